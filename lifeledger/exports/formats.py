"""The formats that `lifeledger export` writes, and the writing of their files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from lifeledger.exports import handout, hmd, markov, popmort, ratetable, tables
from lifeledger.exports.export import Export, Request
from lifeledger.exports.published import life_table_names, names_life_table, table_names
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.settings.entry import unknown_name
from lifeledger.store.disk import replacing
from lifeledger.warehouse.connections import reading


@dataclass(frozen=True)
class Format:
    """A format with no suffixes writes a folder."""

    suffixes: tuple[str, ...]
    export: Callable[[Request], Export]


# Where formats share a suffix, the first is the default.
FORMATS: Mapping[str, Format] = {
    "csv": Format((".csv",), tables.export_csv),
    "parquet": Format((".parquet",), tables.export_parquet),
    "xlsx": Format((".xlsx",), tables.export_xlsx),
    "popmort": Format((".dta",), popmort.export),
    "dta": Format((".dta",), tables.export_dta),
    "duckdb": Format((".duckdb",), handout.export),
    "ratetable": Format((".rds", ".rda", ".rdata"), ratetable.export),
    "hmd": Format((), hmd.export),
    "markov": Format((".xlsx",), markov.export),
}


def export(
    project: Path,
    name: str,
    target: Path,
    form: str | None = None,
    all_groups: Sequence[str] = (),
    overwrite: bool = False,
) -> Export:
    """Write a table, life table or analysis from a project's warehouse."""
    with reading(project.resolve()) as warehouse:
        request = Request(warehouse, project, name, target, all_groups)
        result = _choose(request, form).export(request)
        rows = warehouse.sql("SELECT section, name FROM status WHERE stale").fetchall()
    write_files(result.files, overwrite)
    stale = sorted(f"{section}.{name}" for section, name in rows if section != "sql_tests")
    tests = sorted(name for section, name in rows if section == "sql_tests")
    for kind, found, said in (
        ("stale", stale, f"The last refresh left {listing(stale)} out of date."),
        ("failed_tests", tests, f"These tests did not pass: {listing(tests)}."),
    ):
        if found:
            message = f'{said} See the table "status" before you publish this export.'
            note = Diagnostic(kind, len(found), "warning", message)
            result = replace(result, diagnostics=(*result.diagnostics, note))
    return result


def _choose(request: Request, form: str | None) -> Format:
    target, suffix = request.target, request.target.suffix.lower()
    if form is None:
        form = next((name for name, each in FORMATS.items() if suffix in each.suffixes), None)
        if form == "xlsx" and _is_economic_analysis(request):
            form = "markov"
        if form == "popmort" and not names_life_table(request):
            form = "dta"
    if form is None:
        known = dict.fromkeys(each for format in FORMATS.values() for each in format.suffixes)
        raise InputError(
            f'The name "{target.name}" does not say which format to write. End it with one of '
            f"{', '.join(known)}, or name a folder and add --format hmd."
        )
    if form not in FORMATS:
        raise InputError(unknown_name("format", form, FORMATS))
    chosen = FORMATS[form]
    if chosen.suffixes and suffix not in chosen.suffixes:
        raise InputError(
            f'The name of a {form} file ends in {chosen.suffixes[0]}. Change "{target}".'
        )
    if not chosen.suffixes and (suffix == ".txt" or target.is_file()):
        raise InputError(f'{form} writes a file for each sex. Name a folder, not "{target}".')
    return chosen


def _is_economic_analysis(request: Request) -> bool:
    warehouse = request.warehouse
    if request.name in (*table_names(warehouse), *life_table_names(warehouse)):
        return False
    found = "FROM economic_assumptions WHERE ? IN (analysis, section || '.' || analysis) LIMIT 1"
    return bool(warehouse.sql(found, params=[request.name]).fetchall())


def write_files(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """Put the files in place only once all are written."""
    if folders := [path for path in files if path.is_dir()]:
        raise InputError(f"{folders[0]} is a folder. Choose another name.")
    if not overwrite and (existing := [path for path in files if path.exists()]):
        raise InputError(
            f"Nothing was written, since that would replace {listing(existing, most=3)}. "
            "Choose another name, or add --force."
        )
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)

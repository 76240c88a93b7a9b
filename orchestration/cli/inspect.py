"""`lifeledger inspect`."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say, show

_HOLDS = {
    "counts": "deaths and populations",
    "deaths": "deaths",
    "population": "populations",
    "life_table": "a ready-made life table",
    "cohort": "a cohort of patients",
}
_SECTIONS = {"life_table": "life_tables", "cohort": "cohorts"}


def command(
    file: Annotated[str, typer.Argument(help="A file, or a glob in quotes.")],
    kind: Annotated[
        Literal["counts", "deaths", "population", "life_table", "cohort"] | None,
        typer.Option("--as", help="What the file holds.", show_default="found"),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="'KEY = VALUE'",
            help="A setting to read it with, as in lifeledger.toml. May be repeated.",
        ),
    ] = None,
    project: ProjectFolder = Path(),
) -> None:
    """Say how a file would be read, and print the settings that read it so."""
    from lifeledger.inspection.files import inspect_file
    from lifeledger.readers.unpack import local_files

    try:
        given = tomllib.loads("\n".join(settings or ()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"--set: {error}. Write it as in lifeledger.toml: --set 'sheet = \"Table 1\"'."
        ) from None
    try:
        paths = local_files(str(project / Path(file).expanduser()))
    except InputError:
        paths = local_files(file)
        file = str(Path(file).absolute())
    found = inspect_file(paths, kind, {**given, "path": file})

    if (corner := found.corner) is not None:
        print(corner.title)
        show(corner.headings, corner.rows)
        print(f"\n{corner.advice}\n")
    if found.kind is None:
        raise InputError(found.reading.problems)
    show(["Holds", _HOLDS[found.kind]], found.facts.items())
    if totals := found.reading.totals:
        print()
        rows = ([name, cells, *(round(each, 6) for each in sums)] for name, cells, *sums in totals)
        show(["total of", "cells", "male", "female", "all"], rows)
    print()
    print(_as_toml(found.kind, found.settings, found.assumed))
    for refusal in found.answered:
        say(f"Without what is assumed: {refusal}")
    for note in found.reading.diagnostics:
        say(f"{'Note' if note.severity == 'ok' else 'Warning'}: {note.message}")
    if found.reading.problems:
        raise InputError(found.reading.problems)


def _as_toml(kind: str, settings: Mapping[str, Any], assumed: Collection[str]) -> str:
    from lifeledger.settings.source import CellSource

    stem = Path(settings["path"]).name.partition(".")[0].lower()
    name = "_".join(re.findall(r"[a-z0-9]+", stem))[:40].strip("_")
    lines = [f"[{_SECTIONS.get(kind, 'counts')}.{name if name[:1].isalpha() else f'file_{name}'}]"]
    is_half = kind in ("deaths", "population")
    for key, value in sorted(settings.items(), key=lambda setting: setting[0] != "path"):
        prefix = f"{kind}." if is_half and key in CellSource.model_fields else ""
        is_assumed = key in assumed or (key == "path" and kind in assumed)
        remark = "  # assumed: check it" * is_assumed
        if key == "layout" and isinstance(value, list):
            lines += [f"{prefix}{key} = [{remark}", *(f"  {_value(each)}," for each in value), "]"]
        else:
            lines.append(f"{prefix}{key} = {_value(value)}{remark}")
    if is_half:
        other = "population" if kind == "deaths" else "deaths"
        lines.append(f'# {other}.path = "..."  # add the file of {_HOLDS[other]}')
    return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _value(key) for key in value)
        pairs = (f"{key} = {_value(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=not value.isprintable())
    return str(value).lower()

"""Any table of the warehouse as CSV, Parquet, xlsx or Stata's dta, with its small cells blanked."""

import io
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass

import duckdb
import polars as pl
import polars.selectors as cs

from lifeledger import __version__
from lifeledger.display.workbook import MAX_ROWS, Worksheet, workbook_bytes
from lifeledger.exports import published
from lifeledger.exports.export import Export, Request
from lifeledger.exports.own_models import is_ours, models_in, rebuild_models
from lifeledger.exports.release import StoredEntry, analyses, released, strata_of
from lifeledger.exports.stata import dta_bytes
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.schema.catalogue import identifier
from lifeledger.schema.strata import beside_stratum
from lifeledger.schema.suppression import suppress
from lifeledger.settings.entry import unknown_name
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.structure import SCHEMAS

# What a spreadsheet would run on opening a CSV file.
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001
_LEVEL = "The stratum's level of this variable. Empty for all levels together."
_FURTHER = "Where a blanked cell would follow from the others, further cells are blank."
_REBUILT = (
    "This model was built again from tables whose small cells are blank. A number that rests on "
    "one is blank too, and a row that is chosen by one is missing."
)
_VERSIONS = (
    "This has several versions of an analysis, which may differ by a single patient. Do not hand "
    "it out: `lifeledger export warehouse FILE.duckdb` writes a copy that is safe to."
)
_FOREIGN_TYPES = re.compile(r"\b(INTERVAL|UNION|BIT|BLOB|BIGNUM|VARIANT|TIME)\b")


@dataclass(frozen=True)
class _Table:
    frame: pl.DataFrame
    meanings: Mapping[str, str]  # of the columns that the warehouse has
    diagnostics: tuple[Diagnostic, ...]


def export_csv(request: Request) -> Export:
    """UTF-8, in full precision. Text that a spreadsheet would run gets an apostrophe in front."""
    table = _load(request)
    frame = _flat(table.frame)
    guarded = [_as_text(column) if column.dtype == pl.String else column for column in frame]
    headings = _as_text(pl.Series(frame.columns))
    result = pl.DataFrame(dict(zip(headings, guarded, strict=True)))
    diagnostics = table.diagnostics
    if not result.equals(frame):
        message = (
            "Text that a spreadsheet would run as a formula has an apostrophe in front. "
            "Parquet and xlsx keep it as it is."
        )
        diagnostics = (*diagnostics, Diagnostic("formula_text", None, "ok", message))
    return Export({request.target: result.write_csv().encode()}, diagnostics)


def export_parquet(request: Request) -> Export:
    table, file = _load(request), io.BytesIO()
    table.frame.write_parquet(file)
    return Export({request.target: file.getvalue()}, table.diagnostics)


def export_xlsx(request: Request) -> Export:
    """The table, and a second sheet with its warnings and what each column means."""
    table = _load(request)
    if table.frame.height >= MAX_ROWS:
        raise InputError(
            f"{request.name} has {table.frame.height:,} rows, more than a workbook holds. "
            "Export it as CSV or Parquet."
        )
    about = [
        ("Exported", f"{request.name}, by Lifeledger {__version__}"),
        *(
            ("Note" if note.severity == "ok" else "Warning", note.message)
            for note in table.diagnostics
        ),
        *((name, table.meanings.get(name, _LEVEL)) for name in table.frame.columns),
    ]
    sheets = {
        "Table": Worksheet(table.frame.columns, _flat(table.frame).iter_rows()),
        "About": Worksheet(["Item", "Meaning"], about),
    }
    return Export({request.target: workbook_bytes(sheets)}, table.diagnostics)


def export_dta(request: Request) -> Export:
    """Each variable is labelled with its meaning."""
    table = _load(request)
    title = f"{request.name}, by Lifeledger {__version__}"
    content = dta_bytes(_flat(table.frame), title, table.meanings)
    return Export({request.target: content}, table.diagnostics)


def _load(request: Request) -> _Table:
    """The one door through which these formats get their rows."""
    tables = published.table_names(request.warehouse)
    if request.name in tables:
        if request.all_groups:
            raise InputError(f'--all-groups is for a life table, but "{request.name}" is a table.')
        return _from_release(request, *tables[request.name])
    if not published.names_life_table(request):
        known = [name for name in tables if "." not in name]
        known += published.life_table_names(request.warehouse)
        raise InputError(unknown_name("table or life table", request.name, known))
    life_table = published.life_table(request)
    meanings = _meanings(request.warehouse, "history", "life_tables")
    return _Table(life_table.frame, meanings, life_table.diagnostics)


def _from_release(request: Request, schema: str, name: str) -> _Table:
    is_model = schema == "main" and name in models_in(request.warehouse)
    schemas = [each for each in SCHEMAS if is_model or each == schema]
    with released(request.project, schemas) as release:
        connection = release.connection
        if is_model and release.changed and name in rebuild_models(release, request.project):
            raise InputError(
                f'The model "{name}" could not be built again with small cells blanked, so nothing '
                "was written. Mend or restore its file under sql/, and run `lifeledger refresh`."
            )
        rows = connection.sql(f"FROM {identifier(schema)}.{identifier(name)}")
        frame, meanings = suppress(_as_frame(rows), name), _meanings(connection, schema, name)
        notes = list(published.flag_diagnostics(frame))
        if name in release.changed:
            message = _REBUILT if is_model else _FURTHER
            notes.append(Diagnostic("protected", None, "warning" if is_model else "ok", message))
        if (
            schema in SCHEMAS
            and is_ours(name)
            and not is_model
            and "result_version" in frame.columns
        ):
            frame, versions = _with_levels(connection, schema, frame)
            if len({each.name for each in versions}) < len(versions) and "suppressed" in frame:
                notes.append(Diagnostic("versions", len(versions), "warning", _VERSIONS))
    return _Table(frame, meanings, tuple(notes))


def _with_levels(
    connection: Connection, schema: str, frame: pl.DataFrame
) -> tuple[pl.DataFrame, list[StoredEntry]]:
    """With a column for each variable of any analysis in the table, and those analyses."""
    held = set(frame["result_version"].unique())
    versions = [each for each in analyses(connection, schema) if each.version in held]
    if "stratum" not in frame.columns:
        return frame, versions
    levels: dict[str, pl.Series] = {}
    for analysis in versions:
        strata = strata_of(connection, schema, analysis).with_margins()
        rows = (frame["result_version"] == analysis.version).arg_true()
        for name in strata.variables:
            empty = pl.repeat(None, frame.height, dtype=pl.String, eager=True).alias(name)
            own = strata.column(frame["stratum"].gather(rows), name)
            levels[name] = levels.get(name, empty).scatter(rows, own)
    return beside_stratum(frame, levels.values()), versions


def _meanings(connection: Connection, schema: str, table: str) -> dict[str, str]:
    described = connection.sql(
        "SELECT column_name, coalesce(comment, '') FROM duckdb_columns() "
        "WHERE schema_name = ? AND table_name = ?",
        params=[schema, table],
    )
    return dict(described.fetchall())


def _as_frame(rows: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """With the types that polars cannot hold, which a user's model may have, as text."""
    columns = (
        f"{name}::VARCHAR AS {name}" if _FOREIGN_TYPES.search(str(kind)) else name
        for name, kind in zip(map(identifier, rows.columns), rows.types, strict=True)
    )
    return rows.project(", ".join(columns)).pl()


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """With lists and the like as JSON text, for formats whose cells hold one value."""
    frame = frame.with_columns((cs.categorical() | cs.enum()).cast(pl.String))
    return frame.with_columns(
        pl.Series(
            column.name,
            [None if cell is None else json.dumps(cell, default=str) for cell in column.to_list()],
            pl.String,
        )
        for column in frame
        if column.dtype.is_nested()
    )


def _as_text(cells: pl.Series) -> pl.Series:
    is_number = cells.str.contains(r"^[-+]?\d+(\.\d+)?$")
    runs = (cells.str.contains(_FORMULA) & ~is_number).fill_null(False)
    return ("'" + cells).zip_with(runs, cells)

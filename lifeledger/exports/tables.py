"""Any table of the warehouse as CSV, Parquet or xlsx, with its small cells blanked."""

import io
import json
import re
from dataclasses import dataclass

import duckdb
import polars as pl
import polars.selectors as cs

from lifeledger import __version__
from lifeledger.display.workbook import MAX_ROWS, Worksheet, workbook_bytes
from lifeledger.exports import published
from lifeledger.exports.export import Export, Request
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.schema.catalogue import identifier
from lifeledger.schema.suppression import suppress
from lifeledger.settings.entry import unknown_name

# What a spreadsheet would run on opening a CSV file.
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"  # noqa: RUF001
_FOREIGN_TYPES = re.compile(r"\b(INTERVAL|UNION|BIT|BLOB|BIGNUM|VARIANT|TIME)\b")


@dataclass(frozen=True)
class _Table:
    schema: str
    name: str
    frame: pl.DataFrame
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
    described = request.warehouse.sql(
        "SELECT column_name, comment FROM duckdb_columns() "
        "WHERE schema_name = ? AND table_name = ? ORDER BY column_index",
        params=[table.schema, table.name],
    ).fetchall()
    about = [
        ("Exported", f"{request.name}, by Lifeledger {__version__}"),
        *(
            ("Note" if note.severity == "ok" else "Warning", note.message)
            for note in table.diagnostics
        ),
        *(row for row in described if row[0] in table.frame.columns),
    ]
    sheets = {
        "Table": Worksheet(table.frame.columns, _flat(table.frame).iter_rows()),
        "About": Worksheet(["Item", "Meaning"], about),
    }
    return Export({request.target: workbook_bytes(sheets)}, table.diagnostics)


def _load(request: Request) -> _Table:
    """The one door through which these formats get their rows."""
    tables = published.table_names(request.warehouse)
    if request.name in tables:
        if request.all_groups:
            raise InputError(f'--all-groups is for a life table, but "{request.name}" is a table.')
        schema, name = tables[request.name]
        frame = _as_frame(request.warehouse.sql(f"FROM {identifier(schema)}.{identifier(name)}"))
        diagnostics = tuple(published.flag_diagnostics(frame))
    elif published.names_life_table(request):
        life_table = published.life_table(request)
        schema, name, frame, diagnostics = (
            "history",
            "life_tables",
            life_table.frame,
            life_table.diagnostics,
        )
    else:
        known = [name for name in tables if "." not in name]
        known += published.life_table_names(request.warehouse)
        raise InputError(unknown_name("table or life table", request.name, known))
    return _Table(schema, name, suppress(frame, name), diagnostics)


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

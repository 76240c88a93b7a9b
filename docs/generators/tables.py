"""The tables page, from the comments in an empty warehouse and in the macros' files."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import duckdb

from docs.generators.markdown import link, names, paragraph, table
from lifeledger.schema.catalogue import Column, TableSchema
from lifeledger.schema.sql_files import sql_files
from lifeledger.sections.registry import SECTIONS
from lifeledger.warehouse.models import marts
from lifeledger.warehouse.structure import empty_warehouse, run_marts

# These name a row's origin, and mean the same wherever they stand.
_NAMING = {
    "analysis": "The entry's name in the settings.",
    "cohort": "The cohort's name.",
    "life_table": "The life table's name; in a row of a sensitivity scenario, that scenario's.",
    "life_table_version": "That table's version. NULL where no table is involved.",
    "result_version": "The entry's version: a hash of its inputs' versions and its settings.",
}
# Any other column is listed once if this many tables describe it in the same words.
_COMMON = 4
_HEADINGS = ("Column", "Type", "Meaning")
_COLUMNS = """
SELECT table_name, t.comment, list([column_name, c.comment, data_type] ORDER BY column_index)
FROM duckdb_tables() AS t JOIN duckdb_columns() AS c USING (schema_name, table_name)
WHERE schema_name = 'main'
GROUP BY ALL ORDER BY table_name
"""


def blocks() -> Iterator[str]:
    tables = published_tables()
    groups, shared = _groups(tables), _shared_columns(tables)
    yield "# Tables and macros"
    yield paragraph(
        """Every table and macro of `warehouse.duckdb`. Later releases keep them and may add
        columns, so select by name. Schema `main` holds what is current, and `history` the same
        tables with [every version](../versions.md). A further dimension of your counts becomes a
        further column, beside `region`. [SQL](../sql.md) has recipes."""
    )
    yield table(
        ("From", "Tables"),
        [(group, ", ".join(map(link, members))) for group, members in groups.items()]
        + [("SQL", link("Macros"))],
    )
    yield "## Shared columns"
    yield table(_HEADINGS, map(_row, shared.values()))
    for name in (name for members in groups.values() for name in members):
        columns = tables[name].columns
        common = [c.name for c in columns if c.name in _NAMING or c == shared.get(c.name)]
        yield f"## {name}"
        yield paragraph(tables[name].description + (f" Shared: {names(common)}." if common else ""))
        yield table(_HEADINGS, (_row(column) for column in columns if column.name not in common))
    yield "## Macros"
    yield table(("Macro", "Gives"), map(_macro_row, sql_files("macros")))


def published_tables() -> dict[str, TableSchema]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "empty.duckdb"
        path.write_bytes(empty_warehouse())
        with duckdb.connect(path) as connection:
            run_marts(connection)
            found = connection.sql(_COLUMNS).fetchall()
    return {
        name: TableSchema(name, comment, tuple(Column(*column) for column in columns), "")
        for name, comment, columns in found
    }


def _groups(tables: Mapping[str, TableSchema]) -> dict[str, list[str]]:
    """Each table once: under the section that fills it, or else fills what it is made from."""
    groups = {}
    left = dict.fromkeys(tables)
    for section in (each for each in SECTIONS.values() if each.written_by_user):
        derived = [mart.name for mart in marts() if mart.reads & set(section.tables)]
        members = [name for name in (*section.tables, *derived) if name in left]
        groups[f"`[{section.name}]`"] = members
        left = {name: None for name in left if name not in members}
    return groups | {"The whole project": list(left)}


def _shared_columns(tables: Mapping[str, TableSchema]) -> dict[str, Column]:
    shared = {name: Column(name, meaning, "VARCHAR") for name, meaning in _NAMING.items()}
    uses = Counter(column for each in tables.values() for column in each.columns)
    for column, count in uses.most_common():
        if count >= _COMMON:
            shared.setdefault(column.name, column)
    return dict(sorted(shared.items()))


def _row(column: Column) -> Sequence[str]:
    return f"`{column.name}`", str(column.type), column.description


def _macro_row(path: Path) -> Sequence[str]:
    comment, body = re.split("CREATE (?:OR REPLACE )?MACRO", path.read_text(encoding="utf-8"))
    call, is_table = re.findall(r"(?s)^(.*?\))\s+AS(\s+TABLE)?", body)[0]
    signature = re.sub(r"\(\s+|\s+\)", lambda bracket: bracket[0].strip(), call.strip())
    return f"`{'FROM ' if is_table else ''}{signature}`", comment.replace("--", " ")

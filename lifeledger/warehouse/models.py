"""SQL models and tests, ours and the user's: one SELECT a file, run in dependency order."""

import functools
import graphlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from lifeledger.schema.catalogue import TableSchema, described, source_tables
from lifeledger.schema.sql_files import sql_files
from lifeledger.settings.project_files import user_sql_files
from lifeledger.warehouse.connections import SEALED

# Made by the migrations, so in no folder of models.
_RESERVED = "warehouse_info"


@dataclass(frozen=True)
class SqlModel:
    """A model or a test. `problem` says why it cannot run, if it cannot."""

    table: TableSchema
    place: str  # its file, for messages
    reads: frozenset[str]
    problem: str | None = None

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def blocks(self) -> bool:
        """A test holds back publication unless its header has `-- severity: warning`."""
        header = {column.name: column.description for column in self.table.columns}
        return header.get("severity") not in ("warning", "warn")


@functools.cache
def marts() -> tuple[SqlModel, ...]:
    return tuple(_in_order([_read(path, f"marts/{path.name}") for path in sql_files("marts")]))


def user_models(folder: Path) -> list[SqlModel]:
    """The project's `sql/*.sql`, each after those that it reads."""
    taken = {*source_tables(), *(path.stem for path in sql_files("marts")), _RESERVED}
    models = []
    for path in user_sql_files(folder, ["sql"]):
        model = _read(path, f"sql/{path.name}")
        if model.name in taken:
            clash = TableSchema(f"{path.stem} (not built)", "", (), "")
            problem = f'There is a table "{model.name}" already. Rename the file.'
            model = SqlModel(clash, model.place, frozenset(), problem)
        taken.add(model.name)
        models.append(model)
    return _in_order(models)


def user_tests(folder: Path) -> list[SqlModel]:
    """The project's `sql/tests/*.sql`. A test fails if it returns rows."""
    return [_read(path, f"sql/tests/{path.name}") for path in user_sql_files(folder, ["sql/tests"])]


def _read(path: Path, place: str) -> SqlModel:
    name = path.stem.lower()
    try:
        sql = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        return SqlModel(described(name, ""), place, frozenset(), "Save the file as UTF-8.")
    with duckdb.connect(config=SEALED) as connection:
        ((parsed,),) = connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()
    tree, problem = json.loads(parsed), None
    if tree["error"] or len(tree["statements"]) != 1:
        cause = tree.get("error_message", "It is not one statement")
        problem = f"{cause.rstrip('.')}. The file must hold one SELECT."
    return SqlModel(described(name, sql), place, frozenset(_tables_read(tree)), problem)


def _tables_read(node: Any, local: frozenset[str] = frozenset()) -> Iterator[str]:
    """The tables named in a syntax tree, less the steps of its WITH clauses."""
    if isinstance(node, list):
        for child in node:
            yield from _tables_read(child, local)
    elif isinstance(node, dict):
        if node.get("type") == "BASE_TABLE":
            name = node["table_name"].lower()
            if node["schema_name"] or name not in local:
                yield name
        if node.get("type") == "RECURSIVE_CTE_NODE":
            local |= {node["cte_name"].lower()}
        for step in node.get("cte_map", {}).get("map", []):
            yield from _tables_read(step["value"], local)
            local |= {step["key"].lower()}
        for key, child in node.items():
            if key != "cte_map":
                yield from _tables_read(child, local)


def _in_order(models: list[SqlModel]) -> list[SqlModel]:
    by_name = {model.name: model for model in models}
    while True:
        try:
            return [by_name[name] for name in _sorted_names(by_name)]
        except graphlib.CycleError as error:
            problem = f"{' reads '.join(reversed(error.args[1]))}. Break the circle."
            for name in error.args[1]:
                by_name[name] = SqlModel(
                    by_name[name].table, by_name[name].place, frozenset(), problem
                )


def _sorted_names(models: Mapping[str, SqlModel]) -> list[str]:
    graph = {name: sorted(model.reads & models.keys()) for name, model in models.items()}
    return list(graphlib.TopologicalSorter(graph).static_order())

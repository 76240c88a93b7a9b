"""Reading a file of SQL: one SELECT, its description, and the tables that it reads."""

import functools
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lifeledger.schema.catalogue import TableSchema, described
from lifeledger.schema.scratch import scratch_database
from lifeledger.schema.sql_files import sql_files
from lifeledger.sections.sources.messages import without_literals

# In these, a table is an entry of the section: `sources.tumours`.
ENTRY_SCHEMAS = ("sources", "counts", "areas")
# Gives the plain name for `ref(TABLE)`, whose group is None, or for `source(GROUP, TABLE)`.
Naming = Callable[[str | None, str], str]

_TEXT = r"""\s*(?:'([^']*)'|"([^"]*)")\s*"""
_REF = re.compile(rf"\{{\{{-?\s*ref\({_TEXT}\)\s*-?\}}\}}")
_SOURCE = re.compile(rf"\{{\{{-?\s*source\({_TEXT},{_TEXT}\)\s*-?\}}\}}")
# Every model is a table here, so only a test's severity makes a difference.
_CONFIG = re.compile(
    r"""\{\{-?\s*config\((\s*(materialized\s*=\s*['"](table|view|ephemeral)['"]"""
    r"""|severity\s*=\s*['"](?P<severity>\w+)['"]|tags\s*=\s*\[[^\]]*\])\s*,?)*\s*\)\s*-?\}\}"""
)


@dataclass(frozen=True)
class SqlModel:
    """A model or a test. `problem` says why it cannot run, if it cannot."""

    table: TableSchema
    place: str  # its file, for messages
    reads: frozenset[str]  # in small letters; an entry as `sources.tumours`
    problem: str | None = None
    macros: frozenset[str] = frozenset()  # those of ours that it calls
    blocks: bool = True  # as a test, it holds back publication unless its severity is warning
    private: bool = False  # it reads a private source, perhaps through other models
    before_fit: bool = False

    @property
    def name(self) -> str:
        return self.table.name


def read_model(path: Path, place: str, naming: Naming | None = None, name: str = "") -> SqlModel:
    name = (name or path.stem).lower()
    try:
        sql = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        return SqlModel(described(name, ""), place, frozenset(), "Save the file as UTF-8.")
    except OSError as error:
        problem = f"It cannot be read: {error.strerror}. Check it and its permissions."
        return SqlModel(described(name, ""), place, frozenset(), problem)
    return parse_model(name, sql, place, naming)


def parse_model(name: str, sql: str, place: str, naming: Naming | None = None) -> SqlModel:
    severity, tree, problem = None, _tree(sql), None
    if tree["error"] and naming is not None:  # so braces in a valid query's text stay text
        severity = (config := _CONFIG.search(sql)) and config["severity"]
        sql = _rendered(sql, naming)
        tree = _tree(sql)
    if tree["error"] and (template := re.search(r"\{[{%]", sql)):
        line = sql[: template.start()].count("\n") + 1
        problem = (
            f"Line {line} has a template. Only ref('NAME') and source('GROUP', 'NAME') are "
            "understood. Write the rest as plain SQL, with tables named as NAME or sources.NAME."
        )
    elif tree["error"] or len(tree["statements"]) != 1:
        cause = without_literals(tree.get("error_message", "It is not one statement"))
        problem = f"{cause.rstrip('.')}. The file must hold one SELECT."
    table = described(name, sql)
    severity = severity or {each.name: each.description for each in table.columns}.get("severity")
    called = {node["function_name"].lower() for node in _nodes(tree) if "function_name" in node}
    return SqlModel(
        table,
        place,
        frozenset(_tables_read(tree)),
        problem,
        frozenset(called & {path.stem for path in sql_files("macros")}),
        blocks=(severity or "").lower() not in ("warning", "warn"),
    )


@functools.lru_cache(maxsize=1024)
def _tree(sql: str) -> Any:
    with scratch_database() as connection:
        ((parsed,),) = connection.execute("SELECT json_serialize_sql(?)", [sql]).fetchall()
    return json.loads(parsed)


def _rendered(sql: str, naming: Naming) -> str:
    """dbt's templates as plain SQL, with every line where it was."""

    def blank(found: re.Match[str]) -> str:
        return "\n" * found[0].count("\n")

    sql = _CONFIG.sub(blank, re.sub(r"(?s)\{#.*?#\}", blank, sql))
    sql = _REF.sub(lambda found: naming(None, found[1] or found[2] or ""), sql)
    return _SOURCE.sub(lambda f: naming(f[1] or f[2] or "", f[3] or f[4] or ""), sql)


def _nodes(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _nodes(child)


def _tables_read(node: Any, local: frozenset[str] = frozenset()) -> Iterator[str]:
    """The tables named in a syntax tree, less the steps of its WITH clauses."""
    if isinstance(node, list):
        for child in node:
            yield from _tables_read(child, local)
    elif isinstance(node, dict):
        if node.get("type") == "BASE_TABLE":
            schema, name = node["schema_name"].lower(), node["table_name"].lower()
            if schema in ENTRY_SCHEMAS:
                yield f"{schema}.{name}"
            elif schema or name not in local:
                yield name
        if node.get("type") == "RECURSIVE_CTE_NODE":
            local |= {node["cte_name"].lower()}
        for step in node.get("cte_map", {}).get("map", []):
            yield from _tables_read(step["value"], local)
            local |= {step["key"].lower()}
        for key, child in node.items():
            if key != "cte_map":
                yield from _tables_read(child, local)

"""Tests that are declared on columns, in YAML files laid out as dbt's are."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.schema.catalogue import described, identifier, literal
from lifeledger.sections.sql_models.parsing import Naming, SqlModel
from lifeledger.settings.entry import unknown_name

_ARGUMENTS = {
    "unique": ("within",),
    "not_null": (),
    "accepted_values": ("values", "quote"),
    "relationships": ("to", "field"),
}
_OF_ANY_TEST = ("severity", "where", "name", "description", "tags")
_LAYOUT = "Lay it out as dbt does: models, each with a name and columns, each with data_tests."


class _Loader(yaml.BaseLoader):  # type: ignore[misc]
    """It builds no objects, leaves `no` and `007` as text, and loses no repeated key's tests."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen: list[Any] = []
        for key, _ in node.value:
            if key.value in seen:
                line = key.start_mark.line + 1
                raise InputError(f'Line {line} repeats the key "{key.value}". Merge the two.')
            seen.append(key.value)
        return super().construct_mapping(node, deep)


def declared_tests(path: Path, place: str, naming: Naming) -> Iterator[tuple[SqlModel, str]]:
    """Each test with its SQL, which is yet to be parsed. A fault is a test that cannot run."""
    try:
        document = yaml.load(path.read_text(encoding="utf-8-sig"), Loader=_Loader)
        columns = list(_columns(document or {}, naming))
    except yaml.YAMLError as error:
        line = f" at line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        yield _unrunnable(place, place, f"It is not valid YAML{line}. Check the indentation."), ""
        return
    except (OSError, UnicodeDecodeError):
        yield _unrunnable(place, place, "It cannot be read. Save it as UTF-8."), ""
        return
    except InputError as error:
        yield _unrunnable(place, place, str(error)), ""
        return
    for table, column, test in columns:
        kind, given = next(iter(test.items())) if isinstance(test, dict) and test else (test, {})
        subject = f"{table}.{column}".replace('"', "")
        name = f"{kind}_{subject.replace('.', '_')}".lower()
        where = f"{place}, {kind} on {subject}"
        try:
            options = _options(str(kind), given)
            sql = _sql(kind, table, identifier(column), options)
        except InputError as error:
            yield _unrunnable(name, where, str(error)), ""
            continue
        schema = described(str(options.get("name", name)).lower(), f"-- {kind} on {subject}.")
        blocks = str(options.get("severity")).lower() not in ("warn", "warning")
        yield SqlModel(schema, where, frozenset(), blocks=blocks), sql


def _unrunnable(name: str, place: str, problem: str) -> SqlModel:
    return SqlModel(described(name, ""), place, frozenset(), problem)


def _columns(document: Any, naming: Naming) -> Iterator[tuple[str, str, Any]]:
    """The table as SQL names it, the column and the test, for each test."""
    tables: list[tuple[str | None, dict[str, Any]]] = [
        (None, each) for key in ("models", "seeds") for each in _named(document, key)
    ]
    for group in _named(document, "sources"):
        tables += [(group["name"], each) for each in _named(group, "tables")]
        tables += [("sources", group)] * ("columns" in group)
    _refuse_misspelt(document, ("models", "seeds", "sources"))
    for schema, table in tables:
        name = naming(schema, table["name"])
        _refuse_misspelt(table, ("columns",))
        for column in _named(table, "columns"):
            _refuse_misspelt(column, ("data_tests", "tests"))
            yield from ((name, column["name"], test) for test in _tests(column))
        if _tests(table):
            raise InputError(f'Put each test of "{table["name"]}" under one of its columns.')


def _named(parent: Any, key: str) -> list[dict[str, Any]]:
    items = parent.get(key) or [] if isinstance(parent, dict) else None
    if not isinstance(items, list) or not all(
        isinstance(each, dict) and isinstance(each.get("name"), str) for each in items
    ):
        raise InputError(f'"{key}" should be a list, with a name in each item. {_LAYOUT}')
    return items


def _tests(parent: Mapping[str, Any]) -> list[Any]:
    return [test for key in ("data_tests", "tests") for test in _listed(parent.get(key) or [])]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _refuse_misspelt(parent: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    """dbt has many keys that mean nothing here, but a misspelt one of ours would lose tests."""
    for key in parent.keys() - {*keys, "macros", "name"}:
        if "Did you mean" in (said := unknown_name("key", key, keys)) and key != "data_type":
            raise InputError(said)


def _options(kind: str, given: Any) -> dict[str, Any]:
    if kind not in _ARGUMENTS:
        raise InputError(f"{unknown_name('test', kind, _ARGUMENTS)} Write any other as SQL.")
    if not isinstance(given := given or {}, dict):
        raise InputError("Give its arguments by name, on indented lines below it.")
    options = {key: value for key, value in given.items() if key not in ("arguments", "config")}
    for key in ("arguments", "config"):
        options |= given[key] if isinstance(given.get(key), dict) else {}
    known = (*_ARGUMENTS[kind], *_OF_ANY_TEST)
    for key in options.keys() - set(known):
        raise InputError(unknown_name("key", key, known))
    for key in set(_ARGUMENTS[kind]) - {"within", "quote"}:
        if not options.get(key):
            raise InputError(f'It needs "{key}". Add it.')
    return options


def _sql(kind: str, table: str, column: str, options: Mapping[str, Any]) -> str:
    """The rows that fail. As in dbt, only not_null minds a null."""
    rows = f"(FROM {table} WHERE {options['where']}\n)" if options.get("where") else table
    start = f"SELECT tested.{column} FROM {rows} AS tested WHERE tested.{column} IS"
    if kind == "not_null":
        return f"{start} NULL"
    if kind == "unique":
        keys = [column, *(identifier(str(each)) for each in _listed(options.get("within", [])))]
        return f"{start} NOT NULL GROUP BY {', '.join(keys)} HAVING count(*) > 1"
    if kind == "accepted_values":
        values = ", ".join(literal(str(each)) for each in _listed(options["values"]))
        return f"{start} NOT NULL AND tested.{column} NOT IN ({values})"
    parent = f"{{{{ {options['to']} }}}}" if "(" in str(options["to"]) else options["to"]
    same = f"parent.{identifier(str(options['field']))} = tested.{column}"
    return f"{start} NOT NULL AND NOT EXISTS (FROM {parent} AS parent WHERE {same})"

"""The settings page, from the pydantic classes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from docs.generators.markdown import docstring, link, paragraph, table
from lifeledger.sections.areas.settings import LookUpSource
from lifeledger.sections.background_mortality.settings import CycleSettings
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Settings
from lifeledger.settings.publication import PublicationSettings
from lifeledger.settings.service import ScheduleSettings, ServiceSettings
from lifeledger.settings.source import CellSource, Source

# Keys that several sections take are listed once. A class comes after those that it extends.
_SHARED: Mapping[type[Settings], str] = {
    Source: "Reading any file",
    CellSource: "Reading counts and rates",
    LookUpSource: "Reading a look-up of areas",
    CycleSettings: "Cycles",
}
_WORDS = {str: "text", int: "integer", float: "number", bool: "true or false", date: "date"}
_LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_HEADINGS = ("Key", "Takes", "Default", "Meaning")


def blocks() -> Iterator[str]:
    sections = {
        f"[{name}.NAME]": section.entry_class()
        for name, section in SECTIONS.items()
        if section.written_by_user
    } | {
        "[publication.NAME]": PublicationSettings,
        "[schedules.NAME]": ScheduleSettings,
        "[service]": ServiceSettings,
    }
    yield "# Settings"
    yield paragraph(
        """Every key of `lifeledger.toml`. Each is kept in later releases. Paths are relative to the
        file, and an unknown key is an error. `a.b` is the key `b` of the table `a`, and `NAME` is
        yours to choose. In [Python](python.md) the same keys are keyword arguments."""
    )
    yield " · ".join(link(heading, text=f"`{heading}`") for heading in sections)
    for heading, kind in sections.items():
        yield from _section(f"`{heading}`", kind)
    for kind, heading in _SHARED.items():
        yield from _section(heading, kind)


def _section(heading: str, kind: type[Settings]) -> Iterator[str]:
    shared = [base for base in _SHARED if issubclass(kind, base) and base is not kind]
    own = {
        name: field
        for name, field in kind.model_fields.items()
        if not any(_is_inherited(name, field, base) for base in shared)
    }
    yield f"## {heading}"
    yield docstring(kind)
    if shared:
        yield f"It also takes the keys of {' and '.join(link(_SHARED[base]) for base in shared)}."
    # What an entry is made from comes first: those keys are declared last, by the entry's class.
    leading = [name for name in own if name in kind.__annotations__]
    yield table(_HEADINGS, _rows({name: own[name] for name in (*leading, *own)}))
    for name, field in own.items():
        if len(kinds := _tables_in(field.annotation)) > 1:
            yield f"### Kinds of `{_path(name, field)}`"
            yield table(("`kind`", *_HEADINGS), (row for each in kinds for row in _kind_rows(each)))


def _is_inherited(name: str, field: FieldInfo, base: type[Settings]) -> bool:
    return name in base.model_fields and base.model_fields[name].description == field.description


def _rows(fields: Mapping[str, FieldInfo], prefix: str = "") -> Iterator[Sequence[str]]:
    listed: dict[type[Settings], str] = {}
    for name, field in fields.items():
        key, meaning = prefix + (field.alias or name), field.description or ""
        takes = _takes(field.annotation, field.metadata)
        nested = [each for each in _tables_in(field.annotation) if each not in _SHARED]
        if len(nested) == 1 and nested[0] in listed:
            meaning += f" It takes the keys of `{listed[nested[0]]}`."
        yield f"`{key}`", takes, _default(field), meaning
        if len(nested) == 1 and nested[0] not in listed:
            listed[nested[0]] = key
            yield from _rows(nested[0].model_fields, f"{_path(key, field)}.")


def _kind_rows(kind: type[Settings]) -> Iterator[Sequence[str]]:
    fields = dict(kind.model_fields)
    tag = fields.pop("kind")
    yield f"`{get_args(tag.annotation)[0]}`", "", "", "", tag.description or ""
    yield from (("", *row) for row in _rows(fields))


def _path(key: str, field: FieldInfo) -> str:
    return f"{key}.NAME" if get_origin(field.annotation) is dict else key


def _tables_in(annotation: Any) -> list[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [annotation]
    return [found for part in get_args(annotation) for found in _tables_in(part)]


def _takes(annotation: Any, metadata: Sequence[Any] = ()) -> str:
    """A type in the words of a settings file."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _takes(parts[0], [*metadata, *parts[1:]])
    if origin in (Union, UnionType):
        if len({*parts} & {*_WORDS}) > 2:
            return "value"
        choices = (_takes(part, metadata) for part in parts if part is not NoneType)
        return " or ".join(dict.fromkeys(choices))
    if origin is Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in parts)
    if origin is tuple:
        return f"{'list' if parts[1] is ... else 'pair'} of {_takes(parts[0])}"
    if origin is dict:
        keys = " or ".join(get_args(parts[0])) if get_origin(parts[0]) is Literal else "NAME"
        return f"{{ {keys} = {_takes(parts[1])} }}"
    if annotation in _SHARED:
        return "text or table"
    if _tables_in(annotation):
        return "table"
    return " ".join(filter(None, [_WORDS[annotation], _limits(metadata)]))


def _limits(metadata: Sequence[Any]) -> str:
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    found = {
        sign: f"{getattr(rule, name):g}"
        for name, sign in _LIMITS.items()
        for rule in rules
        if hasattr(rule, name)
    }
    if list(found) == ["≥", "≤"]:
        return " to ".join(found.values())
    return ", ".join(f"{sign} {limit}" for sign, limit in found.items())


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, (), {}):
        return ""
    return f"`{json.dumps(field.default)}`"

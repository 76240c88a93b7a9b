"""Reading `lifeledger.toml`."""

import codecs
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.settings.entry import Entry, Reference, Settings, unknown_name
from lifeledger.settings.publication import PublicationSettings
from lifeledger.settings.service import ScheduleSettings, ServiceSettings

FILE_NAME = "lifeledger.toml"
_MOST_BYTES = 5_000_000

_Checked = TypeVar("_Checked", bound=Settings)


@dataclass(frozen=True)
class ProjectSettings:
    entries: Mapping[Reference, Entry]
    schedules: Mapping[str, ScheduleSettings]
    service: ServiceSettings
    publications: Mapping[str, PublicationSettings]


def read_settings(path: Path, sections: Mapping[str, Callable[[], type[Entry]]]) -> ProjectSettings:
    """Check the whole file, and report all of its problems at once.

    `sections` load each section's class of entry, which only those in the file are asked for.
    """
    document = _parse(path)
    problems: list[str] = []

    def checked(kind: type[_Checked], values: object, place: str) -> _Checked | None:
        try:
            return kind.checked(values, f"{path.name}, [{place}]")
        except InputError as error:
            problems.append(str(error))
            return None

    def named(section: str, kind: type[_Checked]) -> dict[str, _Checked]:
        tables = document.get(section, {})
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            problems.append(f"{path.name}, [{section}]: Name each entry, as in [{section}.main].")
            return {}
        problems.extend(
            f'{path.name}, [{section}]: The name {name!r} is empty, or has "@" or a control '
            "character in it. Choose another."
            for name in tables
            if not name.strip() or "@" in name or not name.isprintable()
        )
        found = {name: checked(kind, each, f"{section}.{name}") for name, each in tables.items()}
        return {name: each for name, each in found.items() if each is not None}

    known = [*sections, "publication", "schedules", "service"]
    problems.extend(
        f"{path.name}: {unknown_name('section', key, known)}"
        for key in document
        if key not in known
    )
    entries = {
        Reference(section, name): entry
        for section in sections
        if section in document
        for name, entry in named(section, sections[section]()).items()
    }
    publications = named("publication", PublicationSettings)
    schedules = named("schedules", ScheduleSettings)
    service = checked(ServiceSettings, document.get("service", {}), "service")
    if problems or service is None:
        raise InputError("\n".join(problems))
    return ProjectSettings(entries, schedules, service, publications)


def _parse(path: Path) -> dict[str, Any]:
    if path.parent.is_file():
        raise InputError(f"{path.parent} is a file. Name the folder that holds {path.name}.")
    if not path.is_file():
        raise InputError(
            f"{path.parent} has no {path.name}. Go to the project's folder, name it with "
            "--project, or start one with `lifeledger init`."
        )
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES:,} bytes. Is it really the settings file?")
    text = _decode(path.read_bytes(), path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path.name} nests its brackets too deeply. Flatten them.") from None
    except tomllib.TOMLDecodeError as error:
        if any(mark in text for mark in "\u201c\u201d\u2018\u2019\xa0"):
            remedy = "Replace curly quotes and non-breaking spaces with plain ones."
        elif "\\" in text:
            remedy = "Check the line; in a path, write / in place of \\."
        else:
            remedy = "Check the line: text needs quotes, and decimals a point."
        raise InputError(f"{path.name} is not valid TOML: {error}. {remedy}") from None


def _decode(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path.name}, line {line} is not UTF-8 text. Save it as UTF-8.") from None

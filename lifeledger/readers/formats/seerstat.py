"""SEER*Stat exports: a text file of codes, and a .dic dictionary of their names and labels."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.formats import delimited
from lifeledger.readers.labels import code_of, map_distinct
from lifeledger.readers.sheet import File, Sheet
from lifeledger.readers.unpack import open_file
from lifeledger.settings.source import Source, companions

_SEPARATORS = {"tab": "\t", "comma": ",", "semicolon": ";", "semi-colon": ";", "space": " "}


def recognises(file: File) -> bool:
    if _is_dictionary(file):
        return True
    other = _companion(file)
    return other is not None and _is_dictionary(open_file(other, other.name, file.private))


def read(file: File, source: Source) -> list[Sheet]:
    other = _companion(file)
    if other is None:
        raise InputError(
            f"{file.name}: a SEER*Stat export is a .dic file and a .txt file of the same name, "
            "and one is missing. Put them in one folder."
        )
    pair = (file, open_file(other, other.name, file.private))
    dictionary, data = pair if _is_dictionary(file) else pair[::-1]
    sections = _sections(delimited.as_utf8(dictionary, source.encoding)[0].decode())
    options = sections.get("Export Options", {})
    separator = source.separator or _SEPARATORS.get(options.get("Field delimiter", "").lower())
    (sheet,) = delimited.read(data, source.model_copy(update={"separator": separator}))

    cells, has_header = sheet.frame, options.get("Variable names included") == "true"
    variables = next((s for title, s in sections.items() if title.endswith("Variables")), {})
    names = [name for key, name in variables.items() if re.fullmatch(r"Var\d+Name", key)]
    if has_header:
        names, cells = [name or "" for name in cells.row(0)], cells.slice(1)
    if len(names) != cells.width:
        raise InputError(
            f"{data.name}: it has {cells.width} columns, but {dictionary.name} names "
            f"{len(names)}. Export the two again, together."
        )
    frame = pl.DataFrame(
        _decoded(column.alias(name), sections.get(f"Format={name}", {}))
        for name, column in zip(names, cells, strict=True)
    )
    session = sections.get("Session Options", {}).get("Type", "")
    database = sections.get("System", {}).get("Database name", "")
    found = dict(sheet.found)
    if session == "Rate" and database.startswith("Mortality"):
        found["columns"] = {"deaths": "Count"}
    elif session == "Survival" and "Interval" in " ".join(names):
        found["holds"] = "summaries of survival"
    elif session == "Rate" and database.startswith("Incidence") and "Mortality" not in database:
        found["holds"] = "cases of cancer (incidence)"
    return [
        replace(sheet, frame=frame, headed=True, first_row=1 + has_header, decimal=".", found=found)
    ]


def _is_dictionary(file: File) -> bool:
    return b"[System]" in file.data[:200] and b"[Export Options]" in file.data


def _companion(file: File) -> Path | None:
    others = (file.path.with_name(name) for name in companions(file.path.name))
    return next((other for other in others if other.is_file()), None)


def _sections(text: str) -> dict[str, dict[str, str]]:
    """Not configparser, as labels hold its special characters and sections may repeat."""
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, text.splitlines()):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1], {})
        elif "=" in line:
            key, _, value = line.partition("=")
            entries[key] = value.strip().strip('"')
    return sections


def _decoded(cells: pl.Series, labels: dict[str, str]) -> pl.Series:
    if not labels:
        return cells
    by_code = {code_of(code): label for code, label in labels.items()}
    return map_distinct(cells, lambda code: by_code.get(code_of(code), code), pl.String)

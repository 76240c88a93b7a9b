"""Excel 2003's XML spreadsheets, which statistics banks hand out under the name .xls."""

import re
from xml.etree import ElementTree

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.formats.delimited import as_utf8
from lifeledger.readers.sheet import File, Sheet, chosen_sheets, tidied
from lifeledger.settings.source import Source

_NAMESPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_NAMESPACE}}}"


def recognises(file: File) -> bool:
    start = file.data[:8192].replace(b"\0", b"")
    return _NAMESPACE.encode() in start and re.search(rb"<(\w+:)?Workbook\b", start) is not None


def read(file: File, source: Source) -> list[Sheet]:
    declared = re.match(rb'\s*<\?xml[^>]*encoding="((?i:iso|windows)[\w-]+)"', file.data)
    encoding = source.encoding or (declared[1].decode() if declared else None)
    text = as_utf8(file, encoding)[0].decode().lstrip()
    if "<!DOCTYPE" in text:  # its entities could expand without end
        raise InputError(
            f"{file.name}: this XML has a DOCTYPE, which no spreadsheet has. Open it in a "
            "spreadsheet program, and save it as xlsx."
        )
    book = ElementTree.fromstring(text).findall(f"{_SS}Worksheet")
    by_name = {sheet.get(f"{_SS}Name", str(n)): sheet for n, sheet in enumerate(book, 1)}
    sheets = []
    for name in chosen_sheets(file, list(by_name), source.sheet):
        is_hidden = "Hidden" in by_name[name].findtext(".//{*}Visible", "")
        if (cells := _cells(by_name[name])) and (source.sheet or not is_hidden):
            height, width = (max(place) + 1 for place in zip(*cells, strict=True))
            limits.check_shape(file.name, height, width, sheet=True)
            columns = {str(c): [cells.get((r, c)) for r in range(height)] for c in range(width)}
            frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
            sheets.append(Sheet(tidied(frame), name))
    return sheets


def _cells(sheet: ElementTree.Element) -> dict[tuple[int, int], str]:
    """By row and column, from 0. `Index` skips empty cells, and a merged cell covers several."""
    cells, row = {}, 0
    for line in sheet.iterfind(f"{_SS}Table/{_SS}Row"):
        row, column = int(line.get(f"{_SS}Index", row + 1)), 0
        for cell in line.iterfind(f"{_SS}Cell"):
            column = int(cell.get(f"{_SS}Index", column + 1))
            data = cell.find(f"{_SS}Data")
            if data is not None and (text := "".join(data.itertext())):
                is_date = data.get(f"{_SS}Type") == "DateTime"
                cells[row - 1, column - 1] = text.replace("T00:00:00.000", "") if is_date else text
            column += int(cell.get(f"{_SS}MergeAcross", 0))
        row += int(line.get(f"{_SS}Span", 0))
    return cells

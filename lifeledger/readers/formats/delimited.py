"""Delimited text: finds the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice, zip_longest

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.readers import limits
from lifeledger.readers.sheet import File, Sheet, tidied
from lifeledger.settings.source import Source

_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 400
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TABLES = {
    rb"%PDF": "a PDF document",
    rb"\$FL[23]": "an SPSS file",
    rb"(?is)\s*<(table|html[^>]*office:excel)": "a web page saved for a spreadsheet to open (open "
    "it in one)",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, as a failed download often is",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer to the data (run `git lfs pull`)",
}


def recognises(file: File) -> bool:
    return True


def read(file: File, source: Source) -> list[Sheet]:
    data, encoding = as_utf8(file, source.encoding)
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, data[:200]):
            raise InputError(f"{file.name}: this is {kind}, not a table. Get the data as CSV.")
    _refuse_other_layouts(data[:_SAMPLE_BYTES], file.name)
    if re.search(rb"[\x01-\x08]", data[:_SAMPLE_BYTES]):
        raise InputError(
            f"{file.name}: this is not text, a workbook, Parquet, Stata or R data. Save it as CSV."
        )
    separator = source.separator
    if declared := re.match(rb'"?sep=([,;|\t])"?[,;]*(?=\n)', data):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    if separator in (None, " ") and _has_blanks_in_cells(sample):
        separator, text = " ", _gaps_as_tabs(data.decode())
        frame = _cells(text.encode(), text[:_SAMPLE_BYTES], "\t", file.name)
    else:
        separator = separator or _find_separator(sample)
        frame = _cells(data, sample, separator, file.name)
    if separator == " ":
        _refuse_holes(frame, data, file.name)
    if not data.isascii() or any(mark in data for mark in (b" ", b"\t", b'"')):
        frame = tidied(frame, data.isascii())
    if b'="' in data:  # ="007" is how a spreadsheet is told to keep text as it is
        frame = tidied(frame.select(pl.all().str.replace(r'^="(.*)"$', "${1}")))
    found = {"encoding": encoding, "separator": separator}
    return [Sheet(frame, decimal="." if separator == "," else None, found=found)]


def _refuse_other_layouts(start: bytes, name: str) -> None:
    lines = start.split(b"\n")[:-1][:_SAMPLE_ROWS]
    is_even = len(lines) > 2 and len(set(map(len, lines))) == 1
    if is_even and re.search(rb"\d{12}", lines[0]) and not re.search(rb"[\t;|,]", lines[0]):
        raise InputError(
            f"{name}: its columns have fixed widths, with no separator or headings, as in "
            "SEER's text files. Give each column's first and last character, from the "
            "publisher's record layout: positions = { year = [1, 4], sex = 5, ... }."
        )


def as_utf8(file: File, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 with plain line ends, and the encoding that it had."""
    data = file.data
    guess = encoding or _find_encoding(data)
    if not (guess == "utf-8" and data.isascii()):
        try:
            text = data.decode(guess, "strict" if encoding else "replace")
        except UnicodeError:
            raise InputError(
                f'{file.name}: the file is not in the encoding "{guess}". '
                'Correct "encoding", or remove it.'
            ) from None
        data = text.replace("\ufeff", "").replace("\u200b", "").encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").rstrip(b"\x1a"), guess


def _find_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(start) and start.count(0) < 0.6 * len(start):
            return encoding
    try:
        return "utf-8" if data.isascii() or data.decode() else ""
    except UnicodeDecodeError:
        return "cp1252"


def _widths(sample: str, separator: str) -> list[int]:
    if separator == " ":
        sample = _single_blanks(sample)
    rows = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    try:
        return [len(row) for row in islice(rows, _SAMPLE_ROWS) if row]
    except csv.Error:
        return [line.count(separator) + 1 for line in sample.splitlines()[:_SAMPLE_ROWS]]


def _agreement(sample: str, separator: str) -> tuple[int, int]:
    """The most lines that the mark cuts into the same number of cells, and that number."""
    widths = Counter(width for width in _widths(sample, separator) if width > 1)
    return max(((lines, width) for width, lines in widths.items()), default=(0, 0))


def _gaps_as_tabs(text: str) -> str:
    return re.sub(r"  +", "\t", re.sub(r"(?m)^ +| +$", "", text))


def _has_blanks_in_cells(sample: str) -> bool:
    """Whether columns stand two blanks or more apart, with single ones in `85 and over`."""
    if "\t" in sample or "  " not in sample:
        return False
    lines, width = _agreement(_gaps_as_tabs(sample), "\t")
    return width > 1 and all(lines > _agreement(sample, mark)[0] for mark in ";|, ")


def _find_separator(sample: str) -> str:
    scores = {separator: _agreement(sample, separator) for separator in "\t;|, "}
    most = max(lines for lines, _ in scores.values())
    # Commas and blanks also stand inside cells, so they come last. A header alone can tip it.
    for separator, (lines, _) in scores.items():
        if separator == "," and scores[" "][0] > lines and scores[" "][1] > scores[","][1] + 1:
            header = sample.lstrip().partition("\n")[0]
            if "," not in header and len(header.split()) == scores[" "][1]:
                continue  # blank-aligned columns with decimal commas
        if separator == " " and not re.search(r"\d", sample):
            continue  # a list of names
        if lines and lines >= (0.7 if separator in "\t;|" else 0.3) * most:
            return separator
    return ","


def _single_blanks(text: str) -> str:
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))


def _titles_whole(text: str, sample: str) -> str:
    """Quote the lines above and below blank-aligned columns, whose words are not cells."""
    width = Counter(_widths(sample, " ")).most_common(1)[0][0]
    lines = text.split("\n")
    for order in (range(len(lines)), reversed(range(len(lines)))):
        for index in order:
            cells = sum(_widths(lines[index], " "))
            if cells in (width, width - 1) or lines[index][:1].isdigit():
                break
            lines[index] = '"{}"'.format(lines[index].replace('"', "'"))
    return "\n".join(lines)


def _cells(data: bytes, sample: str, separator: str, name: str) -> pl.DataFrame:
    if separator == " ":
        data = _titles_whole(_single_blanks(data.decode()), sample).encode()
        sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    width = max(_widths(sample, separator), default=1)
    limits.check_shape(name, lines, width)
    if f'{separator} "' not in sample:
        header = separator.join(map(str, range(width))).encode()
        try:
            frame = pl.read_csv(header + b"\n" + data, separator=separator, infer_schema=False)
        except pl.exceptions.PolarsError:
            pass
        else:
            if frame.height == lines:
                return frame
    return _irregular_cells(data.decode(), separator, name)


def _refuse_holes(frame: pl.DataFrame, data: bytes, name: str) -> None:
    """Blanks do not show an empty cell, so the cells after it would each move a column left."""
    lengths = pl.Series(data.decode(errors="ignore").split("\n")).str.strip_chars_end()
    rows = frame.select(
        row=pl.int_range(1, pl.len() + 1),
        cells=pl.sum_horizontal(pl.all().is_not_null()),
        figures=pl.sum_horizontal(pl.all().str.contains(r"^[-+.]?\d")),
        is_total=pl.first().str.contains(r"(?i)^(total|all)\b"),
        length=lengths.str.len_chars().head(frame.height),
    ).filter(pl.col("figures") >= 2)
    cells, length = pl.col("cells"), pl.col("length")
    is_full = cells == cells.mode().max()
    # A short row that is as long as the full ones has its last cell, so it lacks an earlier one.
    holed = rows.filter(
        is_full.cum_sum() > 0,
        cells.is_between(cells.mode().max() - 2, cells.mode().max() - 1),
        pl.col("figures") >= cells / 2,
        length >= length.filter(is_full).min(),
        ~pl.col("is_total"),
    )["row"]
    if len(holed):
        raise InputError(
            f"{name}, row{'s' * (len(holed) > 1)} {listing(holed, most=5)}: a cell is empty, and "
            "blanks between columns do not show which. Write NA there, or save the file as CSV."
        )


def _irregular_cells(text: str, separator: str, name: str) -> pl.DataFrame:
    """The slow way, for rows of uneven length, line breaks in cells and stray quotes."""
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            # A quote that is never closed swallows the rows that follow.
            spans_lines = reader.line_num > len(rows) + 1 and rows
            if spans_lines and any(_holds_rows(cell, separator, len(rows[-1])) for cell in row):
                raise csv.Error
            rows.append(row)
    except csv.Error:
        raise InputError(
            f'{name}, row {len(rows) + 1}: a quotation mark (") opens and is not closed. '
            "Close it or delete it."
        ) from None
    limits.check_shape(name, len(rows), max(map(len, rows), default=0))
    columns = {str(index): cells for index, cells in enumerate(zip_longest(*rows))}
    return tidied(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)))


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return width > 2 and any(line.count(separator) >= width - 1 for line in cell.split("\n")[1:])

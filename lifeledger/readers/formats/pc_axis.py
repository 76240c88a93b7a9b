"""PC-Axis (.px), the format of many statistics banks: a column for each variable, and `value`."""

import math
import re
from collections.abc import Mapping

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.ages import parse_age
from lifeledger.readers.columns import is_usual_heading
from lifeledger.readers.formats.delimited import as_utf8
from lifeledger.readers.labels import is_total, sex_named
from lifeledger.readers.sheet import File, Sheet, tidied
from lifeledger.settings.source import Source

# KEYWORD[language]("variable", ...)=values;
_STATEMENT = re.compile(
    r'\s*([A-Z][A-Z0-9_-]*)(?:\[([\w-]+)\])?(?:\(((?:"[^"]*"|[,\s])*)\))?\s*=((?:"[^"]*"|[^";])*);'
)
_Keywords = Mapping[tuple[str, str, str], list[str]]  # by keyword, language and variable


def recognises(file: File) -> bool:
    start = file.data[: 2**18].removeprefix(b"\xef\xbb\xbf")
    is_keyword = re.match(rb'\s*[A-Z-]+=["\d]', start)
    return bool(is_keyword and re.search(rb'(^|[\s;])(STUB|HEADING|MATRIX)="', start))


def read(file: File, source: Source) -> list[Sheet]:
    keywords, data = _statements(_text(file, source.encoding))
    variables = [*keywords.get(("STUB", "", ""), []), *keywords.get(("HEADING", "", ""), [])]
    if any(keyword == "KEYS" for keyword, _, _ in keywords):
        raise InputError(
            f"{file.name}: this PC-Axis file lists its rows by KEYS, which are not read. Download "
            "the table again from the statistics bank, as CSV or Excel."
        )
    values = [keywords["VALUES", "", variable] for variable in variables]
    size = math.prod(map(len, values))
    limits.check_shape(file.name, size, len(variables) + 1)
    cells = pl.Series([data]).str.extract_all(r'"[^"]*"|[^\s,;"]+').explode().drop_nulls()
    if len(cells) != size or not variables:
        raise InputError(
            f"{file.name}: its variables make {size:,} cells, but it has {len(cells):,} figures. "
            "It may be cut short. Download it again."
        )
    english = [*keywords.get(("STUB", "en", ""), []), *keywords.get(("HEADING", "en", ""), [])]
    position, columns, ours = pl.int_range(size, eager=True), [], {}
    for index, (variable, labels) in enumerate(zip(variables, values, strict=True)):
        translation = english[index] if len(english) == len(variables) else ""
        labels = _readable(labels, variable, translation, keywords)
        size //= len(labels)
        columns.append(pl.Series(variable, labels).gather(position // size % len(labels)))
        if ("TIMEVAL", "", variable) in keywords:
            ours["year"] = variable
        elif translation.lower() in ("year", "sex", "age") and not is_usual_heading(variable):
            ours[translation.lower()] = variable
    # The format's own mark for nil. Dots, for figures that are missing or secret, stay.
    figures = cells.str.strip_chars('"').replace("-", "0").alias("value")
    titles = [
        title
        for language in ("en", "")
        for keyword in ("CONTENTS", "TITLE", "UNITS", "REFPERIOD")
        for title in keywords.get((keyword, language, ""), [])
    ]
    frame = tidied(pl.DataFrame([*columns, figures]))
    found = {"columns": {**ours, "value": "value"}}
    return [Sheet(frame, headed=True, found=found, captions=tuple(dict.fromkeys(titles)))]


def _text(file: File, encoding: str | None) -> str:
    """A file that was saved again as UTF-8 still names its old code page."""
    data, found = as_utf8(file, encoding)
    stated = re.search(rb'CODEPAGE="([\w-]+)"', data[:4096])
    if encoding is None and found == "cp1252" and stated and b'8859-1"' not in stated[0]:
        try:
            return file.data.decode(stated[1].decode())
        except (LookupError, UnicodeError):
            pass
    return data.decode()


def _statements(text: str) -> tuple[_Keywords, str]:
    """The keywords, and the text of the figures."""
    keywords, at = {}, 0
    while not (data := re.compile(r"\s*DATA\s*=").match(text, at)):
        if (statement := _STATEMENT.match(text, at)) is None:
            raise ValueError("no statement")
        keyword, language, subject, values = statement.groups()
        # A long text is broken into quoted lines, with no comma between them.
        texts = re.findall(r'"([^"]*)"', re.sub(r'(?<=[^,=\s])"\s*\n\s*"', "", values))
        keywords[keyword, language or "", (subject or "").strip('"')] = texts
        at = statement.end()
    return keywords, text[data.end() :]


def _readable(labels: list[str], variable: str, translation: str, keywords: _Keywords) -> list[str]:
    """With the file's own total so called, and sexes and ages in English if we need that."""
    totals = keywords.get(("ELIMINATION", "", variable), [])
    english = keywords.get(("VALUES", "en", translation), [])
    english = english if len(english) == len(labels) else labels

    def is_known(label: str) -> bool:
        return bool(is_total(label) or parse_age(label) or sex_named(label))

    is_axis = translation.lower() in ("sex", "age")
    return [
        "Total"
        if label in totals and len(labels) > 1 and not is_total(label) and is_axis
        else other
        if not is_known(label) and (is_total(other) or (is_axis and is_known(other)))
        else label
        for label, other in zip(labels, english, strict=True)
    ]

"""Dates as people, spreadsheets and statistics packages spell them.

A spelling with two readings is never guessed: day and month that could be swapped, two-digit
years and bare day counts each need a setting. Dates identify patients, so nothing here puts one
in a message.
"""

import calendar
import math
import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import polars as pl

from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.labels import as_text

Order = Literal["dmy", "mdy", "ymd"]

FIRST_YEAR, LAST_YEAR = 1840, 2150
"""Outside these years a value is a slip, or a placeholder such as 9999-12-31."""

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME_OF_DAY = (
    r"(?i)(?:T|,?\s+(?:at\s+)?|:)\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[+-]\d{2}(?::?\d{2})?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_NUMBER = re.compile(r"-?[0-9]{1,9}(?:[.,][0-9]+)?")
_DECIMAL_YEAR = re.compile(r"(?:18[4-9]\d|19\d\d|20\d\d|21[0-4]\d)(?:[.,](\d+))?")
_PERIOD = re.compile(r"(\d{4})(?:-?([qh])|(w))(\d\d?)")  # as Stata writes them
_FIELD = re.compile(r"[0-9]+|[a-z]+|\?+")
_SEPARATORS = re.compile(r"[\s\-\u2010-\u2015\u2212/.,'_年月日]*")
_UNKNOWN = frozenset({"0", "00", "99", "xx", "??", "un", "unk", "uk"})
_PROOF_SHARE = 0.05
"""Three days in five are above 12, so a column with fewer than this has slips, not proof."""


@dataclass(frozen=True)
class DateSpelling:
    """What the settings say about a file's dates."""

    order: Order | None = None
    origin: date | None = None
    latest_year: int | None = None


@dataclass(frozen=True)
class Dates:
    """The first and last day that each value can mean; both null if it is empty or no date.

    The two differ for a partial date, one with no day or no month. `short_year` marks the values
    whose century came from the settings, and `inferred_order` is an order that the values proved.
    """

    earliest: pl.Series
    latest: pl.Series
    short_year: pl.Series
    inferred_order: Order | None = None


class AmbiguousDates(Exception):
    """A column of dates has two readings. Each argument names a cause and its setting."""


@dataclass(frozen=True)
class _Fields:
    """A date's year, month and day as written; "0" is a part that was left out."""

    year: str
    month: str = "0"
    day: str = "0"
    period: tuple[str, int] | None = None  # in place of the month: ("q", 3) is the third quarter


_NEEDS_ORDER = (
    'day and month could be swapped. Set date_order = "dmy" (day first), "mdy" (month first) '
    'or "ymd" (year first).'
)
_NEEDS_CENTURY = (
    "years have two digits, so the century is unknown. Set latest_year to the last year that "
    "can occur, as in latest_year = 2024."
)
_NEEDS_ORIGIN = (
    "the values are bare numbers. If they count days, set date_origin to day 0: 1960-01-01 for "
    "Stata and SAS, 1970-01-01 for R, 1899-12-30 for spreadsheets."
)
_YEARS_OR_DAYS = (
    "the values look like decimal years, but date_origin says that they count days. If they are "
    "years, remove date_origin. If they are days, round them down with floor() in derive."
)


def parse_dates(values: pl.Series, spelling: DateSpelling) -> Dates:
    """Read a column of dates, whether it holds text, numbers, dates or times.

    A time of day and its zone are dropped, so the date stays as written.
    """
    if values.dtype == pl.Date or isinstance(values.dtype, pl.Datetime):
        is_real = values.dt.year().is_between(FIRST_YEAR, LAST_YEAR)
        days = pl.select(pl.when(is_real).then(values.dt.date())).to_series()
        return Dates(days, days, pl.repeat(False, len(values), eager=True))

    text = as_text(values).str.strip_chars()
    if text.str.contains(":", literal=True).any():
        text = text.str.replace(_TIME_OF_DAY, "")
    # A million patients share a few thousand dates, so each spelling is read once.
    distinct = text.drop_nulls().unique().to_list()
    fields, inferred = _fields_of_column(distinct, spelling)
    spans = [_span(each, spelling.latest_year) if each else (None, None) for each in fields]
    known = pl.DataFrame(
        {
            "text": distinct,
            "earliest": [first for first, _ in spans],
            "latest": [last for _, last in spans],
            "short": [each is not None and len(each.year) == 2 for each in fields],
        },
        schema={"text": pl.String, "earliest": pl.Date, "latest": pl.Date, "short": pl.Boolean},
    )
    read = text.to_frame("text").join(known, on="text", how="left", maintain_order="left")
    return Dates(read["earliest"], read["latest"], read["short"].fill_null(False), inferred)


def _fields_of_column(
    texts: list[str], spelling: DateSpelling
) -> tuple[list[_Fields | None], Order | None]:
    are_years = _are_decimal_years(texts)
    if are_years and spelling.origin and all(map(_DECIMAL_YEAR.fullmatch, texts)):
        raise AmbiguousDates(_YEARS_OR_DAYS)
    split = [
        _decimal_year(text)
        if are_years and not spelling.origin and _DECIMAL_YEAR.fullmatch(text)
        else _split(text, spelling)
        for text in texts
    ]
    triples = [each for each in split if isinstance(each, tuple)]
    settled = [each for each in split if isinstance(each, _Fields)]
    needs = []

    day_counts = sum(isinstance(each, int) for each in split)
    # A few stray numbers among dates are bad rows, which the caller reports as such.
    if day_counts > len(triples) + sum(each.day != "0" for each in settled):
        needs.append(_NEEDS_ORIGIN)
    inferred = None
    if triples and spelling.order is None:
        inferred = _proven_order(triples, settled)
        if inferred is None and any(a != b or len(c) == 2 for a, b, c in triples):
            needs.append(_NEEDS_ORDER)
    order = spelling.order or inferred or "dmy"
    arranged = [_arrange(each, order) if isinstance(each, tuple) else each for each in split]
    fields = [each if isinstance(each, _Fields) else None for each in arranged]
    if spelling.latest_year is None and any(each and len(each.year) == 2 for each in fields):
        needs.append(_NEEDS_CENTURY)
    if needs:
        raise AmbiguousDates(*needs)
    return fields, inferred


def _are_decimal_years(texts: list[str]) -> bool:
    """Whether most values are years, with fractions that cannot all be months, as 2001.03 can."""
    fractions = [found[1] or "" for text in texts if (found := _DECIMAL_YEAR.fullmatch(text))]
    parts = {each for each in fractions if each.strip("0")}
    months = {f"{month:02}" for month in range(1, 13)}
    # As a number, October 2001 is 2001.1.
    are_months = parts <= months | {"1"} and parts != {"1"}
    return not are_months and 2 * len(fractions) > len(texts)


def _decimal_year(text: str) -> _Fields:
    """Years of 365.25 days from 1970, as R's Epi writes them, so that differences are kept."""
    days = math.ceil((float(text.replace(",", ".")) - 1970) * DAYS_PER_YEAR - 0.5)
    day = date(1970, 1, 1) + timedelta(days)
    return _Fields(str(day.year), str(day.month), str(day.day))


def _split(text: str, spelling: DateSpelling) -> _Fields | tuple[str, str, str] | int | None:
    """Settled fields; or three whose order is open; or a day count with no origin; or no date."""
    text = unicodedata.normalize("NFKD", text.lower().lstrip("'"))
    if not text.isascii():
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    if found := _PERIOD.fullmatch(text):
        return _Fields(found[1], period=(found[2] or found[3], int(found[4])))
    if spelling.origin is None and re.fullmatch(r"\d{4}\.1", text):
        text += "0"
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d\d?\.\d{4}|\d{4}\.(0[1-9]|1[0-2])", text):
        whole, _, fraction = text.replace(",", ".").partition(".")
        # A fraction is a day count's time of day, so the number is no partial date.
        is_decimal = spelling.origin is None and fraction.strip("0")
        return int(whole) if is_decimal else _split_number(whole, spelling)
    text = _ORDINAL.sub(" ", _WEEKDAY.sub("", text))
    parts = _FIELD.findall(text)
    if not 2 <= len(parts) <= 3 or not _SEPARATORS.fullmatch(_FIELD.sub("", text)):
        return None
    named = [part for part in parts if part in _MONTHS]
    numbers = [part for part in parts if part not in _MONTHS]
    if len(named) > 1 or not all(
        (part.isdigit() and len(part) in (1, 2, 4)) or part in _UNKNOWN for part in numbers
    ):
        return None
    if named:
        month = str(_MONTHS[named[0]])
        if len(numbers) == 1:  # "Mar-04" may be a day with no year
            return _Fields(numbers[0], month) if len(numbers[0]) == 4 else None
        year_first = len(numbers[0]) == 4 or (spelling.order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if year_first else numbers[::-1]
        return _Fields(year, month, day)
    if len(parts[0]) == 4:
        return _Fields(*parts)
    if len(parts) == 2:
        return _Fields(parts[1], parts[0]) if len(parts[1]) == 4 else None
    return (parts[0], parts[1], parts[2]) if len(parts[2]) > 1 else None


def _split_number(
    digits: str, spelling: DateSpelling
) -> _Fields | tuple[str, str, str] | int | None:
    """A day count, or a date with no separators, whose leading zero may have been lost."""
    number = int(digits)
    if spelling.origin is not None and abs(number) < 100_000:
        day = date.fromordinal(max(1, spelling.origin.toordinal() + number))
        return _Fields(f"{day.year:04}", str(day.month), str(day.day))
    if number < 0:
        return number
    starts_with_year = FIRST_YEAR <= int(digits[:4]) <= LAST_YEAR
    has_month = digits[4:6] <= "12" or digits[4:6] == "99"
    if len(digits) == 8 and starts_with_year and has_month:
        return _Fields(digits[:4], digits[4:6], digits[6:])
    if len(digits) in (7, 8):
        digits = digits.zfill(8)
        return (digits[:2], digits[2:4], digits[4:]) if digits[4:6] in ("18", "19", "20") else None
    if len(digits) == 6:
        if starts_with_year and has_month and spelling.latest_year is None:
            return _Fields(digits[:4], digits[4:])
        return digits[:2], digits[2:4], digits[4:]
    return _Fields(digits) if len(digits) == 4 and starts_with_year else number


def _proven_order(triples: list[tuple[str, str, str]], settled: list[_Fields]) -> Order | None:
    """The one order in which all the values are dates, if they leave no doubt."""
    if any(len(year) != 4 for _, _, year in triples):
        return None
    first = sum(_is_only_a_day(each[0]) for each in triples)
    second = sum(_is_only_a_day(each[1]) for each in triples)
    # A spreadsheet in the other locale converts just the dates that it can swap, and swaps them.
    half_converted = (
        bool(settled)
        and first + second == len(triples)
        and not any(_is_only_a_day(each.day) for each in settled)
    )
    if (first and second) or half_converted or first + second < _PROOF_SHARE * len(triples):
        return None
    return "dmy" if first else "mdy"


def _is_only_a_day(field: str) -> bool:
    return field.isdigit() and 12 < int(field) <= 31


def _arrange(triple: tuple[str, str, str], order: Order) -> _Fields:
    year, month, day = (triple[order.index(part)] for part in "ymd")
    return _Fields(year, month, day)


def _period(year: int, unit: str, number: int) -> tuple[date | None, date | None]:
    """Stata's weeks start on 1 January, and its 52nd runs to the end of the year."""
    if unit == "w":
        first = date(year, 1, 1) + timedelta(weeks=number - 1)
        last = date(year, 12, 31) if number == 52 else first + timedelta(6)
        return (first, last) if 1 <= number <= 52 else (None, None)
    months = 3 if unit == "q" else 6
    end = months * number
    return date(year, end - months + 1, 1), date(year, end, calendar.monthrange(year, end)[1])


def _span(fields: _Fields, latest_year: int | None) -> tuple[date | None, date | None]:
    try:
        year = int(fields.year)
        if len(fields.year) == 2 and latest_year is not None:
            year = latest_year - (latest_year - year) % 100
        if not FIRST_YEAR <= year <= LAST_YEAR:
            return None, None
        if fields.period:
            return _period(year, *fields.period)
        if fields.month in _UNKNOWN:
            return date(year, 1, 1), date(year, 12, 31)
        first = date(year, int(fields.month), 1)
        if fields.day in _UNKNOWN:
            return first, first + timedelta(calendar.monthrange(year, first.month)[1] - 1)
        return first.replace(day=int(fields.day)), first.replace(day=int(fields.day))
    except ValueError:
        return None, None

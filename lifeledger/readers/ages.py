"""Age labels: `<1`, `01-04`, `5-`, `90+`, `85 and over`, and `1-4` that became a date."""

import html
import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from lifeledger.readers.columns import plain, without_lead
from lifeledger.readers.numbers import without_exponent

OLDEST = 130


@dataclass(frozen=True)
class AgeBand:
    """Ages from `start` to `end`, inclusive. `end` is None for an open band.

    A `bare` number may be one age or a band's start. `5-` runs `until_next` band starts.
    `over` 85 starts at 86, or at 85 if no other band has that age.
    """

    start: int
    end: int | None
    written: Literal["band", "bare", "until_next", "over"] = "band"


_UNITS = (
    r"\b(ages?|aged|years?|yrs?|y|old|of|ans?|anos?|ann[io]|jahre?n?|jaar|ar|lata?|alter|de|von"
    r"|from)\b\.?"
)
_OPEN = (
    r"\+|plus|over|(and|&|or) ?(over|above|older|more|up|\+)|(et|ou) (plus|\+)"
    r"|(und|oder) (alter|mehr)|(o )?mas|e (piu|oltre|mais)|(en )?(ouder|meer)"
    r"|(och|og|eller) ((der)?over|[ae]ldre|mer)|ou mais|i wiecej"
)
_UNDER = r"<|lt|under|unter|less than|below|moins(?: d ?['\u2019])?|menos|menor(?:es)?|meno di"
_NUMBER = r"(\d{1,3})"
_MONTHS = {
    name: month
    for month, names in {
        1: "jan janv ene gen",
        4: "apr avr abr",
        5: "may mai maj mei mag",
        9: "sep sept set",
        10: "oct okt ott out",
    }.items()
    for name in names.split()
}
# What R makes of the headings <1, 1-4 and 90+, and the registries' P0_4 and N0_4.
_AS_COLUMN_NAMES = {
    r"^X\.(\d+)$": r"<\1",
    r"^(?:X(?=\d+\.[0-9]*[1-9])|[PND](?=\d+_))(\d+)[._](\d+)$": r"\1-\2",
    r"^X(\d+)\.$": r"\1+",
}
# The bands in use that a spreadsheet can take for a day and month, or a month and year.
_LIKE_DATES = {(1, 4), (5, 9), (10, 14), (1, 9), (1, 14), (5, 14), (10, 19)}


@lru_cache(maxsize=8192)
def parse_age(label: str) -> AgeBand | None:
    if len(label) > 60:
        return None
    text = _simplified(without_exponent(label))
    band = _parse_words(text) or _parse_date(text)
    if band is None or band.start > OLDEST or (band.end is not None and band.end < band.start):
        return None
    return AgeBand(band.start, None) if band.end is not None and band.end > OLDEST else band


def is_unnamed_open_band(label: str) -> bool:
    """Eurostat's labels for everyone past the last age that it gives."""
    return plain(label) in ("y open", "open ended age class")


def _simplified(label: str) -> str:
    label = re.sub(r"^\[([^,\]]*\d[^,\]]*)\]$", r"\1", html.unescape(label))
    for name, meant in _AS_COLUMN_NAMES.items():
        label = re.sub(name, meant, label)
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", without_lead(label).casefold().lstrip("'"))
    text = re.sub(r"-\s*(j[aä]hrige|year-olds?)|(?<=.)\([a-z]\)$", "", text)
    text = text.replace("≥", ">=").replace("≤", "<=").replace("_", " ")
    text = re.sub(r"\[(note )?[a-z]?\d?\]|\*+$|[¹²³]", "", text)
    text = re.sub(r"[^\W\d]+", lambda word: f" {plain(word[0])} ", text)
    text = re.sub(r"\bund\s+alter\b", "+", text)
    text = re.sub(_UNITS, " ", re.sub(r"^\s*x (?=\d)", "", text))
    return " ".join(text.split())


def _parse_words(text: str) -> AgeBand | None:
    def match(pattern: str) -> list[int]:
        found = re.fullmatch(pattern.replace("N", _NUMBER), text)
        return [int(part) for part in found.groups() if part and part.isdecimal()] if found else []

    if ages := match(r"N([.,]0+)?"):
        return AgeBand(ages[0], ages[0], "bare")
    if ages := match(r"N ?(?:-|to|a|bis|tot|t / m|\.\.)? ?(?<!\d)N") or match(r"\[N, ?N\]"):
        return AgeBand(ages[0], ages[1])
    if ages := match(r"N ?(?:-|to|bis) ?(?:<|under|unter) ?N") or match(r"\[N, ?N[)\[]"):
        return AgeBand(ages[0], ages[1] - 1)
    if ages := match(rf"(?:{_UNDER}) ?N"):
        return AgeBand(0, ages[0] - 1)
    if ages := match(r"(?:<=|le) ?N") or match(r"N (?:and|or) (?:under|younger)"):
        return AgeBand(0, ages[0])
    if ages := match(rf"N ?(?:{_OPEN})") or match(r"(?:>=|ge) ?N") or match(r"\[N, ?inf ?[)\]]"):
        return AgeBand(ages[0], None)
    if ages := match(r"(?:>|over|above) ?N"):
        return AgeBand(ages[0] + 1, None, "over")
    if ages := match(r"N ?-"):
        return AgeBand(ages[0], None, "until_next")
    return AgeBand(0, 0) if re.fullmatch(rf"infants?|(?:{_UNDER}) ?(one|un)", text) else None


def _parse_date(text: str) -> AgeBand | None:
    text = text.removesuffix(" 00:00:00")
    if re.fullmatch(r"[345]\d{4}", text):  # the date's serial number
        text = str(date(1899, 12, 30) + timedelta(days=int(text)))
    words = re.findall(r"\d+|[a-z]+", text)
    parts = [int(word) if word.isdecimal() else _MONTHS.get(word, 0) for word in words]
    if len(parts) == 2 and not all(word.isdecimal() for word in words):
        pairs = {tuple(sorted(parts))}
    elif len(parts) == 3:
        year, *day_and_month = parts if parts[0] > 31 else parts[::-1]
        low, high = sorted(day_and_month)
        pairs = {(low, high), (high, year % 100)} if low == 1 else {(low, high)}
    else:
        return None
    bands = pairs & _LIKE_DATES
    if len(bands) != 1:
        return None
    start, end = bands.pop()
    return AgeBand(start, end)


def resolve_bands(bands: Collection[AgeBand]) -> dict[AgeBand, tuple[int, int | None]]:
    """The first and last age of each band of one file, given the bands beside it."""
    ends = {band.end for band in bands}

    def start(band: AgeBand) -> int:
        is_loose = band.written == "over" and band.start - 2 in ends and band.start - 1 not in ends
        # Among single ages, the one before may simply be missing.
        return band.start - (is_loose and (band.start - 1) % 5 == 0 and len(bands) < 30)

    starts = sorted(set(map(start, bands)))
    following = dict(pairwise(starts))
    steps = [after - before for before, after in following.items()]
    # Bare 0, 1, 5, 10 ... are the starts of bands. Bare 0, 1, 2, 4 are ages with a gap.
    regular = steps[2:] if starts[:3] == [0, 1, 5] else steps
    are_starts = len(steps) >= 2 and set(regular) in ({5}, {10})
    are_starts &= all(band.written != "band" or band.end is None for band in bands)
    # In 0-1, 1-5, 5-10 each band stops short of its second number.
    ranges = [band for band in bands if band.end is not None and band.end > band.start]
    meeting = [band for band in ranges if band.end == following.get(band.start, band.end)]
    stop_short = len(meeting) == len(ranges) >= 3

    def end(band: AgeBand) -> int | None:
        if band.written == "until_next" or (band.written == "bare" and are_starts):
            return following[band.start] - 1 if band.start in following else None
        return band.end - 1 if stop_short and band.end and band in ranges else band.end

    return {band: (start(band), end(band)) for band in bands}

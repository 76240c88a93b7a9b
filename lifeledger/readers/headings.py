"""What a heading or a caption says of the figures beneath it: `90+`, `2018`, `PopMale`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from lifeledger.readers.ages import parse_age
from lifeledger.readers.columns import (
    OTHER_FUNCTION,
    SPELLINGS,
    life_table_function,
    plain,
    squeezed,
)
from lifeledger.readers.labels import ALL, SEX_WORDS, is_total, is_unknown, parse_years, sex_named
from lifeledger.settings.stated_layout import FIGURE_KINDS

MEASURE = "measure"
TOTAL = "total"
BY_COHORT = "figures by year of birth, not by calendar year"

_RATES = r"\b(rates?|n?mx|hazards?|taux|tasas?|(deaths|mortality) per (1|10|100) ?000)\b"
_PROBABILITIES = (
    r"\b(n?qx|probabilit\w+ (of|di|de) (death|dying|morte|deces)|death probabilit\w+"
    r"|quotients? de mortalite|sterbewahrscheinlichkeit(en)?|sterftekans(en)?"
    r"|probabilidad(es)? de mu?erte)\b"
)
_MEASURE_WORDS = {
    word: measure
    for measure in ("deaths", "population", "rate", "qx", "px", "lx")
    for word in (measure, *SPELLINGS[measure])
    if " " not in word and len(word) > 1 and word != "mortality"
}
# Words that add nothing to `Nombre d'hommes` or `Estimated resident population; Male; 0`.
_FILLER = r"(?i)\b(number of|no\. of|nombre d[e'\u2019]|anzahl|estimated|resident)\b"


@lru_cache(maxsize=8192)
def facets(heading: str) -> dict[str, str]:
    """Labels for sex, age, year, deprivation or measure. Empty unless all is understood."""
    if is_total(heading):
        return {TOTAL: heading}
    if is_unknown(heading):
        return {"age": heading}
    found: dict[str, str] = {}

    def take(match: re.Match[str]) -> str:
        word = plain(match[0])
        sex = SEX_WORDS.get(word) or {"m": "male", "f": "female"}.get(word)
        sex = sex or (ALL if word in ("totale", "totaal", "insgesamt") else None)
        if sex and found.get("sex", ALL) == ALL:
            found["sex"] = sex
        elif sex == ALL:  # "Males, total"
            pass
        elif word in _MEASURE_WORDS and MEASURE not in found and match[0] != "Lx":
            found[MEASURE] = _MEASURE_WORDS[word]
        else:
            return match[0]
        return " "

    rest = heading
    if not (parse_years(heading) or parse_age(heading)):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=both) sexes)", " ", heading)
        words = re.sub(r"[^\W\d_]+", take, re.sub(_FILLER, " ", words))
        rest = words.replace("sexes", "").strip(" _.:;,()")
    if parse_years(rest):
        found["year"] = rest
    elif parse_age(rest):
        found["age"] = rest
    elif re.fullmatch(
        r"([a-z]?imd |deprivation )?(quintile|decile) ?\d\d?( [a-z ]+)?", plain(rest)
    ):
        found["deprivation"] = rest
    elif rest:
        return _of_life_table(heading)
    if found.get("sex") == ALL and re.search(r"(?i)all.?ages", heading):
        return {}
    return found


def _of_life_table(heading: str) -> dict[str, str]:
    """A symbol says what the figures are, whatever the words around it."""
    if (function := life_table_function(heading)) in (None, OTHER_FUNCTION):
        return {}
    year = heading.split()[-1]
    said = {MEASURE: function, "sex": sex_named(heading), "year": parse_years(year) and year}
    return {facet: str(label) for facet, label in said.items() if label}


def in_sequence(cells: Sequence[str]) -> int:
    """How many of the cells are ages or years that follow on from their neighbour."""
    spans: list[tuple[int, int] | None] = []
    for cell in cells:
        said = facets(cell)
        band = parse_age(said.get("age", ""))
        if band is not None:
            spans.append((band.start, band.start if band.end is None else band.end))
        elif cell[0].isdigit() or "year" in said:
            spans.append(parse_years(said.get("year", "")))
    linked = set()
    for index, (before, after) in enumerate(pairwise(spans)):
        if before and after:
            step = abs(after[0] - before[0])
            if after[0] == before[1] + 1 or step in {1, 5, 10} or (before[0], step) == (1, 4):
                linked |= {index, index + 1}
    return len(linked)


def figures_named(label: str) -> str | None:
    """Which of our measures a label is: by its symbol, its usual spelling or its words."""
    spelt = (n for n in FIGURE_KINDS if squeezed(label) in map(squeezed, (n, *SPELLINGS[n])))
    symbol = label if label in FIGURE_KINDS else life_table_function(label)
    named = symbol or next(spelt, None) or measure_named(label)
    return named if named in FIGURE_KINDS else None


def measure_named(caption: str) -> str | None:
    """The one thing that a title or the name of a sheet says its figures are."""
    text = plain(caption)
    if re.search(r"\b(life expectanc\w+|expectation of life)\b", text):
        return "life expectancy"
    # A table's code, such as px-x-0102020206, and the name of the program PX-Web are no symbols.
    text = re.sub(r"\bpx ?(x|web|win|file|axis)\b|\bpx(?= \w*\d{5})", "", text)
    is_qx = re.search(_PROBABILITIES, text)
    if is_qx or re.search(_RATES, text):
        if re.search(r"\bcohort\b", text) and "period" not in text:
            return BY_COHORT
        return "qx" if is_qx else "rate"  # a probability is one even if it is called a rate
    named = {_MEASURE_WORDS[word] for word in text.split() if word in _MEASURE_WORDS}
    return named.pop() if len(named) == 1 else None

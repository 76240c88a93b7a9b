"""Vital status, from its usual spellings or from the codes that the settings give."""

import re

import polars as pl

from lifeledger.lifetable_models.diagnostics import listing
from lifeledger.readers.columns import plain, squeezed
from lifeledger.readers.labels import as_text
from lifeledger.readers.numbers import without_exponent
from lifeledger.sections.cohorts.settings import StatusCodes

DEAD, ALIVE, UNKNOWN = 1, 0, -1

_DEAD = "dead|died|death|deceased|expired|decede|decedee|dcd|mort|muerto|fallecido|tot|verstorben"
_ALIVE = "alive|living|censored|lost|emigrated|vivant|vivante|vivo|viva|lebend|lebt"
# The first word decides, as in "Dead: other causes" and "Lost to follow-up".
# "Dead: no" and "Death not recorded" are neither, and are left to the settings.
_DENIED = r"(?!\w+ (no|0|false)$|death (unknown|not \w+)$)"
_WORDS = {
    re.compile(rf"{_DENIED}({_DEAD})\b(?!.*\b(or|unknown status)\b).*|d|event"): DEAD,
    re.compile(rf"{_DENIED}({_ALIVE})\b(?!.*\b({_DEAD})\b).*|a|ltfu|not dead|no event"): ALIVE,
    re.compile("unknown|not known|missing|u|unk"): UNKNOWN,
}
_ANSWERS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai"], DEAD),
    **dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux"], ALIVE),
}
_EXAMPLE = "status_codes = { dead = [2], alive = [1] }"
REMEDY = "Correct the rows, or list every code: status_codes = { dead = [...], alive = [...] }."

NAACCR_REMEDY = (
    "NAACCR's Vital Status has 0 for dead and 1 for alive. Say which this is: "
    "status_codes = { dead = [0], alive = [1] }, or the reverse."
)


class AmbiguousStatus(Exception):
    """The column's codes have two readings. The message names the setting."""


def parse_status(values: pl.Series, heading: str, codes: StatusCodes | None) -> pl.Series:
    """DEAD, ALIVE or UNKNOWN (an empty cell too) for each value; null where it is none of them."""
    cells = values if values.dtype.is_integer() else as_text(values)
    labels = {each: _label(str(each)) for each in cells.drop_nulls().unique()}
    if codes is None:
        _refuse_ambiguity(set(labels.values()), heading)
        meanings = {each: _usual_meaning(label) for each, label in labels.items()}
    else:
        groups = {DEAD: codes.dead, ALIVE: codes.alive, UNKNOWN: codes.unknown}
        given = {_label(str(code)): meaning for meaning, each in groups.items() for code in each}
        meanings = {each: given.get(label) for each, label in labels.items()}
    if not meanings:
        return pl.repeat(UNKNOWN, len(cells), dtype=pl.Int8, eager=True)
    status = cells.replace_strict(meanings, default=None, return_dtype=pl.Int8)
    return pl.select(pl.when(cells.is_null()).then(UNKNOWN).otherwise(status).cast(pl.Int8))[:, 0]


def may_be_naaccr(values: pl.Series, heading: str) -> bool:
    """In North American registries, the item Vital Status has 0 for dead and 1 for alive."""
    if not squeezed(heading).startswith("vitalstat") or values.dtype == pl.Boolean:
        return False
    return not {"0", "1"}.isdisjoint(map(_label, as_text(values.drop_nulls().unique())))


def says_dead(label: str) -> bool:
    """Whether a label says so in words, as "Dead: other causes" does."""
    return _label(label) not in _ANSWERS and _usual_meaning(_label(label)) == DEAD


def _label(text: str) -> str:
    text = without_exponent(text.strip())
    if number := re.fullmatch(r"\+?(-?\d{1,9})(?:[.,]0+)?", text):
        return str(int(number[1]))
    return plain(text) or text


def _usual_meaning(label: str) -> int | None:
    label = re.sub(r"^\d (?=[a-z]{4})", "", label)  # 1:DECEASED
    words = (meaning for pattern, meaning in _WORDS.items() if pattern.fullmatch(label))
    return _ANSWERS.get(label, next(words, None))


def _refuse_ambiguity(labels: set[str], heading: str) -> None:
    digits = sorted(label for label in labels if re.fullmatch(r"\d", label))
    if "0" not in digits and set(digits) - {"1"}:
        raise AmbiguousStatus(
            f"status is coded {listing(digits)}, and registries differ on which means dead. "
            f"Say so, as in {_EXAMPLE}."
        )
    if (
        re.search("alive|living|censored|cnsr|survived|survivor", plain(heading))
        and labels & _ANSWERS.keys()
    ):
        raise AmbiguousStatus(
            "its heading suggests that 1 or yes means alive, not dead. Say which it is, as in "
            "status_codes = { dead = [0], alive = [1] }."
        )

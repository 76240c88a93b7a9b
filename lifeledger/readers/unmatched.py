"""Labels in `keep`, `drop` and `recode` that no row has, and what was probably meant."""

import difflib
from collections.abc import Collection, Mapping

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.labels import code_of
from lifeledger.readers.problems import quoted
from lifeledger.readers.sheet import matches

# With more labels than this, a column of patients' records may identify them.
_MOST_CATEGORIES = 100
_FEWEST_SHARING = 5


def fits(label: str, pattern: str) -> bool:
    """As `keep` and `drop` compare: without regard to case, padding or leading zeros."""
    return matches(label, pattern) or code_of(label) == code_of(pattern)


def shared_labels(values: pl.Series) -> set[str]:
    """Those of a column of patients that a message may quote. In one of names, most are rare."""
    counts = values.drop_nulls().alias("label").value_counts()
    shared = counts.filter(pl.col("count") >= _FEWEST_SHARING)
    return set(shared["label"]) if shared["count"].sum() >= 0.8 * values.count() else set()


def advice(
    label: str,
    labels: Collection[str],
    value_labels: Mapping[str, str] | None = None,
    private: bool = False,
) -> str:
    """What to write in place of `label`. `value_labels` gives the label that replaced each code."""
    replaced = {code_of(code): text for code, text in (value_labels or {}).items()}
    if (text := replaced.get(code_of(label))) is not None:
        return f'The file\'s value labels replace its codes, so write "{text}" for {label}.'
    said = "The file's value labels replace its codes. " * bool(replaced and label.isdecimal())
    if private and len(labels) > _MOST_CATEGORIES:
        return f"{said}Check its spelling."
    by_code = {code_of(each): each for each in sorted(labels)}
    # The nearest number is seldom the one that was meant.
    if not code_of(label).isdecimal():
        if nearest := difflib.get_close_matches(code_of(label).strip("*"), list(by_code), n=1):
            return f"{said}Did you mean {quoted([by_code[nearest[0]]])}?"
        if "*" not in label and (longer := [c for c in by_code if code_of(label) in c and label]):
            return f"{said}Did you mean {quoted([by_code[longer[0]]])}?"
    if private and not replaced:
        return "Check its spelling."
    return f"{said}It has {quoted(sorted(labels), most=12) or 'no labels'}."


def unmatched_label(origin: str, setting: str, name: str, label: str, remedy: str) -> Diagnostic:
    said = (
        f'{origin}: "{setting}" names {name} "{label}", which no row has, so that did nothing. '
        f"{remedy}"
    )
    return Diagnostic("unmatched_label", None, "warning", said)

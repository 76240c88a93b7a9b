"""Numbers as people write them: decimal commas, thousands marks, flags and marks for no value."""

import re
from collections.abc import Iterable

import polars as pl

MISSING = (
    *("NA", "N/A", "n/a", "na", "<NA>", "NaN", "nan", "NULL", "null", "None", "."),
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"),
)

_BLANKS_BETWEEN_THOUSANDS = r"^[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?$"  # noqa: RUF001
# 1,234 and 1.234 are each a thousand and more in one country, and little over one in another.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_NUMBER = {
    ".": r"^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?)([eE][+-]?\d+)?$",
    ",": r"^[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][+-]?\d+)?$",
}
_OTHER = {".": ",", ",": "."}


def without_exponent(label: str) -> str:
    """A label that a spreadsheet wrote as `1.5E+01`, as `15`."""
    return f"{float(label):.15g}" if re.fullmatch(r"\d(\.\d+)?[eE]\+0?\d", label) else label


def _unadorned(cells: pl.Series) -> pl.Series:
    """Without blanks between thousands, a spreadsheet's apostrophe, or a footnote mark."""
    text = (
        pl.first()
        .str.replace("\N{MINUS SIGN}", "-", literal=True)
        .str.replace(r"^'", "")
        .str.replace(r"(\d)\s*(\*+|†|[¹²³]|\[(note )?\w{1,2}\])$", "${1}")
    )
    grouped = text.str.contains(_BLANKS_BETWEEN_THOUSANDS)
    bare = pl.when(grouped).then(text.str.replace_all(r"[\s'’]", "")).otherwise(text)  # noqa: RUF001
    return cells.to_frame().select(bare).to_series()


def decimal_mark(columns: Iterable[pl.Series]) -> str | None:
    """The decimal mark that the first telling column shows, if any does."""
    for cells in columns:
        if cells.dtype != pl.String:
            continue
        for sample in (cells.head(200), cells) if len(cells) > 200 else (cells,):
            if mark := _shown_mark(sample.drop_nulls()):
                return mark
    return None


def _shown_mark(cells: pl.Series) -> str | None:
    marked = _unadorned(cells.filter(cells.str.contains_any([".", ","])))
    if marked.is_empty():
        return None
    point, comma = (marked.str.contains(_NUMBER[mark]) for mark in ".,")
    for_point, for_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    # Decimals are either padded, so that none is bare, or trimmed, so that none ends in zero
    # and one in ten is short. Only thousands marks give 612 beside 1,010, or many of three places.
    either = marked.filter(point)
    used = either.str.extract(r"([.,])").unique()
    if len(used) == 1 and cells.str.contains(r"^\d{1,3}$").any():
        looks_grouped = either.str.ends_with("0").any() or either.n_unique() >= 100
        if looks_grouped and not cells.str.contains(r"^\d{4,}$").any():
            return _OTHER[used[0]]
    return None


def is_ambiguous(cells: pl.Series) -> pl.Series:
    """The cells whose value depends on which mark is the decimal one."""
    return _unadorned(cells).str.contains(_EITHER).fill_null(False)


def parse_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Each cell's number, or null. Infinity is no number."""
    if cells.dtype == pl.Float32:
        # By way of its shortest decimal, so that Stata's 0.1 stays 0.1.
        numbers = cells.cast(pl.String).cast(pl.Float64)
    elif cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
        numbers = cells.cast(pl.Float64)
    elif cells.dtype != pl.String:
        return pl.Series(cells.name, dtype=pl.Float64).clear(len(cells))
    else:
        numbers = _parse_text(cells, decimal)
    return numbers.to_frame().select(pl.when(pl.first().is_finite()).then(pl.first())).to_series()


def _parse_text(cells: pl.Series, decimal: str) -> pl.Series:
    if decimal == ".":
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.null_count() == cells.null_count():
            return numbers
    text = _unadorned(cells)
    digits = pl.first().str.replace_all(_OTHER[decimal], "", literal=True).str.replace(",", ".")
    valid = pl.when(pl.first().str.contains(_NUMBER[decimal])).then(digits)
    return text.to_frame().select(valid.cast(pl.Float64, strict=False)).to_series()

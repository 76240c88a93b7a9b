"""Reads the labels of a long frame as years, sexes, age bands and groups."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers import labels
from lifeledger.readers.ages import OLDEST, AgeBand, parse_age, resolve_bands
from lifeledger.readers.labels import ALL, UNKNOWN, map_distinct, parse_years
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.numbers import MISSING
from lifeledger.readers.problems import LAST_RESORT, Problems, quoted
from lifeledger.settings.source import CellSource

# Whether an age was written as a bare number, which may hide "and over".
BARE = " bare"
# A row's labels before `recode`, so that rows that it merges are not taken for duplicates.
BEFORE_RECODING = " before recoding"
_FOOTNOTE_MARK = re.compile(r"(?<=[a-z)])\d(,\d)*$|\s*([¹²³⁴-⁹*†]+|\[(note )?\w{1,2}\])$")


def special(axis: str) -> str:
    """The column that says if a row is a total (`ALL`) or not stated (`UNKNOWN`) on an axis."""
    return f" special {axis}"


def as_written(column: str) -> str:
    """The copy of a column of counts from before `recode` changed its labels."""
    return f" as written {column}"


def before_recoding(columns: Sequence[str]) -> pl.Expr:
    """`BEFORE_RECODING`, from these columns as they were written."""
    labels = map(as_written, columns)
    return pl.concat_str(*labels, pl.lit(""), separator="|").alias(BEFORE_RECODING)


def read_keys(
    long: pl.DataFrame,
    groups: Sequence[str],
    source: CellSource,
    problems: Problems,
    origin: str,
    is_count: bool,
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Parse year, sex, age and the `groups`. A key is null where it is special or unreadable."""
    diagnostics: list[Diagnostic] = []
    age = "age" if "age" in long.columns else "age_start"
    long = _with_specials(
        long, {"year": "year", "sex": "sex", "age": age}, groups, problems, is_count
    )

    def ordinary(axis: str, column: str) -> pl.Series:
        return long[column].set(long[special(axis)].is_not_null(), None)

    def read(
        axis: str, column: str, parse: Callable[[str], Any], dtype: Any, like: str
    ) -> pl.Series:
        cells = ordinary(axis, column)
        parsed = map_distinct(cells, parse, dtype)
        problems.add_rows(
            long,
            parsed.is_null() & cells.is_not_null(),
            f"{axis} cannot be read",
            value=column,
            remedy=f'Write it like {like}, or give its meaning with "recode".'
            + _or_drop(long, parsed.is_null() & cells.is_not_null(), is_count),
        )
        return parsed

    years = read("year", "year", _middle_year, pl.Int64, "2018 or 2017-2019")
    periods = [y for y in long["year"].drop_nulls().unique() if len(set(parse_years(y) or ())) > 1]
    if periods:
        examples = quoted(sorted(periods), most=2)
        said = f"{origin}: periods ({examples}) are filed under their middle year."
        diagnostics.append(Diagnostic("periods", len(periods), "ok", said))
    if is_count:
        _refuse_sums_of_years(long, problems)

    sexes = labels.parse_sex(
        long.with_columns(ordinary("sex", "sex")),
        "sex",
        source.sex_codes,
        problems,
        f'Correct it, or give its meaning with "recode".{LAST_RESORT}',
    )
    is_sex = sexes.is_in(["male", "female"]).fill_null(False)
    if source.sex_codes is None and (long["sex"] == "2").any():
        said = f'{origin}: sex 1 is taken as male and 2 as female. If not, set "sex_codes".'
        diagnostics.append(Diagnostic("sex_codes", None, "ok", said))
    elif source.sex_codes is not None:
        codes = listing(f"{code} as {sex}" for sex, code in source.sex_codes.items())
        diagnostics.append(Diagnostic("sex_codes", None, "ok", f"{origin}: read sex {codes}."))

    read("age", age, lambda label: parse_age(label) and True, pl.Boolean, "5, 5-9 or 90+")
    keys = [
        years,
        sexes.set(~is_sex, None),
        long[special("sex")].fill_null(sexes.set(is_sex, None)),
        *_age_bands(long, ordinary("age", age), problems),
    ]
    for group in groups:
        if group == "deprivation":
            keys.append(read(group, group, labels.deprivation_level, pl.Int64, "1 or Q1"))
        else:
            keys.append(ordinary(group, group))
    return long.with_columns(*keys), diagnostics


def _with_specials(
    long: pl.DataFrame,
    axes: Mapping[str, str],
    groups: Sequence[str],
    problems: Problems,
    is_count: bool,
) -> pl.DataFrame:
    """Mark totals and labels that are not stated, and refuse labels that are empty."""

    def kind(label: str) -> str | None:
        return ALL if labels.is_total(label) else UNKNOWN if labels.is_unknown(label) else None

    if "deprivation" in groups:
        long = long.with_columns(pl.col("deprivation").replace(list(MISSING), None))
    columns = {**axes, **{group: group for group in groups}}
    long = long.with_columns(
        map_distinct(_apart_from_codes(long[column]), kind, pl.String).alias(special(axis))
        for axis, column in columns.items()
    )
    # A totals row leaves its other labels empty, or has the sum of the ages for an age.
    deciding = columns if is_count else ("year", "age")
    is_total = pl.any_horizontal(pl.col(special(axis)).eq_missing(ALL) for axis in deciding)
    for axis, column in columns.items():
        is_empty = pl.col(column).is_null()
        if axis == "age":
            is_sum = pl.col(column).cast(pl.Float64, strict=False).gt(OLDEST).fill_null(False)
            means_all = is_total & (is_empty | is_sum)
        else:  # in a life table, as in the warehouse, an empty group is all of them together
            means_all = is_empty & (is_total | (not is_count and axis != "year"))
        marked = pl.when(means_all).then(pl.lit(ALL)).otherwise(special(axis))
        long = long.with_columns(marked.alias(special(axis)))
        name, is_unlabelled = axis.lstrip("+"), is_empty & pl.col(special(axis)).is_null()
        if is_count and long.filter(is_unlabelled)[VALUE].unique().to_list() == [0]:
            problems.likely["drop"] = {name: [""]}  # a formula left in a spacing row
        remedy = f'Fill it in, or leave such rows out with drop = {{ "{name}" = "" }}.'
        if is_count and (long.filter(is_unlabelled)[VALUE] != 0).any():
            remedy = (
                "Fill it in. If it is not known, set "
                f'recode = {{ "{name}" = {{ "" = "unknown" }} }}; for a total, "Total".'
            )
        problems.add_rows(long, is_unlabelled, f"{name} is empty", remedy=remedy)
    return long


def _apart_from_codes(cells: pl.Series) -> pl.Series:
    """Beside `NB` and `ON`, `NS` is Nova Scotia, and does not mean "not stated"."""
    if cells.dtype != pl.String or not (is_ns := (cells == "NS").fill_null(False)).any():
        return cells
    codes = cells.unique().str.contains(r"^[A-Z]{2}$")
    return cells.set(is_ns, None) if codes.sum() > 2 and cells.name != "sex" else cells


def _or_drop(long: pl.DataFrame, unread: pl.Series, is_count: bool) -> str:
    """Rows are only to be left out if no count goes with them."""
    if not unread.any():
        return ""
    if unread.sum() > long[VALUE].count() / 3:
        return LAST_RESORT
    if is_count and (long.filter(unread)[VALUE] != 0).any():
        return ' A total is "Total", and what is not stated is "unknown".'
    return ' Or leave those rows out with "drop".'


def _refuse_sums_of_years(long: pl.DataFrame, problems: Problems) -> None:
    """2017-2021 beside 2017 and 2018 is their sum, and would pass for the year 2019."""
    written = long["year"].drop_nulls().unique()
    spans = {label: span for label in written if (span := parse_years(label, longest=200))}
    single = {first for first, last in spans.values() if first == last}
    sums = sorted(
        label
        for label, (first, last) in spans.items()
        if first < last and single.intersection(range(first, last + 1))
    )
    if sums:
        problems.likely["drop"] = {**problems.likely.get("drop", {}), "year": sums}
        problems.add_rows(
            long,
            pl.col("year").is_in(sums),
            "a period overlaps years that are also given singly",
            value="year",
            remedy=f'Leave one or the other out, as with drop = {{ year = "{sums[0]}" }}.',
        )


def _middle_year(label: str) -> int | None:
    years = parse_years(label)
    return None if years is None else sum(years) // 2


def _age_bands(long: pl.DataFrame, cells: pl.Series, problems: Problems) -> list[pl.Series]:
    bands: dict[str, AgeBand] = {
        label: band for label in cells.drop_nulls().unique() if (band := parse_age(label))
    }
    limits = resolve_bands(set(bands.values()))

    def each(part: Callable[[AgeBand], Any], dtype: Any, name: str) -> pl.Series:
        return map_distinct(cells, lambda x: part(bands[x]) if x in bands else None, dtype).alias(
            name
        )

    start = each(lambda band: limits[band][0], pl.Int64, "age_start")
    if "age_end" not in long.columns:
        end = each(lambda band: limits[band][1], pl.Int64, "age_end")
        return [start, end, each(lambda band: band.written == "bare", pl.Boolean, BARE)]

    end = map_distinct(long["age_end"].set(cells.is_null(), None), _last_age, pl.Int64)
    problems.add_rows(
        long,
        (end < start).fill_null(False),
        "age_end is not an age at or above age_start",
        value="age_end",
        remedy="It is the band's last age, and empty for the open band.",
    )
    return [start, end, pl.zeros(long.height, pl.Boolean, eager=True).alias(BARE)]


def _last_age(label: str) -> int | None:
    """None for an open band, and -1 for what is no age."""
    if label in MISSING or label.casefold() in {"inf", "infinity", "+", "-", "open", "∞"}:
        return None
    if not (code := labels.code_of(label)).isdecimal():
        return -1
    return None if len(code) > 3 or int(code) > OLDEST else int(code)


def without_footnote_marks(names: pl.Series, origin: str) -> tuple[pl.Series, list[Diagnostic]]:
    """`City of Edinburgh2` among plain names loses its mark. `Area1`, `Area2` keep theirs."""
    distinct = names.drop_nulls().unique().sort().to_list()
    bare = {name: _FOOTNOTE_MARK.sub("", name) for name in distinct}
    marked = {name: short for name, short in bare.items() if short != name and len(short) > 3}
    stems = list(marked.values())
    marked = {name: short for name, short in marked.items() if stems.count(short) == 1}
    if not marked or len(marked) > len(distinct) / 4:
        return names, []
    said = f"{origin}: took footnote marks off {quoted(list(marked))}."
    return names.replace(marked), [Diagnostic("footnote_marks", len(marked), "ok", said)]

"""One measure of a file (deaths, say) by year, sex, age band and group, whatever its layout."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, Severity, listing
from lifeledger.readers import age_bands, causes
from lifeledger.readers.ages import parse_age
from lifeledger.readers.columns import plain
from lifeledger.readers.groups import dimension_name, find_groups
from lifeledger.readers.hidden_totals import total_beside_some_parts, with_totals_named
from lifeledger.readers.keys import (
    BEFORE_RECODING,
    as_written,
    before_recoding,
    read_keys,
    special,
    without_footnote_marks,
)
from lifeledger.readers.labels import (
    ALL,
    UNKNOWN,
    code_of,
    deprivation_level,
    is_unknown,
    map_distinct,
    sexes_of,
)
from lifeledger.readers.layout import AXES, Layout
from lifeledger.readers.lengthen import CELL, IN_DOUBT, VALUE, column_named, lengthen
from lifeledger.readers.numbers import MISSING
from lifeledger.readers.problems import Problems, counted
from lifeledger.readers.selection import filtered, label_uses, layouts_with
from lifeledger.readers.table import Table, recoded, refuse_ambiguous
from lifeledger.readers.totals import (
    check_totals,
    mark_unlabelled_totals,
    nested_causes,
    parts_of_other_rows,
)
from lifeledger.settings.source import CellSource

__all__ = ["Cells", "dimension_name", "read_cells"]

_OF_A_PATIENT = r"(diagnosis|birth|exit) date|date of (diagnosis|birth)|dob|patient id"


@dataclass(frozen=True)
class Cells:
    """`frame` has the keys, `VALUE` (null if the cell has no number), `CELL`, `ROW` and `ORIGIN`.

    Columns of the file that are no key are there too, as text, their names led by `+`.
    """

    frame: pl.DataFrame
    measure: str
    origin: str
    dimensions: tuple[str, ...]  # sex first, unless a life table is for both together
    summed: tuple[str, ...]
    layouts: Sequence[Layout]
    named: frozenset[str]  # the columns named in the settings that this file has
    most_deprived: int | None  # if a label says so
    diagnostics: tuple[Diagnostic, ...]
    label_uses: Mapping[tuple[str, str, str], Diagnostic | None]
    cause: str | None  # the column of `frame` that divides the deaths alone
    dates: tuple[str, ...]  # the first few years that were read, as they are written
    recoded: tuple[str, ...] = ()  # the keys of counts that `frame` also has `as_written`

    def cell_without(self, name: str) -> list[str]:
        """The columns that tell the file's own cells apart, merged or summed, other than one."""
        keys = [each for each in (*self.dimensions, *self.summed) if each != name]
        return ["year", "age_start", *keys, *(as_written(c) for c in self.recoded if c != name)]

    def implied(self, setting: str) -> Any:
        """A setting as the file's format implies it, or None."""
        return self.layouts[0].table.found.get(setting)


def read_cells(
    tables: Sequence[Table],
    source: CellSource,
    measures: Sequence[str],
    problems: Problems,
    *,
    assume: bool = True,
    sum_over: Sequence[str] = (),
    cause: str | None = None,
    fewest_parts: int = 2,
) -> Cells:
    """Read the first of `measures` that the tables hold. Faulty rows go to `problems`."""
    measure, layouts, diagnostics = layouts_with(tables, source, measures, assume)
    headings = (plain(heading) for table in tables for heading in table.columns)
    problems.private |= any(re.fullmatch(_OF_A_PATIENT, heading) for heading in headings)
    is_count = measure in ("deaths", "population")
    implied = layouts[0].table.found
    origin = listing(dict.fromkeys(each.table.file_name or each.table.name for each in layouts), 2)
    parts = []
    for layout in layouts:
        part, said = lengthen(layout, layout.figures(measure, assume=True))
        parts.append(part)
        diagnostics += said
    long = pl.concat(parts, how="diagonal")
    if not is_count and long[VALUE].has_nulls():  # a spreadsheet shows a probability as 0.52%
        percent = pl.col(CELL).str.extract(r"^([\d.,]+) ?%$").str.replace(",", ".")
        long = long.with_columns(pl.col(VALUE).fill_null(percent.cast(float, strict=False) / 100))

    def column(name: str) -> str | None:
        return column_named(name, long, layouts)

    settings = (*source.keep, *source.drop, *source.recode, *source.dimensions, *sum_over)
    named = frozenset(name for name in (*settings, *source.text, cause) if name and column(name))
    uses = label_uses(long, layouts, source, origin)
    summed = [c for name in (*sum_over, *implied.get("sum_over", ())) if (c := column(name))]
    if fixed := {"year", "sex", "age", "age_start", "age_end"} & set(summed):
        raise InputError(f'"sum_over" cannot sum over {listing(sorted(fixed))}. Take it out.')
    cause = column(cause) if cause else None
    if cause in AXES:
        raise InputError(f'{origin}: "cause" names the column of {cause}. Name that of the causes.')
    shared_by = None
    if cause is not None:
        summed = [name for name in summed if name != cause]
        if measure == "deaths":
            long, summed = causes.with_population_rows_as_zeros(long, cause), [*summed, cause]
        else:
            shared_by, cause = f"+{cause.lstrip('+')}", None
            long = long.rename({str(column(shared_by[1:])): shared_by})
    incomplete: set[str] = set()
    unfiltered = long
    for setting, patterns in (
        ("keep", source.keep),
        ("drop", implied.get("drop", {}) | source.drop),
    ):
        long, said, columns = filtered(long, layouts, setting, patterns)
        diagnostics += said
        incomplete |= {name.removesuffix("_start") for name in columns}

    recode = {c: labels for name, labels in source.recode.items() if (c := column(name))}
    for name in sorted(incomplete - {*AXES[:5], *recode}) if is_count else ():
        diagnostics += total_beside_some_parts(unfiltered, long, name, origin)
    del unfiltered
    further = [
        c for name in (*source.dimensions, *implied.get("dimensions", ())) if (c := column(name))
    ]
    long, groups, renamed = find_groups(long, layouts, source, further, summed, shared_by)
    recode = {renamed.get(name, name): labels for name, labels in recode.items()}
    recode.pop(shared_by or "", None)  # causes that are merged still share one population
    incomplete = {renamed.get(name, name) for name in incomplete}
    merged = list(recode) if is_count else []
    long = long.with_columns(pl.col(name).fill_null("").alias(as_written(name)) for name in merged)
    long = long.with_columns(before_recoding(merged))
    written = tuple(name for name in merged if name in (*AXES[:5], *groups))
    long = long.with_columns(recoded(long[name], labels) for name, labels in recode.items())
    for name in groups:
        if name not in ("deprivation", cause) and layouts[0].table.format != "frame":
            labels, said = without_footnote_marks(long[name], origin)
            long, diagnostics = long.with_columns(labels), diagnostics + said
    most_deprived = _labelled_most_deprived(long)
    dates = tuple(long["year"].drop_nulls().unique(maintain_order=True).head(3))
    if is_count and layouts[0].table.format != "frame":
        long, said = _with_totals_named(long, groups, source, origin)
        diagnostics += said
    long, said = age_bands.with_open_band_named(long, ["year", "sex", *groups], origin)
    diagnostics += said
    long, said = read_keys(
        _with_marks(long, source.marks), groups, source, problems, origin, is_count
    )
    diagnostics += said
    refuse_ambiguous(long.filter(IN_DOUBT), CELL, measure, problems)
    axes = {"year": ["year"], "sex": ["sex"], "age": ["age_start", "age_end"]}
    axes |= {name: [name] for name in groups}
    if shared_by is not None:
        keys = [key for axis in axes for key in (*axes[axis], special(axis))]
        long = causes.one_population(long, [*keys, BEFORE_RECODING], shared_by, problems)
    age_bands.refuse_middle_ages(long, origin, problems)
    if measure in ("deaths", "rate", "qx"):
        age_bands.refuse_numbered_groups(long, origin, problems)
    if is_count:
        strata = [key for axis in axes if axis != "age" for key in (axis, special(axis))]
        long, said = age_bands.without_subtotals(long, strata, origin)
        diagnostics += said
    if is_count and not problems:
        for name in groups:
            others = [key for axis in axes if axis != name for key in (*axes[axis], special(axis))]
            long, said = mark_unlabelled_totals(long, name, others, origin, fewest_parts)
            diagnostics += said or parts_of_other_rows(long, name, origin)
            is_cause = name == cause or (name in summed and causes.is_cause(name))
            if measure == "deaths" and is_cause and not said:
                diagnostics += causes.diagnose_largest(long, name, others, origin)
            if name == cause:
                cell = [*others, *(as_written(each) for each in written if each != name)]
                long, said = causes.with_other_causes(long, name, cell, origin, name in incomplete)
                diagnostics += said
        diagnostics += check_totals(long, axes, incomplete)
        for name in summed:
            diagnostics += nested_causes(
                long[name].alias("cause" if name == cause else name), origin
            )
    # A group with nothing but its total does not divide the population.
    groups = [name for name in groups if long[name].null_count() < long.height or problems]
    long, said = _ordinary_rows(long, groups, summed, measure, origin)
    dimensions = ("sex", *(name for name in groups if name not in summed))
    if long["sex"].null_count() == long.height and not problems:
        both = (
            f"{origin}: the table is for both sexes together, so men and women get the same rates."
        )
        dimensions, said = dimensions[1:], [*said, Diagnostic("both_sexes", None, "warning", both)]
    kept = tuple(name for name in groups if name in summed)
    return Cells(
        long,
        measure,
        origin,
        dimensions,
        kept,
        layouts,
        named,
        most_deprived,
        (*diagnostics, *said),
        uses,
        cause,
        dates,
        written,
    )


def _with_totals_named(
    long: pl.DataFrame, groups: Sequence[str], source: CellSource, origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    sexes = long["sex"].drop_nulls().unique().to_list()
    sex_of = dict(zip(sexes, sexes_of(sexes, source.sex_codes), strict=True))
    readers: dict[str, Callable[[str], bool]] = {
        "sex": lambda label: sex_of[label] is not None,
        "age": lambda label: parse_age(label) is not None or is_unknown(label),
    }
    diagnostics = []
    for axis in (name for name in readers if name in long.columns):
        keys = [name for name in (*AXES[:4], *groups) if name in long.columns and name != axis]
        long, said = with_totals_named(long, axis, keys, readers[axis], origin)
        diagnostics += said
    return long, diagnostics


def _labelled_most_deprived(long: pl.DataFrame) -> int | None:
    if "deprivation" not in long.columns:
        return None
    labels = long["deprivation"].drop_nulls().unique()
    said = {deprivation_level(label) for label in labels if "most deprived" in plain(label)}
    return said.pop() if len(said) == 1 else None


def _with_marks(long: pl.DataFrame, marks: Mapping[str, float]) -> pl.DataFrame:
    if not marks:
        return long
    numbers = {code_of(mark): number for mark, number in marks.items()}
    if "" in numbers:  # NA and the like are reported as empty
        numbers = dict.fromkeys(map(code_of, MISSING), numbers[""]) | numbers
    meant = map_distinct(long[CELL].fill_null(""), lambda c: numbers.get(code_of(c)), pl.Float64)
    return long.with_columns(meant.fill_null(long[VALUE]).alias(VALUE))


def _ordinary_rows(
    long: pl.DataFrame, groups: Sequence[str], summed: Sequence[str], measure: str, origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Without totals and rows whose age, say, is unknown. A life table keeps all-groups rows."""
    is_count = measure in ("deaths", "population")
    diagnostics, axes = [], ["year", "sex", "age", *groups]
    is_total = pl.any_horizontal(
        pl.col(special(axis)).eq_missing(ALL) for axis in (axes if is_count else ("year", "age"))
    )
    if totals := long.select(is_total.sum()).item():
        if totals == long.height:
            raise InputError(
                f"{origin}: every row is a total, such as both sexes together. "
                "Get the figures by sex and age."
            )
        said = f"{origin}: left out {counted(totals, 'total')} ({measure})."
        diagnostics.append(Diagnostic("totals_left_out", totals, "ok", said))
        long = long.filter(~is_total)
    for axis in axes:
        is_unstated = pl.col(special(axis)).eq_missing(UNKNOWN)
        unknown = long.filter(is_unstated)
        if axis in summed:  # deaths of unknown cause are deaths
            if long[axis].dtype == pl.String:
                long = long.with_columns(pl.col(axis).fill_null(pl.col(special(axis))))
        elif unknown.height:
            lost = float(unknown[VALUE].sum()) if is_count else 0
            said = (
                f"{origin}: left out {counted(unknown.height, 'figure')} whose {axis} is not stated"
            )
            if lost:
                said += (
                    f": {measure} of {lost:,.10g}, or {lost / float(long[VALUE].sum()):.3%} of all"
                )
            severity: Severity = "warning" if lost else "ok"
            diagnostics.append(Diagnostic(f"{axis}_not_stated", lost, severity, f"{said}."))
            if (long := long.filter(~is_unstated)).is_empty():
                raise InputError(f"{origin}: {axis} is not stated in any row. Check the column.")
    return long.select(pl.exclude("^ special .*$", IN_DOUBT)), diagnostics

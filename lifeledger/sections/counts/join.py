"""Brings deaths and populations together: the same years, the same strata and common bands."""

from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.age_bands import OPEN
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.cell_tests import band, run_sql, stratum_of
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import Problems, quoted
from lifeledger.sections.counts.measure import within

# The years whose counts, averaged, give the population in the middle of year 0.
_AROUND = {"1_january": (0, 1), "31_december": (-1, 0), "mid_year": (0,)}


def common_years(deaths: Cells, population: Cells, counted_at: str) -> tuple[Cells, Cells]:
    """Each without the years that the other cannot match."""
    offsets = _AROUND[counted_at]
    with_deaths, counted = (
        set(cells.frame["year"].unique().drop_nulls()) for cells in (deaths, population)
    )
    years = {year for year in with_deaths if all(year + offset in counted for offset in offsets)}
    if not years:
        pairs = " A population at the turn of the year needs a count at both ends of the year."
        raise InputError(
            f"{deaths.origin} has deaths for {_runs(with_deaths)}, and {population.origin} has "
            f"populations for {_runs(counted)}, so no year has both.{pairs * (len(offsets) > 1)} "
            "Check the files."
        )
    needed = {year + offset for year in years for offset in offsets}
    no_population = f"in {_runs(with_deaths - years)}, for want of a population"
    no_deaths = f"in {_runs(counted - needed)}, for want of deaths"
    return (
        within(deaths, pl.col("year").is_in(years), no_population, warn=True),
        within(population, pl.col("year").is_in(needed), no_deaths),
    )


def _runs(years: set[int]) -> str:
    firsts = sorted(year for year in years if year - 1 not in years)
    lasts = sorted(year for year in years if year + 1 not in years)
    return listing(a if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def at_mid_year(
    population: Cells, counted_at: str, years: list[int], closing: Cells | None = None
) -> Cells:
    """The mean of the counts at the two ends of each year.

    Where a border moved at the turn of a year, `closing` has the counts from before it did.
    """
    offsets = _AROUND[counted_at]
    if len(offsets) == 1:
        return population
    keys = ["year", *population.dimensions, "age_start", "age_end"]
    ends = pl.concat(
        cells.frame.select(*keys, VALUE).with_columns(pl.col("year") - offset, end=offset)
        for offset, cells in zip(offsets, (population, closing or population), strict=True)
    ).filter(pl.col("year").is_in(years))
    means = ends.group_by(keys).agg(pl.col(VALUE).sort().sum() / 2, ends=pl.col("end").n_unique())
    if (lone := means.filter(pl.col("ends") < 2).sort(keys)).height:
        row = lone.row(0, named=True)
        raise InputError(
            f"{population.origin}: age {band(row['age_start'], row['age_end'])} is counted at only "
            f"one end of the year ({stratum_of(row, population.dimensions)}), so there is no mean. "
            'Choose "years" over which the bands and groups stay the same.'
        )
    said = f"{population.origin}: each population is the mean of the counts at the year's two ends."
    note = Diagnostic("population_averaged", None, "ok", said)
    return replace(population, frame=means, diagnostics=(*population.diagnostics, note))


def join(
    deaths: Cells, population: Cells, absent_is_zero: bool
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """The staged counts, sorted."""
    _refuse_mismatches(deaths, population, absent_is_zero)
    dimensions = list(deaths.dimensions)
    keys = ["year", "sex", "age_start", "age_end", *dimensions[1:]]
    counts = _side_by_side(deaths, population, keys)
    counts = _in_common_bands(deaths, population) if counts is None else counts
    frame = counts.select(*keys, "deaths", "population").sort(keys)

    diagnostics, bands = [], frame.n_unique(["age_start", "age_end"])
    for cells in (deaths, population):
        if (own := cells.frame.n_unique(["age_start", "age_end"])) > bands:
            said = (
                f"{cells.origin}: summed {own} age bands of {cells.measure} into the {bands} that "
                "deaths and populations have in common."
            )
            diagnostics.append(Diagnostic("bands_merged", bands, "ok", said))
    return frame, diagnostics


def _side_by_side(deaths: Cells, population: Cells, keys: list[str]) -> pl.DataFrame | None:
    """The counts, if each cell has one figure of either measure and so nothing is summed."""
    dead, living = (
        cells.frame.select(*keys, pl.col(VALUE).alias(cells.measure))
        for cells in (deaths, population)
    )
    if not dead.height == living.height == dead.n_unique(keys) == living.n_unique(keys):
        return None
    counts = dead.join(living, on=keys, nulls_equal=True)
    return counts if counts.height == dead.height else None


def _in_common_bands(deaths: Cells, population: Cells) -> pl.DataFrame:
    dimensions = list(deaths.dimensions)
    figures = pl.concat(
        cells.frame.select("year", *dimensions, "age_start", "age_end", VALUE).with_columns(
            pl.lit(cells.measure).alias(" measure")
        )
        for cells in (deaths, population)
    )
    strata = figures.select(dimensions).unique().with_row_index(" stratum")
    relation = figures.join(strata, on=dimensions).select(
        "year", "age_start", "age_end", stratum=" stratum", measure=" measure", value=VALUE
    )
    counts = run_sql("staging/counts", figures=relation).rename({"stratum": " stratum"})
    return counts.join(strata, on=" stratum")


def _refuse_mismatches(deaths: Cells, population: Cells, absent_is_zero: bool) -> None:
    problems = Problems()
    sides = ((deaths, population), (population, deaths))
    for own, other in sides:
        for name in own.dimensions:
            if name not in other.dimensions:
                problems.add(
                    f"{own.measure} is by {name}, but {other.measure} in {other.origin} is not. "
                    f'Add it up with sum_over = ["{name}"], or name the other file\'s column '
                    f'with columns = {{ {name} = "..." }}.'
                    + f' If it is the cause of death, set cause = "{name}" instead.'
                    * (own is deaths and name not in ("deprivation", "region", "area")),
                    own.origin,
                )
    problems.raise_if_any()

    keys = ["year", *deaths.dimensions]
    for own, other in sides[: 1 if absent_is_zero else 2]:
        lone = own.frame.select(keys).unique().join(other.frame, on=keys, how="anti").sort(keys)
        unmatched = {
            name: labels
            for name in own.dimensions
            if (labels := sorted(set(lone[name]) - set(other.frame[name].unique())))
        }
        for name, labels in unmatched.items():
            problems.add(
                f"{name} {quoted([str(label) for label in labels])} has {own.measure}, but no "
                f'{other.measure} in {other.origin}. Match the labels with "recode", or leave '
                'them out with "drop".',
                own.origin,
            )
        if lone.height and not unmatched:
            zeros = ' If rows without deaths are left out, set "absent_is_zero".'
            problems.add(
                f"there is no {other.measure} for {stratum_of(lone.row(0, named=True), keys[1:])}"
                f"{f' and {lone.height - 1:,} more strata' * (lone.height > 1)}. Add the rows."
                f"{zeros * (other is deaths)}",
                other.origin,
            )

    dead, living = (
        cells.frame.group_by("year").agg(
            first=pl.col("age_start").min(), last=pl.col("age_end").fill_null(OPEN).max()
        )
        for cells in (deaths, population)
    )
    for year, first, last, youngest, oldest in dead.join(living, on="year").sort("year").rows():
        is_inside = absent_is_zero and youngest <= first and last <= oldest
        if (first, last) != (youngest, oldest) and not is_inside:
            problems.add(
                f"in {year}, deaths cover ages {_span(first, last)}, but populations in "
                f"{population.origin} cover {_span(youngest, oldest)}. Set last_age_open = true "
                'if a last age means "and over", or keep to the ages of both with "ages".',
                deaths.origin,
            )
            break
    problems.raise_if_any()


def _span(first: int, last: int) -> str:
    return f"{first} and over" if last == OPEN else f"{first} to {last}"

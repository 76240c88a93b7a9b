"""Directly standardised death rates, by year, group and cause."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import polars as pl

from lifeledger.lifetable_models import standardisation
from lifeledger.lifetable_models.counts import in_years, partial_periods, rolling_periods
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.nesting import Nesting, refuse_too_many_rows, ways_to_total
from lifeledger.readers.causes import all_causes, causes_of, matching_causes
from lifeledger.schema.catalogue import source_tables
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import checked_counts
from lifeledger.sections.result import Result, rows_of_table
from lifeledger.sections.standardised_rates.section import SECTION
from lifeledger.sections.standardised_rates.settings import StandardisedRatesOptions

_USUAL = {"sex": pl.String, "deprivation": pl.Int64, "region": pl.String}


@dataclass(frozen=True, repr=False)
class StandardisedRates(Result):
    """Death rates per 100,000 at a standard population's ages, for each group and total."""

    frame: pl.DataFrame
    diagnostics: Sequence[Diagnostic]

    _section: ClassVar = SECTION
    _promised: ClassVar = {"frame": rows_of_table("standardised_rates")}

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"standardised_rates": self.frame}


@keywords_of(StandardisedRatesOptions)
def standardised_rates(counts: Any, **settings: Any) -> StandardisedRates:
    """Directly standardised death rates per 100,000, with Dobson's limits.

    `counts` is a `Counts` or a frame of deaths and populations. The keywords are the settings of
    `[standardised_rates.NAME]`, such as `standard="who", ages=[0, 74]`.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv")
        >>> rates = lifeledger.standardised_rates(counts, by=["sex"], ages=[0, 74]).frame
    """
    options = StandardisedRatesOptions.checked(settings)
    staged = checked_counts(counts)
    result = standardise(staged.frame, staged.dimensions, options)
    return StandardisedRates(result.frame, (*staged.diagnostics, *result.diagnostics))


def standardise(
    counts: pl.DataFrame, dimensions: Sequence[str], options: StandardisedRatesOptions
) -> StandardisedRates:
    declared = {column.name for column in source_tables()["standardised_rates"].columns}
    by = options.kept_dimensions(dimensions, taken=declared - set(_USUAL))
    groups = _cause_groups(counts, dimensions, options)
    if options.years:
        counts = in_years(counts, *options.years, pooled=True)
    cells = all_causes(counts, dimensions)
    nesting = Nesting.find(cells, by, by)
    refuse_too_many_rows(cells, by, nesting, cells["year"].n_unique() * (1 + len(groups)))
    bands = standardisation.StandardBands.of(
        cells, ["year", *dimensions], options.weights, options.ages
    )

    cell = ["year", *by, " band"]
    cells = bands.applied(cells).group_by(cell).agg(pl.col("deaths", "population").sum())
    deaths = [cells.select(*cell, "deaths", cause=pl.lit(None, pl.String))]
    banded = bands.applied(counts) if groups else counts
    for name, causes in groups.items():
        own = banded.filter(pl.col("cause").is_in(causes)).select(*cell, "deaths")
        none = cells.head(1).select(*cell, deaths=0.0)  # so that a cause with no deaths has rows
        deaths.append(pl.concat([own, none]).with_columns(cause=pl.lit(name)))
    periods = rolling_periods(cells, options.period_years)
    people, died = (
        each.join(periods, on="year").with_columns(year="period")
        for each in (cells, pl.concat(deaths))
    )

    rates = pl.concat(
        (
            standardisation.standardised(people, died, ["year", *kept], bands)
            for kept in ways_to_total(by, nesting)
        ),
        how="diagonal",
    )
    absent = [pl.lit(None, kind).alias(name) for name, kind in _USUAL.items() if name not in by]
    keys = ["year", *dict.fromkeys([*_USUAL, *by]), "cause"]
    rates = rates.with_columns(
        *absent,
        age_from=pl.lit(bands.starts[0], pl.Int64),
        age_to=pl.lit(bands.last_age, pl.Int64),
    )
    rates = rates.select(*keys, "age_from", "age_to", pl.exclude(*keys, "age_from", "age_to"))
    frame = standardisation.with_dobson_limits(
        rates.sort(keys), options.confidence, options.min_deaths
    )
    partial = partial_periods(cells, by, options.period_years)
    return StandardisedRates(frame, (*bands.diagnostics, *partial, *_left_out(frame)))


def _cause_groups(
    counts: pl.DataFrame, dimensions: Sequence[str], options: StandardisedRatesOptions
) -> dict[str, list[str]]:
    return {
        name: matching_causes(counts, dimensions, patterns, "causes")
        for name, patterns in options.causes.items()
    } or {cause: [cause] for cause in causes_of(counts, dimensions)}


def _left_out(frame: pl.DataFrame) -> list[Diagnostic]:
    return [
        Diagnostic(
            "empty_band" if caution == standardisation.EMPTY_BAND else "few_deaths",
            count,
            "warning",
            f"{count:,} of {frame.height:,} rows have no rate: {caution}. Pool years with "
            '"period_years", or keep fewer dimensions with "by".',
        )
        for caution, count in frame["caution"].drop_nulls().value_counts().sort("caution").rows()
    ]

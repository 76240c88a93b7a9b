"""Exactly what a life table is made from, and the making of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import polars as pl

from lifeledger.lifetable_models.counts import (
    OLDEST_AGE,
    CountGrid,
    in_periods,
    in_shared_bands,
    in_years,
    partial_periods,
    select_counts,
    sum_counts,
)
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.level import CommonBands
from lifeledger.lifetable_models.methods.catalogue import METHODS
from lifeledger.lifetable_models.methods.interface import MethodOptions
from lifeledger.lifetable_models.modelled import ModelledTable
from lifeledger.lifetable_models.nesting import AREA, Nesting, refuse_too_many_rows
from lifeledger.lifetable_models.observed import observed_table
from lifeledger.lifetable_models.ready_made import ready_made_table, stationary_counts
from lifeledger.lifetable_models.results import Results
from lifeledger.lifetable_models.schedule import AnyLifeTable
from lifeledger.lifetable_models.standard import standard_rows, standard_schedules
from lifeledger.lifetable_models.trend_error import TrendError
from lifeledger.lifetable_models.years import YearOptions
from lifeledger.readers.causes import all_causes, causes_of, matching_causes
from lifeledger.sections.life_tables.section import SECTION
from lifeledger.sections.life_tables.settings import DEFAULT_METHOD, LifeTableOptions
from lifeledger.store.versions import content_hash, hashed_settings

# Names that the result tables use, which a dimension cannot share.
_TAKEN = {
    *("rate", "qx", "lx", "ex", "status", "estimate", "se", "lower", "upper", "caution", "kind"),
    *("measure", "contribution", "stratum", "residual", "converged", "version", "life_table"),
    *("rate_lower", "rate_upper", "at_boundary", "life_table_version", "fitted_deaths"),
    *("dx", "ax", "person_years", "person_years_above", "observed", "expected"),
}


@dataclass(frozen=True)
class Specification:
    """`data` holds only the counts or rates that the table uses."""

    data: pl.DataFrame
    dimensions: list[str]
    most_deprived: int | None
    options: LifeTableOptions
    standard: pl.DataFrame | None = None
    nesting: Nesting | None = None
    by_cause: pl.DataFrame | None = None  # the deaths of `data`, where there is a gap to split
    diagnostics: Sequence[Diagnostic] = ()  # of how `data` was selected

    @classmethod
    def of(
        cls,
        frame: pl.DataFrame,
        dimensions: Sequence[str],
        most_deprived: int | None,
        options: LifeTableOptions,
        areas: pl.DataFrame | None = None,
    ) -> Self:
        """From staged counts, or from a staged ready-made table."""
        options = LifeTableOptions.model_construct(
            None, **{name: getattr(options, name) for name in LifeTableOptions.model_fields}
        )
        by = options.kept_dimensions(dimensions, _TAKEN)
        most_deprived = most_deprived if "deprivation" in by else None
        if "rate" in frame.columns and "deaths" not in frame.columns:
            return cls(
                _select_rates(frame, dimensions, by, options.years), by, most_deprived, options
            )

        left_out = matching_causes(frame, dimensions, options.without_causes, "without_causes")
        causes = [each for each in causes_of(frame, dimensions) if each not in left_out]
        if left_out and not causes:
            raise InputError('"without_causes" leaves out every cause. Narrow its patterns.')
        cells = all_causes(frame, dimensions, left_out)
        data = _select_counts(cells, dimensions, by, options)
        in_span = pl.col("year").is_between(*(options.years or (0, 9999)))
        if areas is not None and AREA in by:
            nesting: Nesting | None = Nesting.of_areas(areas.filter(in_span), by)
        else:
            nesting = Nesting.find(cells.filter(in_span), by, dimensions)
        by_cause = None
        if causes and "deprivation" in by:
            deaths = frame.filter(pl.col("cause").is_in(causes), in_span)
            if options.shock_rates == "trend":  # a shock's causes are not those of the trend
                deaths = deaths.filter(~pl.col("year").is_in(list(options.shock_years)))
            by_cause = _by_cause(deaths, data, by, options)
        diagnostics = _deleted(frame.filter(in_span), left_out) if left_out else []
        if options.pool_years or options.period_years > 1:
            length = None if options.pool_years else options.period_years
            diagnostics += partial_periods(cells.filter(in_span), by, length)
        specification = cls(data, by, most_deprived, options, None, nesting, by_cause, diagnostics)
        years = (
            (specification.years.last_year or 0) - specification._span[1] + data["year"].n_unique()
        )
        refuse_too_many_rows(data, by, nesting, years * (OLDEST_AGE + 1))
        return specification

    def with_standard(self, table: pl.DataFrame, dimensions: Sequence[str]) -> Self:
        sexes = [None]
        if "sex" in self.dimensions:
            sexes = self.data["sex"].drop_nulls().unique().sort().to_list()
        middle = sum(self._span) // 2
        return replace(self, standard=standard_rows(table, dimensions, sexes, middle))

    @property
    def ready_made(self) -> bool:
        return "rate" in self.data.columns

    @property
    def method(self) -> str:
        if self.ready_made and self.options.method in (None, "observed"):
            return "ready_made"
        return self.options.method or DEFAULT_METHOD

    @property
    def traits(self) -> pl.DataFrame | None:
        return self.nesting.traits if self.nesting else None

    @property
    def input_hash(self) -> str:
        return content_hash(self.data)

    def version(self) -> str:
        """The settings that only select data are left out, since the data speak for them."""
        selecting = ("method", "years", "pool_years", "by", "fit_ages", "without_causes")
        settings = hashed_settings(self.options, without=selecting)
        settings["shock_years"] = sorted(set(self.options.shock_years))
        if settings.get("top_age") == OLDEST_AGE and self.method in METHODS:
            del settings["top_age"]
        return SECTION.version(
            [self.method, SECTION.method_revisions[self.method], settings, self.years.last_year],
            [self.input_hash, self.most_deprived],
            None if self.standard is None else content_hash(self.standard),
            *(content_hash(frame) for frame in (self.traits, self.by_cause) if frame is not None),
        )

    def make(self) -> Results:
        options = self.options
        first_age = int(self.data["age" if self.ready_made else "age_start"].to_numpy().min())
        if options.top_age is not None and options.top_age <= first_age:
            raise InputError(f'"top_age" must be above the first age, {first_age}. Raise it.')
        table = self._table()
        lowest_is_most_deprived = self.most_deprived is None or not (
            (self.data["deprivation"] < self.most_deprived).any()
        )
        top_age = options.top_age or (OLDEST_AGE if self.method in METHODS else 999)
        trend_error = None
        if table.calendar.on_trend.any() and not self.ready_made:
            counts = self.counts
            bands = CommonBands.of(counts)
            trend_error = TrendError.of(bands, counts.strata, counts.ages, table.calendar)
        return Results(
            table,
            top_age,
            options.confidence,
            lowest_is_most_deprived,
            trend_error,
            options.period_years,
        )

    @cached_property
    def counts(self) -> CountGrid:
        frame, keys = self.data, ["year", *self.dimensions]
        if self.ready_made:
            frame = stationary_counts(frame, self.dimensions)
        if self.method == "observed":
            sum_counts(frame, keys, [])  # refuses groups whose totals would mix ranges of age
        elif METHODS[self.method].from_survivors:
            frame = in_shared_bands(frame, keys)
        return CountGrid.from_frame(
            frame, self.dimensions, self.options.top_age or OLDEST_AGE, self.nesting
        )

    def _table(self) -> AnyLifeTable:
        options = self.options
        if self.method == "ready_made":
            close_to = max(options.top_age or 0, OLDEST_AGE) if options.closure else None
            return ready_made_table(self.data, self.dimensions, self.years, close_to)
        counts = self.counts
        if self.method == "observed":
            return observed_table(counts, self.years, closure=options.closure is not None)
        method_options = MethodOptions(
            options.knots,
            options.interaction_knots,
            options.year_knots,
            options.young_ages,
            options.seed,
            None if self.standard is None else standard_schedules(self.standard, counts.ages),
            options.birth_cohort,
        )
        method, apart = METHODS[self.method], options.period_years > 1
        table = ModelledTable.fit(counts, method, method_options, self.years, apart)
        return replace(table, has_counts=not self.ready_made)

    @property
    def _span(self) -> tuple[int, int]:
        years = self.data["year"].to_numpy()
        return int(years.min()), int(years.max())

    @property
    def years(self) -> YearOptions:
        options, last = self.options, self._span[1]
        # The last period's middle year comes before the last year of its counts.
        if (
            options.years
            and not options.pool_years
            and options.years[1] > last + options.period_years // 2
        ):
            last = max(last, options.years[1])
        return YearOptions(
            last, options.future, options.trend_years, options.shock_years, options.shock_rates
        )


def _select_counts(
    frame: pl.DataFrame, dimensions: Sequence[str], by: list[str], options: LifeTableOptions
) -> pl.DataFrame:
    last = frame["year"].to_numpy().max()
    if options.pool_years and options.years and options.years[1] > last:
        raise InputError(
            f'The counts end in {last}, so later years cannot be pooled. Change "years".'
        )
    data = select_counts(frame, dimensions, by, options.years, options.fit_ages, options.pool_years)
    return in_periods(data, by, options.period_years) if options.period_years > 1 else data


def _deleted(counts: pl.DataFrame, causes: Sequence[str]) -> list[Diagnostic]:
    """What the patterns of `without_causes` picked."""
    deaths = float(counts.filter(pl.col("cause").is_in(causes))["deaths"].sum())
    share = deaths / (float(counts["deaths"].sum()) or 1)
    named = listing((f'"{each}"' for each in causes), most=20)
    said = f"Left out {deaths:,.10g} deaths, or {share:.1%} of all, from {named}."
    return [Diagnostic("causes_left_out", deaths, "ok", said)]


def _by_cause(
    deaths: pl.DataFrame, data: pl.DataFrame, by: list[str], options: LifeTableOptions
) -> pl.DataFrame:
    """Deaths by cause in the table's years, and in the bands that all its groups have that year."""
    years = data.select(period=pl.col("year").unique())
    if options.pool_years:
        deaths = deaths.with_columns(year=pl.lit(years.item(), pl.Int64))
    elif (length := options.period_years) > 1:
        first = pl.col("period") - (length - 1) // 2
        runs = years.with_columns(year=pl.int_ranges(first, first + length)).explode("year")
        deaths = deaths.join(runs, on="year").with_columns(year="period")
    if options.fit_ages:
        deaths = deaths.filter(pl.col("age_start").is_between(*options.fit_ages))
    bands = sum_counts(data, ["year", *by], ["year"]).select("year", "age_start", edge="age_start")
    return (
        deaths.sort("age_start")
        .join_asof(bands.sort("age_start"), on="age_start", by="year", check_sortedness=False)
        .group_by("year", *by, "cause", age_start="edge")
        .agg(pl.col("deaths").sort().sum())
    )


def _select_rates(
    frame: pl.DataFrame, dimensions: Sequence[str], by: list[str], years: tuple[int, int] | None
) -> pl.DataFrame:
    for name in dimensions:
        if name not in by:
            frame = frame.filter(pl.col(name).is_null())
            if frame.is_empty():
                raise InputError(
                    f"The table has no rows for all groups of {name} together, and rates cannot be "
                    f'summed without counts. Add "{name}" to "by".'
                )
    return (in_years(frame, *years) if years else frame).select("year", *by, "age", "rate")

"""Background mortality for an economic model, from a life table."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import polars as pl

from lifeledger.lifetable_models.background.cycles import Cycles, cycle_edges, lifetime, mix
from lifeledger.lifetable_models.background.draws import draw_adjustments
from lifeledger.lifetable_models.background.formulas import deale
from lifeledger.lifetable_models.background.population import (
    Adjustment,
    CycleExposure,
    StartingGroups,
)
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.background_mortality import diagnostics
from lifeledger.sections.background_mortality.markov import (
    MarkovResult,
    draws_frame,
    life_years,
    summary_frame,
)
from lifeledger.sections.background_mortality.population import modelled_population
from lifeledger.sections.background_mortality.section import SECTION
from lifeledger.sections.background_mortality.settings import BackgroundMortalityOptions
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.result import rows_of_table
from lifeledger.store.stored import Stored

_TABLES = (
    "background_mortality",
    "background_life_years",
    "background_mortality_draws",
    "economic_assumptions",
)


@dataclass(frozen=True, repr=False)
class BackgroundMortality(MarkovResult):
    """A cohort's probability of death in each cycle, and the life years that follow."""

    options: BackgroundMortalityOptions

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "cycles": rows_of_table("background_mortality"),
        "summary": rows_of_table("background_life_years"),
        "draws": rows_of_table("background_mortality_draws"),
        "assumptions": rows_of_table("economic_assumptions"),
        "write_xlsx": None,
    }

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        cycles, summary, draws, assumptions = map(stored.table, _TABLES)
        options = BackgroundMortalityOptions.checked(stored.facts["options"])
        return cls(cycles, summary, draws, assumptions, stored.diagnostics, options)

    def tables(self) -> Mapping[str, pl.DataFrame]:
        frames = (self.cycles, self.summary, self.draws, self.assumptions)
        return dict(zip(_TABLES, frames, strict=True))


@keywords_of(BackgroundMortalityOptions)
def background_mortality(life_table: Any, **settings: Any) -> BackgroundMortality:
    """The probability of death in each cycle of an economic model, over a lifetime.

    `life_table` is a `LifeTable` or a frame of rates. The keywords are the settings of
    `[background_mortality.NAME]`, such as `sex="male", start_age=65, smr=2.5`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cycles = lifeledger.background_mortality(table, sex="male", start_age=65, smr=2).cycles
    """
    return run_cycles(as_life_table(life_table), BackgroundMortalityOptions.checked(settings))


def run_cycles(table: LifeTable, options: BackgroundMortalityOptions) -> BackgroundMortality:
    """Follow the population through its cycles, with the adjustment and without."""
    population, is_male, per_rate = modelled_population(table, options)
    adjustment = _adjustment(population, options)
    horizon = options.horizon or lifetime(population, adjustment)
    edges = cycle_edges(horizon, options.cycle_years, max(population.age.size, options.draws))
    exposure = CycleExposure.of(population, adjustment, edges)

    def follow(rates: Floats, adjusted_by: Adjustment | None) -> tuple[Cycles, Floats]:
        hazard, alive = mix(exposure.hazard(rates, adjusted_by), population.share)
        return Cycles(hazard, options.cycle_years), alive

    cycles, alive = follow(population.grid.rates, adjustment)
    general, _ = follow(population.grid.rates, None)
    estimates = life_years(cycles, general, options)

    intervals = [ratio.interval for ratio in options.ratios]
    adjustments = draw_adjustments(
        adjustment, intervals, options.excess_rate_interval, options.seed
    )
    drawn, drawn_years = [], []
    for rates, each in zip(
        _drawn_rates(table, population, per_rate, options), adjustments, strict=False
    ):
        drawn.append(follow(rates, each)[0])
        drawn_years.append(life_years(drawn[-1], follow(rates, None)[0], options))

    flags = (
        pl.lit(table.converged).alias("converged"),
        pl.lit(table.at_boundary).alias("at_boundary"),
    )
    sex_known = options.sex is not None or options.male_share is not None
    return BackgroundMortality(
        cycles=cycles.frame().select(
            "cycle",
            "time",
            pl.Series("age", population.age @ alive + cycles.start),
            (pl.lit(pl.Series(is_male @ alive)) if sex_known else pl.lit(None, pl.Float64)).alias(
                "male_share"
            ),
            pl.Series("population_rate", general.rate),
            pl.exclude("cycle", "time"),
            *flags,
        ),
        summary=summary_frame(estimates, drawn_years, options.confidence).with_columns(*flags),
        draws=draws_frame(drawn).with_columns(*flags),
        assumptions=diagnostics.assumptions(table, population, adjustment, options, cycles),
        diagnostics=tuple(diagnostics.diagnostics(table, population, options, cycles, general)),
        options=options,
    )


def _adjustment(population: StartingGroups, options: BackgroundMortalityOptions) -> Adjustment:
    adjustment = Adjustment(
        ratios=tuple(ratio.smr for ratio in options.ratios),
        ratio_ages=tuple(ratio.age for ratio in options.ratios),
        excess_rate=options.excess_rate or 0.0,
        wane_years=options.wane_years,
    )
    if options.deale_observed is None:
        return adjustment
    background = options.deale_background or _life_expectancy(population)
    return replace(adjustment, excess_rate=deale(options.deale_observed, background))


def _life_expectancy(population: StartingGroups) -> float:
    """From monthly cycles over a whole lifetime, whatever the model's own cycles and horizon."""
    edges = cycle_edges(lifetime(population, Adjustment()), 1 / 12)
    hazard = CycleExposure.of(population, Adjustment(), edges).hazard(population.grid.rates)
    return float(Cycles(mix(hazard, population.share)[0], 1 / 12).life_years().sum())


def _drawn_rates(
    table: LifeTable,
    population: StartingGroups,
    per_rate: Floats,
    options: BackgroundMortalityOptions,
) -> Iterator[Floats]:
    if options.draws and table.can_draw:
        return (grid.rates * per_rate for grid in table.draw_grids(options.draws, options.seed))
    return itertools.repeat(population.grid.rates, options.draws)

"""A fitted excess hazard plus background mortality, over a lifetime."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.lifetime.curves import Extrapolation, LifetimeCurves, longest_life
from lifeledger.estimation.lifetime.projection import ProjectedPatients, time_grid
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.background.cycles import EXTINCT, Cycles, cycle_edges
from lifeledger.lifetable_models.grid import Floats
from lifeledger.schema.strata import label_of, strata_frame, with_levels
from lifeledger.sections.background_mortality.markov import QUANTITIES, draws_frame
from lifeledger.sections.excess_hazard.fits import Fits
from lifeledger.sections.extrapolation import diagnostics
from lifeledger.sections.extrapolation.patients import ExtrapolatedPatients
from lifeledger.sections.extrapolation.result import Extrapolated
from lifeledger.sections.extrapolation.settings import ExtrapolationOptions
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.uncertainty import TableFlags


def extrapolate_model(
    fits: Fits, table: LifeTable, options: ExtrapolationOptions, derive: Mapping[str, str]
) -> Extrapolated:
    """Follow an analysis's patients from diagnosis to the end of life."""
    model, of_the_fit = fits.model(options.model), fits.diagnostics
    flags = TableFlags.of(table) | TableFlags.reported_in(of_the_fit)
    patients = ExtrapolatedPatients.of(fits, model, table.grid(), options, derive)
    strata, groups = patients.strata, patients.groups

    tail = Tail.after(options.model_years or model.last_time, options.rule, options.until)
    edges = cycle_edges(options.horizon or max(map(longest_life, strata)), options.cycle_years)
    times = time_grid(edges[-1], tail, np.append(_exact_times(strata, model, edges), model.jumps))
    extrapolation = Extrapolation(strata, model, tail, times)
    curves, general = extrapolation.estimates
    horizon = options.horizon or _died_out(curves, general)
    edges = cycle_edges(horizon, options.cycle_years, max(options.draws, 1) * len(groups))
    levels = strata_frame({label_of(each.levels): each.levels for each in groups.values()})

    def by_stratum(frames: Iterator[pl.DataFrame]) -> pl.DataFrame:
        """From a frame for each curve."""
        whole = pl.concat(
            frame.select(
                pl.repeat(label_of(group.levels), frame.height, eager=True).alias("stratum"),
                pl.all(),
            ).with_columns(
                model=pl.lit(model.name),
                rule=pl.lit(tail.rule),
                converged=model.converged and flags.converged,
                at_boundary=model.at_boundary or flags.at_boundary,
                suppressed=group.suppressed,
            )
            for at, frame in enumerate(frames)
            if (group := groups.get(at))
        )
        return with_levels(whole, levels)

    cycles = (
        own.frame().with_columns(
            population_survival=other.survival, floored=pl.lit(None, pl.Boolean)
        )
        for own, other in zip(curves.in_cycles(edges), general.in_cycles(edges), strict=True)
    )
    drawn = _draws(extrapolation, table, edges, options)
    return Extrapolated(
        cycles=by_stratum(cycles),
        summary=by_stratum(_summaries(extrapolation, options)),
        draws=by_stratum(draws_frame([each[i] for each in drawn]) for i in range(len(strata) + 1)),
        assumptions=diagnostics.assumptions(
            extrapolation, table, options, groups[0].n, edges.size - 1
        ),
        diagnostics=(
            *flags.diagnostics(),
            *diagnostics.inherited(model, of_the_fit),
            *patients.diagnostics,
            *diagnostics.of_the_tail(extrapolation, options.confidence),
            *diagnostics.diagnostics(extrapolation, table, options),
        ),
        strata=levels,
    )


def _exact_times(strata: Sequence[ProjectedPatients], model: FittedModel, edges: Floats) -> Floats:
    """One person's hazard jumps, where a cohort's is smooth: take theirs at every such time."""
    if any(each.weight.size > 1 for each in strata):
        return np.empty(0)
    ages = np.append(np.arange(strata[0].paths.grid.last_age + 1), model.ages)
    return np.concatenate([edges, *(ages - each.paths.age[0] for each in strata)])


def _died_out(curves: LifetimeCurves, general: LifetimeCurves) -> float:
    least = np.minimum(curves.cumulative, general.cumulative).min(axis=0)
    return float(curves.times[min(np.sum(least <= -np.log(EXTINCT)), least.size - 1)])


def _summaries(
    extrapolation: Extrapolation, options: ExtrapolationOptions
) -> Iterator[pl.DataFrame]:
    """Years lost mirror the limits of life expectancy."""
    band = extrapolation.life_years((0.0, options.discount_rate), options.confidence)
    expected = extrapolation.estimates[1].life_years()
    for at, population in enumerate(expected):
        lived, discounted = np.array(
            [band.estimate[at], band.lower[at], band.upper[at], band.se[at]]
        ).T
        lost = [*(population - lived[[0, 2, 1]]), lived[3]]
        rows = np.array([lived, discounted, [population, np.nan, np.nan, np.nan], lost])
        figures = pl.DataFrame(rows, ["estimate", "lower", "upper", "se"], orient="row")
        yield figures.fill_nan(None).insert_column(0, pl.Series("quantity", QUANTITIES))


def _draws(
    extrapolation: Extrapolation, table: LifeTable, edges: Floats, options: ExtrapolationOptions
) -> list[list[Cycles]]:
    """[draw][curve]. A fit that did not converge has no covariance to draw from."""
    if not (options.draws and extrapolation.model.has_covariance):
        return []
    rates: Iterator[Floats | None] = itertools.repeat(None, options.draws)
    if table.can_draw:
        rates = (grid.rates for grid in table.draw_grids(options.draws, options.seed))
    return [each.in_cycles(edges) for each in extrapolation.draws(rates, options.seed)]

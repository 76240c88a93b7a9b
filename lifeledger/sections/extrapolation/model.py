"""A fitted excess hazard plus background mortality, over a lifetime."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.lifetime.curves import Extrapolation, LifetimeCurves, longest_life
from lifeledger.estimation.lifetime.projection import ProjectedPatients, time_grid
from lifeledger.estimation.lifetime.strata import FEWEST_IN_A_STRATUM, strata_of
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.background.cycles import EXTINCT, Cycles, cycle_edges
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.background_mortality.markov import QUANTITIES, draws_frame
from lifeledger.sections.extrapolation import diagnostics
from lifeledger.sections.extrapolation.result import Extrapolated
from lifeledger.sections.extrapolation.settings import ExtrapolationOptions
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.uncertainty import TableFlags
from lifeledger.settings.entry import unknown_name

_FOLLOW_UP = {"time_years", "entry_years", "status", "weight", "pop_rate", "pop_cumhaz"}


def extrapolate_model(
    model: FittedModel,
    cohort: pl.DataFrame,
    table: LifeTable,
    all_groups: Collection[str],
    options: ExtrapolationOptions,
    of_the_fit: Sequence[Diagnostic],
) -> Extrapolated:
    """Follow the staged cohort from diagnosis to the end of life.

    `of_the_fit` are the diagnostics of the model's analysis, some of which hold here too.
    """
    flags = TableFlags.of(table) | TableFlags.reported_in(of_the_fit)
    inherited = (
        *flags.diagnostics(),
        *diagnostics.correction_diagnostics(model, of_the_fit),
        *diagnostics.left_behind(cohort, options.profile, model.design.variables),
    )
    labels, stratum = strata_of(cohort, options.by)
    cohort = _with_profile(cohort, options.profile)
    everyone = ProjectedPatients(
        Paths.of(table.grid(), cohort, all_groups),
        model.covariates(cohort),
        model.levels(cohort),
        cohort["weight"].to_numpy(),
    )
    strata = [
        everyone.take(np.flatnonzero(stratum == each)).merged() for each in range(len(labels))
    ]
    small = np.flatnonzero(np.bincount(stratum) < FEWEST_IN_A_STRATUM)
    hidden = {labels[each] for each in small} - {"all"}
    labels = ["all", *labels] if options.by else labels

    tail = Tail.after(options.model_years or model.last_time, options.rule, options.until)
    edges = cycle_edges(options.horizon or longest_life(everyone), options.cycle_years)
    times = time_grid(edges[-1], tail, _exact_times(strata, model, edges))
    extrapolation = Extrapolation(strata, model, tail, times)
    curves, general = extrapolation.estimates
    horizon = options.horizon or _died_out(curves, general)
    edges = cycle_edges(horizon, options.cycle_years, max(options.draws, 1) * len(labels))

    def by_stratum(frames: Iterator[pl.DataFrame]) -> pl.DataFrame:
        # Without `by`, the one stratum repeats the whole cohort and has no label.
        return pl.concat(
            frame.select(pl.repeat(label, frame.height, eager=True).alias("stratum"), pl.all())
            for label, frame in zip(labels, frames, strict=False)
            if label not in hidden
        ).with_columns(
            model=pl.lit(model.name),
            rule=pl.lit(tail.rule),
            converged=model.converged and flags.converged,
            at_boundary=model.at_boundary or flags.at_boundary,
        )

    cycles = (
        own.frame().with_columns(
            population_survival=other.survival, floored=pl.lit(None, pl.Boolean)
        )
        for own, other in zip(curves.in_cycles(edges), general.in_cycles(edges), strict=True)
    )
    drawn = _draws(extrapolation, table, edges, options)
    summary = by_stratum(_summaries(extrapolation, options))
    return Extrapolated(
        cycles=by_stratum(cycles),
        summary=summary,
        draws=by_stratum(draws_frame([each[i] for each in drawn]) for i in range(len(labels))),
        assumptions=diagnostics.assumptions(
            extrapolation, table, options, cohort.height, edges.size - 1
        ),
        diagnostics=(
            *inherited,
            *diagnostics.small_strata(len(hidden)),
            *diagnostics.uncertain_tail(extrapolation, summary, options.confidence),
            *diagnostics.diagnostics(extrapolation, table, options),
        ),
    )


def _with_profile(cohort: pl.DataFrame, profile: Mapping[str, object]) -> pl.DataFrame:
    known = [name for name in cohort.columns if name not in _FOLLOW_UP]
    for name, value in profile.items():
        if name not in known:
            raise InputError(f'"profile": {unknown_name("column", name, known)}')
        given, kind = pl.Series(name, [value]), cohort[name].dtype
        if kind == pl.Date:
            given = given.cast(pl.String).str.to_date("%Y-%m-%d", strict=False)
        elif not (kind.is_integer() and given.dtype.is_float()):
            given = given.cast(pl.String if kind == pl.Enum else kind, strict=False)
            given = given.cast(kind, strict=False)
        if given.has_nulls():
            raise InputError(
                f'"profile" gives {name} the value "{value}", which is not of that column\'s kind. '
                "Write a number, one of its levels, or a date such as 2020-01-01."
            )
        cohort = cohort.with_columns(given.new_from_index(0, cohort.height))
    return cohort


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
    """Limits are symmetric in log life years, and years lost mirror those of life expectancy."""
    curves, general = extrapolation.estimates
    rates = (0.0, options.discount_rate)
    years = np.array([curves.life_years(rate) for rate in rates])
    errors = extrapolation.standard_errors(rates) if extrapolation.model.converged else np.nan
    with np.errstate(over="ignore"):
        reach = np.exp(normal_quantile(options.confidence) * errors / years)
    for (lived, discounted), (wide, wide_discounted), expected in zip(
        years.T, reach.T, general.life_years(), strict=True
    ):
        rows = [
            (lived, lived / wide, lived * wide),
            (discounted, discounted / wide_discounted, discounted * wide_discounted),
            (expected, np.nan, np.nan),
            (expected - lived, expected - lived * wide, expected - lived / wide),
        ]
        figures = pl.DataFrame(np.array(rows), ["estimate", "lower", "upper"], orient="row")
        yield figures.fill_nan(None).insert_column(0, pl.Series("quantity", QUANTITIES))


def _draws(
    extrapolation: Extrapolation, table: LifeTable, edges: Floats, options: ExtrapolationOptions
) -> list[list[Cycles]]:
    """[draw][curve]. A fit that did not converge has no covariance to draw from."""
    if not (options.draws and extrapolation.model.converged):
        return []
    rates: Iterator[Floats | None] = itertools.repeat(None, options.draws)
    if table.can_draw:
        rates = (grid.rates for grid in table.draw_grids(options.draws, options.seed))
    return [each.in_cycles(edges) for each in extrapolation.draws(rates, options.seed)]

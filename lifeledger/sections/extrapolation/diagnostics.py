"""What the extrapolation of a fitted model assumed, and what its user should know, in words."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.lifetime.curves import Extrapolation, LifetimeCurves
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.sections.background_mortality.diagnostics import cause_assumptions
from lifeledger.sections.background_mortality.markov import assumptions_frame, cycle_assumptions
from lifeledger.sections.extrapolation.settings import ExtrapolationOptions
from lifeledger.sections.life_tables.api import LifeTable

# Faults of a fit's correction or of its curve, which an extrapolation keeps for life.
_INHERITED = (
    *("correction_correlation", "second_peak", "skewed_likelihood", "cluster_mean"),
    *("unobserved_start", "covariate_of_time", "cure_misfit", "negative_hazard"),
)
# Survival above the population's by less than this is rounding, or the last few survivors.
_OUTLIVES = 0.005
# A last hazard is poorly known if it could be so many times larger, and over so much a year.
_POORLY_KNOWN, _SLIGHT = 3.0, 0.005

OTHER_LIFE_TABLE = Diagnostic(
    "other_life_table",
    None,
    "warning",
    "The model's correction was fitted against another life table, so it may not suit this one, "
    "and it counts twice whatever this table already allows for.",
)


def assumptions(
    extrapolation: Extrapolation,
    table: LifeTable,
    options: ExtrapolationOptions,
    patients: float,
    cycles: int,
) -> pl.DataFrame:
    """Everything that a reviewer of the economic model needs to judge it."""
    model, grid = extrapolation.model, extrapolation.strata[0].paths.grid
    profile = "".join(f", {name} = {value}" for name, value in options.profile.items())
    corrected = "" if model.kind == "none" else f', times the "{model.kind}" correction for life'
    rows = {
        "Population": f"The mean of {patients:,.0f} patients' survival from diagnosis{profile}",
        "Model": f'"{model.name}", fitted to {model.last_time:.4g} years of follow-up',
        "Past follow-up": f"Each patient's excess hazard {extrapolation.tail}",
        "Background mortality": f"The table's, by attained age and calendar year{corrected}",
        "Past the table's end": f"The rates of {grid.lasting_year}, and of age {grid.last_age}+, "
        "hold",
        **cause_assumptions(table),
        **cycle_assumptions(options, cycles),
        "Summary": f"Areas under the survival curve itself, with {options.confidence * 100:g}% "
        "intervals from draws of the model's parameters. They leave out any doubt about the rule.",
    }
    if model.baseline.averaging:
        rows["Clusters"] = f"The excess hazard is {model.baseline.averaging}"
    if options.draws and model.has_covariance:
        drawn = "the model and the life table" if table.can_draw else "the model alone"
        rows["Draws"] = f"{options.draws:,}, with seed {options.seed}, of {drawn}"
    return assumptions_frame("extrapolation", rows)


def inherited(model: FittedModel, of_the_fit: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The analysis's warnings that bear on this model's lifetimes."""
    return [
        each
        for each in of_the_fit
        if each.model in (None, model.name) and each.name in _INHERITED and each.severity != "ok"
    ]


def of_the_tail(extrapolation: Extrapolation, confidence: float) -> Iterator[Diagnostic]:
    """Whether the hazard that the rule carries forward is fit to be carried."""
    model, tail = extrapolation.model, extrapolation.tail
    if min(tail.end, extrapolation.times[-1]) <= tail.start:
        return
    last, error = extrapolation.last_hazard()
    reach = normal_quantile(confidence) * error
    is_logged = last > 0 and not model.baseline.can_be_negative
    upper = last * np.exp(min(reach / last, 50)) if is_logged else last + reach
    carried = f"The excess hazard at {tail.start:.4g} years, which the rule carries forward,"
    earlier = 'Start the rule earlier with "model_years"'
    if last < 0:
        message = f"{carried} is negative, and is taken as 0. {earlier}, or use fewer knots."
        yield Diagnostic("negative_tail", last, "warning", message, model.name)
    elif upper > max(_POORLY_KNOWN * last, _SLIGHT):
        message = (
            f"{carried} is poorly known: it is {last:.2g} a year, and could be {upper:.2g}. So the "
            f"intervals are wide. {earlier}, or fit a baseline with a long last interval."
        )
        yield Diagnostic("uncertain_tail", float(upper), "warning", message, model.name)


def diagnostics(
    extrapolation: Extrapolation, table: LifeTable, options: ExtrapolationOptions
) -> Iterator[Diagnostic]:
    """Say how far the result rests on the rule, and on fits that cannot be trusted."""
    model, (curves, general) = extrapolation.model, extrapolation.estimates
    seen = int(np.searchsorted(curves.times, model.last_time + 1e-9))
    within = LifetimeCurves(curves.times[:seen], curves.hazard[:, : seen - 1]).life_years()[0]
    share = float(1 - within / curves.life_years()[0])
    message = (
        f"{share:.0%} of the life years lie past the {model.last_time:.4g} years of follow-up, and "
        f'rest on the rule "{extrapolation.tail.rule}". Compare the other rules.'
    )
    yield Diagnostic("extrapolated_share", share, "ok", message, model.name)

    left = float(np.exp(-curves.cumulative[0, -1]))
    ahead = (np.exp(-curves.cumulative) - np.exp(-general.cumulative)).max(axis=0) > _OUTLIVES
    last_age = extrapolation.strata[0].paths.grid.last_age
    for name, applies, message in (
        (
            "converged",
            not model.converged,
            "The model did not converge: its figures may be wrong, and have no intervals or draws.",
        ),
        (
            "at_boundary",
            model.at_boundary,
            "A parameter of the model is on a boundary, and intervals and draws hold it there. "
            "A factor or a last excess hazard of 0 is then 0 for life.",
        ),
        (
            "model_past_follow_up",
            extrapolation.tail.start > model.last_time + 1e-9,
            f'"model_years" uses the model past its {model.last_time:.4g} years of follow-up.',
        ),
        (
            "open_band",
            last_age < 100,
            f"The table ends at {last_age}+, where the rate no longer rises with age. For a "
            "lifetime, prefer a fitted table.",
        ),
        (
            "outlives_population",
            ahead.any(),
            f"From {curves.times[ahead.argmax()]:.3g} years, more patients are alive than of the "
            "general population, because a correction below 1 holds for life. Unless that is "
            'believable, set "model" to one with no correction.',
        ),
        (
            "survivors_at_end",
            options.horizon is None and left > 1e-3,
            f"{left:.1%} are still alive when the general population has died out, and their later "
            "years are not counted. The correction is too low at old ages to hold for life.",
        ),
        (
            "projection_held_fixed",
            table.can_draw and table.facts["options"]["future"] == "project",
            "The life table is projected, and the limits of life years take its trend as known, so "
            'they may be far too narrow. Set "draws": each follows a trend of its own.',
        ),
        (
            "fixed_in_draws",
            options.draws > 0 and not table.can_draw,
            "No uncertainty is known for the life table, so the draws leave it out.",
        ),
    ):
        if applies:
            yield Diagnostic(name, None, "warning", message, model.name)

"""What the extrapolation of a fitted model assumed, and what its user should know, in words."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from estimation.lifetime.curves import Curves, Extrapolation
from lifeledger.api.life_table import LifeTable
from lifeledger.api.markov import assumptions_frame, cycle_assumptions
from lifeledger.settings.extrapolation import ExtrapolationOptions
from lifetable_models.findings import Diagnostic


def assumptions(
    extrapolation: Extrapolation,
    table: LifeTable,
    options: ExtrapolationOptions,
    patients: int,
    cycles: int,
) -> pl.DataFrame:
    """Everything that a reviewer of the economic model needs to judge it."""
    model, grid = extrapolation.model, extrapolation.strata[0].paths.grid
    profile = "".join(f", {name} = {value}" for name, value in options.profile.items())
    corrected = "" if model.kind == "none" else f', times the "{model.kind}" correction for life'
    rows = {
        "Population": f"The mean of {patients:,} patients' survival from diagnosis{profile}",
        "Model": f'"{model.name}", fitted to {model.last_time:.4g} years of follow-up',
        "Past follow-up": f"Each patient's excess hazard {extrapolation.tail}",
        "Background mortality": f"The table's, by attained age and calendar year{corrected}",
        "Past the table's end": f"The rates of {grid.last_year}, and of age {grid.last_age}+, hold",
        **cycle_assumptions(options, cycles),
        "Summary": f"Areas under the survival curve itself, with {options.confidence * 100:g}% "
        "intervals from the model's covariance. They leave out any doubt about the rule.",
    }
    if options.draws and model.converged:
        drawn = "the model and the life table" if table.can_draw else "the model alone"
        rows["Draws"] = f"{options.draws:,}, with seed {options.seed}, of {drawn}"
    return assumptions_frame("extrapolation", rows)


def findings(
    extrapolation: Extrapolation, table: LifeTable, options: ExtrapolationOptions
) -> Iterator[Diagnostic]:
    """Say how far the result rests on the rule, and on fits that cannot be trusted."""
    model, (curves, _) = extrapolation.model, extrapolation.estimates
    seen = int(np.searchsorted(curves.times, model.last_time + 1e-9))
    within = Curves(curves.times[:seen], curves.hazard[:, : seen - 1]).life_years()[0]
    share = float(1 - within / curves.life_years()[0])
    message = (
        f"{share:.0%} of the life years lie past the {model.last_time:.4g} years of follow-up, and "
        f'rest on the rule "{extrapolation.tail.rule}". Compare the other rules.'
    )
    yield Diagnostic("extrapolated_share", share, "ok", message, model.name)

    left = float(np.exp(-curves.cumulative[0, -1]))
    last_age = extrapolation.strata[0].paths.grid.last_age
    for name, applies, message in (
        (
            "converged",
            not model.converged,
            "The model did not converge: its figures may be wrong, and have no intervals or draws.",
        ),
        (
            "life_table_converged",
            not table.converged,
            "The life table's fit did not converge, so these figures may be wrong.",
        ),
        (
            "life_table_at_boundary",
            table.at_boundary,
            "Some estimate of the life table is on a boundary: see the table's diagnostics.",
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
            "survivors_at_end",
            options.horizon is None and left > 1e-3,
            f"{left:.1%} are still alive when the general population has died out, and their later "
            "years are not counted. The correction is too low at old ages to hold for life.",
        ),
        (
            "fixed_in_draws",
            options.draws > 0 and not table.can_draw,
            "No uncertainty is known for the life table, so the draws leave it out.",
        ),
    ):
        if applies:
            yield Diagnostic(name, None, "warning", message, model.name)

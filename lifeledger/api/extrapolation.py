"""Survival over a lifetime, from a fitted excess hazard or a curve of the user's own."""

from dataclasses import replace
from typing import Any

from lifeledger.api.arguments import as_frame
from lifeledger.api.background_mortality import BackgroundMortality
from lifeledger.api.excess_hazard import ExcessHazard
from lifeledger.api.extrapolation_floor import floor_curve
from lifeledger.api.extrapolation_model import extrapolate_model
from lifeledger.api.extrapolation_notes import OTHER_LIFE_TABLE
from lifeledger.api.life_table import as_life_table
from lifeledger.api.markov import Extrapolated
from lifeledger.lifetable_models.findings import InputError
from lifeledger.readers.table import Table
from lifeledger.settings.extrapolation import ExtrapolationOptions, TailOptions
from lifeledger.staging.survival_curve import stage_curve


def extrapolate(survival: Any, background: Any, **settings: Any) -> Extrapolated:
    """Extend survival over a lifetime, with life expectancy and a table of cycles.

    Give a result of `fit_excess_hazard` and a life table; or a frame of `time_years` and
    `survival` and a result of `background_mortality`, whose hazard becomes the curve's floor.
    The keywords are the settings of `[extrapolation.NAME]`, such as `rule="wane", until=10`.
    """
    if isinstance(survival, ExcessHazard) == isinstance(background, BackgroundMortality):
        raise InputError(
            "Give a result of fit_excess_hazard with a life table, or a survival curve with a "
            "result of background_mortality."
        )
    if isinstance(background, BackgroundMortality):
        curve, notes = stage_curve(Table.of_frame(as_frame(survival, "survival"), "The curve"))
        return floor_curve(curve, background, TailOptions.checked(settings), notes)
    options = ExtrapolationOptions.checked(settings)
    model, table = survival.model(options.model), as_life_table(background)
    all_groups = survival.settings.all_groups
    result = extrapolate_model(
        model, survival.patients, table, all_groups, options, survival.diagnostics
    )
    if model.kind != "none" and survival.fitted_to_other_rates(table, all_groups):
        return replace(result, diagnostics=(*result.diagnostics, OTHER_LIFE_TABLE))
    return result

"""Survival over a lifetime, from a fitted excess hazard or a curve of the user's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.arguments import as_frame
from lifeledger.readers.table import Table
from lifeledger.sections.background_mortality.api import BackgroundMortality
from lifeledger.sections.excess_hazard.api import ExcessHazard
from lifeledger.sections.excess_hazard.fits import Fits, fitted_to_other_rates
from lifeledger.sections.extrapolation.curve import stage_curve
from lifeledger.sections.extrapolation.diagnostics import OTHER_LIFE_TABLE
from lifeledger.sections.extrapolation.floor import floor_curve
from lifeledger.sections.extrapolation.model import extrapolate_model
from lifeledger.sections.extrapolation.result import Extrapolated
from lifeledger.sections.extrapolation.settings import ExtrapolationOptions, TailOptions
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import LifeTable, as_life_table


@keywords_of(ExtrapolationOptions)
def extrapolate(survival: Any, background: Any, **settings: Any) -> Extrapolated:
    """Extend survival over a lifetime, with life expectancy and a table of cycles.

    Give a result of `fit_excess_hazard` and a life table; or a frame of `time_years` and
    `survival` and a result of `background_mortality`, whose hazard becomes the curve's floor.
    The keywords are the settings of `[extrapolation.NAME]`, such as `rule="wane", until=10`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> fit = lifeledger.fit_excess_hazard(cohort, table, formula="age_years")
        >>> years = lifeledger.extrapolate(fit, table, rule="wane", until=10).summary
    """
    if isinstance(survival, ExcessHazard) == isinstance(background, BackgroundMortality):
        raise InputError(
            "Give a result of fit_excess_hazard with a life table, or a survival curve with a "
            "result of background_mortality."
        )
    if isinstance(background, BackgroundMortality):
        curve, diagnostics = stage_curve(
            Table.of_frame(as_frame(survival, "survival"), "The curve")
        )
        return floor_curve(curve, background, TailOptions.checked(settings), diagnostics)
    options = ExtrapolationOptions.checked(settings)
    return extrapolate_fits(survival, as_life_table(background), options, survival.cohort.derive)


def extrapolate_fits(
    fits: Fits, table: LifeTable, options: ExtrapolationOptions, derive: Mapping[str, str]
) -> Extrapolated:
    result = extrapolate_model(fits, table, options, derive)
    if fitted_to_other_rates(fits, table, fits.settings.all_groups) and (
        fits.model(options.model).kind != "none"
    ):
        return replace(result, diagnostics=(*result.diagnostics, OTHER_LIFE_TABLE))
    return result

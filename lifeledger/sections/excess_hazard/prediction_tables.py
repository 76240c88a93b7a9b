"""The rows of `excess_predictions`, and what their reader should know."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from lifeledger.estimation.excess.predictions import default_times
from lifeledger.estimation.lifetime.strata import FEWEST_IN_A_STRATUM
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.units import YEARS_PER_WEEK
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.predictions import members_of_strata, predict
from lifeledger.sections.excess_hazard.tables import TableRow, about


def prediction_rows(analysis: Analysis) -> Iterator[TableRow]:
    settings, last_time = analysis.settings, analysis.cohort.last_time
    times = np.unique(settings.times) if settings.times else default_times(last_time)
    for model in analysis.models.values():
        predicted = predict(settings, analysis.patients, analysis.design, model.uncertainty, times)
        for stratum, bands in predicted:
            for band, (at, time) in product(bands, enumerate(times)):
                yield about(model) | {
                    "stratum": stratum,
                    "quantity": band.quantity,
                    "time": time,
                    "estimate": band.estimate[at],
                    "lower": band.lower[at],
                    "upper": band.upper[at],
                    "extrapolated": time > last_time,
                }


def prediction_diagnostics(analysis: Analysis) -> Iterator[Diagnostic]:
    strata = members_of_strata(analysis.settings, analysis.patients)
    if small := sum(members.size < FEWEST_IN_A_STRATUM for members in strata.values()):
        message = (
            f"Strata of under {FEWEST_IN_A_STRATUM} patients get no predictions: {small} here. "
            'Join them with "derive", or predict for a pattern.'
        )
        yield Diagnostic("small_strata", small, "warning", message)
    if late := sum(time > analysis.cohort.last_time for time in analysis.settings.times):
        message = (
            f'"times" has {late} past the end of follow-up, where the predictions rest on the form '
            "of the baseline alone. They are marked as extrapolated."
        )
        yield Diagnostic("extrapolated_times", late, "warning", message)
    if analysis.cohort.entry.min() > YEARS_PER_WEEK:
        message = (
            "Nobody is at risk from diagnosis, so net survival from then on rests on the form of "
            "the baseline before the first entry. Use only hazards and hazard ratios."
        )
        yield Diagnostic("unobserved_start", None, "warning", message)

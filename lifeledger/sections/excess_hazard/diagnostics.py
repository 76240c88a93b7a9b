"""All the diagnostics of an analysis, each under its model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeledger.estimation.excess.deaths import DeathsByBand
from lifeledger.estimation.excess.diagnostics import (
    baseline_diagnostics,
    cohort_diagnostics,
    fit_diagnostics,
    goodness_diagnostics,
)
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.sections.excess_hazard.analysis import Analysis, NamedFit
from lifeledger.sections.excess_hazard.prediction_tables import prediction_diagnostics

_SKEWED = 2.0  # the longer arm of a profile interval, over Wald's


def analysis_diagnostics(
    analysis: Analysis, tabulated: Mapping[str, Sequence[DeathsByBand]]
) -> Iterator[Diagnostic]:
    settings = analysis.settings
    corrected = any(each.kind != "none" for each in settings.corrections.values())
    yield from cohort_diagnostics(analysis.cohort, corrected)
    yield from baseline_diagnostics(next(iter(analysis.models.values())).fit.likelihood)
    yield from prediction_diagnostics(analysis)
    for name, why in analysis.failures.items():
        yield Diagnostic("convergence", 0, "warning", f"The model was not fitted. {why}", name)
    for name, model in analysis.models.items():
        own = list(fit_diagnostics(model.fit, model.uncertainty.table))
        if model.fit.converged:
            own += goodness_diagnostics(model.fit, tabulated[name])
            own += _limits_not_found(model)
            own += _skewed_effects(model)
        yield from (replace(each, model=name) for each in own)


def _limits_not_found(model: NamedFit) -> Iterator[Diagnostic]:
    """In a table they are NULL, as an infinite limit is, so they are told apart here."""
    limits = [*model.limits, *((each.lower, each.upper) for each in model.corrections)]
    if lost := int(np.isnan(limits).sum()):
        message = (
            f"Of the model's limits, {lost} could not be found and are left empty: the "
            "likelihood has another peak or none there. Do not read them as infinite. Use a "
            "simpler baseline or correction."
        )
        yield Diagnostic("limit_not_found", lost, "warning", message)


def _skewed_effects(model: NamedFit) -> Iterator[Diagnostic]:
    """Profile intervals show where the normal approximation behind all others fails."""
    fit, uncertainty = model.fit, model.uncertainty
    split = fit.likelihood.split
    arms = np.abs(np.array(model.limits) - fit.parameters[:split, None]).max(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = arms / (uncertainty.z * uncertainty.standard_errors[:split])
    if (skewed := np.flatnonzero(stretch > _SKEWED)).size:
        names = listing(dict.fromkeys(fit.likelihood.parameters[each].name for each in skewed))
        message = (
            f"The intervals for {names} reach over {_SKEWED:g} times as far as their standard "
            "errors imply. Quote those intervals, and take the intervals of predictions and "
            "extrapolations as too narrow. More patients, or a simpler correction, would help."
        )
        worst = float(stretch[skewed].max())
        yield Diagnostic("skewed_likelihood", worst if worst < np.inf else None, "warning", message)

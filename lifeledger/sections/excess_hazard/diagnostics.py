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
from lifeledger.estimation.excess.profile import is_profiled
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.sections.excess_hazard.analysis import Analysis
from lifeledger.sections.excess_hazard.clusters import cluster_diagnostics
from lifeledger.sections.excess_hazard.named_fit import NamedFit

_SKEWED = 2.0  # the longer arm of a profile interval, over Wald's
_SMALL_REFERENCE = (
    "The reference level of {} has too few patients to publish, so the baseline and that term's "
    "coefficients are suppressed. Choose another reference, as in C(stage, Treatment('II')), or "
    "join levels."
)
_SMALL_CODED = (
    "A level of {} has too few patients to publish, and in this coding it shows in the baseline "
    "and in all that term's coefficients, so they are suppressed. Use the default coding, as in "
    "C(stage), or join levels."
)


def analysis_diagnostics(
    analysis: Analysis, tabulated: Mapping[str, Sequence[DeathsByBand]]
) -> Iterator[Diagnostic]:
    settings = analysis.settings
    corrected = any(each.kind != "none" for each in settings.corrections.values())
    yield from cohort_diagnostics(analysis.cohort, corrected)
    yield from _of_baselines(analysis)
    yield from cluster_diagnostics(analysis)
    for name, why in analysis.failures.items():
        yield Diagnostic("convergence", 0, "warning", f"The model was not fitted. {why}", name)
    for name, model in analysis.models.items():
        own = _worst([list(_of_one_fit(each)) for each in model.each])
        if model.converged:
            own += goodness_diagnostics([each.fit for each in model.each], tabulated[name])
        yield from (replace(each, model=name) for each in own)


def _of_baselines(analysis: Analysis) -> Iterator[Diagnostic]:
    """Once each, though several formulas or baselines may share one."""
    found: list[Diagnostic] = []
    for specification in analysis.settings.specifications:
        for name in [name for name in specification.models if name in analysis.models][:1]:
            found += baseline_diagnostics(analysis.models[name].fit.likelihood)
            found += _of_small_levels(analysis.small_levels(name))
    return iter(dict.fromkeys(found))


def _of_small_levels(small: SmallLevels) -> Iterator[Diagnostic]:
    for terms, message in ((small.references, _SMALL_REFERENCE), (small.contrasts, _SMALL_CODED)):
        if terms:
            said = message.format(listing(terms))
            yield Diagnostic("small_reference_level", None, "warning", said)


def _of_one_fit(model: NamedFit) -> Iterator[Diagnostic]:
    yield from fit_diagnostics(model.fit, model.uncertainty.table)
    if model.fit.converged:
        yield from _limits_not_found(model)
        yield from _skewed_effects(model)


def _worst(imputations: list[list[Diagnostic]]) -> list[Diagnostic]:
    """Of each name, the diagnostics of the first imputation that warns, or else of the first."""
    chosen = []
    for name in dict.fromkeys(each.name for own in imputations for each in own):
        named = [[each for each in own if each.name == name] for own in imputations]
        warning = [own for own in named if any(each.severity != "ok" for each in own)]
        if warning and len(imputations) > 1:
            count = f"In {len(warning)} of {len(imputations)} imputations: "
            chosen += [replace(each, message=count + each.message) for each in warning[0]]
        else:
            chosen += next(filter(None, named))
    return chosen


def _limits_not_found(model: NamedFit) -> Iterator[Diagnostic]:
    """In a table they are NULL, as an infinite limit is, so they are told apart here."""
    # A curve's coefficient has no limits at all on a boundary.
    limits = [each for at, each in enumerate(model.limits) if is_profiled(model.fit, at)]
    limits += [(each.lower, each.upper) for each in model.corrections]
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
    # The variance between clusters is skewed by nature, and predictions depend on it little.
    stretch[[each.non_negative for each in fit.likelihood.baseline.parameters]] = 0
    if (skewed := np.flatnonzero(stretch > _SKEWED)).size:
        names = listing(dict.fromkeys(fit.likelihood.parameters[each].name for each in skewed))
        message = (
            f"The intervals for {names} reach over {_SKEWED:g} times as far as their standard "
            "errors imply. Quote those intervals, and take the intervals of predictions and "
            "extrapolations as too narrow. More patients, or a simpler correction, would help."
        )
        worst = float(stretch[skewed].max())
        yield Diagnostic("skewed_likelihood", worst if worst < np.inf else None, "warning", message)

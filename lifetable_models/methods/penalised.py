"""The penalised life table: one Poisson model for every sex, group, year and single age.

Logit rates are a standard schedule plus the terms in `penalised_prior`, and meet banded counts
through `composite_link`. Fisher scoring for the coefficients alternates with Fellner-Schall updates
of each term's variance (Wood and Fasiolo 2017).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from lifetable_models.counts import CountGrid
from lifetable_models.findings import Diagnostic
from lifetable_models.grid import Floats
from lifetable_models.methods.composite_link import CompositeLink, Expectation
from lifetable_models.methods.interface import (
    Fit,
    MethodOptions,
    pearson_dispersion,
    unit_deviance,
)
from lifetable_models.methods.penalised_prior import Prior, penalised_prior
from lifetable_models.population import Spread, spread_bands
from lifetable_models.standard import built_in_standard
from lifetable_models.surface.posterior import Posterior

_MOST_STEPS = 100
_TOLERANCE = 0.02  # the last step, in standard errors of the function that it moves most
_SPREAD_STEPS = 5  # after these, the rates are too settled to move people within closed bands
# A term's typical variance counts as this many coefficients' worth of evidence. So a variance
# that few groups inform is never estimated as zero, which would make intervals too narrow.
_PRIOR_WEIGHT = 1.0
_HIGHEST_RATE = 0.95


@dataclass(frozen=True)
class _State:
    coefficients: Floats
    expected: Expectation


def fit_penalised(counts: CountGrid, options: MethodOptions) -> Fit:
    prior = penalised_prior(counts)
    link = CompositeLink(counts, prior.basis, _offset(counts, options))
    design, deaths = prior.design, counts.usable_deaths
    variances, dispersion, converged = prior.typical_variance, 1.0, False

    coefficients = np.zeros(design.size)
    rates = link.rates(design.age_coefficients(coefficients))
    for number in range(_MOST_STEPS):
        if number < _SPREAD_STEPS:
            spread = spread_bands(counts, rates)
            state = _State(coefficients, link.expect(design.age_coefficients(coefficients), spread))
        precision = 1 / variances[prior.term_of]
        score, information = link.score_and_information(state.expected)
        root = design.information(information).root(precision, 1 / dispersion)
        gradient = design.score(score) / dispersion - precision * coefficients
        step = root.solve(gradient)
        state = _descend(link, prior, spread, state, step, precision * dispersion)
        coefficients, rates = state.coefficients, state.expected.rates

        freedom = 1 - precision * root.variances
        if converged := bool(number >= _SPREAD_STEPS and step @ gradient < _TOLERANCE**2):
            break
        if number:  # the first step starts too far off to say anything of the variances
            variances = _updated_variances(prior, coefficients, freedom)
            dispersion = max(
                pearson_dispersion(deaths, state.expected.deaths, freedom.sum()) or 1, 1
            )

    return Fit(
        model=Posterior(design, prior.basis, link.offset, "logit", coefficients, root),
        n_parameters=float(freedom.sum()),
        fitted_deaths=state.expected.deaths,
        converged=converged,
        at_boundary=bool(rates[..., counts.ages < 100].max(initial=0) > _HIGHEST_RATE),
        allows_overdispersion=True,
        diagnostics=[_CEILING] * bool(rates[..., counts.ages < 100].max(initial=0) > _HIGHEST_RATE),
    )


_CEILING = Diagnostic(
    "at_boundary",
    None,
    "warning",
    "Rates below age 100 reach this method's ceiling of 1 a year. Check that the population is in "
    "persons, not thousands, and that the columns are not swapped.",
)


def _offset(counts: CountGrid, options: MethodOptions) -> Floats:
    if options.standard is None:
        rates = built_in_standard(counts.ages, counts.strata.male_share())
    else:
        rates = np.array([options.standard[sex] for sex in counts.strata.column("sex")])
    return logit(np.minimum(rates, 0.9))[:, None]


def _descend(
    link: CompositeLink, prior: Prior, spread: Spread, state: _State, step: Floats, penalty: Floats
) -> _State:
    """Take the step, halved until the penalised deviance falls."""

    def loss(at: _State) -> float:
        used = link.counts.person_years > 0
        deviance = unit_deviance(link.counts.deaths[used], at.expected.deaths[used]).sum()
        return float(deviance + penalty @ at.coefficients**2)

    start, by_age = loss(state), prior.design.age_coefficients(step)
    step = step / max(1, np.abs(by_age @ prior.basis.T).max() / 2)
    for _ in range(20):
        moved = state.coefficients + step
        trial = _State(moved, link.expect(prior.design.age_coefficients(moved), spread))
        if loss(trial) <= start + 1e-7:
            return trial
        step = step / 2
    return state


def _updated_variances(prior: Prior, coefficients: Floats, freedom: Floats) -> Floats:
    squares = np.bincount(prior.term_of, coefficients**2) + _PRIOR_WEIGHT * prior.typical_variance
    estimated = squares / (np.bincount(prior.term_of, freedom) + _PRIOR_WEIGHT)
    return np.where(prior.fixed, prior.typical_variance, estimated)

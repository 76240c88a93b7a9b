"""The penalised life table: one Poisson model for every sex, group, year and single age.

Logit rates are a standard schedule plus the terms in `penalised_prior`, and meet banded counts
through `composite_link`. Fisher scoring for the coefficients alternates with Fellner-Schall updates
of each term's variance (Wood and Fasiolo 2017).
"""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.methods.birth_cohort import (
    CohortTerm,
    WithCohorts,
    has_cohort_term,
)
from lifeledger.lifetable_models.methods.composite_link import CompositeLink, Expectation
from lifeledger.lifetable_models.methods.interface import (
    MethodOptions,
    RateFit,
    pearson_dispersion,
)
from lifeledger.lifetable_models.methods.penalised_prior import Prior, penalised_prior
from lifeledger.lifetable_models.population import Spread, spread_bands
from lifeledger.lifetable_models.standard import built_in_standard
from lifeledger.lifetable_models.surface.design import SurfaceDesign
from lifeledger.lifetable_models.surface.posterior import Posterior

_MOST_STEPS = 100
_TOLERANCE = 0.1  # the last step, in standard errors of the function that it moves most
_UNITS_JUDGED = 32  # summed over every unit, the test would tighten as areas are added
_COHORT_STEPS = (3, 4, 5, 6)  # the surface has then taken what it can of the counts
_LONGEST_STEP = 2  # in logit rates
_STALE = 0.05  # the information is worked out again once some rate has moved by this share
_SPREAD_STEPS = (0, 2, 4, 6)  # later, the rates are too settled to move people within their bands
# After these, the variances move with more care and the dispersion is held. It jumps as a cell
# comes to expect one death, so on thin counts it could swing between two values for ever.
_BOLD_STEPS = 12
# A term's typical variance counts as this many coefficients' worth of evidence. So a variance
# that few groups inform is never estimated as zero, which would make intervals too narrow.
_PRIOR_WEIGHT = 1.0
_HIGHEST_RATE = 0.95


def fit_penalised(counts: CountGrid, options: MethodOptions) -> RateFit:
    prior = penalised_prior(counts)
    standard, cohorts = _offset(counts, options), CohortTerm.none(counts)
    link = CompositeLink(counts, prior.basis, standard)
    cohort_steps = _COHORT_STEPS if has_cohort_term(counts, options.birth_cohort) else ()
    design, deaths = prior.design, counts.usable_deaths
    variances, dispersion, converged = prior.typical_variance, 1.0, False
    coefficients = np.zeros(design.size)
    rates = link.rates(design.age_coefficients(coefficients))
    informed_at, counted = rates, counts.covers.any(axis=0)
    changing = max((face.ages.stop for face in design.faces[1:]), default=0)

    for number in range(_MOST_STEPS):
        if number == 0 or (number in _SPREAD_STEPS and link.has_wide_bands):
            spread = spread_bands(counts, rates)
            expected = link.expect(design.age_coefficients(coefficients), spread)
        if number in cohort_steps:
            before, cohorts = cohorts, cohorts.refitted(counts, expected, dispersion)
            if options.birth_cohort is None:
                cohorts = cohorts.kept_rising(counts.years, rates, before.at(counts.years))
            if before.freedom or cohorts.freedom:
                link = replace(link, offset=standard + cohorts.at(counts.years))
                expected = link.expect(expected.coefficients, spread)
        if number == 0 or np.abs(rates / informed_at - 1).max(where=counted, initial=0) > _STALE:
            information = design.information(*link.information(expected, changing))
            informed_at = rates
        precision = 1 / variances[prior.term_of]
        root = information.root(precision, 1 / dispersion)
        gradient = design.score(link.score(expected)) / dispersion - precision * coefficients
        whitened = root.whitened(gradient)
        step, decrement = root.times(whitened), root.decrement(whitened, _UNITS_JUDGED)
        coefficients, expected = _descend(
            link, design, spread, coefficients, expected, step, precision * dispersion
        )
        rates, freedom = expected.rates, 1 - precision * root.variances
        if converged := bool(number >= _SPREAD_STEPS[-1] and decrement < _TOLERANCE**2):
            break
        updates = 2 if number <= _BOLD_STEPS else 1
        variances = _updated_variances(prior, variances, coefficients, freedom, updates)
        if 0 < number <= _BOLD_STEPS:  # the first step ends too far off to judge the residuals
            parameters = freedom.sum() + cohorts.freedom
            dispersion = max(pearson_dispersion(deaths, expected.deaths, parameters) or 1, 1)

    at_ceiling = bool(rates[..., counts.ages < 100].max(initial=0) > _HIGHEST_RATE)
    surface = Posterior(design, prior.basis, link.offset, "logit", coefficients, root)
    return RateFit(
        model=WithCohorts(surface, cohorts, counts.years) if cohorts.freedom else surface,
        n_parameters=float(freedom.sum()) + cohorts.freedom,
        fitted_deaths=expected.deaths,
        converged=converged,
        at_boundary=at_ceiling,
        allows_overdispersion=True,
        diagnostics=[_CEILING] if at_ceiling else [],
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
        return logit(built_in_standard(counts.ages, counts.strata.male_share()))[:, None]
    rates = np.array([options.standard[sex] for sex in counts.strata.column("sex")])
    return logit(np.minimum(rates, 0.9))[:, None]


def _descend(
    link: CompositeLink,
    design: SurfaceDesign,
    spread: Spread,
    coefficients: Floats,
    expected: Expectation,
    step: Floats,
    penalty: Floats,
) -> tuple[Floats, Expectation]:
    """Step-halving: a backtracking line search until the penalised deviance falls."""
    start = link.loss(expected) + penalty @ coefficients**2
    here, along = expected.coefficients, design.age_coefficients(step)
    length = min(1, _LONGEST_STEP / (np.abs(link.logits(along)).max() + 1e-300))
    for _ in range(20):
        moved, trial = coefficients + length * step, link.expect(here + length * along, spread)
        if link.loss(trial) + penalty @ moved**2 <= start + 1e-13 * abs(start):
            return moved, trial
        length /= 2
    return coefficients, expected


def _updated_variances(
    prior: Prior, variances: Floats, coefficients: Floats, freedom: Floats, updates: int
) -> Floats:
    """Update the variances several times from one factorisation.

    Between updates, each coefficient and its degrees of freedom answer the new variance as if the
    others stood still. That has the fixed point of a single update, and gets there sooner.
    """
    updated, term = variances, prior.term_of
    for _ in range(updates):
        ratio = (updated / variances)[term]
        answer = ratio / (1 - freedom + freedom * ratio)
        squares = np.bincount(term, (answer * coefficients) ** 2)
        evidence = np.bincount(term, answer * freedom) + _PRIOR_WEIGHT
        estimated = (squares + _PRIOR_WEIGHT * prior.typical_variance) / evidence
        updated = np.where(prior.fixed, prior.typical_variance, estimated)
    return updated

"""Cumulative hazards by patient and by cluster, with delayed entry and weights."""

from dataclasses import replace

import numpy as np
import pytest

from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.lifetable_models.diagnostics import InputError
from tests.estimation.excess.known_truth import FACTORS, RATES, as_cohort, patients, true_cumulative
from tests.estimation.excess.test_likelihood import FORMS, awkward, slopes, somewhere

CLUSTER = np.arange(120) % 7


@pytest.mark.parametrize(
    ("form", "make", "own"),
    [
        ("piecewise", lambda cohort: piecewise(cohort, [1, 3]), [0.3, 0.1, 0.04]),
        ("exponentiated_weibull", exponentiated_weibull, [4, 0.5, 1.5]),
    ],
)
def test_the_cumulative_excess_hazard_is_the_closed_form(form, make, own):
    cohort = as_cohort(awkward())
    likelihood = Likelihood.of(cohort, make(cohort), Uncorrected())
    parameters = np.append(np.log(own), [0.2, -0.3])
    risk = np.exp(parameters[3:] @ cohort.covariates.main.values)
    to_entry, to_exit = (risk * true_cumulative(at, form) for at in (cohort.entry, cohort.exit))
    for before_entry, truth in ((False, to_exit - to_entry), (True, to_entry)):
        by_patient = likelihood.cumulative_excess(before_entry=before_entry)(parameters)
        np.testing.assert_allclose(by_patient.value, truth, atol=1e-12)
        by_cluster = likelihood.cumulative_excess(CLUSTER, before_entry=before_entry)(parameters)
        np.testing.assert_allclose(by_cluster.value, np.bincount(CLUSTER, cohort.weight * truth))


def test_the_cumulative_population_hazard_under_a_frailty_is_the_closed_form():
    frame = patients(1).with_columns(age_years=80.0, time_years=2.0, entry_years=1.0, status=1)
    cohort, mu, b = as_cohort(frame, main=()), 3.0, 4.0
    likelihood = Likelihood.of(cohort, piecewise(cohort, []), GammaFrailty())
    to_entry, to_exit = mu / b * np.log1p(b * np.cumsum(RATES[80:82]))
    for before_entry, truth in ((False, to_exit - to_entry), (True, to_entry)):
        found = likelihood.cumulative_population(before_entry=before_entry)(np.array([mu, b]))
        assert found.value == pytest.approx([truth])


def check(cumulative, parameters, accrued, weight):
    """The total is the likelihood's own, and each unit's derivatives are the numerical ones."""
    total = cumulative()(parameters).total(weight)
    assert total.value == pytest.approx(accrued.value)
    np.testing.assert_allclose(total.gradient, accrued.gradient, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(total.hessian, accrued.hessian, rtol=1e-7, atol=1e-9)
    for function in (cumulative(), cumulative(CLUSTER), cumulative(CLUSTER, before_entry=True)):
        found = function(parameters)
        assert found.slope.shape == (parameters.size, found.value.size)
        if not parameters.size:
            continue
        outer = np.random.default_rng(6).normal(size=found.value.size)
        first = slopes(lambda at, function=function: function(at).value, parameters)
        second = slopes(lambda at, f=function, outer=outer: f(at).slope @ outer, parameters)
        np.testing.assert_allclose(found.slope, first, rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(found.curvature(outer), second, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_baselines_cumulative_hazard_adds_up_and_has_its_derivatives(form):
    likelihood, parameters = somewhere(form, "none", awkward())
    accrued = likelihood.excess(parameters).accrued
    check(likelihood.cumulative_excess, parameters, accrued, likelihood.cohort.weight)


@pytest.mark.parametrize("kind", FACTORS)
def test_every_corrections_cumulative_hazard_adds_up_and_has_its_derivatives(kind):
    likelihood, parameters = somewhere("piecewise", kind, awkward())
    own = parameters[likelihood.split :]
    accrued = likelihood.population(own).accrued
    check(likelihood.cumulative_population, own, accrued, likelihood.cohort.weight)


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("form", ["spline", "general_hazard"])
def test_nothing_accrues_before_entry_at_diagnosis(form, kind):
    likelihood, parameters = somewhere(form, kind, patients(120))
    both = likelihood.cumulative_excess, likelihood.cumulative_population
    for cumulative, own in zip(both, np.split(parameters, [likelihood.split]), strict=True):
        found = cumulative(before_entry=True)(own)
        np.testing.assert_allclose(found.value, 0, atol=1e-12)
        np.testing.assert_allclose(found.curvature(np.ones(120)), 0, atol=1e-10)


def test_the_population_hazard_before_entry_needs_a_life_table():
    cohort = replace(as_cohort(awkward()), paths=None)
    likelihood = Likelihood.of(cohort, piecewise(cohort, []), Uncorrected())
    with pytest.raises(InputError, match="life_table"):
        likelihood.cumulative_population(before_entry=True)

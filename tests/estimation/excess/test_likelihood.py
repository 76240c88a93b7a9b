"""The likelihood's value against arithmetic and quadrature, and its derivatives numerically."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.corrections.breakpoints import BreakpointFactors
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.reparameterisation import (
    from_coordinates,
    reparameterised,
    to_coordinates,
)
from lifeledger.estimation.excess.smoothing import MarginalLikelihood
from tests.estimation.excess.known_truth import (
    BASELINES,
    FACTORS,
    RATES,
    as_cohort,
    correction_of,
    patients,
)

# Each form, and the columns of its time_formula.
FORMS = {
    **{name: (make, ()) for name, make in BASELINES.items()},
    "time_dependent": (lambda cohort: spline(cohort, [1, 4]), ("age_c", "group")),
    "tensor": (lambda cohort: penalised(cohort, [2], ["age_c"]), ("age_c",)),
    "general_hazard": (exponentiated_weibull, ("age_c", "group")),
    **{
        name: (lambda cohort, name=name: exponentiated_weibull(cohort, name), ())
        for name in ("accelerated_hazards", "accelerated_failure_time")
    },
}


def awkward(n=120):
    """Patients with weights, half of whom enter late."""
    frame, generator = patients(n, seed=3), np.random.default_rng(4)
    late = generator.uniform(-1, 1, n).clip(0) * frame["time_years"].to_numpy()
    return frame.with_columns(entry_years=late, weight=generator.uniform(0.5, 2, n))


def somewhere(form, kind, frame):
    make, time_dependent = FORMS[form]
    cohort = as_cohort(frame, time_dependent=time_dependent)
    likelihood = Likelihood.of(cohort, make(cohort), correction_of(kind, cohort, frame))
    start = np.concatenate(
        [likelihood.baseline.starts(cohort)[0], likelihood.correction.starts()[-1]]
    )
    return likelihood, start + np.random.default_rng(5).uniform(-0.3, 0.3, start.size)


def loglik(likelihood, parameters):
    parameters = np.array(parameters, float)
    return likelihood.at(parameters, np.zeros((parameters.size,) * 2)).loglik


def slopes(function, at, step=1e-5):
    steps = step * np.eye(at.size)
    return np.array([(function(at + each) - function(at - each)) / (2 * step) for each in steps])


@pytest.mark.slow
@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("form", FORMS)
def test_gradient_and_hessian_are_the_numerical_ones(form, kind):
    likelihood, parameters = somewhere(form, kind, awkward())
    penalty = likelihood.penalty(np.ones(len(likelihood.penalties)))

    def value_and_gradient(at):
        point = likelihood.at(at, penalty)
        return np.append(point.objective, point.gradient)

    numerical, point = slopes(value_and_gradient, parameters), likelihood.at(parameters, penalty)
    np.testing.assert_allclose(point.gradient, numerical[:, 0], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(-point.information, numerical[:, 1:], rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("form", ["spline", "tensor", "general_hazard"])
def test_the_likelihood_is_the_integral_of_the_models_own_hazards(form, kind):
    frame = awkward(12)
    likelihood, parameters = somewhere(form, kind, frame)
    own, correction = parameters[: likelihood.split], parameters[likelihood.split :]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    accrued_by_age, total = np.concatenate([[0], np.cumsum(RATES)]), 0.0
    for index, row in enumerate(frame.rows(named=True)):
        age, entry, exit_ = row["age_years"], row["entry_years"], row["time_years"]
        breaks = np.r_[np.arange(111) - age, 2, np.geomspace(1e-9, 1, 19), entry, exit_]
        breaks = np.unique(breaks.clip(entry, exit_))
        half = np.diff(breaks)[:, None] / 2
        times = np.append(breaks[:-1, None] + half * (nodes + 1), exit_)
        one = likelihood.cohort.covariates.take(slice(index, index + 1))
        excess = [each.hazard[0] for each in likelihood.baseline.at_times(own, one, times, False)]
        accrued = np.interp(np.append(age, age + times), np.arange(112), accrued_by_age)
        level = np.full(times.size, row["group"])
        factor = likelihood.correction.factor(
            correction, level, age + times, accrued[1:] - accrued[0]
        )
        hazard = excess + factor * RATES[(age + times).astype(int)]
        integral = hazard[:-1] @ (half * weights).ravel()
        total += row["weight"] * (row["status"] * np.log(hazard[-1]) - integral)
    assert loglik(likelihood, parameters) == pytest.approx(total, abs=1e-5)


def one_patient(age, time, entry=0.0):
    return patients(1).with_columns(age_years=age, time_years=time, entry_years=entry, status=1)


def test_crossing_a_breakpoint_splits_the_population_hazard():
    cohort = as_cohort(one_patient(74.25, 1.5), main=())
    model = Likelihood.of(
        cohort, piecewise(cohort, [1]), BreakpointFactors(Levels.together(1), (74.5,))
    )
    population = 2 * 0.25 * RATES[74] + 3 * (0.5 * RATES[74] + 0.75 * RATES[75])
    by_hand = np.log(0.1 + 3 * RATES[75]) - (0.4 * 1 + 0.1 * 0.5) - population
    assert loglik(model, [np.log(0.4), np.log(0.1), 2, 3]) == pytest.approx(by_hand, abs=1e-12)


def test_a_death_on_a_cut_and_a_breakpoint_belongs_to_the_side_being_left():
    frame = pl.concat(
        [one_patient(74.0, 1.0), one_patient(60.0, 2.0).with_columns(status=0)],
        how="vertical_relaxed",
    )
    cohort = as_cohort(frame, main=())
    model = Likelihood.of(
        cohort, piecewise(cohort, [1]), BreakpointFactors(Levels.together(2), (75.0,))
    )
    by_hand = np.log(0.4 + 2 * RATES[74]) - (0.4 * 2 + 0.1) - 2 * RATES[[74, 60, 61]].sum()
    assert loglik(model, [np.log(0.4), np.log(0.1), 2, 3]) == pytest.approx(by_hand, abs=1e-12)


def test_frailty_is_the_gamma_mixture_of_single_factors_given_survival_to_entry():
    cohort, mu, b = as_cohort(one_patient(80.0, 2.0, entry=1.0), main=()), 3.0, 4.0
    gamma = stats.gamma(mu / b, scale=b)
    alive = gamma.expect(lambda factor: np.exp(-factor * RATES[80]))
    dies = gamma.expect(
        lambda factor: (0.2 + factor * RATES[81]) * np.exp(-0.2 - factor * RATES[80:82].sum())
    )
    model = Likelihood.of(cohort, piecewise(cohort, []), GammaFrailty())
    assert loglik(model, [np.log(0.2), mu, b]) == pytest.approx(np.log(dies / alive), abs=1e-7)


@pytest.mark.parametrize("form", BASELINES)
def test_special_cases_of_a_correction_have_the_simpler_ones_likelihood(form):
    frame = awkward()
    model, own = somewhere(form, "none", frame)

    def corrected(kind, *values):
        return loglik(model.corrected(correction_of(kind, model.cohort, frame)), [*own, *values])

    splines = len(correction_of("smooth", model.cohort, frame).parameters) // 2
    by_level, single = corrected("by_level", 0.7, 2), corrected("single", 1.5)
    assert corrected("single", 1) == pytest.approx(loglik(model, own), abs=1e-10)
    assert corrected("breakpoints", 0.7, 0.7, 2, 2) == pytest.approx(by_level, abs=1e-10)
    assert corrected("smooth", *np.log([0.7, 2]).repeat(splines)) == pytest.approx(
        by_level, abs=1e-9
    )
    assert corrected("frailty", 1.5, 0) == pytest.approx(single, abs=1e-10)
    gaps = [abs(corrected("frailty", 1.5, b) - single) for b in (1e-3, 1e-5, 1e-7)]
    assert gaps[1] / gaps[0] == pytest.approx(0.01, rel=0.02)
    assert gaps[2] / gaps[1] == pytest.approx(0.01, rel=0.02)


@pytest.mark.slow
@given(st.floats(-2, 2), st.floats(-1.2, 1.2), st.floats(-2, 2), st.floats(-8, 1.5))
def test_exponentiated_weibull_agrees_with_scipy(log_scale, log_shape, log_power, log_time):
    cohort = as_cohort(
        patients(1).with_columns(group=1), main=("group",), time_dependent=("group",)
    )
    parameters = np.array([log_scale, log_shape, log_power, 0.3, -0.4])
    time = np.exp(log_time)
    (at_time,) = exponentiated_weibull(cohort).at_times(
        parameters, cohort.covariates, np.array([time])
    )
    law = stats.exponweib(np.exp(log_power), np.exp(log_shape), scale=np.exp(log_scale))
    scaled = time * np.exp(-0.4)
    assert np.isfinite([*at_time.hazard_slope, *at_time.cumulative_slope]).all()
    if law.sf(scaled) > 1e-6:
        cumulative = -np.log1p(-law.cdf(scaled)) * np.exp(0.3 + 0.4)
        assert at_time.cumulative[0] == pytest.approx(cumulative, rel=1e-8)
        assert at_time.hazard[0] == pytest.approx(
            law.pdf(scaled) / law.sf(scaled) * np.exp(0.3), rel=1e-8
        )


def test_exponentiated_weibull_is_right_where_its_survival_underflows():
    cohort = as_cohort(patients(1), main=())
    (far,) = exponentiated_weibull(cohort).at_times(
        np.log([1, 2, 3]), cohort.covariates, np.array([100.0])
    )
    assert far.cumulative[0] == pytest.approx(100**2 - np.log(3), rel=1e-12)
    assert far.hazard[0] == pytest.approx(200, rel=1e-10)


@pytest.mark.parametrize(
    ("structure", "beta"),
    [
        ("proportional_hazards", lambda effects: [*effects, 0, 0]),
        ("accelerated_hazards", lambda effects: [0, 0, *effects]),
        ("accelerated_failure_time", lambda effects: [*effects, *effects]),
    ],
)
def test_the_three_special_cases_are_the_general_hazard_structure_constrained(structure, beta):
    general, special = as_cohort(awkward(), time_dependent=("age_c", "group")), as_cohort(awkward())
    shape, effects = [1.0, -0.3, 0.4], [0.2, -0.5]
    wide = Likelihood.of(general, exponentiated_weibull(general), Uncorrected())
    narrow = Likelihood.of(special, exponentiated_weibull(special, structure), Uncorrected())
    assert loglik(narrow, shape + effects) == pytest.approx(loglik(wide, shape + beta(effects)))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_predicted_hazards_have_their_numerical_slopes_and_integrals(form):
    likelihood, parameters = somewhere(form, "none", awkward(30))
    baseline, people = likelihood.baseline, likelihood.cohort.covariates.take(slice(3))
    times = np.array([0.7, 5.0, 11.0])  # the last is past follow-up

    def values(at):
        return np.array(
            [(each.hazard, each.cumulative) for each in baseline.at_times(at, people, times)]
        )

    at_times = list(baseline.at_times(parameters, people, times))
    analytic = np.array([(each.hazard_slope, each.cumulative_slope) for each in at_times])
    np.testing.assert_allclose(
        np.moveaxis(analytic, 2, 0), slopes(values, parameters), rtol=1e-6, atol=1e-8
    )
    own_times = baseline.cumulative(parameters, people, np.array([5.0, 0.7, 0.0]))
    np.testing.assert_allclose(
        own_times, [at_times[1].cumulative[0], at_times[0].cumulative[1], 0], rtol=1e-7, atol=1e-12
    )
    late = np.linspace(5, 11, 241)
    hazards = [each.hazard for each in baseline.at_times(parameters, people, late, False)]
    gained = at_times[2].cumulative - at_times[1].cumulative
    np.testing.assert_allclose(gained, integrate.simpson(hazards, x=late, axis=0), rtol=1e-5)


@pytest.mark.slow
def test_the_marginal_likelihoods_gradient_is_the_numerical_one():
    likelihood, start = somewhere("tensor", "smooth", patients(800, "spline", "smooth"))
    criterion = MarginalLikelihood(likelihood, start)
    at = np.linspace(1, 3, len(likelihood.penalties))
    numerical = slopes(lambda each: criterion(each)[0], at, step=1e-2)
    np.testing.assert_allclose(criterion(at)[1], numerical, atol=1e-3)


@pytest.mark.parametrize("shapes", [(4, 0.5, 1.5), (1e-30, 0.03, 5e4), (10, 6, 0.05)])
def test_the_reparameterised_weibull_is_the_same_likelihood_with_its_own_derivatives(shapes):
    likelihood, parameters = somewhere("general_hazard", "single", awkward())
    parameters[:3] = np.log(shapes)
    reparameterisation, penalty = (
        likelihood.baseline.reparameterisation,
        likelihood.penalty(np.empty(0)),
    )
    straightened = replace(
        likelihood, excess=reparameterised(reparameterisation, likelihood.excess)
    )
    coordinates = to_coordinates(reparameterisation, parameters)
    np.testing.assert_allclose(
        from_coordinates(reparameterisation, coordinates)[0], parameters, rtol=1e-10
    )
    point = straightened.at(coordinates, penalty)
    assert point.loglik == pytest.approx(loglik(likelihood, parameters), rel=1e-10)
    numerical = slopes(lambda at: straightened.at(at, penalty).gradient, coordinates)
    np.testing.assert_allclose(
        point.gradient,
        slopes(lambda at: loglik(straightened, at), coordinates),
        rtol=1e-5,
        atol=1e-5,
    )
    np.testing.assert_allclose(-point.information, numerical, rtol=1e-5, atol=1e-4)

"""Royston-Parmar, cure, cluster and regression models: their derivatives, and known truths."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

from lifeledger.estimation.excess.baselines.exposure import Exposure
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.random_intercept import RandomIntercept
from lifeledger.estimation.excess.baselines.royston_parmar import royston_parmar
from lifeledger.estimation.excess.baselines.weibull_cure import weibull_cure
from lifeledger.estimation.excess.cohort import Columns
from lifeledger.estimation.excess.corrections.regression import RegressionFactor
from lifeledger.estimation.excess.fit import fit_uncorrected
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.profile import profile_deviance, profile_interval
from lifeledger.estimation.excess.reparameterisation import reparameterised, to_coordinates
from tests.estimation.excess import known_truth
from tests.estimation.excess.known_truth import EFFECTS, MU, SD, B, as_cohort, patients
from tests.estimation.excess.test_likelihood import awkward, loglik, slopes

KINDS = [*known_truth.FACTORS, "regression"]
BOTH = ("age_c", "group")


def in_clusters(make, **options):
    return lambda cohort: RandomIntercept(make(cohort), np.arange(cohort.exit.size) % 12, **options)


# Each form, and the columns of its time_formula.
FORMS = {
    "royston_parmar": (lambda cohort: royston_parmar(cohort, 3, 2), BOTH),
    "flexible_cure": (lambda cohort: royston_parmar(cohort, 3, 2, cure=True), ("group",)),
    "mixture": (weibull_cure, ()),
    "mixture_identity": (lambda cohort: weibull_cure(cohort, link="identity"), ()),
    "non_mixture": (lambda cohort: weibull_cure(cohort, False, "log_log"), ()),
    "non_mixture_logit": (lambda cohort: weibull_cure(cohort, False), ()),
    "changing_piecewise": (lambda cohort: piecewise(cohort, [1, 3]), BOTH),
}
FORMS |= {
    f"{name} in clusters": (in_clusters(make), ()) for name, make in known_truth.BASELINES.items()
}
FORMS |= {
    f"{name} in clusters": (
        in_clusters(FORMS[name][0], conditional=name != "mixture"),
        FORMS[name][1],
    )
    for name in ("royston_parmar", "mixture", "changing_piecewise")
}
OLDER = {name: (make, ()) for name, make in known_truth.BASELINES.items()}


def correction_of(kind, cohort, frame):
    if kind == "regression":
        return RegressionFactor.of("group + I((attained_age - 75) / 10)", cohort, frame)
    return known_truth.correction_of(kind, cohort, frame)


@pytest.fixture(scope="module")
def frame():
    return awkward(60)


def somewhere(form, kind, frame):
    make, time_dependent = (FORMS | OLDER)[form]
    cohort = as_cohort(frame, time_dependent=time_dependent)
    others = {
        "scale": Columns.of(len(frame), age_c=frame["age_c"]),
        "shape": Columns.of(len(frame), group=frame["group"]),
    }
    cohort = replace(cohort, covariates=replace(cohort.covariates, others=others))
    likelihood = Likelihood.of(cohort, make(cohort), correction_of(kind, cohort, frame))
    start = np.append(likelihood.baseline.starts(cohort)[0], likelihood.correction.starts()[-1])
    return likelihood, start + np.random.default_rng(5).uniform(-0.04, 0.04, start.size)


def assert_derivatives(likelihood, parameters):
    """Along three directions, which costs a fraction of along each parameter."""
    penalty = likelihood.penalty(np.ones(len(likelihood.penalties)))
    directions = np.random.default_rng(6).normal(size=(3, parameters.size))

    def value_and_gradient(steps):
        point = likelihood.at(parameters + steps @ directions, penalty)
        return np.append(point.objective, point.gradient)

    numerical = slopes(value_and_gradient, np.zeros(3), 1e-6)
    point = likelihood.at(parameters, penalty)
    assert np.isfinite(point.objective)
    np.testing.assert_allclose(directions @ point.gradient, numerical[:, 0], rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(-directions @ point.information, numerical[:, 1:], 1e-6, 1e-5)
    assert np.linalg.eigvalsh(point.expected_information)[0] > -1e-8


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        *((form, kind) for form in FORMS for kind in KINDS),
        *((form, "regression") for form in OLDER),
    ],
)
def test_gradient_and_hessian_are_the_numerical_ones(form, kind, frame):
    assert_derivatives(*somewhere(form, kind, frame))


def test_clusters_have_their_derivatives_in_the_weibulls_coordinates(frame):
    likelihood, parameters = somewhere("exponentiated_weibull in clusters", "single", frame)
    ridge = likelihood.baseline.reparameterisation
    straightened = replace(likelihood, excess=reparameterised(ridge, likelihood.excess))
    assert_derivatives(straightened, to_coordinates(ridge, parameters))


@pytest.mark.parametrize(
    "form", [*list(FORMS)[:7], "royston_parmar in clusters", "mixture in clusters"]
)
def test_predicted_hazards_have_their_numerical_slopes(form, frame):
    likelihood, parameters = somewhere(form, "none", frame)
    baseline, people = likelihood.baseline, likelihood.cohort.covariates.take(slice(4))
    times = np.array([0.4, 2.5, 30, *[np.inf] * baseline.has_cure])

    def values(at, times=times):
        hazards = baseline.at_times(at, people, times, slopes=False)
        return np.array([(each.hazard, each.cumulative) for each in hazards])

    exact = baseline.at_times(parameters, people, times)
    exact = np.array([(each.hazard_slope, each.cumulative_slope) for each in exact])
    np.testing.assert_allclose(exact.transpose(2, 0, 1, 3), slopes(values, parameters), 1e-5, 1e-7)
    rise = (values(parameters, times[:3] + 1e-6) - values(parameters, times[:3] - 1e-6)) / 2e-6
    np.testing.assert_allclose(rise[:, 1], values(parameters)[:3, 0], 1e-5, 1e-8)
    own = baseline.cumulative(parameters, people, np.full(4, 2.5))
    np.testing.assert_allclose(own, values(parameters)[1, 1], 1e-9)


@pytest.mark.parametrize("mixture", [True, False])
def test_a_cure_models_survival_is_its_closed_form(mixture, frame):
    cohort = as_cohort(frame, main=("group",))
    parameters, times = np.array([-0.4, 0.9, -0.2, 0.3]), np.array([0, 0.7, 6, np.inf])
    hazards = weibull_cure(cohort, mixture).at_times(parameters, cohort.covariates, times)
    cured = special.expit(-0.4 + 0.9 * frame["group"].to_numpy())
    uncured = np.exp(-np.exp(-0.2) * times[:, None] ** np.exp(0.3))
    expected = cured + (1 - cured) * uncured if mixture else cured ** (1 - uncured)
    np.testing.assert_allclose([np.exp(-each.cumulative) for each in hazards], expected)


@pytest.mark.slow
@pytest.mark.parametrize(("conditional", "sd"), [(True, 0.9), (False, 0.5), (True, 5), (False, 2)])
def test_the_marginal_likelihood_is_the_integral_over_each_clusters_effect(conditional, sd, frame):
    cohort, rate, factor = as_cohort(frame, main=()), 0.2, 1.3
    cluster = np.arange(frame.height) % 12
    baseline = RandomIntercept(piecewise(cohort, []), cluster, conditional)
    likelihood = Likelihood.of(cohort, baseline, correction_of("single", cohort, frame))
    effects, total = np.linspace(-40, 12, 2001)[:, None], -factor * cohort.expected_deaths
    for own in (cluster == each for each in range(12)):
        hazard, weight = rate * np.exp(effects), cohort.weight * own
        observed = hazard + factor * cohort.population_rate
        since_entry = cohort.died * np.log(observed) - hazard * (cohort.exit - cohort.entry)
        prior = stats.norm.pdf(effects[:, 0], 0, sd)
        prior *= np.exp(-conditional * hazard[:, 0] * (weight @ cohort.entry))
        total += np.log(integrate.trapezoid(prior * np.exp(since_entry @ weight)))
        total -= np.log(integrate.trapezoid(prior))
    assert loglik(likelihood, [np.log(rate), sd**2, factor]) == pytest.approx(total, abs=1e-5)


def test_with_no_variance_the_likelihood_is_the_plain_one_and_has_a_slope(frame):
    likelihood, parameters = somewhere("piecewise in clusters", "none", frame)
    plain, parameters[-1] = somewhere("piecewise", "none", frame)[0], 0
    assert loglik(likelihood, parameters) == pytest.approx(loglik(plain, parameters[:-1]), abs=1e-8)
    step = 1e-5 * np.eye(parameters.size)[-1]
    rise = (loglik(likelihood, parameters + step) - loglik(likelihood, parameters)) / 1e-5
    slope = likelihood.at(parameters, np.zeros((parameters.size,) * 2)).gradient[-1]
    assert slope == pytest.approx(rise, rel=1e-3)


def test_survival_over_clusters_is_the_mean_over_their_effects(frame):
    cohort = as_cohort(frame, main=())
    inner, effects = piecewise(cohort, []), np.linspace(-12, 12, 4001)
    for sd in (0.25, 0.7, 1.3):
        parameters, cluster = np.array([np.log(0.3), sd**2]), np.zeros(frame.height, int)
        mean = integrate.trapezoid(
            stats.norm.pdf(effects, 0, sd) * np.exp(-1.5 * np.exp(effects)), effects
        )
        for averaged, expected in ((True, mean), (False, np.exp(-1.5))):
            baseline = RandomIntercept(inner, cluster, averaged=averaged)
            (at_five,) = baseline.at_times(parameters, cohort.covariates, np.array([5.0]))
            assert np.exp(-at_five.cumulative[0]) == pytest.approx(expected, abs=2e-5)


@pytest.mark.slow
def test_clusters_in_which_all_or_none_die_have_a_large_sd_with_limits():
    drawn = patients(600)
    cluster = np.where(drawn["status"] == 1, np.arange(600) % 8, 8 + np.arange(600) % 4)
    cohort = as_cohort(drawn)
    fit = fit_uncorrected(cohort, RandomIntercept(piecewise(cohort, [1]), cluster))
    lower, upper = profile_interval(fit, fit.parameters.size - 1)
    assert 2 < lower < fit.parameters[-1] < upper


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "smooth", "anchored"),
    [
        (("group",), [], True),
        (("age_c", "group", "square"), [], True),
        (("age_c",), ["age_c"], True),
        (("age_c", "noise"), [], False),
    ],
)
@pytest.mark.parametrize("steepness", [0.1, 3])
def test_summing_onto_anchors_changes_no_accrued_hazard(columns, smooth, anchored, steepness):
    generator = np.random.default_rng(8)
    drawn = awkward(4000).with_columns(
        square=pl.col("age_c") ** 2 / 9, noise=generator.random(4000)
    )
    cohort = as_cohort(drawn, time_dependent=columns)
    baseline = penalised(cohort, [2], smooth)
    designs, rows = baseline.columns(cohort.covariates), np.arange(4000)
    layout = (baseline.panels, cohort.exit, rows, cohort.weight, *designs)
    direct, summed = Exposure.of(*layout), Exposure.of(*layout, np.array(baseline.bends))
    assert bool(summed.cells) == anchored
    basis = baseline.basis(baseline.panels.nodes)
    curves = generator.normal(0, steepness, (1 + len(designs[1]), len(basis)))
    at = (curves, generator.normal(0, 0.2, len(designs[0])), basis)
    (ours, our_error), (theirs, their_error) = summed.accrued(*at), direct.accrued(*at)
    assert ours.value == pytest.approx(theirs.value, rel=1e-8)
    assert our_error == pytest.approx(their_error, rel=1e-3, abs=1e-6)
    for part in ("gradient", "hessian"):
        np.testing.assert_allclose(
            getattr(ours, part), getattr(theirs, part), atol=1e-6 * ours.value
        )


# The truth that each model is fitted to.
TRUTHS = {
    "royston_parmar": ("weibull", lambda cohort: royston_parmar(cohort, 2)),
    "flexible_cure": ("early", lambda cohort: royston_parmar(cohort, 4, cure=True)),
    "mixture": ("mixture", weibull_cure),
    "non_mixture": ("spline", lambda cohort: weibull_cure(cohort, False, "log_log")),
    "clusters": ("piecewise", known_truth.BASELINES["piecewise"]),
}
PAIRS = [(form, kind) for form in TRUTHS for kind in KINDS]
PAIRS += [(form, "regression") for form in OLDER]
PAIRS += [
    (f"{form} in clusters", kind)
    for form in (*list(OLDER)[1:], *list(TRUTHS)[:-1])
    for kind in ("single", "breakpoints", "frailty", "regression")
]
FACTORS = {"none": [], "single": [1.8], "by_level": [0.7, 2], "breakpoints": [2.5, 1.2, 0.8, 2]}
FACTORS |= {"frailty": [MU, B], "regression": known_truth.LOG_FACTOR}


@pytest.mark.slow
@pytest.mark.parametrize(("form", "kind"), PAIRS)
def test_every_pair_recovers_a_known_truth_from_weighted_rows_that_enter_late(form, kind):
    inner = form.removesuffix(" in clusters")
    truth, make = TRUTHS.get(inner) or (inner, known_truth.BASELINES[inner])
    clusters = 60 * ("clusters" in form)
    drawn = patients(12_000 if kind == "regression" else 6000, truth, kind, clusters=clusters)
    entry = np.random.default_rng(2).uniform(-4, 1, drawn.height).clip(0)
    # Weights of a half leave the estimates alone, and make the standard errors root 2 too large.
    weight = 1.0 if clusters else 0.5
    drawn = drawn.with_columns(entry_years=entry, weight=weight)
    drawn = drawn.filter(pl.col("time_years") > pl.col("entry_years"))
    cohort = as_cohort(drawn)
    baseline = make(cohort)
    if clusters:
        baseline = RandomIntercept(baseline, drawn["cluster"].to_numpy(), conditional=False)
    fit = fit_uncorrected(cohort, baseline).corrected(correction_of(kind, cohort, drawn))
    errors, split = np.sqrt(fit.covariance.diagonal() * weight), fit.likelihood.split
    assert fit.converged

    names = [each.name for each in baseline.parameters]
    for name, effect in (EFFECTS | ({"sd": SD**2} if clusters else {})).items():
        at = names.index(name)
        assert abs(fit.parameters[at] - effect) < 3.5 * errors[at] < 0.5
    reference, within = cohort.covariates.take(np.array([0])), baseline.within_cluster
    reference.main.values[:], size = 0, len(within.parameters)
    (at_two,) = within.at_times(fit.parameters[:size], reference, np.array([2.0]))
    slope = at_two.cumulative_slope[:, 0]
    error = np.sqrt(weight * slope @ fit.covariance[:size, :size] @ slope)
    assert abs(at_two.cumulative[0] - known_truth.true_cumulative(2, truth)) < 3.5 * error < 0.25
    if kind == "smooth":
        factor = fit.likelihood.correction.factor(
            fit.parameters[split:], np.arange(2), np.full(2, 85.5), np.zeros(2)
        )
        np.testing.assert_allclose(factor, known_truth.FACTORS[kind][:, 85], rtol=0.25)
    elif kind == "regression":
        # Its likelihood is far from quadratic, which is why its intervals are by profile.
        for at, value in enumerate(FACTORS[kind], split):
            assert profile_deviance(fit, at, value) / weight < 3.5**2
    else:
        assert (np.abs(fit.parameters[split:] - FACTORS[kind]) < 3.5 * errors[split:]).all()

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.corrections.breakpoints import BreakpointFactors
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.corrections.single import SingleFactor
from lifeledger.estimation.excess.diagnostics import fit_diagnostics
from lifeledger.estimation.excess.fit import fit_uncorrected
from lifeledger.estimation.excess.nested import ratio_test
from lifeledger.estimation.excess.population_hazard import correction_estimates
from lifeledger.estimation.excess.profile import profile_deviance, profile_interval
from lifeledger.estimation.excess.proportionality import proportionality_tests
from lifeledger.estimation.excess.search import decile_ages, equal_width_ages, search_breakpoints
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.studies.breakpoints import BreakpointStudy
from lifeledger.studies.corrections import patients_of
from lifeledger.studies.frailty import FrailtyStudy
from tests.estimation.excess.known_truth import (
    BASELINES,
    EFFECTS,
    FACTORS,
    MU,
    TABLE,
    B,
    as_cohort,
    correction_of,
    patients,
    true_cumulative,
)

NO_BACKGROUND = TABLE.with_columns(rate=0.0)


def fitted(frame, baseline="piecewise", kind="none", **columns):
    cohort = as_cohort(frame, **columns)
    uncorrected = fit_uncorrected(cohort, BASELINES[baseline](cohort))
    return uncorrected.corrected(correction_of(kind, cohort, frame))


@pytest.mark.slow
@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("baseline", BASELINES)
def test_every_pair_recovers_a_known_truth(baseline, kind):
    fit = fitted(patients(40_000 if kind == "smooth" else 15_000, baseline, kind), baseline, kind)
    errors, split = np.sqrt(fit.covariance.diagonal()), fit.likelihood.split
    assert fit.converged
    assert not fit.at_boundary
    for name, truth in EFFECTS.items():
        at = fit.position(name)
        assert abs(fit.parameters[at] - truth) < 3.5 * errors[at] < 0.25

    reference = fit.likelihood.cohort.covariates.take(slice(1))
    reference.main.values[:] = 0
    for time in (1.0, 5.0):
        (at_time,) = fit.likelihood.baseline.at_times(
            fit.parameters[:split], reference, np.array([time])
        )
        slope = at_time.cumulative_slope[:, 0]
        error = np.sqrt(slope @ fit.covariance[:split, :split] @ slope)
        assert abs(at_time.cumulative[0] - true_cumulative(time, baseline)) < 3.5 * error < 0.25

    if kind == "smooth":
        for each in correction_estimates(Uncertainty(fit)):
            if each.cell.age_from in (75, 80, 85):
                truth = FACTORS[kind][int(each.cell.level), each.cell.age_from]
                assert abs(each.estimate - truth) < 3.5 * each.se < truth
    else:
        truths = {"single": [1.8], "by_level": [0.7, 2], "breakpoints": [2.5, 1.2, 0.8, 2]}
        truths |= {"none": [], "frailty": [MU, B]}
        assert (np.abs(fit.parameters[split:] - truths[kind]) < 3.5 * errors[split:]).all()


def test_ignoring_the_mismatch_biases_the_group_effect():
    fit = fitted(patients(15_000, correction="by_level"))
    at = fit.position("group")
    assert fit.parameters[at] - EFFECTS["group"] > 8 * np.sqrt(fit.covariance[at, at])


def test_without_background_each_rate_is_deaths_over_person_time_in_its_band():
    frame = patients(500)
    fit, time, dead = (
        fitted(frame, main=(), table=NO_BACKGROUND),
        frame["time_years"],
        frame["status"],
    )
    for at, (low, high) in enumerate([(0, 1), (1, 3), (3, 8)]):
        deaths = dead.filter((time > low) & (time <= high)).sum()
        assert np.exp(fit.parameters[at]) == pytest.approx(
            deaths / (time.clip(low, high) - low).sum()
        )
        assert fit.covariance[at, at] == pytest.approx(1 / deaths, rel=1e-4)


def assert_same_fit(one, other):
    assert one.converged and other.converged
    assert one.loglik == pytest.approx(other.loglik, abs=1e-4)
    assert one.bic == pytest.approx(other.bic, abs=1e-3)
    np.testing.assert_allclose(one.parameters, other.parameters, atol=1e-4)
    np.testing.assert_allclose(one.covariance, other.covariance, rtol=1e-3, atol=1e-5)


PAIRS = [
    *(("spline", kind) for kind in FACTORS),
    *((name, "frailty") for name in BASELINES if name != "spline"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("baseline", "kind"), PAIRS)
def test_weights_equal_repeated_rows_and_a_row_can_be_cut_in_two(baseline, kind):
    frame = patients(1500, baseline, kind)
    times = np.random.default_rng(2).integers(1, 4, len(frame))
    weighted = frame.with_columns(weight=times.astype(float))
    whole = fitted(weighted, baseline, kind)
    assert_same_fit(whole, fitted(frame[np.arange(len(frame)).repeat(times)], baseline, kind))
    cut = pl.col("time_years") * 0.4
    halves = [
        weighted.with_columns(time_years=cut, status=0),
        weighted.with_columns(entry_years=cut),
    ]
    assert_same_fit(whole, fitted(pl.concat(halves, how="vertical_relaxed"), baseline, kind))


def test_a_covariates_origin_and_unit_change_nothing_but_its_coefficient():
    frame = patients(2000, "spline", "single")
    plain = fitted(frame, "spline", "single")
    moved = fitted(
        frame.with_columns(age_c=pl.col("age_c") * 1000, group=pl.col("group") + 2010),
        "spline",
        "single",
    )
    assert moved.converged and not moved.at_boundary
    assert moved.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert 1000 * moved.parameters[moved.position("age_c")] == pytest.approx(
        plain.parameters[plain.position("age_c")], abs=1e-5
    )


@pytest.mark.slow
def test_a_time_dependent_effect_is_detected_and_then_recovered():
    """The hazard ratio of the two groups is that of two different known baselines."""
    early = patients(8000, "spline", seed=1).filter(group=0)
    other = patients(8000, "exponentiated_weibull", seed=2).filter(group=0)
    frame = pl.concat([early, other.with_columns(group=pl.col("group") + 1)])
    p_values = {each.term: each.p_value for each in proportionality_tests(fitted(frame, "spline"))}
    assert p_values["group"] < 1e-6 < 0.01 < p_values["age_c"]

    cohort = as_cohort(frame, time_dependent=("group",))
    two = as_cohort(frame[[0, -1]].with_columns(age_c=0.0), time_dependent=("group",)).covariates
    for baseline in (spline(cohort, [0.5, 2]), penalised(cohort)):
        fit = fit_uncorrected(cohort, baseline)
        (at_six,) = baseline.at_times(fit.parameters, two, np.array([6.0]))
        truth = [true_cumulative(6.0, each) for each in ("spline", "exponentiated_weibull")]
        np.testing.assert_allclose(at_six.cumulative, truth, rtol=0.08)
        assert [each.term for each in proportionality_tests(fit)] == ["age_c"]


@pytest.mark.slow
def test_a_smooth_covariate_bends_only_if_its_effect_does():
    frame = patients(10_000, "spline").with_columns(bent=pl.col("age_c").exp())
    gains = {}
    for name in ("age_c", "bent"):
        cohort = as_cohort(frame, main=(name, "group"))
        line, curve = (
            fit_uncorrected(cohort, penalised(cohort, smooth=each)) for each in ([], [name])
        )
        gains[name] = (curve.n_parameters - line.n_parameters, line.aic - curve.aic)
    assert gains["age_c"][0] < 1 < gains["bent"][0]
    assert gains["age_c"][1] < 4 < 10 < gains["bent"][1]


@pytest.mark.slow
def test_tests_and_profile_intervals_hold_their_levels_when_nothing_is_wrong():
    proportional, nested, covered = [], [], []
    for seed in range(120):
        frame = patients(1000, seed=seed)
        null = fitted(frame)
        single = null.corrected(SingleFactor())
        proportional += [each.p_value for each in proportionality_tests(single)]
        nested.append(ratio_test(null, single).p_value)
        lower, upper = profile_interval(single, 5, 0.8)
        covered.append(lower < 1 < upper)
    assert stats.kstest(proportional, "uniform").pvalue > 0.01
    assert stats.kstest(nested, "uniform").pvalue > 0.01
    assert covered == [p_value > 0.2 for p_value in nested]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mu", "b"])
def test_profile_limits_lose_half_the_critical_value_under_another_optimiser(name):
    fit = fitted(patients(4000, correction="frailty"), kind="frailty")
    at = fit.position(name, "correction")
    for limit in profile_interval(fit, at):

        def loss(others, limit=limit):
            point = fit.likelihood.at(np.insert(others, at, limit), fit.penalty)
            return -point.loglik, -np.delete(point.gradient, at)

        bounds = [(None, None)] * 5 + [(0, None)]
        best = optimize.minimize(
            loss, np.delete(fit.parameters, at), jac=True, bounds=bounds, tol=1e-13
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(3.8415, abs=0.005)


@pytest.mark.slow
def test_frailty_at_zero_is_single_and_is_tested_against_a_mixture():
    on_boundary = 0
    for seed in range(8):
        frame = patients(1500, correction="single", seed=seed)
        none, single, frailty = (fitted(frame, kind=kind) for kind in ("none", "single", "frailty"))
        test, wider = ratio_test(single, frailty), ratio_test(none, frailty)
        assert wider.p_value == pytest.approx(stats.chi2.sf(wider.statistic, [1, 2]).mean())
        if frailty.at_boundary:
            on_boundary += 1
            lower, upper = profile_interval(frailty, 6)
            assert (frailty.parameters[6], lower, test.p_value) == (0, 0, 1)
            assert 0 < upper < np.inf
            np.testing.assert_allclose(frailty.parameters[:6], single.parameters, atol=1e-6)
        else:
            assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    assert 0 < on_boundary < 8


def test_an_interval_with_no_deaths_is_flagged_with_the_exact_one_sided_limit():
    time = pl.col("time_years")
    frame = patients(400).with_columns(status=pl.col("status") * ~time.is_between(1, 3))
    fit = fitted(frame, main=(), table=NO_BACKGROUND)
    person_years = (frame["time_years"].clip(1, 3) - 1).sum()
    assert fit.converged
    assert fit.maximum.infinite.tolist() == [False, True, False]
    lower, upper = profile_interval(fit, 1)
    assert lower == -np.inf
    assert np.exp(upper) == pytest.approx(3.8415 / 2 / person_years, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("baseline", BASELINES)
def test_a_level_with_no_deaths_is_flagged(baseline, level):
    frame = patients(1000).with_columns(status=pl.col("status") * (pl.col("group") != level))
    fit = fitted(frame, baseline, "by_level")
    assert fit.at_boundary or not fit.converged
    if baseline != "exponentiated_weibull":  # which has no intercept to run away
        assert fit.converged
        assert fit.maximum.infinite[fit.position("group")]
        assert fit.maximum.at_zero[fit.likelihood.split + level]


@pytest.mark.slow
def test_a_search_finds_the_breakpoint_and_each_candidate_is_its_own_fit():
    frame = patients(20_000, correction="breakpoints")
    near, levels = fitted(frame), Levels.of(frame["group"])
    search = search_breakpoints(near, levels, ages=np.arange(55.0, 96, 5))
    assert [len(each.ages) for each in search.candidates] == [1] * 9 + [2] * 36
    assert search.winners[1].likelihood.correction.ages == (75,)
    assert search.best.aic == min(each.aic for each in search.candidates)
    assert search.best.search_aic == pytest.approx(search.best.aic + 2 * np.log(45))
    for candidate in search.candidates[::11]:
        alone = near.corrected(BreakpointFactors(levels, candidate.ages))
        assert candidate.loglik == pytest.approx(alone.loglik, abs=1e-6)
    test = ratio_test(near, search.winners[1])
    assert test.p_value == pytest.approx(9 * stats.chi2.sf(test.statistic, 4), rel=1e-9, abs=0)


def test_candidates_are_deciles_of_age_at_death_or_equal_widths():
    frame = patients(300).with_columns(weight=np.arange(300) % 3 + 1.0)
    at_exit, tenths = (frame["age_years"] + frame["time_years"]).to_numpy(), np.arange(1, 10) / 10
    repeated = at_exit.repeat((frame["weight"] * frame["status"]).cast(int))
    np.testing.assert_allclose(decile_ages(as_cohort(frame)), np.quantile(repeated, tenths))
    widths = np.diff([frame["age_years"].min(), *equal_width_ages(as_cohort(frame)), at_exit.max()])
    np.testing.assert_allclose(widths, widths[0])


def test_a_factor_that_cannot_be_told_from_the_baseline_does_not_count_as_converged():
    cohort = as_cohort(patients(500), main=(), table=TABLE.with_columns(rate=0.02))
    assert not fit_uncorrected(cohort, piecewise(cohort, [1])).corrected(SingleFactor()).converged


def test_a_spline_that_dives_to_no_hazard_is_stopped_and_flagged():
    frame = patients(2000, "spline")
    cured = (pl.col("time_years") > 2) & (pl.col("age_years") < 85)
    fit = fitted(frame.with_columns(status=pl.col("status") * ~cured), "spline")
    assert fit.converged
    assert fit.maximum.divergence.tolist() == [0, 0, 0, -1, 0, 0]


@pytest.mark.slow
def test_a_higher_peak_far_out_in_b_is_reported_and_the_profile_passes_it():
    fit = FrailtyStudy(seed=7).fits(patients_of(FrailtyStudy(seed=7), "wide", 1))["frailty"]
    (peak,) = (each for each in fit_diagnostics(fit, None) if each.name == "second_peak")
    assert profile_deviance(fit, 10, 500) == pytest.approx(-2 * peak.value, abs=0.05)
    assert profile_interval(fit, 10)[1] > 1000


@pytest.mark.slow
def test_smoothing_is_not_drawn_to_a_baseline_rate_of_zero():
    fit = BreakpointStudy(seed=7).fits(patients_of(BreakpointStudy(seed=7), "C", 1))["smooth"]
    assert fit.converged
    assert not fit.at_boundary


@pytest.mark.slow
def test_the_interval_of_an_effect_under_a_frailty_follows_the_ridge_in_b():
    # The maximum is at b = 53, but a b near 4 with a smaller effect of age fits nearly as well.
    fit = FrailtyStudy().fits(patients_of(FrailtyStudy(), "wide", 427))["frailty"]
    at, uncertainty = fit.position("age"), Uncertainty(fit)
    lower, _ = uncertainty.interval(at)
    assert lower < fit.parameters[at] - 2.5 * uncertainty.standard_errors[at]

    def loss(others):
        point = fit.likelihood.at(np.insert(others, at, lower), fit.penalty)
        return -point.loglik, -np.delete(point.gradient, at)

    truth = [*np.log([1.75, 0.6, 2.5]), 0.2, 0.25, 0.1, 0.1, 0.1, 6.5, 3]
    best = optimize.minimize(loss, truth, jac=True, method="BFGS")
    assert 2 * (fit.loglik + best.fun) == pytest.approx(3.8415, abs=0.01)


@pytest.mark.slow
def test_a_profile_that_meets_a_higher_ridge_follows_it_past_the_lower_ones_limit():
    fit = FrailtyStudy().fits(patients_of(FrailtyStudy(), "wide", 73))["frailty"]
    assert 0.06 < profile_interval(fit, fit.position("age"))[1] < 0.07

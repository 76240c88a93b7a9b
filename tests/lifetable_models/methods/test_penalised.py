from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.thinned_counts import thinned_scores
from lifeledger import fit_life_table
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.methods import penalised_prior as prior
from lifeledger.lifetable_models.methods.composite_link import CompositeLink
from lifeledger.lifetable_models.methods.interface import MethodOptions
from lifeledger.lifetable_models.methods.penalised import fit_penalised
from lifeledger.lifetable_models.methods.penalised_prior import age_basis
from lifeledger.lifetable_models.population import spread_bands
from lifeledger.studies.life_table_truth import Truth
from lifeledger.studies.life_tables import ARRANGEMENTS, run_study
from lifeledger.studies.runner import Running

TRUTH = Truth.parametric()


def counts_of(people, starts, truth=TRUTH):
    frame = truth.sample(people, starts, np.random.default_rng(3))
    return CountGrid.from_frame(frame, truth.strata.dimensions, 110)


def test_the_score_and_information_are_the_derivatives_of_the_likelihood():
    counts = counts_of(50_000, [0, 1, 2, *range(5, 81, 5)])
    basis = age_basis(counts.ages)
    link = CompositeLink(counts, basis, np.log(TRUTH.rates)[:, None])
    spread = spread_bands(counts, TRUTH.rates[:, None])
    here = np.random.default_rng(0).normal(0, 0.02, (10, 1, basis.shape[1]))
    expected = link.expect(here, spread)

    moves = 1e-6 * np.eye(basis.shape[1])
    pairs = [(link.expect(here + move, spread), link.expect(here - move, spread)) for move in moves]
    slopes = [(link.loss(down) - link.loss(up)) / 4e-6 for up, down in pairs]
    jacobian = np.stack([(up.deaths - down.deaths) / 2e-6 for up, down in pairs], axis=-1)
    information = jacobian.swapaxes(2, 3) @ (jacobian / expected.deaths[..., None])
    assert link.score(expected).sum(axis=(0, 1)) == pytest.approx(slopes, rel=1e-5, abs=1e-4)
    by_year, summed = link.information(expected, 10)
    assert by_year == pytest.approx(information[..., :10], rel=1e-5, abs=1e-5)
    assert summed == pytest.approx(information.sum(axis=1), rel=1e-5, abs=1e-5)


def test_bands_of_a_large_population_give_back_its_single_ages():
    fit = fit_penalised(counts_of(10**8, ARRANGEMENTS["bands_95"]), MethodOptions())
    assert fit.converged
    assert fit.model.rates[:, 0, 25:95] == pytest.approx(TRUTH.rates[:, 25:95], rel=0.04)


def test_the_open_band_reveals_the_growth_within_it_despite_a_baby_boom():
    ages = np.arange(111)
    births = np.exp(-0.04 * np.maximum(ages - 70, 0) + 0.015 * np.minimum(ages - 70, 0))
    people = np.exp(TRUTH.rates / 2 - TRUTH.rates.cumsum(axis=1)) * births
    counts = counts_of(10**6, ARRANGEMENTS["bands_80"], replace(TRUTH, shares=people))
    assert spread_bands(counts, TRUTH.rates[:, None]).growth == pytest.approx(0.04, abs=0.01)


def test_overdispersion_widens_the_intervals():
    counts = counts_of(10**6, range(101))
    noise = np.random.default_rng(1).normal(0, 3**0.5, counts.deaths.shape) * counts.deaths**0.5
    noisy = replace(counts, deaths=np.maximum(counts.deaths + noise, 0))

    def spread_of_draws(counts):
        model, random = fit_penalised(counts, MethodOptions()).model, np.random.default_rng(1)
        return np.log([model.draw(random)[..., 60:80] for _ in range(100)]).std(axis=0).mean()

    assert 1.4 < spread_of_draws(noisy) / spread_of_draws(counts) < 2.2


def exact_counts(rates, people, **levels):
    """The expected deaths at ages 0 to 89. `rates` has an axis for each of `levels`, then age."""
    index = np.indices(rates[..., :90].shape).reshape(len(levels) + 1, -1)
    keys = {name: np.array(levels[name])[index[axis]] for axis, name in enumerate(levels)}
    counts = {"deaths": people * rates[..., :90].ravel(), "population": float(people)}
    return pl.DataFrame(
        {"year": 2001, **keys, "age_start": index[-1], "age_end": index[-1]} | counts
    )


def worst_error(counts, *keys):
    """The largest relative error in the fitted deaths, summed over all but these columns."""
    table = fit_life_table(counts)
    sums = table.residuals.group_by(keys).agg(pl.col("deaths", "fitted_deaths").sum())
    assert table.converged
    return (sums["fitted_deaths"] / sums["deaths"] - 1).abs().max()


@pytest.mark.slow
@pytest.mark.parametrize("dimension", ["deprivation", "region"])
def test_groups_can_draw_apart_in_one_sex_and_together_in_the_other(dimension):
    years, sexes, groups = np.arange(2001, 2011), ["female", "male"], [1, 2, 3, 4, 5]
    drift = np.einsum("y,s,g->ysg", years - 2005.5, [1, -1], [2, 1, 0, -1, -2]) * 0.004
    rates = TRUTH.rates.reshape(2, 5, -1) * np.exp(drift)[..., None]
    levels = {dimension: groups if dimension == "deprivation" else list("ABCDE")}
    counts = exact_counts(rates, 50_000, year=years, sex=sexes, **levels)
    assert worst_error(counts, "year", "sex", dimension) < 0.005  # the drift reaches 0.036


@pytest.mark.parametrize("sexes", [["male"], ["female", "male"]])
def test_a_large_group_keeps_a_hump_of_its_own(sexes):
    rates = np.repeat(TRUTH.rates[[2, 7]][-len(sexes) :, None], 2, axis=1)
    rates[-1, 0] *= 1 + np.exp(-(((np.arange(111) - 24) / 6) ** 2))
    counts = exact_counts(rates, 10**7, sex=sexes, region=["A", "B"])
    assert worst_error(counts, "sex", "region", (pl.col("age_start") + 1) // 5) < 0.04


def test_it_converges_on_a_few_dozen_deaths():
    """In these samples, one cell's expected deaths hover at the edge of the dispersion's sum."""
    truth = unlike_the_standard()
    for seed in (6, 31, 53):
        frame = truth.sample(300, ARRANGEMENTS["bands_80"], np.random.default_rng(seed))
        assert fit_life_table(frame, by=["sex"]).converged


def unlike_the_standard():
    """High child mortality, no hump, a proportional gradient and a young population."""
    age = np.arange(111) + 0.5
    law = 0.12 * np.exp(-1.1 * age) + 0.003 + 8e-5 * np.exp(0.087 * age)
    rates = law * np.exp(np.tile(np.linspace(0.3, -0.3, 5), 2) + np.repeat([0, 0.15], 5))[:, None]
    people = np.exp(rates / 2 - rates.cumsum(axis=1) - 0.02 * age)
    return replace(TRUTH, rates=rates, shares=people / people.sum(axis=1, keepdims=True))


def assert_well_ahead(scores):
    ours, theirs = scores.row(0, named=True), scores[1:]
    assert ours["method"] == "penalised"
    assert ours["e0_error"] <= 0.8 * theirs["e0_error"].min()
    assert ours["log_rate_rmse"] <= 0.6 * theirs["log_rate_rmse"].min()


def hardest_case(truth):
    methods = ["penalised", "flexible_poisson", "flexible_poisson_percentiles"]
    scores = run_study(truth, 20, 1, [50_000], ["bands_80"], methods, Running(workers=1))
    assert scores["e0_coverage"][0] > 0.9
    return scores


@pytest.mark.slow
def test_it_is_well_ahead_of_both_knot_rules_in_the_hardest_case():
    scores = hardest_case(TRUTH)
    assert_well_ahead(scores)
    assert abs(scores["e0_coverage"][0] - 0.95) < 3 * scores["e0_coverage_mcse"][0]


@pytest.mark.slow
def test_it_stays_ahead_where_the_standard_has_the_wrong_shape():
    scores = hardest_case(unlike_the_standard())
    assert scores["e0_error"].arg_min() == scores["log_rate_rmse"].arg_min() == 0


@pytest.mark.slow
def test_it_beats_both_knot_rules_on_english_counts_thinned_to_one_percent(shared_data):
    counts = pl.read_csv(shared_data / "counts/tidy/england_imd_quintile_single_age_2001_2019.csv")
    assert_well_ahead(thinned_scores(counts.filter(year=2011), 0.01, 20))


def test_the_bend_carries_the_slope_before_80_into_the_open_band(monkeypatch):
    """The truth is Gompertz in old age, where the standard's slope for women rises by half."""
    counts = counts_of(10**6, ARRANGEMENTS["bands_80"])

    def error():
        women = fit_penalised(counts, MethodOptions()).model.rates[:5, 0]
        return np.abs(np.log(women / TRUTH.rates[:5]))[:, 80:100].mean()

    with_bend, kept = error(), ~np.isin(np.arange(prior.BEND.stop), prior.BEND)
    monkeypatch.setattr(prior, "age_basis", lambda ages: age_basis(ages) * kept)
    assert with_bend < error()


@pytest.mark.slow
@pytest.mark.parametrize("sample", [5, 6, 39])
def test_searched_knots_give_the_ages_in_a_thin_band_rates_near_the_bands(sample):
    frame = TRUTH.sample(
        50_000, ARRANGEMENTS["bands_80"], np.random.default_rng([1, 50_000, sample])
    )
    rows = fit_life_table(frame, method="flexible_poisson").frame
    assert rows.filter(pl.col("age").is_between(1, 4))["rate"].max() < 30 * TRUTH.rates[:, 1].max()

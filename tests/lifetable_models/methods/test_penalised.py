from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.thinned_counts import thinned_scores
from lifeledger import fit_life_table
from lifeledger.studies.life_table_truth import Truth
from lifeledger.studies.life_tables import ARRANGEMENTS, run_study
from lifeledger.studies.runner import Running
from lifetable_models.counts import CountGrid
from lifetable_models.methods import penalised_prior as prior
from lifetable_models.methods.composite_link import CompositeLink
from lifetable_models.methods.interface import MethodOptions
from lifetable_models.methods.penalised import fit_penalised
from lifetable_models.methods.penalised_prior import age_basis
from lifetable_models.population import spread_bands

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


def test_it_is_well_ahead_of_both_knot_rules_in_the_hardest_case():
    scores = hardest_case(TRUTH)
    assert_well_ahead(scores)
    assert abs(scores["e0_coverage"][0] - 0.95) < 3 * scores["e0_coverage_mcse"][0]


def test_it_stays_ahead_where_the_standard_has_the_wrong_shape():
    scores = hardest_case(unlike_the_standard())
    assert scores["e0_error"].arg_min() == scores["log_rate_rmse"].arg_min() == 0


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


@pytest.mark.parametrize("sample", [5, 6, 39])
def test_searched_knots_give_the_ages_in_a_thin_band_rates_near_the_bands(sample):
    frame = TRUTH.sample(
        50_000, ARRANGEMENTS["bands_80"], np.random.default_rng([1, 50_000, sample])
    )
    rows = fit_life_table(frame, method="flexible_poisson").frame
    assert rows.filter(pl.col("age").is_between(1, 4))["rate"].max() < 30 * TRUTH.rates[:, 1].max()

import numpy as np
import pytest

from lifeledger.estimation.imputation import (
    MISSING,
    Incomplete,
    fit_multinomial,
    impute,
    nelson_aalen,
)


def test_nelson_aalen_counts_those_who_have_entered_by_their_weights():
    entry, exit_, died, weight = np.array(
        [[0, 0, 1, 2.5], [1, 2, 3, 3], [1, 1, 0, 1], [1, 2, 1, 3]]
    )
    at_entry, at_exit = nelson_aalen(entry, exit_, died, weight)
    assert at_exit == pytest.approx([1 / 3, 1, 1.75, 1.75])
    assert at_entry == pytest.approx([0, 0, 1 / 3, 1])


def test_a_saturated_model_gives_the_log_odds_of_the_table_and_woolfs_variances():
    counts = np.array([5000.0, 3000, 2000, 1000, 4000, 6000])
    design = np.column_stack([np.ones(6), np.repeat([0, 1], 3)])
    fit = fit_multinomial(design, np.tile([0, 1, 2], 2), counts, np.zeros((2, 2)))
    assert np.exp(fit.coefficients) == pytest.approx(np.array([[0.6, 4 / 0.6], [0.4, 15]]), 1e-3)
    covariance = np.linalg.inv(fit.root.T @ fit.root)
    assert covariance[1, 1] == pytest.approx((1 / counts[[0, 1, 3, 4]]).sum(), 1e-3)
    assert covariance[0, 2] == pytest.approx(1 / 5000, 1e-3)


def test_coefficients_are_drawn_afresh_for_each_imputation():
    codes = np.concatenate([np.tile([0, 1], 50), np.full(2000, MISSING)])
    drawn = impute([Incomplete(codes, np.empty((2100, 0)))], np.ones(2100), 400, seed=1)
    shares = [each[100:].mean() for (each,) in drawn]
    assert np.var(shares) == pytest.approx(0.25 / 100 + 0.25 / 2000, rel=0.2)


def test_perfect_prediction_stays_finite_and_nearly_perfect():
    x = np.tile([0, 1], 300)
    codes = np.where(np.arange(600) < 400, x, MISSING)
    drawn = impute([Incomplete(codes, np.column_stack([x, x]))], np.ones(600), 50, seed=1)
    assert np.mean([each[400:] == x[400:] for (each,) in drawn]) > 0.97

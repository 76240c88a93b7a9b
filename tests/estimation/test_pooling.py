import numpy as np
import pytest
from scipy import stats

from lifeledger.estimation.pooling import pool, pool_chi_squared, pooled_covariance


def test_three_imputations_pool_as_worked_by_hand():
    # Within 2, between 1, total 2 + 4/3; the share due to missing values is 0.4.
    pooled = pool([1, 2, 3], [1, 2, 3])
    assert (pooled.estimate, pooled.variance, pooled.df) == pytest.approx((2, 10 / 3, 12.5))
    assert pooled.missing_information == pytest.approx((2 / 3 + 2 / 15.5) / (5 / 3))
    assert pooled.limits(0.9) == pytest.approx(stats.t.interval(0.9, 12.5, 2, np.sqrt(10 / 3)))
    observed = 11 / 13 * 10 * 0.6
    assert pool([1, 2, 3], [1, 2, 3], 10).df == pytest.approx(1 / (1 / 12.5 + 1 / observed))


def test_imputations_that_agree_give_the_one_analysis():
    pooled = pool([[0.1, np.nan]] * 3, [[4.0, 1.0]] * 3)
    assert (pooled.estimate[0], pooled.se[0], pooled.missing_information[0]) == (0.1, 2, 0)
    assert pooled.p_value[0] == pytest.approx(2 * stats.norm.sf(0.05))
    assert np.isnan(pooled.estimate[1])
    assert pool_chi_squared([5, 5], 2)[1] == pytest.approx(np.exp(-2.5))


def test_a_covariance_pools_as_every_contrast_does():
    rng = np.random.default_rng(0)
    estimates, roots, contrast = (rng.normal(size=each) for each in ((5, 3), (5, 3, 3), 3))
    covariances = roots @ roots.transpose(0, 2, 1)
    total = pool(estimates @ contrast, contrast @ covariances @ contrast).variance
    assert contrast @ pooled_covariance(estimates, covariances) @ contrast == pytest.approx(total)


def test_the_pooled_test_keeps_its_size():
    rng = np.random.default_rng(0)
    draws = rng.normal(0, 1.3**0.5, (2000, 1, 3)) + rng.normal(0, 0.3**0.5, (2000, 20, 3))
    rejected = [pool_chi_squared(each, 3)[1] < 0.05 for each in (draws**2).sum(axis=2)]
    assert 0.03 < np.mean(rejected) < 0.08

"""The verdict on a fit does not depend on rounding, which the order of the rows changes."""

import numpy as np
import polars as pl
import pytest

from lifeledger.estimation.excess.fit import fit_uncorrected
from tests.estimation.excess.known_truth import BASELINES, RATES, as_cohort, patients


@pytest.mark.slow
@pytest.mark.parametrize("main", [(), ("age_c", "group")])
@pytest.mark.parametrize("form", ["piecewise", "exponentiated_weibull"])
def test_an_excess_hazard_that_vanishes_is_on_the_boundary_in_any_order_of_rows(form, main):
    healthy = patients(1500, rates=RATES / 2, excess=1e-9)
    for seed in range(4):
        cohort = as_cohort(healthy.sample(fraction=1, shuffle=True, seed=seed), main=main)
        fit = fit_uncorrected(cohort, BASELINES[form](cohort))
        assert (fit.converged, fit.at_boundary) == (True, True)


def test_a_covariate_that_all_but_repeats_another_is_not_identified():
    frame = patients(2000)
    noise = 1e-5 * np.random.default_rng(2).normal(size=frame.height)
    cohort = as_cohort(frame.with_columns(twin=pl.col("age_c") + noise), main=("age_c", "twin"))
    fit = fit_uncorrected(cohort, BASELINES["exponentiated_weibull"](cohort))
    assert fit.at_boundary or not fit.converged


def test_large_errors_that_come_only_from_an_uncentred_covariate_leave_a_fit_clean():
    cohort = as_cohort(patients(2000).with_columns(pl.col("group") + 20_000), main=("group",))
    fit = fit_uncorrected(cohort, BASELINES["piecewise"](cohort))
    assert fit.covariance[0, 0] > 1e6
    assert (fit.converged, fit.at_boundary) == (True, False)

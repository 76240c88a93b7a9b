from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.life_columns import complete_columns
from lifeledger.lifetable_models.methods.catalogue import METHODS
from lifeledger.lifetable_models.methods.elandt_johnson import lagrange_weights
from lifeledger.lifetable_models.methods.interface import MethodOptions
from lifeledger.lifetable_models.standard import built_in_standard

KNOTS = np.array([0, 1, *range(5, 86, 5)])
AGES = np.arange(111)
STANDARD = built_in_standard(AGES, np.array([0.5]))[0]
STANDARD_SURVIVORS = complete_columns(STANDARD[None, None], 0, np.array([0.5])).survivors[0, 0]


def survivors_fitted(method, survivors, knots=KNOTS):
    """Fit to counts whose abridged l(x) is exactly that of these tables."""
    rows = []
    for group, curve in enumerate(np.atleast_2d(survivors)):
        for start, stop in pairwise(knots):
            died = curve[start] - curve[stop]
            lived = (stop - start) * (curve[stop] + (0.1 if start == 0 else 0.5) * died)
            rows.append((2000, group, start, stop - 1, 1e6 * died, 1e6 * lived))
    names = ["year", "deprivation", "age_start", "age_end", "deaths", "population"]
    counts = CountGrid.from_frame(pl.DataFrame(rows, names, orient="row"), ["deprivation"], 110)
    fit = METHODS[method].fit(counts, MethodOptions(standard={None: STANDARD}))
    assert (fit.model.rates >= 0).all()
    return complete_columns(fit.model.rates, 0, counts.strata.male_share()).survivors[:, 0], fit


def test_lagrange_weights_are_the_published_ones():
    weights = lagrange_weights(KNOTS, np.array([2, 31]))
    young = [0.562030, 0.717600, -0.478400, 0.283886, -0.100716, 0.015600]
    adult = [0.008064, -0.073920, 0.887040, 0.221760, -0.049280, 0.006336]
    assert weights[0, 1:7] == pytest.approx(young, abs=1e-6)
    assert weights[1, 5:11] == pytest.approx(adult, abs=1e-6)


@pytest.mark.parametrize("knots", [KNOTS, KNOTS[:-1]], ids=["to 85", "to 80"])
def test_elandt_johnson_keeps_the_knots_and_continues_a_gompertz_curve(knots):
    survivors = np.exp(-0.001 * np.expm1(0.08 * AGES))
    fitted = survivors_fitted("elandt_johnson", survivors, knots)[0][0]
    assert fitted[knots] == pytest.approx(survivors[knots], rel=1e-9)
    assert fitted[75:105] == pytest.approx(survivors[75:105], rel=1e-8)
    assert fitted == pytest.approx(survivors, abs=2e-4)


def test_elandt_johnson_repairs_survivors_that_rise_and_says_so():
    survivors = STANDARD_SURVIVORS * np.where(AGES >= 20, 0.9, 1)
    fitted, fit = survivors_fitted("elandt_johnson", survivors)
    assert fitted[0, KNOTS] == pytest.approx(survivors[KNOTS], rel=1e-9)
    assert [each.name for each in fit.diagnostics] == ["repaired_survivors"]


def test_brass_recovers_a_table_of_its_own_form():
    survivors = expit(-0.4 + 1.1 * logit(STANDARD_SURVIVORS))
    assert survivors_fitted("brass", survivors)[0][0] == pytest.approx(survivors, abs=1e-9)


def test_ewbank_recovers_a_table_of_its_own_form_where_brass_cannot():
    p, kappa, lambda_ = STANDARD_SURVIVORS[1:], 0.2, 0.3
    young, old = (
        ((p / (1 - p)) ** kappa - 1) / (2 * kappa),
        (1 - ((1 - p) / p) ** lambda_) / (2 * lambda_),
    )
    survivors = np.append(1, expit(2 * (0.1 + 0.8 * np.where(p >= 0.5, young, old))))
    knots = np.append(KNOTS, 90)
    fitted, fit = survivors_fitted("ewbank", survivors, knots)
    assert fit.converged
    assert fitted[0, :91] == pytest.approx(survivors[:91], abs=1e-4)
    assert np.abs(survivors_fitted("brass", survivors, knots)[0] - survivors).max() > 0.02


def test_the_flexible_relational_model_recovers_an_effect_that_changes_with_age():
    base = 0.2 + 0.9 * logit(STANDARD_SURVIVORS)
    survivors = expit(np.array([base, base - 0.3 - 0.002 * AGES]))
    assert survivors_fitted("flexible_relational", survivors)[0] == pytest.approx(
        survivors, abs=1e-6
    )

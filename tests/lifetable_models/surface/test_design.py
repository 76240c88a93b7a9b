"""The array arithmetic against the design matrix written out in full."""

import numpy as np
import pytest

from lifeledger.lifetable_models.surface import design
from lifeledger.lifetable_models.surface.design import CoefficientBlock, Face, SurfaceDesign

RANDOM = np.random.default_rng(0)
STRATA, YEARS, FUNCTIONS = 6, 4, 3
DESIGN = SurfaceDesign(
    faces=(
        Face(slice(0, 3), np.ones((YEARS, 1))),
        Face(slice(1, 3), RANDOM.normal(size=(YEARS, 2))),
    ),
    blocks=(
        CoefficientBlock(np.ones((STRATA, 1)), np.arange(7)),
        CoefficientBlock(RANDOM.normal(size=(STRATA, 2)), np.array([0, 5]), local=True),
        CoefficientBlock(RANDOM.normal(size=(STRATA, 2)), np.array([1, 2, 6])),
        CoefficientBlock(np.ones((STRATA, 1)), np.array([2, 3]), local=True),
    ),
    units=np.array([[0, 3], [1, 4], [2, 5]]),
)
FULL = np.stack([DESIGN.age_coefficients(unit) for unit in np.eye(DESIGN.size)], axis=-1)


def test_a_coefficient_is_a_product_of_stratum_and_year_within_its_unit():
    # The second local coefficient of the second unit: first contrast, surface column 5.
    column = FULL[..., DESIGN.shared_size + DESIGN.local_size + 1]
    expected = np.zeros((STRATA, YEARS, FUNCTIONS))
    expected[[1, 4], :, 2] = np.outer(
        DESIGN.blocks[1].groups[[1, 4], 0], DESIGN.faces[1].years[:, 0]
    )
    assert column == pytest.approx(expected)


def test_the_score_is_the_transposed_design_times_the_residuals():
    residuals = RANDOM.normal(size=(STRATA, YEARS, FUNCTIONS))
    assert DESIGN.score(residuals) == pytest.approx(np.tensordot(residuals, FULL, 3))


@pytest.mark.parametrize("units_at_once", [1, 2, 3])
def test_the_root_inverts_the_full_information_matrix(monkeypatch, units_at_once):
    monkeypatch.setattr(design, "_ENTRIES_AT_ONCE", units_at_once * 2 * 7**2)
    factor = RANDOM.normal(size=(STRATA, YEARS, FUNCTIONS, FUNCTIONS))
    weights, precision = factor @ factor.swapaxes(2, 3), RANDOM.uniform(0.5, 2, DESIGN.size)
    information = np.einsum("syjp,syjk,sykq->pq", FULL, weights, FULL)
    covariance = np.linalg.inv(0.7 * information + np.diag(precision))

    root = DESIGN.information(weights).root(precision, 0.7)
    columns = np.array([root.times(unit) for unit in np.eye(DESIGN.size)])
    assert columns.T @ columns == pytest.approx(covariance)
    assert root.variances == pytest.approx(covariance.diagonal())
    assert root.solve(precision) == pytest.approx(covariance @ precision)

"""Royston-Parmar, cure and cluster models against other programs' results."""

import json

import numpy as np
import polars as pl
import pytest

import lifeledger
from tests.reference_cases import check_case

pytestmark = pytest.mark.slow

CASES = [
    *("royston_parmar_ph", "royston_parmar_tvc", "cure_mixture", "cure_nonmixture"),
    *("random_intercept", "random_intercept_rescaled"),
]


@pytest.mark.parametrize("name", CASES)
def test_results_match_the_reference(name, shared_data, project):
    check_case(f"survival/models/{name}.json", shared_data, project)


def test_clusters_have_the_standard_errors_of_mexhaz(shared_data):
    case = json.loads((shared_data / "survival/models/random_intercept.json").read_text())
    theirs = case["detail"]["results"]
    result = lifeledger.fit_excess_hazard(
        lifeledger.read_cohort(shared_data / "survival/mexhaz_simdatn1_clusters.csv"),
        formula="age_c + dep_index + male",
        baseline={"kind": "spline", "knots": [1, 5]},
        cluster="cluster",
    )
    sd = result.coefficients.row(by_predicate=pl.col("term") == "sd", named=True)
    assert sd["se"] / sd["estimate"] == pytest.approx(theirs["log_sigma_se"], rel=0.01)
    expected = [each["se"] for each in theirs["cluster_effects"]]
    np.testing.assert_allclose(result.clusters["se"][: len(expected)], expected, rtol=0.01)

"""Figures from Stata, as Paul Dickman and Paul Lambert print them, and from R."""

import polars as pl
import pytest
from numpy.testing import assert_allclose

from lifeledger import fit_life_table, net_survival, read_cohort
from tests.reference_cases import check_case

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def finland(shared_data):
    cohort = read_cohort(
        shared_data / "survival/finland_colon_all_stages.dta",
        columns={"diagnosis_date": "dx", "age_years": "age"},
        derive={"time_years": "surv_mm / 12", "status": "starts_with(status, 'Dead')"},
    )
    return cohort, fit_life_table(pl.read_csv(shared_data / "survival/finland_life_table.csv"))


def test_pohar_perme_matches_stpp(finland):
    found = net_survival(*finland, times=[1, 5, 10]).frame["estimate"]
    assert_allclose(found, [0.6769, 0.4749, 0.4365], atol=0.001)


def test_the_interval_table_matches_strs(finland):
    result = net_survival(*finland, by=["stage", "sex"], intervals=[0, 1, 2, 3, 4, 5])
    men = result.intervals.filter(stage="Localised", sex="male")
    assert men["n_start"].to_list() == [2620, 2292, 1897, 1578, 1319]
    assert men["deaths"].to_list() == [328, 229, 180, 140, 113]
    assert men["censored"].to_list() == [0, 166, 139, 119, 104]
    assert_allclose(men["estimate"], [0.9238, 0.9452, 0.9519, 0.9607, 0.9660], atol=0.0005)


def test_the_sexes_differ_at_one_year_only_through_their_ages(finland):
    crude, adjusted = (
        net_survival(*finland, times=1, compare="sex", **more).tests["p_value"].item()
        for more in ({}, {"standardise": "icss1"})
    )
    assert crude < 0.05 and adjusted > 0.5


def test_ederer1_and_hakulinen_match_r(shared_data, project):
    check_case("survival/models/relative_survival.json", shared_data, project)

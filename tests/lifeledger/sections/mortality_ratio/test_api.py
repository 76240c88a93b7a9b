import itertools
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.stats import norm, poisson

from lifeledger import InputError, mortality_ratio, read_cohort
from lifeledger.estimation.mortality_ratio import pooled_ratio, with_ratio

TABLE = pl.concat(
    pl.DataFrame({"year": 2000, "sex": sex, "age": [0, 70, 110], "rate": [0.01, 0.04, 0.5]})
    for sex in ("male", "female")
)
THREE = pl.DataFrame(
    {
        "sex": ["male", "male", "female"],
        "diagnosis_date": date(2000, 1, 1),
        "age_years": [68.0, 60.0, 75.0],
        "entry_years": [0.0, 0.5, 0.0],
        "time_years": [3.0, 1.0, 5.0],
        "status": [1, 1, 0],
    }
)


def rows(result):
    columns = result.frame.select("stratum", "n", "person_years", "observed", "expected")
    return {stratum: approx(figures) for stratum, *figures in columns.iter_rows()}


def test_three_patients_by_hand():
    # The first spends two years at 0.01 and one at 0.04; the second enters after half a year.
    assert rows(mortality_ratio(THREE, TABLE, by=["sex"])) == {
        "all": [3, 8.5, 2, 0.06 + 0.005 + 0.2],
        "sex=female": [1, 5, 0, 0.2],
        "sex=male": [2, 3.5, 2, 0.065],
    }


def test_bands_split_follow_up_and_a_death_on_an_edge_stays_in_the_band_being_left():
    assert rows(mortality_ratio(THREE, TABLE, age_bands=[70], follow_up_bands=[1])) == {
        "all": [3, 8.5, 2, 0.265],
        "age=under 70,follow_up=0-1": [2, 1.5, 1, 0.015],
        "age=under 70,follow_up=1+": [1, 1, 0, 0.01],
        "age=70+,follow_up=0-1": [1, 1, 0, 0.04],
        "age=70+,follow_up=1+": [2, 5, 1, 0.2],
    }


def test_calendar_bands_start_on_1_january():
    found = rows(mortality_ratio(THREE.tail(1), TABLE, year_bands=[2001]))
    assert found["year=before 2001"] == [1, 366 / 365.25, 0, 0.04 * 366 / 365.25]


@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_the_limits_leave_exactly_the_tails_of_the_poisson_distribution(confidence):
    frame = mortality_ratio(THREE, TABLE, by=["sex"], confidence=confidence).frame
    everyone, women, _ = frame.iter_rows(named=True)
    tail = (1 - confidence) / 2
    assert everyone["estimate"] == approx(2 / 0.265)
    assert poisson.sf(1, everyone["lower"] * 0.265) == approx(tail)
    assert poisson.cdf(2, everyone["upper"] * 0.265) == approx(tail)
    assert everyone["p_value"] == approx(2 * poisson.sf(1, 0.265))
    assert (women["lower"], women["upper"]) == approx((0, -np.log(tail) / 0.2))
    assert frame["suppressed"].all()


def test_a_weight_equals_repeating_the_row():
    weighted = mortality_ratio(THREE.with_columns(weight=2), TABLE, age_bands=[70]).frame
    repeated = mortality_ratio(pl.concat([THREE, THREE]), TABLE, age_bands=[70]).frame
    assert_frame_equal(weighted, repeated)


@given(cuts=st.lists(st.sampled_from([0.25, 0.75, 1, 2, 2.5, 4]), min_size=1, unique=True))
@settings(max_examples=12)
@pytest.mark.slow
def test_rows_split_in_time_count_each_patient_once(cuts):
    whole = THREE.with_columns(weight=pl.Series([4, 5, 1]))
    edges = [0, *sorted(cuts), 99]
    split = pl.concat(
        whole.with_columns(
            entry_years=pl.col("entry_years").clip(start),
            time_years=pl.col("time_years").clip(upper_bound=stop),
            status=pl.col("status") * (pl.col("time_years") <= stop),
        )
        for start, stop in itertools.pairwise(edges)
    ).filter(pl.col("entry_years") < pl.col("time_years"))
    asked = {"by": ["sex"], "age_bands": [70], "year_bands": [2003], "follow_up_bands": [1]}
    expected = mortality_ratio(whole, TABLE, **asked).frame
    assert_frame_equal(mortality_ratio(split, TABLE, **asked).frame, expected)
    assert expected.select("n", "suppressed").rows()[:3] == [(10, False), (1, True), (9, True)]


def test_each_variable_has_a_column_whatever_its_name_and_levels():
    odd = THREE.with_columns(n=pl.Series(["a,age=1", "b", "b"]), age=pl.lit("x=y"))
    frame = mortality_ratio(odd, TABLE, by=["n", "age"], age_bands=[70]).frame
    assert frame.columns[:5] == ["stratum", "by_n", "age", "age_band", "n"]
    assert frame[:4, 1:4].rows() == [
        (None, None, None),
        ("a,age=1", "x=y", None),
        ("b", "x=y", None),
        ("a,age=1", "x=y", "under 70"),
    ]


def test_a_cohort_may_bring_its_own_expected_hazard():
    cohort = THREE.select("time_years", "status", pop_rate=0.1, pop_cumhaz=0.5)
    assert mortality_ratio(cohort).frame["estimate"].item() == approx(2 / 1.5)
    with pytest.raises(InputError, match="bands needs"):
        mortality_ratio(cohort, age_bands=[70])


def totals(observed, expected=100.0):
    columns = {"n": 1, "person_years": 1.0, "observed": observed, "expected": expected}
    return pl.DataFrame(columns).cast({"n": pl.Int64})


def test_pooled_limits_are_exact_if_the_imputations_agree_and_rubins_if_deaths_are_many():
    same = totals([0.0, 3.0, 500.0])
    assert_frame_equal(pooled_ratio([same] * 3, 0.95), with_ratio(same, 0.95), rel_tol=1e-9)
    deaths = 40_000 + 300 * norm.ppf((np.arange(400) + 0.5) / 400)
    pooled = pooled_ratio([totals([each]) for each in deaths], 0.95)
    half = 1.96 * np.sqrt(40_000 + 300**2) / 100
    assert (pooled["upper"][0] - pooled["lower"][0]) / 2 == approx(half, rel=0.01)


@pytest.mark.slow
def test_an_imputed_column_is_pooled_and_its_strata_add_up():
    rng = np.random.default_rng(1)
    patients = THREE.sample(300, with_replacement=True, seed=1).with_columns(
        stage=rng.choice(["I", "II", "?"], 300), time_years=rng.uniform(1, 5, 300)
    )
    cohort = read_cohort(
        patients, impute={"stage": {"missing": ["?"], "using": ["sex"]}}, imputations=3
    )
    frame = mortality_ratio(cohort, TABLE, by=["stage"]).frame
    assert frame["stage"].to_list() == [None, "I", "II"]
    assert frame["observed"][1:].sum() == approx(patients["status"].sum())
    exact = with_ratio(frame.select("n", "person_years", "observed", "expected"), 0.95)
    assert frame["upper"][0] == approx(exact["upper"][0])
    assert ((frame["upper"] - frame["lower"]) > (exact["upper"] - exact["lower"]))[1:].all()

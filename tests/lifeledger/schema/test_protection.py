"""Secondary suppression where it meets intervals, standards, models and rates."""

import numpy as np
import polars as pl
import pytest

import lifeledger
from lifeledger.display.tables import Tables

TABLE = pl.DataFrame({"year": 2000, "sex": "male", "age": range(101), "rate": 0.01})
pytestmark = pytest.mark.slow


def patients(**sizes):
    rng, site = np.random.default_rng(1), np.repeat(list(sizes), list(sizes.values()))
    time = rng.exponential(np.where(site == "grave", 1.3, 9))
    return pl.DataFrame(
        {
            "site": site,
            "sex": "male",
            "diagnosis_date": "2000-01-01",
            "age_years": rng.uniform(30, 85, site.size),
            "time_years": np.minimum(time, 6),
            "status": (time < 6).astype(int),
        }
    )


def blanks(frame, column, by):
    return dict(
        frame.filter(pl.col(column).is_null()).group_by(by).agg(pl.col("stratum").sort()).rows()
    )


def test_few_at_risk_cost_another_stratum_its_counts_then_but_not_its_estimate():
    cohort = patients(grave=60, mild=80, usual=200)
    result = lifeledger.net_survival(
        cohort, TABLE, by=["site"], totals=["site"], times=[1, 5], intervals=[0, 1, 5, 5.5]
    )
    shown, both = Tables(result.tables()), ["site=grave", "site=mild"]
    assert blanks(shown["net_survival"], "estimate", "time") == {5: ["site=grave"]}
    for column in ("n_at_risk", "deaths", "person_years", "observed"):
        assert blanks(shown["net_survival"], column, "time") == {5: both}
    for column in ("n_start", "deaths", "censored", "person_years", "cumulative_observed"):
        assert blanks(shown["net_survival_intervals"], column, "time_to") == {5: both, 5.5: both}


def test_one_child_cannot_be_found_between_standardised_and_plain_rows():
    cohort = patients(usual=200)
    cohort[0, "age_years"] = 10.0
    result = lifeledger.net_survival(cohort, TABLE, standardise="icss1", times=[5])
    rows = Tables(result.tables())["net_survival"]
    assert rows["person_years"].is_null().to_list() == rows["standard"].is_not_null().to_list()
    assert rows["estimate"].null_count() == 0


def test_a_model_shows_nothing_of_a_level_of_one_patient():
    fit = lifeledger.fit_excess_hazard(
        patients(grave=80, mild=80, one=1),
        TABLE,
        formula="C(site)",
        baseline={"kind": "piecewise", "cuts": [1]},
        by=["site"],
        times=[1],
    )
    shown = Tables(fit.tables())
    hidden = shown["excess_coefficients"].filter(pl.col("estimate").is_null())
    assert hidden.select("term", "infinite").rows() == [("C(site)[T.one]", None)]
    hidden = shown["excess_predictions"].filter(pl.col("estimate").is_null())["stratum"].unique()
    # With the others shown, the mean of all would give that patient's own curve.
    assert "all" not in hidden
    assert len(hidden) > 0
    assert "site=one" not in shown["excess_predictions"].drop_nulls("estimate")["stratum"]

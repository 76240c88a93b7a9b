"""Settings and files that run, but do not mean what a user of R or Stata takes them to."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import lifeledger
from lifeledger import read_cohort

N = 60
PATIENTS = pl.DataFrame(
    {
        "id": np.arange(N),
        "sex": "male",
        "diagnosis_date": [date(2010, 1 + each % 12, 15) for each in range(N)],
        "age_years": 50.3 + np.arange(N) % 7,
        "time_years": 0.21 + np.arange(N) / 17,
        "status": [0, 1, 1] * (N // 3),
        "code": [1, 2, 3, 4] * (N // 4),
        "size": [5.0, 30.0, None] * (N // 3),
        "site": ["colon", "rectum"] * (N // 2),
    }
)


def warnings_of(rows=PATIENTS, **settings):
    found = read_cohort(rows, **settings).diagnostics
    return {each.name: each.message for each in found if each.severity == "warning"}


def in_years(rows):
    """A patient whose time is a whole year has no empty last row."""
    end = pl.col("time_years")
    return pl.concat(
        rows.filter((end > start) | (start == 0)).with_columns(
            entry_years=float(start),
            time_years=end.clip(None, start + 1),
            status=pl.col("status") * (end <= start + 1),
        )
        for start in range(5)
    )


@pytest.mark.parametrize(
    ("habit", "advice", "right"),
    [
        ("log(age_years)", "ln()", "ln(age_years) + log10(code) + log(2, code)"),
        ("exp(-code^2)", "-(a^2)", "-(code^2) + (-code)^2 + 1 - code^2"),
        ("code--2.5", "a - (-1)", "code - -2.5 + length('C18--20') -- 2 of them"),
        ("code = 1 OR 2", "IN (1, 2)", "code = 1 OR code = 2 OR false"),
        ("code == 1 | 2", "AND, OR", "(code & 1) = 1"),
        ("code & code = 1", "AND, OR", "1 = (code | 1)"),
        ("size = NULL", "IS NULL", "size IS DISTINCT FROM NULL"),
        ("cast(age_years / 5 AS INT)", "floor()", "floor(age_years)::INT + '3'::INT"),
        ("age_years // 5", "floor(a / b)", "code // 2"),
        (
            "date_diff('months', diagnosis_date, diagnosis_date + 40)",
            "date_sub()",
            "date_diff('day', diagnosis_date, diagnosis_date + 40)",
        ),
        ("CASE WHEN size > 20 THEN 1 ELSE 0 END", "20 rows", "CASE WHEN size > 20 THEN 1 END"),
        (
            "if(size > 20, 1, 0)",
            "20 rows",
            "CASE WHEN size IS NULL THEN 9 WHEN size > 20 THEN 1 ELSE 0 END",
        ),
    ],
)
def test_sql_that_means_something_else_is_warned_of(habit, advice, right):
    assert advice in warnings_of(derive={"x": habit})["sql_meaning"]
    assert warnings_of(derive={"x": right}) == {}


def test_missing_values_that_are_left_out_or_imputed_do_not_fall_to_else():
    derive = {"x": "CASE WHEN size > 20 THEN 1 ELSE 0 END"}
    assert warnings_of(derive=derive, where="size IS NOT NULL") == {}
    assert warnings_of(derive=derive, impute={"size": {}}, imputations=2) == {}


def test_a_search_for_text_that_no_row_has_is_warned_of():
    assert "unmatched_label" in warnings_of(where="NOT contains(site, 'Rect')")
    assert warnings_of(where="NOT contains(site, 'rect') OR regexp_matches(site, 'R', 'i')") == {}


def test_a_filter_on_the_outcome_is_warned_of_with_the_rows_that_it_costs():
    short = PATIENTS.filter(pl.col("time_years") <= 1, pl.col("code") < 3).height
    said = warnings_of(where="time_years > 1 AND code < 3")["selected_by_outcome"]
    assert f"leaves out {short} rows" in said
    in_months = PATIENTS.select(pl.exclude("time_years"), months=12 * pl.col("time_years"))
    derive = {"time_years": "months / 12"}
    assert "selected_by_outcome" in warnings_of(in_months, derive=derive, where="months > 12")
    assert warnings_of(where="time_years > 0 AND status IS NOT NULL AND code < 3") == {}


@pytest.mark.parametrize("dropped", [[], ["id"]], ids=["with ids", "without"])
def test_rows_that_were_split_wrongly_are_warned_of(dropped):
    split = in_years(PATIENTS)
    attained = split.with_columns(pl.col("age_years") + pl.col("entry_years"))
    final = split.with_columns(pl.col("status").max().over("id"))
    assert warnings_of(split.drop(dropped)) == {}
    assert {*warnings_of(attained.drop(dropped))} == {"age_moves_with_follow_up"}
    assert {*warnings_of(final.drop(dropped))} == {"follow_up_after_death"}
    assert "entry_not_read" in warnings_of(split.drop(dropped).rename({"entry_years": "_t0"}))


def test_an_analysis_by_a_column_that_the_imputation_lacks_is_warned_of():
    rows = PATIENTS.with_columns(pop_rate=0.01, pop_cumhaz=0.01 * pl.col("time_years"))

    def names(using):
        cohort = read_cohort(rows, impute={"size": {"using": using}}, imputations=2)
        ratio = lifeledger.mortality_ratio(cohort, by=["size", "site"])
        return {each.name for each in ratio.diagnostics}

    assert "not_in_imputation" in names([])
    assert "not_in_imputation" not in names(["site"]) | names(["code"])


@pytest.mark.parametrize("dropped", [[], ["id"]], ids=["with ids", "without"])
def test_completed_months_lengthen_only_a_patients_last_row(dropped):
    twins = pl.concat([PATIENTS, PATIENTS.with_columns(pl.col("id") + N)])
    months = np.arange(2 * N) % 37
    rows = twins.with_columns(time_years=months / 12)
    frame = read_cohort(in_years(rows).drop(dropped), completed_time="months").frame
    assert (frame["time_years"] - frame["entry_years"]).sum() == pytest.approx(
        (months + 0.5).sum() / 12
    )
    deaths = frame.filter(status=1)["time_years"].sort()
    np.testing.assert_allclose(deaths, np.sort(months[rows["status"] == 1] + 0.5) / 12)


def test_deaths_from_other_causes_that_are_censored_are_warned_of():
    rows = PATIENTS.with_columns(status=pl.Series(["Alive", "Dead: cancer", "Dead: other"] * 20))
    codes = {"dead": ["Dead: cancer"], "alive": ["Alive", "Dead: other"]}
    for settings in ({"status_codes": codes}, {"derive": {"status": "status = 'Dead: cancer'"}}):
        assert "In 20 rows" in warnings_of(rows, **settings)["deaths_censored"]
    assert warnings_of(rows, derive={"status": "status LIKE 'Dead%' AND time_years < 2"}) == {}


def test_a_range_of_codes_that_loses_the_last_ones_subdivisions_is_warned_of():
    rows = PATIENTS.with_columns(icd=pl.Series(["C18.7", "C20.9", "C34.1"] * 20))
    for where in ("icd BETWEEN 'C18' AND 'C20'", "icd <= 'C20'"):
        assert "20 rows" in warnings_of(rows, where=where)["sql_meaning"]
    assert warnings_of(rows, where="left(icd, 3) BETWEEN 'C18' AND 'C20'") == {}


def test_a_covariate_that_is_derived_from_the_outcome_is_warned_of():
    derive = {"long": "time_years > 2"}
    assert "long" in warnings_of(derive=derive)["derived_from_outcome"]
    assert warnings_of(derive=derive, where="long IS NOT NULL") == {}


@pytest.fixture(scope="module")
def with_outcome_columns():
    random, n = np.random.default_rng(1), 400
    months, dead = random.integers(0, 120, n) + 0.5, random.random(n) < 0.6
    rows = {
        "sex": random.choice(["male", "female"], n),
        "age_years": random.uniform(50, 80, n),
        "diagnosis_date": np.datetime64("2000-01-01") + random.integers(0, 3000, n),
        "surv_mm": months,
        "surv_yy": months // 12,
        "fate": np.where(dead, random.choice(["cancer", "other"], n), "alive"),
        "stage": (months + random.normal(0, 20, n) < 60) * 1,
    }
    derive = {"time_years": "surv_mm / 12", "status": "fate <> 'alive'"}
    return read_cohort(pl.DataFrame(rows), derive=derive, max_follow_up=9.7)


def outcomes_in(result):
    found = (each for each in result.diagnostics if each.name == "outcome_as_covariate")
    return [each.message.split()[0] for each in found]


@pytest.mark.slow
def test_a_files_own_column_of_the_outcome_is_warned_of_in_each_analysis(with_outcome_columns):
    cohort = with_outcome_columns
    table = pl.DataFrame({"age": np.arange(111), "year": 2000, "rate": 0.01})
    table = table.join(pl.DataFrame({"sex": ["male", "female"]}), how="cross")
    fit = lifeledger.fit_excess_hazard(
        cohort, table, formula="surv_mm + stage + age_years", baseline={"kind": "piecewise"}
    )
    assert outcomes_in(fit) == ["surv_mm"]
    assert outcomes_in(lifeledger.net_survival(cohort, table, by=["surv_yy", "sex"])) == ["surv_yy"]
    assert outcomes_in(lifeledger.mortality_ratio(cohort, table, by=["fate", "stage"])) == ["fate"]

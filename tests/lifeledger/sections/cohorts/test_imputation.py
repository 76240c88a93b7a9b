from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import lifeledger
from lifeledger import InputError, read_cohort
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.estimation.pooling import pool
from lifeledger.sections.cohorts import chapter, methods_text
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.expected_mortality.api import as_followed
from lifeledger.settings.entry import Reference
from tests import small_project

STAGE = {"stage": {"missing": ["Unknown"], "using": ["sex"]}}


def simulate(seed=0, n=300):
    """Stage is lost most often in those who die, so complete records understate late stage."""
    rng = np.random.default_rng(seed)
    age, late = rng.uniform(50, 85, n), rng.random(n) < 0.4
    death = rng.exponential(1 / np.where(late, 0.6, 0.12))
    died = death < 3
    lost = rng.random(n) < np.where(died, 0.55, 0.1)
    grade = np.where(rng.random(n) < np.where(late, 0.9, 0.1), 2, 1)
    return pl.DataFrame(
        {
            "id": np.arange(n),
            "sex": rng.choice(["male", "female"], n),
            "diagnosis_date": [date(2010, 3, 1)] * n,
            "age_years": age,
            "time_years": np.minimum(death, 3),
            "status": died.astype(int),
            "stage": np.where(lost, "Unknown", np.where(late, "Late", "Early")),
            "grade": grade,
        }
    )


def completed(frame, **settings):
    cohort = read_cohort(frame, **{"impute": STAGE, "imputations": 3} | settings)
    return [each.frame for each in cohort.completed()]


def split(frame):
    first = frame.with_columns(
        entry_years=0.0,
        time_years=pl.min_horizontal("time_years", 1),
        status=pl.col("status") * (pl.col("time_years") <= 1),
    )
    later = frame.filter(pl.col("time_years") > 1).with_columns(entry_years=1.0)
    return pl.concat([first, later])


def test_a_cohort_with_nothing_imputed_completes_to_itself():
    cohort = read_cohort(simulate())
    assert [each is cohort for each in cohort.completed()] == [True]
    assert cohort.imputed == ()
    assert list(cohort.tables()) == ["exclusions"]


def test_known_values_stay_and_missing_ones_vary():
    patients = simulate()
    cohort = read_cohort(patients, impute=STAGE, imputations=3)
    lost = cohort.frame["stage"].is_null()
    assert lost.sum() == (patients["stage"] == "Unknown").sum() == cohort.missing["n_missing"][0]
    frames = [each.frame for each in cohort.completed()]
    for frame in frames:
        assert set(frame["stage"]) == {"Early", "Late"}
        assert_frame_equal(frame.filter(~lost), cohort.frame.filter(~lost))
    assert not frames[0].equals(frames[1])
    assert not frames[0].equals(completed(patients, seed=2)[0])
    assert "missing at random" in next(cohort.imputation_notes([])).message


@pytest.mark.slow
def test_limits_cover_the_true_share_where_complete_records_are_biased():
    covered, errors, naive = [], [], []
    for seed in range(60):
        patients = simulate(seed, 500)
        shares = np.array(
            [(f["stage"] == "Late").mean() for f in completed(patients, imputations=8)]
        )
        pooled = pool(shares, shares * (1 - shares) / 500)
        lower, upper = pooled.limits()
        covered.append(lower < 0.4 < upper)
        errors.append(pooled.estimate - 0.4)
        naive.append((patients.filter(pl.col("stage") != "Unknown")["stage"] == "Late").mean())
    assert np.mean(covered) >= 0.88
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(len(errors))
    assert np.mean(naive) < 0.34


@pytest.mark.slow
def test_delayed_entry_keeps_the_share_among_those_who_enter():
    n, rng = 20_000, np.random.default_rng(5)
    patients = simulate(3, n).with_columns(entry_years=rng.uniform(-1, 2, n).clip(0))
    entered = patients.filter(pl.col("time_years") > pl.col("entry_years"))
    entry = patients["entry_years"].to_numpy()
    late, early = 0.4 * np.exp(-0.6 * entry).sum(), 0.6 * np.exp(-0.12 * entry).sum()
    share = np.mean([(frame["stage"] == "Late").mean() for frame in completed(entered)])
    assert share == pytest.approx(late / (late + early), abs=0.015)


def test_the_order_of_rows_and_the_names_of_levels_change_nothing():
    patients = simulate()
    renamed = patients.with_columns(pl.col("stage").replace({"Late": "A", "Early": "B"}))
    shuffled = renamed.sample(fraction=1, shuffle=True, seed=1)
    for ours, theirs in zip(completed(patients), completed(shuffled), strict=True):
        assert ours["stage"].replace({"Late": "A", "Early": "B"}).equals(theirs["stage"])


def test_a_weight_counts_as_repeated_rows():
    patients = simulate().drop("id")
    weighted = patients.with_columns(weight=1.0 + (pl.col("grade") == 2))
    repeated = pl.concat([patients, patients.filter(pl.col("grade") == 2)])
    for ours, theirs in zip(completed(weighted), completed(repeated), strict=True):
        totals = (f.group_by("age_years", "stage").agg(pl.sum("weight")) for f in (ours, theirs))
        assert_frame_equal(*totals, check_row_order=False)


def test_the_rows_of_a_split_patient_get_the_value_of_the_unsplit_one():
    patients = simulate()
    for whole, parts in zip(completed(patients), completed(split(patients)), strict=True):
        stages = (frame.select("age_years", "stage").unique() for frame in (whole, parts))
        assert_frame_equal(*stages, check_row_order=False)


def test_derived_columns_follow_each_imputation():
    derive = {"late": "CASE WHEN stage = 'Late' THEN 1 ELSE 0 END", "both": "late * age_years"}
    cohort = read_cohort(simulate(), impute=STAGE, imputations=2, derive=derive)
    assert set(cohort.imputed) == {"stage", "late", "both"}
    assert cohort.frame["late"].null_count() == cohort.frame["stage"].null_count()
    for each in cohort.completed():
        late = (each.frame["stage"] == "Late").to_numpy()
        assert np.array_equal(each.frame["both"], late * each.frame["age_years"].to_numpy())


def test_several_columns_predict_each_other():
    patients = simulate(n=2000).with_columns(
        grade=pl.when(pl.col("id") % 3 == 0).then(9).otherwise("grade")
    )
    impute = STAGE | {"grade": {"missing": [9]}}
    cohort = read_cohort(patients, impute=impute, imputations=2)
    both_lost = cohort.frame["stage"].is_null() & cohort.frame["grade"].is_null()
    for each in cohort.completed():
        frame = each.frame.filter(both_lost)
        assert ((frame["grade"] == 2) == (frame["stage"] == "Late")).mean() > 0.8


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        (lambda f: split(f).drop("id"), {}, "needs the column id"),
        (
            lambda f: split(f).with_columns(stage=pl.when(entry_years=0).then("stage")),
            {},
            "stage changes",
        ),
        (None, {"impute": {"stag": {}}}, 'Did you mean "stage"'),
        (None, {"impute": {"age_years": {}}}, "cannot be imputed"),
        (None, {"impute": {"x": {}}, "derive": {"x": "age_years"}}, "2 to 30 categories"),
        (None, {"impute": {}}, "no column is imputed"),
        (None, {"derive": {"weight": "length(coalesce(stage, 'x'))"}}, "derive.weight reads"),
        (
            None,
            {"impute": {"stage": {"using": "x"}}, "derive": {"x": "stage = 'Late'"}},
            "worked out after imputation",
        ),
    ],
)
def test_what_cannot_be_imputed_is_refused_by_name(change, settings, words):
    with pytest.raises(InputError, match=words):
        completed(change(simulate()) if change else simulate(), **settings)


def test_a_misspelt_missing_label_is_noticed():
    cohort = read_cohort(simulate(), impute={"stage": {"missing": "Unkown"}})
    warnings = {each.name: each.message for each in cohort.diagnostics}
    assert 'Did you mean "Unknown"' in warnings["unmatched_label"]
    assert "nothing_to_impute" in warnings
    assert cohort.imputed == ()


def test_an_imputed_dimension_gives_each_imputation_its_own_hazards():
    rates = pl.DataFrame(
        [(2010, s, a, d, 0.01 * d) for s in ("male", "female") for a in range(101) for d in (1, 2)],
        ["year", "sex", "age", "deprivation", "rate"],
        orient="row",
    )
    patients = simulate().with_columns(
        deprivation=pl.when(pl.col("id") % 4 > 0).then("grade"), weight=2.0
    )
    cohort = read_cohort(patients, impute={"deprivation": {}}, imputations=2)
    followed = as_followed(cohort, rates, ())
    assert followed.needs_pooling([])
    for each in followed.completed():
        frame = each.cohort.frame
        assert np.allclose(
            each.hazards["pop_cumhaz"], 0.01 * frame["deprivation"] * frame["time_years"]
        )
    with pytest.raises(InputError, match="completed"):
        lifeledger.expected_mortality(cohort, rates)
    of_stage = replace(followed, table=None)
    assert not of_stage.needs_pooling(["sex"])


@pytest.mark.slow
def test_the_store_gives_what_python_gives(project):
    patients = simulate().with_columns(weight=1.0 + pl.col("id") % 2)
    project.write("patients.parquet", patients)
    project.settings(
        """
        [cohorts.colon]
        path = "patients.parquet"
        impute.stage = { missing = ["Unknown"], using = ["sex"] }
        imputations = 3
        derive = { late = "stage = 'Late'" }
        """
    )
    project.refresh()
    version = small_project.version(project, "cohorts", "colon")
    stored = Cohort.from_stored(
        project.open().ledger.stored(Reference("cohorts", "colon"), version)
    )
    in_python = completed(patients, derive={"late": "stage = 'Late'"})
    for ours, theirs in zip(stored.completed(), in_python, strict=True):
        assert_frame_equal(ours.frame, theirs)
    published = project.query("SELECT cohort, variable, n_missing FROM imputed_columns").rows()
    assert published == [("colon", "stage", (patients["stage"] == "Unknown").sum())]
    project.write("patients.parquet", patients.reverse())
    assert project.refresh() == []


@pytest.mark.slow
def test_finnish_hazard_ratios_agree_with_statas_own_imputations(shared_data):
    cohort = read_cohort(
        shared_data / "survival/finland_colon_all_stages.dta",
        derive={"status": "status LIKE 'Dead%'", "time_years": "surv_mm / 12"},
        max_follow_up=10,
        impute={"stage": {"missing": ["Unknown"], "using": ["subsite", "agegrp", "sex"]}},
        imputations=10,
    )
    table = lifeledger.read_life_table(shared_data / "counts/raw/stata/popmort.dta")
    model = {
        "formula": "C(stage, Treatment('Localised')) + C(agegrp)",
        "baseline": {"kind": "spline"},
    }
    fits = [
        lifeledger.fit_excess_hazard(each, table, **model).coefficients.filter(
            pl.col("term").str.contains("stage|75")
        )
        for each in cohort.completed()
    ]
    pooled = pool([fit["estimate"] for fit in fits], [fit["se"] ** 2 for fit in fits])
    # Distant, regional and age 75+. Stata's draws and baseline differ from ours.
    published, se = np.array([2.330, 0.967, 0.545]), np.array([0.038, 0.055, 0.059])
    assert (abs(pooled.estimate - published) < se / 2).all()
    assert pooled.se == pytest.approx(se, rel=0.1)


def test_the_report_says_what_was_imputed_and_assumed():
    cohort = read_cohort(simulate(), impute=STAGE, imputations=2)
    entry = Version("cohorts", "a", "1", None, True, (), None, {}, {}, "")
    tables = Tables(cohort.tables())
    said = " ".join(methods_text.sentences(entry, tables))
    assert f"missing for {cohort.frame['stage'].null_count()} patients" in said
    assert "missing at random" in said
    assert len(list(chapter.blocks(entry, tables))) == 3

"""Background mortality, extrapolation and the mortality ratio, from settings to a workbook."""

import runpy
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from pytest import approx

import lifeledger
from lifeledger import InputError
from lifeledger.orchestration.cli.app import main

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[4] / "examples" / "heart_failure"
SETTINGS = """
[life_tables.flat]
path = "table.csv"

[cohorts.trial]
path = "patients.csv"
derive = { age_c = "(age_years - 70) / 10" }

[excess_hazard.trial]
cohort = "trial"
life_table = "flat"
formula = "age_c"
baseline = { kind = "piecewise", cuts = [1] }

[mortality_ratio.trial]
cohort = "trial"
life_table = "flat"
follow_up_bands = [1]

[background_mortality.men]
life_table = "flat"
sex = "male"
start_age = 60

[extrapolation.lifetime]
excess_hazard = "trial"
rule = "cure"
by = ["arm"]
horizon = 10
draws = 3

[extrapolation.own]
curve = "curve.csv"
background_mortality = "men"
rule = "continue"
"""


def exported(project, name):
    target = project.folder / f"{name}.xlsx"
    with pytest.raises(SystemExit) as ended:
        main(["export", name, str(target), "--format", "markov", "--project", str(project.folder)])
    assert ended.value.code == 0
    return sheets(target)


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@pytest.mark.slow
def test_the_worked_example_goes_from_counts_to_a_workbook_of_cycles(project):
    example = runpy.run_path(str(EXAMPLE / "make_counts.py"))
    example["write_counts"](project.folder / "counts.csv")
    shutil.copy(EXAMPLE / "lifeledger.toml", project.folder)
    project.refresh()
    page = (EXAMPLE.parents[1] / "docs" / "health-economics.md").read_text(encoding="utf-8")
    assert (EXAMPLE / "lifeledger.toml").read_text(encoding="utf-8") in page

    men, women = (
        np.exp(-2.5 * np.cumsum(np.repeat(example["true_rates"](sex, 1)[65:], 12)) / 12)
        for sex in ("male", "female")
    )
    truth = np.trapezoid(np.append(1, 0.6 * men + 0.4 * women)) / 12
    found = project.query("FROM background_life_years WHERE quantity = 'life_expectancy'")
    assert found["estimate"].item() == approx(truth, rel=0.02)
    assert found["lower"].item() < truth < found["upper"].item()

    book = exported(project, "heart_failure")
    cycles = project.query("FROM background_mortality ORDER BY cycle")
    header, *rows = book["Cycles"]
    assert [row[header.index("probability")] for row in rows] == approx(list(cycles["probability"]))
    version = project.query("SELECT DISTINCT version FROM life_tables").item()
    assert dict(book["Assumptions"])["Life table version"] == version
    assert dict(book["Assumptions"])["Adjustment"] == "The rate times 2.5 (2.1 to 3)"
    draws = project.query("FROM background_mortality_draws WHERE cycle = 2 ORDER BY draw")
    assert book["Draws"][2] == approx((2, *draws["probability"]))


@pytest.fixture(scope="module")
def trial(module_project):
    """Everyone dies at 0.3 a year, of which the table accounts for 0.1."""
    project, generator = module_project, np.random.default_rng(1)
    lived = generator.exponential(1 / 0.3, 2000)
    patients = {
        "sex": "male",
        "diagnosis_date": date(2020, 1, 1),
        "age_years": generator.uniform(50, 90, lived.size),
        "arm": generator.choice(["a", "b"], lived.size),
        "time_years": np.minimum(lived, 3),
        "status": (lived < 3).astype(int),
    }
    project.write("patients.csv", pl.DataFrame(patients))
    project.write(
        "table.csv", pl.DataFrame({"year": 2020, "sex": "male", "age": range(111), "rate": 0.1})
    )
    project.write("curve.csv", "time_years;survival\n1;0,5\n2;0,49\n")
    project.settings(SETTINGS)
    project.refresh()
    return project


@pytest.mark.slow
def test_the_mortality_ratio_is_published_by_band(trial):
    ratios = trial.query("FROM mortality_ratio ORDER BY stratum")
    assert ratios["stratum"].to_list() == ["all", "follow_up=0-1", "follow_up=1+"]
    assert ((ratios["lower"] < 3) & (ratios["upper"] > 3)).all()


def test_a_stored_model_is_extrapolated_and_carries_the_version_of_its_table(trial):
    found = trial.query("FROM extrapolation WHERE analysis = 'lifetime' AND stratum = 'all'")
    lived = found.filter(quantity="life_expectancy").row(0, named=True)
    truth = (1 - np.exp(-0.9)) / 0.3 + np.exp(-0.9) * (1 - np.exp(-0.7)) / 0.1
    assert lived["lower"] < truth < lived["upper"]
    version = trial.query("SELECT DISTINCT version FROM life_tables").item()
    assert (lived["life_table"], lived["life_table_version"]) == ("flat", version)
    book = exported(trial, "lifetime")
    assert book["Draws"][0] == ("stratum", "cycle", "draw_1", "draw_2", "draw_3")
    assert [row[:2] for row in book["Draws"]] == [row[:2] for row in book["Cycles"]]
    assert len(book["Cycles"]) == 1 + 3 * 10


@pytest.mark.slow
def test_a_curve_is_read_from_its_file_and_a_change_to_it_recomputes_only_that(trial):
    rates = "SELECT rate FROM extrapolation_cycles WHERE analysis = 'own' ORDER BY cycle LIMIT 3"
    assert trial.query(rates)["rate"].to_list() == approx([np.log(2), 0.1, 0.1])
    trial.write("curve.csv", "time_years,survival\n1,0.5\n2,0.25\n")
    assert trial.refresh() == ["extrapolation.own"]
    assert trial.query(rates)["rate"].to_list() == approx([np.log(2)] * 3)


@pytest.mark.slow
def test_a_profile_that_leaves_the_age_in_the_table_behind_is_refused(trial):
    trial.settings(SETTINGS.replace("draws = 3", "profile = { age_c = -0.5 }"))
    with pytest.raises(InputError, match="Set age_years in place of age_c"):
        trial.refresh()
    assert "out of date" in str(exported(trial, "extrapolation.lifetime")["Assumptions"])
    trial.settings(SETTINGS)
    trial.refresh()


def test_python_writes_the_workbook_too_with_its_warnings_first(tmp_path):
    table = {"year": 2020, "sex": "male", "age": [60, 85], "rate": [0.02, 0.2]}
    result = lifeledger.background_mortality(table, sex="male", start_age=60)
    result.write_xlsx(tmp_path / "model.xlsx")
    book = sheets(tmp_path / "model.xlsx")
    assert list(book) == ["Cycles", "Assumptions", "Summary"]
    assert book["Assumptions"][1][0] == "Warning"
    assert len(book["Cycles"]) == result.cycles.height + 1

"""A doubt about a life table's fit reaches every table, warning and figure that is built on it."""

import base64
import re

import numpy as np
import polars as pl
import pytest

from lifeledger.report.page import write_report
from lifeledger.sections.life_tables.fitted import Fitted
from lifeledger.starters.demo import simulate_counts, simulate_patients

pytestmark = pytest.mark.slow

SETTINGS = """
[counts.nation]
path = "counts.csv"
most_deprived = 1
[life_tables.doubtful]
counts = "nation"
method = "flexible_poisson"
knots = [0, 1, 2, 15, 30, 60, 90]
by = ["sex"]
[life_tables.sound]
path = "rates.csv"
[cohorts.patients]
path = "patients.csv"
[excess_hazard.fit]
cohort = "patients"
life_table = "doubtful"
baseline = { kind = "piecewise", cuts = [1] }
corrections.plain = { kind = "none" }
corrections.searched = { kind = "breakpoints", search = 1, candidates = [70, 80] }
[net_survival.net]
cohort = "patients"
life_table = "doubtful"
[mortality_ratio.ratio]
cohort = "patients"
life_table = "doubtful"
[background_mortality.general]
life_table = "doubtful"
start_age = 70
draws = 2
[extrapolation.floored]
curve = "curve.csv"
background_mortality = "general"
rule = "cure"
[extrapolation.on_another_table]
excess_hazard = "fit"
model = "plain"
life_table = "sound"
rule = "cure"
draws = 2
"""
ENTRIES = ["fit", "net", "ratio", "general", "floored", "on_another_table"]
WITHOUT_ESTIMATES = {"economic_assumptions", "net_survival_analyses", "net_survival_groups"}


@pytest.fixture(scope="module")
def project(module_project):
    random = np.random.default_rng(1)
    module_project.write("counts.csv", simulate_counts(random).filter(year=2012))
    module_project.write("patients.csv", simulate_patients(random, 600))
    module_project.write("curve.csv", "time_years,survival\n1,0.8\n2,0.7\n")
    rates = pl.DataFrame({"year": 2012, "age": range(101), "rate": 0.2})
    module_project.write(
        "rates.csv", rates.join(pl.DataFrame({"sex": ["male", "female"]}), how="cross")
    )
    module_project.settings(SETTINGS)
    facts, diagnostics = Fitted.facts.func, {"converged": False, "at_boundary": True}
    with pytest.MonkeyPatch.context() as patch:
        in_diagnostics = property(
            lambda self: facts(self) | ({} if self.specification.ready_made else diagnostics)
        )
        patch.setattr(Fitted, "facts", in_diagnostics)
        module_project.refresh()
    return module_project


def test_every_row_of_every_result_is_flagged(project):
    names = project.query(
        "SELECT table_name FROM information_schema.columns "
        "WHERE table_schema = 'main' AND column_name = 'analysis'"
    )["table_name"]
    assert len(names) > 20
    of_a_life_table = set(names) - {"standardised_rates"}
    for name in {n for n in of_a_life_table if not n.endswith("_strata")} - WITHOUT_ESTIMATES:
        prefix = "life_table_" if name.startswith("excess_") else ""
        flags = project.query(f"SELECT DISTINCT {prefix}converged, {prefix}at_boundary FROM {name}")
        assert flags.rows() in ([(False, True)], []), name


def test_every_result_has_a_warning(project):
    warned = project.query(
        "SELECT DISTINCT subject FROM diagnostics WHERE message LIKE '%boundary%'"
    )
    assert set(ENTRIES) <= set(warned["subject"])


def test_every_figure_and_table_of_the_report_says_so(project):
    target = project.folder / "report.html"
    write_report(project.folder, target, ENTRIES)
    page = target.read_text("utf-8")
    results = page[page.index("Excess hazard:</span>") : page.index('id="versions"')]
    figures = [base64.b64decode(each).decode() for each in re.findall('base64,([^"]*)', results)]
    tables = re.findall('data-source="(?!economic_assumptions).*?</table>', results, re.S)
    assert min(len(figures), len(tables)) > 8
    for shown in (*figures, *tables):
        assert "not converged" in shown
        assert "on a boundary" in shown


def test_a_calculation_from_the_table_warns(project, command):
    arguments = "calc deale --observed 5 --table doubtful --age 60"
    code, _, said = command(project, *arguments.split())
    assert code == 0
    assert "did not converge" in said

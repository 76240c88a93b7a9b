import math
import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parent.parent / "examples" / "paper"


def test_one_refresh_and_a_report_make_the_papers_tables(project, command):
    simulate = runpy.run_path(str(EXAMPLE / "make_data.py"))
    project.write("data/life_table.csv", simulate["life_table"]())
    project.write("data/colon.csv", simulate["patients"](np.random.default_rng(1), 1500))
    settings = (EXAMPLE / "lifeledger.toml").read_text()
    project.settings(settings.replace("imputations = 5", "imputations = 2").replace("= 40", "= 10"))
    project.refresh()

    effects = project.query(
        "FROM excess_coefficients WHERE part = 'covariate' AND term = 'deprived'"
    )
    assert effects.height == 2
    assert (effects["lower"] < math.log(1.3)).all() and (effects["upper"] > math.log(1.3)).all()
    gaps = project.query(
        "SELECT (model.estimate - observed.estimate) / observed.se FROM excess_predictions model "
        "JOIN net_survival observed USING (stratum, time) "
        "WHERE model.analysis = 'main' AND quantity = 'net_survival'"
    )
    assert gaps.height == 8
    assert gaps.to_series().abs().max() < 2

    assert command(project, "report")[0] == 0
    report = (project.folder / "report.html").read_text(encoding="utf-8")
    for words in (
        "Crude probability of death from other causes",
        "would avoid",
        "Years lost",
        "Cured, %",
        "stage: Distant against Localised",
        "averaged over clusters",
        "Between clusters",
    ):
        assert words in report

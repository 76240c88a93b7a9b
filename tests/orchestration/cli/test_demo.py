import numpy as np
import polars as pl
import pytest

from lifeledger.starters import demo
from tests.small_project import run


@pytest.mark.slow
def test_the_uncorrected_fit_goes_wrong_and_the_corrected_one_recovers(project):
    done = run(project, "demo", "here")
    assert done.returncode == 0, done.stderr
    assert "uncorrected" in done.stdout
    fits = demo.estimates_beside_truth(project.folder / "here")
    assert fits["sound"].all()
    standard_error = np.log(pl.col("upper") / pl.col("lower")) / 3.92
    errors = fits.with_columns(z=(np.log(pl.col("estimate") / pl.col("truth")) / standard_error))
    groups = errors.filter(pl.col("term").str.contains("deprivation"), fit="uncorrected")
    assert groups["z"].max() < -4
    assert errors.filter(pl.col("fit") != "uncorrected")["z"].abs().max() < 3


def test_the_demo_does_not_overwrite_a_project(project, command):
    settings = project.settings("# mine")
    assert command(project, "demo", ".")[0] == 2
    assert settings.read_text() == "# mine"

"""A whole project that refreshes in a second, and ways to drive one as a user does."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import polars as pl

from lifeledger.starters import demo

SETTINGS = """
[counts.nation]
path = "counts.csv"

[life_tables.nation]
counts = "nation"
method = "flexible_poisson"
knots = [0, 1, 2, 15, 50, 88]
years = [2010, 2011]
by = ["sex"]

[cohorts.patients]
path = "patients.csv"
max_follow_up = 2

[excess_hazard.patients]
cohort = "patients"
life_table = "nation"
formula = "C(sex)"
baseline = { kind = "piecewise", cuts = [1] }

[net_survival.patients]
cohort = "patients"
life_table = "nation"
times = [1]
"""
FROM_COUNTS = {
    "counts.nation",
    "life_tables.nation",
    "expected_mortality.patients in nation",
    "excess_hazard.patients",
    "net_survival.patients",
}
COMMAND = [sys.executable, "-P", "-m", "lifeledger"]


@cache
def counts():
    return demo.simulate_counts(np.random.default_rng(1)).filter(pl.col("year") <= 2011)


@cache
def patients():
    return demo.simulate_patients(np.random.default_rng(2), 600)


def revised_counts(more_deaths=500):
    """The counts with one cell changed."""
    cell = (pl.col("year") == 2011) & (pl.col("sex") == "male") & (pl.col("age_start") == 70)
    cell &= pl.col("deprivation") == 1
    return counts().with_columns(pl.col("deaths") + cell * more_deaths)


def fill(project, more_settings=""):
    project.write("counts.csv", counts())
    project.write("patients.csv", patients())
    project.settings(SETTINGS + more_settings)
    return project


def version(project, section="life_tables", name="nation"):
    sql = f"SELECT version FROM status WHERE section = '{section}' AND name = '{name}'"
    return project.query(sql).item()


def run(project, *arguments, **options):
    """Run a command in a process of its own, in the project's folder."""
    done = subprocess.run(
        [*COMMAND, *arguments],
        cwd=project.folder,
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def start(project, *arguments):
    """Start a command as the leader of its own process group, with its output in a file."""
    with (project.folder / "output.log").open("a") as log:
        return subprocess.Popen(
            [*COMMAND, *arguments],
            cwd=project.folder,
            stdout=log,
            stderr=log,
            start_new_session=os.name != "nt",
        )

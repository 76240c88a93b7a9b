import io

import numpy as np
import polars as pl
import pytest

from lifeledger.studies.life_table_truth import Truth
from lifeledger.studies.life_tables import ARRANGEMENTS, CONTENDERS

STUDY = ("simulate", "life-tables", "--samples", "2", "--workers", "1", "--format", "csv")


def scores(command, project, *options):
    code, out, said = command(project, *STUDY, *options)
    assert code == 0, said
    return pl.read_csv(io.StringIO(out))


def test_a_sample_of_the_smallest_size_is_like_the_papers():
    counts = Truth.parametric().sample(50_000, ARRANGEMENTS["bands_80"], np.random.default_rng(1))
    totals = counts.group_by("sex", "deprivation").agg(pl.col("deaths", "population").sum())
    assert totals.height == 10
    assert totals["population"].to_list() == pytest.approx([50_000] * 10, rel=0.02)
    assert totals["deaths"].mean() == pytest.approx(600, rel=0.1)


@pytest.mark.slow
def test_with_ample_counts_every_method_finds_the_true_life_expectancy(command, project):
    found = scores(command, project, "--people", "100000000", "--ages", "single_100")
    assert found["method"].to_list() == list(CONTENDERS)
    assert found["failed"].sum() == found["not_converged"].sum() == 0
    assert found["e0_error"].max() < 0.25


@pytest.mark.slow
def test_the_seed_decides_the_scores(command, project):
    case = ("--people", "50000", "--ages", "bands_80", "--method", "elandt_johnson")
    first, again, other = (scores(command, project, *case, "--seed", seed) for seed in "112")
    assert first.equals(again)
    assert first["e0_error"].item() != other["e0_error"].item()


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["nation", "table.csv"])
def test_any_life_table_can_be_the_truth(command, small, truth):
    rows = "SELECT year, sex, age, rate FROM life_tables WHERE sex IS NOT NULL"
    small.write("table.csv", small.query(rows))
    case = ("--people", "100000000", "--ages", "single_100", "--method", "penalised")
    assert scores(command, small, "--truth", truth, *case)["e0_error"].item() < 0.03


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--method", "penalized"), "penalised"),
        (("--year", "2010"), "--truth"),
        (("--truth", "nation", "--year", "1990"), "no year 1990"),
    ],
)
def test_bad_options_are_refused(command, small, options, cause):
    code, _, said = command(small, *STUDY, *options)
    assert code == 2
    assert cause in said

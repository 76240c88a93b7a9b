import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from lifeledger import InputError, LifeTable, fit_life_table
from lifeledger.settings.entry import Reference
from lifeledger.studies.life_table_truth import Truth

COUNTS = '[counts.c]\npath = "c.csv"\nmost_deprived = 1\n'


def counts(*years):
    starts, truth = [0, 1, *range(5, 86, 5)], Truth.parametric()
    return pl.concat(
        truth.sample(100_000, starts, np.random.default_rng(year)).with_columns(year=year)
        for year in years
    )


def stored(project, name):
    ledger, reference = project.open().ledger, Reference("life_tables", name)
    return LifeTable.from_stored(ledger.stored(reference, ledger.resolve(reference)))


@pytest.mark.slow
def test_a_version_covers_only_the_counts_that_the_table_uses(project):
    project.settings(COUNTS + '[life_tables.t]\ncounts = "c"\nyears = [2001, 2002]')
    project.write("c.csv", counts(2001, 2002))
    project.refresh()
    project.write("c.csv", counts(2003, 2002, 2001))
    assert project.refresh() == ["counts.c"]
    project.write(
        "c.csv", counts(2001, 2002).with_columns(pl.col("deaths") + (pl.row_index() == 9))
    )
    assert "life_tables.t" in project.refresh()
    assert project.query("SELECT count(DISTINCT version) FROM history.life_tables").item() == 2


@pytest.mark.slow
def test_a_stored_table_gives_the_rates_and_draws_of_the_api(project):
    frame = counts(2001)
    project.write("c.csv", frame)
    project.settings(
        COUNTS + '[life_tables.all]\ncounts = "c"\nby = ["sex"]\n'
        '[life_tables.t]\ncounts = "c"\nmethod = "brass"\nstandard = "all"\nyears = [2001, 2003]'
    )
    project.refresh()
    standard = fit_life_table(frame, by=["sex"])
    fresh = fit_life_table(frame, method="brass", standard=standard, years=[2001, 2003])
    kept = stored(project, "t")
    assert kept.grid().rates == pytest.approx(fresh.grid().rates)
    assert kept.grid().carried.tolist() == [False, True, True]
    assert next(kept.draw_grids(1, 5)).rates == pytest.approx(next(fresh.draw_grids(1, 5)).rates)

    by_age = project.query(
        "SELECT sum(deaths) FROM life_table_residuals_by_age WHERE life_table = 't'"
    )
    by_group = project.query(
        "SELECT ratio FROM life_table_residuals_by_group WHERE life_table = 'all'"
    )
    assert by_age.item() == frame["deaths"].sum()
    assert by_group["ratio"].to_list() == pytest.approx([1, 1], abs=0.01)


@pytest.mark.slow
def test_a_ready_made_table_keeps_its_rates_and_can_be_the_truth_of_a_study(project):
    from lifeledger.orchestration.cli.app import application

    rows = fit_life_table(counts(2001), by=["sex"]).frame.drop_nulls("sex")
    project.write("t.csv", rows.select("year", "sex", "age", "qx").filter(pl.col("age") < 100))
    project.settings('[life_tables.t]\npath = "t.csv"')
    project.refresh()
    found = project.query("SELECT qx FROM life_tables WHERE age = 60 ORDER BY sex")
    assert found["qx"].to_list() == pytest.approx(rows.filter(age=60)["qx"].to_list(), rel=1e-12)
    with pytest.raises(InputError, match="no counts to draw from"):
        stored(project, "t").draw_grids(1)

    arguments = "simulate life-tables --truth t --samples 2 --people 100000000 --ages single_100"
    arguments += " --method penalised --workers 1 --format json --project"
    first, second = (
        CliRunner().invoke(application(), [*arguments.split(), str(project.folder)])
        for _ in range(2)
    )
    assert first.stdout == second.stdout
    assert json.loads(first.stdout)[0]["e0_error"] < 0.03


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("", 'Give either "counts"'),
        ('counts = "c"\nmost_deprived = 1', r"Move it to \[counts.c\]"),
        ('path = "t.csv"\nmethod = "penalised"', "needs counts"),
        ('counts = "c"\nclosure = "kannisto"', 'is for method "observed"'),
    ],
)
def test_settings_that_contradict_each_other_are_refused(project, entry, message):
    project.settings(f"{COUNTS}[life_tables.t]\n{entry}")
    with pytest.raises(InputError, match=message):
        project.open()


def test_the_ui_is_given_the_deviance_and_aic_of_the_whole_table(small):
    ledger, reference = small.open().ledger, Reference("life_tables", "nation")
    statistics = ledger.stored(reference, ledger.resolve(reference)).statistics
    totals = small.query("SELECT sum(deviance), sum(aic) FROM life_table_fits").row(0)
    assert (statistics["deviance"], statistics["aic"]) == pytest.approx(totals)

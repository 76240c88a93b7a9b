"""Cause-deleted tables, and the gap in life expectancy by cause."""

import polars as pl
import pytest

from lifeledger import InputError, fit_life_table, read_counts
from tests.lifeledger.sections.life_tables.test_plausibility import counts


def by_cause(years=(2000,)):
    """The deprived have twice the deaths from the heart, and the same from cancer."""
    return pl.concat(
        counts(year=year).with_columns(
            pl.col("deaths") * share, deprivation=pl.lit(level), cod=pl.lit(cause)
        )
        for year in years
        for level, cause, share in [(1, "C", 0.5), (1, "I", 1), (2, "C", 0.5), (2, "I", 0.5)]
    )


@pytest.fixture(scope="module")
def causes(module_project):
    path = module_project.write("causes.csv", by_cause(range(2000, 2004)))
    return read_counts(path, cause="cod", most_deprived=1)


def test_a_cause_deleted_table_keeps_the_person_years(causes):
    table = fit_life_table(causes, without_causes=["I*"], method="observed")
    rates = table.frame.filter(year=2000, sex="male", deprivation=1)["rate"]
    assert rates.to_list() == pytest.approx(list(counts()["deaths"] / counts()["population"] / 2))
    for patterns, said in [(["X"], "no cause"), (["*"], "every cause")]:
        with pytest.raises(InputError, match=said):
            fit_life_table(causes, without_causes=patterns)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "observed"},
        {"method": "observed", "period_years": 2, "fit_ages": [30, 85]},
        {"pool_years": True, "top_age": 90},
        {"years": [2001, 2005]},
    ],
)
def test_the_gap_falls_to_the_cause_that_makes_it(causes, settings):
    table = fit_life_table(causes, **settings)
    parts = table.tables()["inequality_by_cause"].filter(sex="male", year=pl.col("year").min())
    gap = table.inequality.filter(sex="male", measure="gap")["estimate"][0]
    assert parts["years"].sum() == pytest.approx(gap)
    exact = settings.get("method") == "observed"
    assert parts.filter(cause="C")["years"].sum() == pytest.approx(0, abs=1e-9 if exact else 0.1)


@pytest.mark.slow
def test_england_without_cancer(shared_data):
    folder = shared_data / "counts/raw/ons_england_imd"
    england = read_counts(
        deaths=folder / "adhoc008024_mortality.csv",
        population=folder / "adhoc008024_population.csv",
        cause="cod",
        years=[2016, 2016],
    )
    for without, expected in [([], [79.584, 73.934, 83.353]), (["0*"], [83.422, 77.808, 87.284])]:
        table = fit_life_table(england, method="observed", without_causes=without)
        e0 = dict(table.frame.filter(sex="male", age=0)["deprivation", "ex"].rows())
        assert [e0[None], e0[1], e0[10]] == pytest.approx(expected, abs=0.001)
        parts = table.tables()["inequality_by_cause"].filter(sex="male")
        assert parts["years"].sum() == pytest.approx(e0[10] - e0[1])


@pytest.mark.slow
def test_the_report_shows_causes_and_shock_deaths(project, command):
    rows = by_cause(range(2000, 2004))
    project.write("c.csv", rows.with_columns(pl.col("deaths") * (1 + (pl.col("year") == 2003) / 4)))
    project.settings(
        '[counts.c]\npath = "c.csv"\ncause = "cod"\nmost_deprived = 1\n'
        '[life_tables.t]\ncounts = "c"\nshock_years = [2003]\nwithout_causes = ["C"]'
    )
    project.refresh()
    assert command(project, "report", "--output", "report.html")[0] == 0
    page = (project.folder / "report.html").read_text()
    for words in ("that each cause makes", "Above the trend", "causes to be independent"):
        assert words in page

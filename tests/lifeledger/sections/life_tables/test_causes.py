"""Cause-deleted tables, and the gap in life expectancy by cause."""

import polars as pl
import pytest

import lifeledger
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


def test_the_deaths_left_out_are_counted_and_their_causes_named(causes):
    table = fit_life_table(causes, without_causes=["I*"], method="observed", years=[2000, 2001])
    (said,) = (each for each in table.diagnostics if each.name == "causes_left_out")
    assert said.value == pytest.approx(2 * 1.5 * counts()["deaths"].sum())
    assert '60.0% of all, from "I"' in said.message


def test_a_year_on_the_trend_is_not_split_by_the_shocks_causes(causes):
    table = fit_life_table(causes, method="observed", shock_years=[2002], shock_rates="trend")
    assert set(table.tables()["inequality_by_cause"]["year"]) == {2000, 2001, 2003}


def test_a_cause_that_changes_its_code_is_warned_of_until_it_is_recoded(project):
    renamed = pl.when(cod="C", year=2000).then(pl.lit("140-208")).otherwise("cod")
    path = project.write("c.csv", by_cause([2000, 2001]).with_columns(cod=renamed))
    said, recoded = (
        [each.message for each in found.diagnostics if each.name == "cause_changes"]
        for found in (
            read_counts(path, cause="cod"),
            read_counts(path, cause="cod", recode={"cod": {"140-208": "C"}}),
        )
    )
    assert '"140-208" has none in 2001 and "C" starts in 2001' in said[0]
    assert not recoded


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
def test_the_report_shows_causes_shocks_projections_and_periods(project, command):
    rows = by_cause(range(2000, 2004))
    project.write("c.csv", rows.with_columns(pl.col("deaths") * (1 + (pl.col("year") == 2003) / 4)))
    project.settings(
        '[counts.c]\npath = "c.csv"\ncause = "cod"\nmost_deprived = 1\n'
        '[life_tables.t]\ncounts = "c"\nshock_years = [2003]\nwithout_causes = ["C"]\n'
        'years = [2000, 2012]\nfuture = "project"\n'
        '[life_tables.r]\ncounts = "c"\nby = ["sex"]\nmethod = "observed"\nperiod_years = 3'
    )
    project.refresh()
    assert command(project, "report", "--output", "report.html")[0] == 0
    page = (project.folder / "report.html").read_text()
    for words in ("that each cause makes", "Above the trend", "causes to be independent"):
        assert words in page
    assert "at birth, in 2003, without deaths from C," in page
    assert "at birth, in 2001 to 2003," in page
    projected = page.partition("Projected life expectancy")[2].partition("</table>")[0]
    query = "SELECT estimate FROM life_expectancy WHERE year = 2012 AND age = 0 AND sex = 'male'"
    assert f"{project.query(f'{query} AND deprivation IS NULL').item():.1f} <" in projected


def test_a_cause_that_one_year_lacks_is_warned_of_in_the_rates_of_all_causes(project):
    rows = by_cause([2000, 2001, 2002]).remove(cod="C", year=2001)
    rates = lifeledger.standardised_rates(read_counts(project.write("c.csv", rows), cause="cod"))
    (said,) = (each.message for each in rates.diagnostics if each.name == "cause_changes")
    assert '"C" has none in 2001' in said
    assert "all causes are too low" in said


@pytest.mark.slow
def test_what_is_made_from_a_cause_deleted_table_says_so(project, command):
    project.write("c.csv", by_cause())
    known = {"sex": "male", "age_years": 70.5, "diagnosis_date": "2000-03-01", "deprivation": 1}
    project.write("p.csv", pl.DataFrame({"time_years": [0.1, 0.2, 0.5] * 9, "status": 1, **known}))
    project.settings(
        '[counts.c]\npath = "c.csv"\ncause = "cod"\n[cohorts.p]\npath = "p.csv"\n'
        '[life_tables.t]\ncounts = "c"\nmethod = "observed"\nwithout_causes = ["I*"]\n'
        '[mortality_ratio.m]\ncohort = "p"\nlife_table = "t"\n'
        '[excess_hazard.f]\ncohort = "p"\nlife_table = "t"\nbaseline = { kind = "piecewise" }\n'
        '[extrapolation.e]\nexcess_hazard = "f"\nrule = "cure"\n'
        '[background_mortality.b]\nlife_table = "t"\nstart_age = 60\n'
    )
    project.refresh()
    stated = project.query("SELECT analysis FROM economic_assumptions WHERE value LIKE '%from I*'")
    assert sorted(stated["analysis"]) == ["b", "e"]
    warned = "FROM diagnostics WHERE name = 'causes_left_out' AND severity = 'warning'"
    assert project.query(warned)["subject"].to_list() == ["m"]
    assert command(project, "export", "t", str(project.folder / "hmd"), "--format", "hmd")[0] == 0
    assert next(project.folder.glob("hmd/mltper*")).read_text().startswith("CAUSE-DELETED")

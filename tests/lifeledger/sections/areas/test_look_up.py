import gzip
from datetime import date
from fractions import Fraction

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import lifeledger
from lifeledger import InputError, read_areas, read_cohort, read_counts
from lifeledger.pipeline.runner import run_step
from lifeledger.sections.areas.groups import score_groups
from lifeledger.sections.counts import large_files, parts, summed
from lifeledger.sections.counts.api import Counts
from lifeledger.settings.entry import Reference
from tests.lifeledger.readers.advice import advice  # noqa: F401

HALVES = {"score": "score", "groups": 2}
LOOK_UP = pl.DataFrame(
    {
        "area": ["01", "02", "03", "04"],
        "region": ["North", "North", "South", "South"],
        "score": [40.0, 10.0, 30.0, 20.0],
        "population": [100, 100, 100, 100],
    }
)


@pytest.fixture(scope="module")
def areas():
    return read_areas(LOOK_UP, deprivation=HALVES)


def counts(codes, years=(2019,), heading="area"):
    return pl.DataFrame(
        {heading: code, "year": year, "sex": sex, "age": age, "deaths": deaths, "population": 900}
        for code in codes
        for year in years
        for sex in ("male", "female")
        for age, deaths in (("0-49", 1), ("50+", 20))
    )


def patients(codes, year=2019):
    known = {"sex": "male", "age_years": 70.5, "time_years": 0.5, "status": 1}
    return pl.DataFrame({"area": codes, "diagnosis_date": date(year, 3, 1), **known})


def said(result, name):
    return next(each for each in result.diagnostics if each.name == name)


@pytest.mark.slow
@given(
    rows=st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9)), min_size=1, max_size=8),
    groups=st.integers(2, 5),
)
def test_an_area_goes_to_the_group_that_holds_the_midpoint_of_its_share(rows, groups):
    def by_hand(score):
        above = sum(people for other, people in rows if other > score)
        tied = sum(people for other, people in rows if other == score)
        return 1 + int((above + Fraction(tied, 2)) * groups / sum(each for _, each in rows))

    scores, people = (pl.Series(each) for each in zip(*rows, strict=True))
    assert score_groups(scores, people, groups).to_list() == [by_hand(s) for s, _ in rows]


@pytest.mark.parametrize("heading", ["area", "region", "District"])
def test_counts_and_patients_get_the_same_region_and_group(project, areas, heading):
    # A spreadsheet has dropped the zeros.
    found = read_counts(project.write("a.csv", counts([1, 2, 3, 4], heading=heading)), areas=areas)
    cohort = read_cohort(patients(["01", "02", "03", "04"]), areas=areas)
    expected = {("01", "North", 1), ("02", "North", 2), ("03", "South", 1), ("04", "South", 2)}
    for frame in (found.frame, found.areas, cohort.frame):
        assert set(frame.select("area", "region", "deprivation").rows()) == expected
    assert found.dimensions == ("sex", "deprivation", "region", "area")
    assert found.most_deprived == cohort.most_deprived == 1


def test_an_area_that_the_look_up_lacks_is_refused_by_name_or_counted(project, areas):
    path = project.write("a.csv", counts(["01", "02", "03", "W1"]))
    with pytest.raises(InputError, match=r'lacks 1 area \("W1"\)'):
        read_counts(path, areas=areas)
    found = read_counts(path, areas=areas, unmatched_areas="exclude")
    assert found.frame["deaths"].sum() == 3 * 42
    assert said(found, "unmatched_areas_deaths").value == 42
    assert '"04"' in said(found, "areas_without_counts").message


def test_a_patient_whose_area_is_lacking_is_refused_by_row_or_counted(areas):
    frame = patients(["01", "ZZ9 9ZZ", None])
    with pytest.raises(InputError, match="rows 2 and 3") as refusal:
        read_cohort(frame, areas=areas)
    assert "ZZ9" not in str(refusal.value)
    cohort = read_cohort(frame, areas=areas, unmatched_areas="exclude", where="region = 'North'")
    assert cohort.exclusions.filter(pl.col("n") > 0)["reason", "n"].rows() == [
        ("area not in the look-up", 2)
    ]


def test_the_look_up_overrules_a_files_own_groups(project, areas):
    path = project.write("a.csv", counts(["01", "02"]).with_columns(deprivation=2, region=None))
    assert set(read_counts(path, areas=areas).frame["area", "deprivation"].rows()) == {
        ("01", 1),
        ("02", 2),
    }
    cohort = read_cohort(patients(["01", "02"]).with_columns(deprivation=2), areas=areas)
    assert said(cohort, "deprivation_replaced").value == 1


def test_a_look_up_of_regions_alone_keeps_the_counts_groups_and_causes(project):
    rows = counts(["01", "03"]).join(pl.DataFrame({"deprivation": [1, 2]}), how="cross")
    rows = rows.join(pl.DataFrame({"cod": ["C18", "I21"]}), how="cross")
    areas = read_areas(LOOK_UP.select("area", "region"))
    found = read_counts(project.write("a.csv", rows), areas=areas, cause="cod")
    assert found.dimensions == ("sex", "deprivation", "region", "area")
    assert found.frame.select("deaths", "population").sum().row(0) == (2 * 4 * 42, 16 * 900)


def test_each_range_of_years_has_its_own_areas_and_ranks(project):
    later = LOOK_UP.with_columns(area=pl.Series(["01", "02", "03", "05"]), score=-pl.col("score"))
    periods = [
        {"years": [2010, 2018], "path": project.write("old.csv", LOOK_UP)},
        {"years": [2019, 2025], "path": project.write("new.csv", later)},
    ]
    areas = read_areas(periods=periods, deprivation=HALVES)
    dated = pl.concat(
        frame.with_columns(year_from=each["years"][0], year_to=each["years"][1])
        for frame, each in zip((LOOK_UP, later), periods, strict=True)
    )
    assert_frame_equal(read_areas(dated, deprivation=HALVES).frame, areas.frame)
    rows = pl.concat([counts(LOOK_UP["area"], [2018]), counts(later["area"], [2019])])
    found = read_counts(project.write("a.csv", rows), areas=areas)
    assert found.areas.filter(area="01")["year", "deprivation"].rows() == [(2018, 1), (2019, 2)]
    assert [each.name for each in found.diagnostics if each.severity != "ok"] == []
    assert read_cohort(patients(["01"], 2018), areas=areas).frame["deprivation"].item() == 1
    assert read_cohort(patients(["01"], 2019), areas=areas).frame["deprivation"].item() == 2
    with pytest.raises(InputError, match=r'\("04"\), first in 2019'):
        read_counts(project.write("a.csv", counts(["01", "04"], [2018, 2019])), areas=areas)


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (pl.concat([LOOK_UP, LOOK_UP.head(1)]), {}, 'row 5: an area has a second row.*"01"'),
        (LOOK_UP.drop("population"), {"deprivation": HALVES}, 'no column "population"'),
        (LOOK_UP, {"deprivation": {"score": "scores"}}, 'Did you mean "score"'),
        (LOOK_UP.with_columns(score=None), {"deprivation": HALVES}, "score is empty"),
        (LOOK_UP.with_columns(population=-1), {"deprivation": HALVES}, "population is negative"),
        (LOOK_UP.with_columns(imd=12.5), {}, "If it is a score"),
        (LOOK_UP.drop("region"), {}, "neither region nor deprivation"),
        (LOOK_UP, {"deprivation": HALVES, "most_deprived": 5}, "the groups are 1 and 2"),
    ],
)
def test_a_faulty_look_up_is_refused(frame, settings, message):
    with pytest.raises(InputError, match=message):
        read_areas(frame, **settings)


def test_the_column_that_holds_the_look_ups_codes_is_suggested(project, areas):
    rows = counts(["01", "02"], heading="lad").with_columns(area="In " + pl.col("lad"))
    with pytest.raises(InputError, match='area = "lad"'):
        read_counts(project.write("a.csv", rows), areas=areas, unmatched_areas="exclude")
    assert read_counts(project.folder / "a.csv", areas=areas, columns={"area": "lad"}).frame.height


@pytest.mark.slow
def test_reading_in_slices_and_parts_changes_no_count_and_no_row_number(project, monkeypatch):
    codes = [f"E{number:03d}" for number in range(30)]
    areas = read_areas({"area": codes[:-2], "region": ["North", "South"] * 14})
    rows = counts([*codes, "Old", "Total"], [2018, 2019]).with_columns(deaths=pl.int_range(256) % 7)
    path = project.write("a.csv", f"Deaths and populations\n\n{rows.write_csv()}Source: ours\n")
    settings = {"unmatched_areas": "exclude", "recode": {"area": {"Old": "E003"}}, "areas": areas}
    settings |= {"years": [2019, 2019]}
    whole = read_counts(path, **settings)
    monkeypatch.setattr(large_files, "BYTES_IN_A_SLICE", 2000)
    monkeypatch.setattr(parts, "FIGURES_IN_A_PART", 100)
    divided = read_counts(path, **settings)
    assert_frame_equal(divided.frame, whole.frame, check_row_order=False)
    assert "of a large table" in said(divided, "figures_left_out").message
    for name in ("figures_left_out", "unmatched_areas_deaths", "unmatched_areas_population"):
        assert said(divided, name).value == said(whole, name).value
    assert "unmatched_label" not in {each.name for each in divided.diagnostics}
    project.write("a.csv", rows.with_columns(rows["deaths"].clone().scatter(199, -1)))
    with pytest.raises(InputError, match="row 201: deaths is negative"):
        read_counts(path, areas=areas, unmatched_areas="exclude")


@pytest.mark.slow
def test_in_a_project_a_new_look_up_moves_counts_and_cohort_together(project, command):
    project.write("counts.csv", counts(LOOK_UP["area"]))
    project.write("patients.csv", patients(["01"]).with_columns(id=pl.lit("MARK-1")))
    project.write("areas.csv", LOOK_UP)
    settings = (
        '[areas.a]\npath = "areas.csv"\ndeprivation = { score = "score", groups = 2 }\n'
        '[counts.b]\npath = "counts.csv"\nareas = "a"\n'
        '[cohorts.c]\npath = "patients.csv"\nareas = "a"\n'
    )
    project.settings(settings)
    project.refresh()
    first = project.query("SELECT DISTINCT version FROM areas").item()
    project.write("areas.csv", LOOK_UP.reverse())
    assert project.refresh() == []
    project.write("areas.csv", LOOK_UP.with_columns(score=-pl.col("score")))
    assert project.refresh() == ["areas.a", "counts.b", "cohorts.c"]
    project.settings(settings.replace('areas = "a"', f'areas = "a@{first}"'))
    assert project.refresh() == []
    group = "SELECT DISTINCT deprivation FROM counts WHERE area = '01'"
    assert lifeledger.query(group, project=project.folder).item() == 1
    assert not list(project.folder.glob(".lifeledger/**/*.csv"))
    assert command(project, "report", "--output", "report.html")[0] == 0
    page = (project.folder / "report.html").read_text()
    assert f"(version {first}) gave 4 areas their region and deprivation" in page
    assert "put in 2 groups of about equal population" in page


@pytest.mark.slow
def test_two_files_of_other_layouts_are_divided_alike(project, monkeypatch):
    codes = [f"E{number:03d}" for number in range(12)]
    areas = read_areas({"area": codes, "deprivation": [1, 2, 3] * 4})
    deaths = counts([*codes[1:], "W1"], heading="lsoa").drop("population")
    people = counts([*codes, "W1"], [2019, 2020], "Area code").drop("deaths")
    people = people.with_columns(population=pl.col("year") - 1019).pivot("age", values="population")
    settings = {
        "deaths": {"path": project.write("d.csv", deaths), "columns": {"area": "lsoa"}},
        "population": {
            "path": project.write("p.csv.gz", gzip.compress(people.write_csv().encode()))
        },
        "population_at": "1_january",
        "absent_is_zero": True,
        "areas": areas,
    }
    settings["deaths"]["keep"] = {"area": "E*"}
    settings["population"]["drop"] = {"Area code": "W*"}
    monkeypatch.setattr(large_files, "BYTES_IN_A_SLICE", 300)
    monkeypatch.setattr(parts, "FIGURES_IN_A_PART", 40)
    found = read_counts(**settings)
    assert found.frame.select("deaths", "population").sum().row(0) == (11 * 42, 48 * 1000.5)
    assert [each.message for each in found.diagnostics if each.severity != "ok"] == []


@pytest.mark.slow
@pytest.mark.parametrize("other_bands", [{}, {"0-49": "0-39", "50+": "40+"}])
def test_stored_areas_are_summed_only_if_their_bands_agree(project, monkeypatch, other_bands):
    odd = counts(["02"]).with_columns(pl.col("age").replace(other_bands))
    rows = pl.concat([counts(["01", "03", "04"]), odd])
    project.write("counts.csv", rows.join(pl.DataFrame({"cod": ["C18", "I21"]}), how="cross"))
    project.write("areas.csv", LOOK_UP)
    project.settings(
        '[areas.a]\npath = "areas.csv"\n[counts.b]\npath = "counts.csv"\nareas = "a"\ncause = "cod"'
    )
    monkeypatch.setattr(summed, "_ROWS_AT_A_TIME", 7)
    run_step(project.open(), Reference("areas", "a"))
    stored = run_step(project.open(), Reference("counts", "b")).stored
    found = Counts.from_stored(stored, by=["sex", "region"])
    assert ("area" in found.dimensions) == bool(other_bands)
    if not other_bands:
        cell = found.frame.filter(sex="male", region="North", age_start=50)
        expected = [(None, None, 1800), ("C18", 40, None), ("I21", 40, None)]
        assert cell["cause", "deaths", "population"].rows() == expected


@pytest.mark.slow
def test_a_pin_that_parts_the_cohorts_look_up_from_the_tables_is_warned_of(project):
    deaths = pl.col("deaths") * pl.col("area").cast(int)
    project.write("counts.csv", counts(LOOK_UP["area"]).with_columns(deaths))
    no_time = patients(["01"]).with_columns(time_years=0.0)
    project.write("patients.csv", pl.concat([patients(["01", "02", "03", "03", "04"]), no_time]))
    project.write("areas.csv", LOOK_UP)
    settings = (
        '[areas.a]\npath = "areas.csv"\ndeprivation = { score = "score", groups = 2 }\n'
        '[counts.b]\npath = "counts.csv"\nareas = "a"\n'
        '[cohorts.c]\npath = "patients.csv"\nareas = "a"\n'
        '[life_tables.t]\ncounts = "b"\nby = ["sex", "deprivation"]\nmethod = "observed"\n'
        '[mortality_ratio.now]\ncohort = "c"\nlife_table = "t"\n'
    )
    project.settings(settings)
    project.refresh()
    version = dict(project.query("SELECT name, version FROM versions").rows())
    notes = f"SELECT message FROM history.diagnostics WHERE version = '{version['c']}' ORDER BY 1"
    first = project.query(notes)
    project.write("areas.csv", LOOK_UP.with_columns(score=pl.Series([40.0, 10, 20, 30])))
    pinned = f'cohort = "c@{version["c"]}"\nlife_table = "t'
    project.settings(
        f'{settings}[mortality_ratio.mixed]\n{pinned}"\n'
        f'[mortality_ratio.national]\n{pinned}"\nall_groups = ["deprivation"]\n'
        f'[mortality_ratio.then]\n{pinned}@{version["t"]}"\n'
    )
    project.refresh()
    found = project.query("SELECT subject, value FROM diagnostics WHERE name = 'look_ups_differ'")
    assert found.rows() == [(f"c@{version['c']} in t", 3)]
    assert "Excluded 1 row: no follow-up time" in " ".join(first["message"])
    assert_frame_equal(project.query(notes), first)

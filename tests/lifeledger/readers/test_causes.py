import polars as pl
import pytest

from lifeledger import InputError, read_counts
from lifeledger.readers.causes import all_causes, by_cause, causes_of, matching_causes
from lifeledger.sections.counts.staging import stage_counts

HEADER = "year,sex,age,cod,deaths,population\n"
ROWS = """2020,male,0-49,cancer,3,1000
2020,male,0-49,heart,4,1000
2020,male,50+,cancer,30,500
2020,female,0-49,heart,0,1100
2020,female,50+,cancer,20,600
2020,female,50+,heart,25,600
"""
TOTALS = """2020,male,0-49,All causes,7,1000
2020,male,50+,All causes,{},500
2020,female,0-49,All causes,0,1100
2020,female,50+,All causes,45,600
"""


@pytest.fixture
def read(project):
    def reading(rows, **settings):
        return read_counts(project.write("c.csv", HEADER + rows), **{"cause": "cod", **settings})

    return reading


def deaths(counts):
    return dict(counts.frame.drop_nulls("cause").group_by("cause").agg(pl.sum("deaths")).rows())


def test_no_sum_counts_a_person_or_a_death_twice(read):
    counts = read(ROWS)
    assert counts.dimensions == ("sex",)
    assert counts.frame.select("deaths", "population").sum().row(0) == (82, 3200)
    assert deaths(counts) == {"cancer": 53, "heart": 29}
    assert all_causes(counts.frame, ["sex"]).equals(read(ROWS, cause=None, sum_over="cod").frame)
    assert all_causes(counts.frame, ["sex"], ["cancer"])["deaths"].to_list() == [0, 25, 4, 0]


def test_a_cause_that_a_cell_lacks_had_no_deaths(read):
    heart = by_cause(read(ROWS).frame, ["sex"]).filter(cause="heart")
    assert heart.select("deaths", "population").rows() == [(0, 1100), (25, 600), (4, 1e3), (0, 500)]


def test_a_row_of_all_causes_is_a_total_and_what_it_adds_is_kept(read):
    assert read(ROWS + TOTALS.format(30)).frame.equals(read(ROWS).frame)
    counts = read(ROWS + TOTALS.format(42))
    assert deaths(counts) == {"cancer": 53, "heart": 29, "all other causes": 12}
    assert not [note for note in counts.diagnostics if note.severity == "warning"]
    with pytest.raises(InputError, match="add up to more than all causes"):
        read(ROWS + TOTALS.format(20))


def test_the_population_may_stand_on_the_total_alone(read):
    bare = "".join(f"{row.rpartition(',')[0]},\n" for row in ROWS.splitlines())
    assert read(bare + TOTALS.format(30)).frame.equals(read(ROWS).frame)


def test_staged_causes_are_read_back_unchanged(read, project):
    frame = read(ROWS).frame
    assert stage_counts(frame.reverse()).frame.equals(frame)
    assert read_counts(project.write("d.csv", frame.write_csv()), cause="cause").frame.equals(frame)


def test_causes_can_be_merged(read):
    counts = read(ROWS, recode={"cod": {"heart": "any", "cancer": "any"}})
    assert (deaths(counts), counts.frame["population"].sum()) == ({"any": 82}, 3200)


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (ROWS.replace("4,1000", "4,900"), {}, 'population differs with "cod"'),
        (ROWS + "2020,male,50+,cancer,30,500\n", {}, "duplicate cells"),
        (ROWS, {"cause": "code"}, 'Did you mean "cod"'),
        (ROWS, {"cause": "sex"}, "names the column of sex"),
        (ROWS, {"sum_over": "cod"}, "is the cause"),
        (ROWS, {"cause": None}, 'hold them apart with cause = "cod"'),
    ],
)
def test_what_is_no_cause_is_refused(read, rows, settings, message):
    with pytest.raises(InputError, match=message):
        read(rows, **settings)


def test_patterns_pick_causes_or_name_the_nearest(read):
    frame = read(ROWS).frame
    assert matching_causes(frame, ["sex"], ["C*"], "without_causes") == ["cancer"]
    with pytest.raises(InputError, match='Did you mean "heart"'):
        matching_causes(frame, ["sex"], ["haert"], "without_causes")


def test_causes_follow_the_wider_bands_of_a_separate_population(project):
    people = "year,sex,age,population\n2020,male,0+,1500\n2020,female,0+,1700\n"
    counts = read_counts(
        deaths=project.write("c.csv", HEADER + ROWS),
        population=project.write("p.csv", people),
        cause="cod",
    )
    men = counts.frame.filter(sex="male").select("cause", "deaths", "population")
    assert men.rows() == [(None, None, 1500), ("cancer", 33, None), ("heart", 4, None)]


@pytest.mark.slow
def test_english_deaths_by_cause_have_their_published_totals(shared_data):
    folder = shared_data / "counts" / "raw" / "ons_england_imd"
    counts = read_counts(
        deaths=folder / "adhoc008024_mortality.csv",
        population=folder / "adhoc008024_population.csv",
        cause="cod",
    )
    assert counts.frame.select("deaths", "population").sum().row(0) == (7_648_429, 833_693_856)
    assert len(causes_of(counts.frame, counts.dimensions)) == 19

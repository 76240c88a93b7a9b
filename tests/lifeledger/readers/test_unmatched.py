import polars as pl
import pytest

from lifeledger import InputError, read_cohort, read_counts, read_life_table
from lifeledger.readers.unmatched import advice

COUNTS = "year,sex,age,region,deaths,population\n" + "".join(
    f"2020,male,{age},{region},{deaths},1000\n"
    for age in ("0-49", "50+")
    for deaths, region in enumerate(("North", "South", "Abroad"), 3)
)
PATIENTS = """age_years,sex,diagnosis_date,time_years,status,stage,code,ward
60,male,2010-01-01,1,1,Localised,019,1
70,male,2010-01-01,2,0,Unknown,120,2
"""


def unmatched(result):
    return [note.message for note in result.diagnostics if note.name == "unmatched_label"]


@pytest.mark.parametrize(
    "settings", [{"drop": {"region": "Abraod"}}, {"recode": {"region": {"Abraod": "South"}}}]
)
def test_a_misspelt_label_gets_a_warning_with_the_nearest(project, settings):
    (said,) = unmatched(read_counts(project.write("c.csv", COUNTS), **settings))
    assert said.endswith('"Abraod", which no row has, so that did nothing. Did you mean "Abroad"?')


def test_a_misspelt_label_to_keep_is_refused_with_the_nearest(project):
    with pytest.raises(InputError, match='Did you mean "North"'):
        read_counts(project.write("c.csv", COUNTS), keep={"region": ["South", "Nroth"]})


def test_a_label_need_be_in_only_one_of_two_files(project):
    home = "".join(line for line in COUNTS.splitlines(True) if "Abroad" not in line)
    counts = read_counts(
        deaths=project.write("d.csv", COUNTS),
        population=project.write("p.csv", home),
        drop={"region": "abr*"},
    )
    assert (unmatched(counts), counts.frame["deaths"].sum()) == ([], 14)


def test_a_life_table_warns_too(project):
    rows = "".join(f"2020,male,{age},{1e-4 * 1.09**age}\n" for age in range(100))
    path = project.write("t.csv", "year,sex,age,rate\n" + rows)
    assert 'Did you mean "male"' in unmatched(read_life_table(path, drop={"sex": "mael"}))[0]


def test_advice_says_where_value_labels_replaced_codes():
    said = advice("0", ["Unknown", "Distant"], {"0": "Unknown", "3": "Distant"})
    assert said == 'The file\'s value labels replace its codes, so write "Unknown" for 0.'


def test_advice_quotes_nothing_that_could_identify_a_patient():
    names = [f"Smith {number}" for number in range(200)]
    assert "Smith" not in advice("Smyth 1", names, private=True)


def test_codes_keep_their_zeros_and_any_column_can_stay_text(project):
    path = project.write("p.csv", PATIENTS)
    assert read_cohort(path).frame["code", "ward"].rows() == [("019", 1), ("120", 2)]
    assert read_cohort(path, text="ward").frame["ward"].to_list() == ["1", "2"]
    pl.read_csv(path).write_parquet(typed := path.with_suffix(".parquet"))
    assert read_cohort(typed, text="ward").frame["ward"].to_list() == ["1", "2"]
    with pytest.raises(InputError, match='Is it "ward"'):
        read_cohort(path, text="wards")
    with pytest.raises(InputError, match=r'in "text".*Did you mean "region"'):
        read_counts(project.write("c.csv", COUNTS), text="regoin")

import pytest

from lifeledger.orchestration.cli.app import main
from tests.lifeledger.readers.advice import advice  # noqa: F401

pytestmark = pytest.mark.slow

DEATHS = """Deaths by cause, 2018
Sex;Cause;0;1-4;5-9;10+
Male;Cancer;-;1;2;1.000
Male;Other;4;-;1;2.000
Female;Cancer;-;-;1;900
Female;Other;3;1;-;2.100
"""


@pytest.fixture
def inspect(project, capsys, monkeypatch):
    monkeypatch.chdir(project.folder)

    def run(text, *arguments):
        project.write("file.csv", text)
        with pytest.raises(SystemExit) as ended:
            main(["inspect", "file.csv", *arguments])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.slow
def test_the_printed_settings_give_the_printed_totals(inspect, project):
    code, out, _ = inspect(DEATHS)
    assert code == 0
    assert ["deaths", "16", "3008", "3005", "6013"] in [line.split() for line in out.splitlines()]
    settings = out[out.index("[counts.") :]
    assert settings.count("# assumed") == 3  # the year, the dash and the causes

    project.write(
        "people.csv", "year,sex,0-9,10-49,50+\n2018,m,900,8000,9000\n2018,f,900,8000,9000"
    )
    project.settings(f'{settings}population.path = "people.csv"')
    project.refresh()
    assert project.query("SELECT min(year), sum(deaths) FROM counts").rows() == [(2018, 6013)]


def test_what_must_not_be_guessed_is_not_assumed(inspect):
    coded = DEATHS.replace("Female", "0").replace("Male", "1").replace(";4;", ";<5;")
    code, _, errors = inspect(coded)
    assert code == 2 and "sex_codes" in errors and '"<5"' in errors
    settings = ["sex_codes = { male = 1, female = 0 }", 'marks = { "<5" = 4 }']
    code, out, _ = inspect(coded, *(part for each in settings for part in ("--set", each)))
    assert code == 0 and "6013" in out


@pytest.mark.parametrize(
    "header",
    [
        "id,sex,age,diagnosis_date,time_years,status",
        "name,sex,age,year,number,death",
        "name,sex,age,year,number,outcome",
        "",
    ],
)
@pytest.mark.parametrize("date", ["2011-04-17", "17/17/2011"])
def test_no_value_of_a_patient_is_printed(inspect, header, date):
    rows = [f"Secret{n},male,{60 + n}.4321,{date},1.8765,{n % 2}" for n in range(12)]
    _, out, errors = inspect("\n".join([header, *rows]))
    assert "file.csv" in out + errors
    assert not any(value in out + errors for value in ("Secret", "4321", "8765", date))


def test_a_mistyped_setting_is_refused(inspect):
    assert inspect(DEATHS, "--set", "sheet")[0] == 2
    code, _, errors = inspect(DEATHS, "--set", "sum_ovr = 'Cause'")
    assert code == 2 and 'Did you mean "sum_over"' in errors

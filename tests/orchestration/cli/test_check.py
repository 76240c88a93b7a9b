import pytest

from tests.small_project import revised_counts

pytestmark = pytest.mark.slow


def contents(project):
    files = (path for path in project.folder.rglob("*"))
    return {path: path.is_file() and path.read_bytes() for path in files}


def test_it_says_what_a_refresh_would_compute_and_why_and_writes_nothing(small, command):
    assert command(small, "check")[1].startswith("Nothing to compute: the warehouse is up to date")
    small.write("counts.csv", revised_counts())
    small.write("sql/mine.sql", "SELECT max(ex) FROM life_tables")
    before = contents(small)
    code, out, _ = command(small, "check")
    assert code == 0
    assert contents(small) == before
    listed = {line.split("]")[0].strip(" ["): line for line in out.splitlines() if line[0] == " "}
    assert set(listed) == set(small.refresh())
    assert "Its files have changed" in listed["counts.nation"]


def test_every_fault_is_found_before_the_first_refresh(project, command):
    project.write("people.csv", "id,born\nMARK-1,1950-01-02\n")
    project.settings(
        "[sources.people]\npath = 'people.csv'\n"
        "[sources.far]\ndatabase = 'postgresql://db.invalid/x'\ntable = 't'\n"
        "password_env = 'LIFELEDGER_NOT_SET'\n"
        "[counts.a]\npath = 'absent.csv'\ndimensions = ['Race']\n"
        "[life_tables.b]\ncounts = 'a@nolabel'\n"
        "[cohorts.d]\nsource = 'people'\nwhere = 'stage = = 4'\n"
        "[schedules.c]\ncron = 'daily at six'\n"
    )
    project.write("sql/good.sql", "SELECT year(born) AS y FROM sources.people")
    project.write(
        "sql/by_race.sql", "SELECT a.race, t.race AS r, y FROM life_tables t, good, counts.a"
    )
    project.write("sql/deep/typo.sql", "SELECT yy FROM good")
    project.write("sql/unread.sql", "SELECT anything FROM sources.far")
    project.write("sql/tests/x.sql", "FROM life_tabels")
    before = contents(project)
    code, _, said = command(project, "check")
    assert (code, contents(project)) == (2, before)
    errors = [line for line in said.splitlines() if line.startswith("Error")]
    causes = ["LIFELEDGER_NOT_SET", "absent.csv", "nolabel", '"yy"', "life_tabels", "daily at six"]
    causes.append("[cohorts.d] where")
    assert [sum(cause in line for line in errors) for cause in causes] == [1] * len(errors)
    assert "sql/unread.sql: its columns are unchecked" in said

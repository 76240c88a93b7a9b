"""`lifeledger refresh` as a user runs it, through Dagster."""

import json
import sqlite3
import subprocess
import sys

import polars as pl
import pytest

from tests.small_project import SETTINGS, fill, patients, revised_counts, run, start, version

MARK = "ZQX9471MARK"
IN_PARALLEL = "[service]\nworkers = 2\n"
SECOND_COHORT = """
[cohorts.second]
path = "second.csv"

[excess_hazard.second]
cohort = "second"
life_table = "nation"
formula = "C(sex)"
baseline = { kind = "piecewise", cuts = [1] }
"""


@pytest.mark.slow
def test_two_refreshes_at_once_queue_and_the_second_computes_nothing(project):
    fill(project)
    project.write("orchestration/__init__.py", "raise SystemExit('shadowed')")
    both = [start(project, "refresh") for _ in range(2)]
    assert [each.wait(600) for each in both] == [0, 0]
    said = (project.folder / "output.log").read_text()
    assert "Waiting for another refresh" in said
    assert "Nothing to compute" in said
    runs = project.query("SELECT started_by, outcome, len(computed) FROM runs")
    assert runs.rows() == [("command line", "success", 6)]
    assert project.query("FROM status WHERE stale").is_empty()


@pytest.mark.slow
def test_a_bad_cohort_fails_alone_and_its_identifiers_appear_nowhere(small):
    marked = patients().with_columns(id=MARK + pl.col("id").cast(pl.String))
    small.write("patients.csv", marked.head(500))
    small.write("second.csv", marked.with_columns(status="id", diagnosis_date="id"))
    where = f"where = \"id <> '{MARK}7'\"\nmax_follow_up"
    small.settings(SETTINGS.replace("max_follow_up", where) + SECOND_COHORT + IN_PARALLEL)
    done = run(small, "refresh")
    assert done.returncode == 2
    assert "second.csv" in done.stderr
    assert small.query("SELECT analysis, n FROM excess_fits").rows() == [("patients", 499)]
    assert set(small.query("SELECT name FROM status WHERE stale")["name"]) == {
        *("second", "second in nation")
    }
    assert small.query("SELECT outcome, failed FROM runs").rows() == [
        ("failure", ["cohorts.second"])
    ]

    assert run(small, "report").returncode == 0
    tables = small.query("SELECT schema_name || '.' || table_name FROM duckdb_tables()")
    published = [small.query(f"FROM {table}").write_json() for table in tables.to_series()]
    databases = list(small.folder.glob(".lifeledger/dagster/**/*.db"))
    logged = ["\n".join(sqlite3.connect(file).iterdump()) for file in databases]
    assert "cohorts__second" in "".join(logged)
    assert "multiprocess executor" in "".join(logged)
    reports = [file.read_text() for file in small.folder.glob("*.html")]
    assert MARK not in "".join([done.stdout, done.stderr, *published, *logged, *reports])


@pytest.mark.slow
def test_a_named_refresh_leaves_the_rest_marked_stale(small, command):
    small.write("counts.csv", revised_counts())
    done = run(small, "refresh", "life_tables.nation")
    assert (done.returncode, done.stdout) == (0, "Computed counts.nation, life_tables.nation.\n")
    stale = small.query("SELECT section FROM status WHERE stale")["section"]
    assert set(stale) == {"expected_mortality", "excess_hazard", "net_survival"}
    code, out, err = command(small, "refresh", "life_tables.nation")
    assert (code, out) == (0, "Nothing to compute for life_tables.nation.\n")
    assert "other entries are stale" in err


@pytest.mark.parametrize(
    ("settings", "arguments", "said"),
    [
        ("", ["natoin"], 'Did you mean "nation"?'),
        ("[schedules.a]\ncron = 'weekly'", [], "not a cron expression"),
        ("[schedules.a]\ncron = '0 6 * * 1'\nrefresh = ['x']", [], "[schedules.a] refresh"),
    ],
)
def test_bad_names_and_schedules_exit_with_2(small, command, settings, arguments, said):
    small.settings(SETTINGS + settings)
    code, _, err = command(small, "refresh", *arguments)
    assert code == 2
    assert said in err


@pytest.mark.slow
def test_a_step_that_dies_is_a_failure_of_its_run_and_the_status_says_so(
    small, command, monkeypatch
):
    import dagster
    from dagster._core.executor.in_process import InProcessExecutor

    def dies(*_):
        raise MemoryError

    def as_with_processes(executor, *arguments):
        yield from execute(executor, *arguments)
        raise dagster.DagsterSubprocessError("A process died.", subprocess_error_infos=[])

    execute = InProcessExecutor.execute
    monkeypatch.setattr(InProcessExecutor, "execute", as_with_processes)
    monkeypatch.setattr("lifeledger.orchestration.assets.run_step", dies)
    small.settings(SETTINGS.replace("times = [1]", "times = [2]"))
    code, _, err = command(small, "refresh")
    assert (code, "[net_survival.patients] Its step was cut short" in err) == (1, True)
    assert small.query("SELECT outcome FROM runs").item() == "failure"
    assert "MemoryError" in small.query("SELECT reason FROM status WHERE stale").item()


def test_settings_with_no_entries_say_what_to_do_next(project, command):
    command(project, "init")
    project.refresh()
    code, _, err = command(project, "refresh")
    assert code == 0
    assert "has no entries yet" in err


def test_init_writes_settings_once(project, command):
    assert command(project, "init", "new")[0] == 0
    written = project.write("new/lifeledger.toml", "# mine")
    assert command(project, "--project", "new", "init")[0] == 2
    assert written.read_text() == "# mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["query", "SELECT 1"],
        ["calc", "deale", "--observed=5", "--age=60", "--table=nation", "--sex=male"],
        ["refresh"],
    ],
)
def test_quick_commands_do_not_import_dagster(small, arguments):
    script = (
        "import atexit, json, sys; atexit.register(lambda: print(json.dumps(list(sys.modules))));"
        "from lifeledger.orchestration.cli.app import main; main()"
    )
    old = version(small)
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=small.folder,
        capture_output=True,
        check=True,
    )
    assert not {"dagster", "scipy"} & set(json.loads(done.stdout.splitlines()[-1]))
    assert version(small) == old

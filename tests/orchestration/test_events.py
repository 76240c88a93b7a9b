"""What the UI is told, read from Dagster's records. test_serve.py sees it in a browser."""

import queue

import dagster
import polars as pl
import pytest

from lifeledger.orchestration.automation import input_sensor
from lifeledger.orchestration.definitions import definitions_of
from lifeledger.orchestration.internals import EventLog
from lifeledger.orchestration.metadata import describe
from lifeledger.orchestration.pictures import add_missing_pictures
from lifeledger.pipeline.runner import run_step
from lifeledger.settings.entry import Reference
from tests.small_project import SETTINGS, counts, patients, revised_counts, version

pytestmark = pytest.mark.slow

NET = "net_survival/patients"


def key(text):
    return dagster.AssetKey(text.split("/"))


class Records:
    def __init__(self, project):
        self.instance = dagster.DagsterInstance.from_config(
            str(project.folder / ".lifeledger/dagster")
        )

    def red(self):
        """As the UI decides: the last run that planned an asset failed, and did not make it."""
        return {
            entry.asset_key.to_user_string()
            for entry in (record.asset_entry for record in self.instance.get_asset_records())
            if entry.last_run_id
            and self.instance.get_run_by_id(entry.last_run_id).is_failure
            and entry.last_run_id != getattr(entry.last_materialization, "run_id", None)
        }

    def shown(self, asset):
        event = self.instance.get_latest_materialization_event(key(asset))
        return values(event.asset_materialization.metadata)

    def check(self, asset, name):
        wanted = dagster.AssetCheckKey(key(asset), name)
        return self.instance.get_latest_asset_check_evaluation_record(wanted).evaluation

    def summary(self):
        return self.instance.get_runs(limit=1)[0].tags["summary"]


def values(metadata):
    return {
        name: [each.data for each in value.records]
        if isinstance(value, dagster.TableMetadataValue)
        else getattr(value, "value", value)
        for name, value in metadata.items()
    }


def described(project, section, name="patients"):
    opened = project.open()
    return values(describe(opened, run_step(opened, Reference(section, name))))


def test_an_analysis_shows_its_figures_its_model_and_its_life_table(small):
    assert described(small, "cohorts")["dagster/row_count"] == 600
    net = described(small, "net_survival")
    assert net["estimate (all, time 1)"] == small.query("SELECT estimate FROM net_survival").item()
    assert (net["life table"], net["life table version"]) == ("nation", version(small))
    assert net["life table pinned"] is False
    fit = described(small, "excess_hazard")
    assert fit["selected model"] == small.query("SELECT model FROM excess_fits").item()
    terms = small.query("SELECT term FROM excess_coefficients")["term"]
    assert {row["term"] for row in fit["excess_coefficients"]} == set(terms)
    assert fit["excess_coefficients"][0]["part"] == "covariate"
    table = described(small, "life_tables", "nation")
    sql = "SELECT estimate FROM life_expectancy WHERE year = 2011 AND age = 0 AND sex = 'male'"
    assert table["estimate (year 2011, male, age 0)"] == small.query(sql).item()


def test_a_pinned_life_table_is_shown_with_its_own_version(small):
    old = version(small)
    small.write("counts.csv", revised_counts())
    small.settings(SETTINGS.replace('life_table = "nation"', f'life_table = "nation@{old[:8]}"'))
    small.refresh()
    net = described(small, "net_survival")
    assert (net["life table version"], net["life table pinned"]) == (old, True)
    assert version(small) != old


def test_a_suppressed_estimate_is_not_shown(small):
    small.write("patients.csv", patients().with_columns(rare=pl.int_range(pl.len()) // 298))
    small.settings(SETTINGS + "by = ['rare']")
    small.refresh()
    hidden = small.query("SELECT estimate FROM net_survival WHERE stratum = 'rare=2'").item()
    net = described(small, "net_survival")
    (row,) = (row for row in net["net_survival"] if row["stratum"] == "rare=2")
    assert (row["estimate"], row["lower"], row["caution"]) == ("", "", "suppressed")
    assert hidden is not None
    assert hidden not in net.values()


def test_files_are_source_assets_without_their_secrets_and_revisions_are_code_versions(small):
    url = "https://me:hunter2@example.org/a.csv?key=hunter2"
    small.settings(f"{SETTINGS}[cohorts.far]\npath = '{url}'")
    graph = definitions_of(small.open()).resolve_asset_graph()
    assert graph.get(key("counts/nation")).parent_keys == {key("files/counts.csv")}
    (far,) = map(graph.get, graph.get(key("cohorts/far")).parent_keys)
    assert far.is_external
    assert "example.org/a.csv" in far.description
    assert "hunter2" not in f"{far.key} {far.description}"
    from lifeledger.sections.life_tables.section import SECTION

    revisions = f"{SECTION.revision}.{SECTION.method_revisions['flexible_poisson']}"
    assert graph.get(key("life_tables/nation")).code_version == revisions


def test_only_a_failed_cohort_and_what_needs_it_are_red(small, command):
    small.write("sql/tests/fine.sql", "FROM counts WHERE deaths < 0")
    small.write("patients.csv", "id\n1")
    assert command(small, "refresh")[0] == 2
    records = Records(small)
    assert {each.split("/")[0] for each in records.red()} == {
        *("cohorts", "expected_mortality", "excess_hazard", "net_survival")
    }
    assert records.check("warehouse", "fine").passed
    assert records.shown("warehouse")["stale"][0]["entry"] == "cohorts.patients"
    assert records.summary() == "Published: 1 failed, 4 stale"


def test_a_test_that_holds_back_says_so_on_each_unpublished_result_until_it_passes(small, command):
    small.write(
        "sql/tests/few.sql",
        f"FROM counts HAVING sum(deaths) > {counts()['deaths'].sum()}".replace(
            "FROM", "SELECT 1 FROM"
        ),
    )
    small.write("counts.csv", revised_counts())
    assert command(small, "refresh")[0] == 2
    records = Records(small)
    assert "warehouse" in records.red()
    assert records.summary().startswith("Nothing new was published: 5 held back")
    assert records.check("warehouse", "few").blocking
    for held in (records.check(NET, "publishable"), records.check("warehouse", "few")):
        assert not held.passed
        assert "Nothing new was published" in held.description
        assert "few.sql" in held.description

    (small.folder / "sql/tests/few.sql").unlink()
    assert command(small, "refresh")[0] == 0
    assert (records.red(), records.summary()) == (set(), "Published: 5 changed")
    assert records.check(NET, "publishable").passed


def test_an_input_that_is_put_back_shows_each_change_and_serve_adds_the_pictures(small, command):
    first = version(small)
    small.write("counts.csv", revised_counts())
    small.refresh()
    change = f"from {version(small)} to {first}"
    small.write("counts.csv", counts())
    _, out, err = command(small, "refresh")
    assert "Changed to versions that were stored already: counts.nation" in out
    assert f"[life_tables.nation] changed {change}" in err
    records = Records(small)
    assert records.shown("life_tables/nation")["change"] == change
    assert {"entry": "life_tables.nation", "change": change} in records.shown("warehouse")[
        "changes"
    ]
    assert records.summary() == "Published: 5 changed"

    for _ in range(2):
        add_missing_pictures(small.open(), records.instance)
    (observed,) = records.instance.fetch_observations(key(NET), limit=5).records
    assert "data:image/png" in observed.asset_observation.metadata["picture"].value


@pytest.mark.parametrize("watch", ["true", "false"])
def test_the_sensor_repeats_a_run_that_failed_on_settings_which_are_now_mended(small, watch):
    settings = f"{SETTINGS}[service]\nsettle_seconds = 0\nwatch = {watch}\n"
    small.settings(settings)
    instance = dagster.DagsterInstance.ephemeral()
    job = definitions_of(small.open()).resolve_job_def("refresh")

    def asks():
        small.settings(settings)
        sensor = input_sensor(small.open())
        with dagster.build_sensor_context(instance=instance) as context:
            return any(isinstance(sensor(context), dagster.RunRequest) for _ in range(2))

    assert not asks()
    instance.report_run_failed(instance.create_run_for_job(job))
    assert asks()


def test_the_ui_can_follow_a_run_whose_file_is_open(tmp_path):
    writer, reader, seen = EventLog(str(tmp_path)), EventLog(str(tmp_path)), queue.Queue()
    writer.store_event(dagster.EventLogEntry(None, "INFO", "first", "a", 0.0))
    reader.watch("a", None, lambda event, _cursor: seen.put(event.user_message))
    writer.store_event(dagster.EventLogEntry(None, "INFO", "second", "a", 1.0))
    assert [seen.get(timeout=30) for _ in range(2)] == ["first", "second"]
    writer.dispose()
    reader.dispose()

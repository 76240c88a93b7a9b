import json

import polars as pl
import pytest

import lifeledger
from lifeledger.history.differences import differences
from lifeledger.pipeline.runner import run_step
from lifeledger.sections.excess_hazard import step as excess_hazard
from lifeledger.store.step import Prepared
from lifeledger.warehouse.publish import publish
from tests.small_project import SETTINGS, counts, revised_counts, version

pytestmark = pytest.mark.slow


def compute(small, *names):
    """Run steps, and publish nothing."""
    project = small.open()
    for reference in project.plan.select(names):
        run_step(project, reference)


@pytest.fixture
def revised(small, command):
    """The small project, labelled, and then refreshed on a revised count and a new knot."""
    assert command(small, "label", "2026 publication")[0] == 0
    small.old = version(small)
    small.write("counts.csv", revised_counts())
    small.settings(SETTINGS.replace("50, 88", "50, 70, 88"))
    small.refresh()
    return small


def test_diff_gives_the_causes_and_every_figure_downstream(revised, command):
    code, out, _ = command(revised, "diff", f"nation@{revised.old}", "nation", "--format", "json")
    rows = {(r["section"], r["table"], r["figure"], r["row"]): r for r in json.loads(out)}
    assert code == 0
    (cell,) = (row for key, row in rows.items() if key[1] == "counts")
    assert (cell["figure"], cell["change"]) == ("deaths", 500)
    assert {"year=2011", "sex=male", "age_start=70", "deprivation=1"} < set(cell["row"].split())
    assert "70.0" in rows["life_tables", None, "setting knots", None]["after"]
    assert {"life_tables", "life_expectancy", "excess_coefficients"} < {key[1] for key in rows}
    (survival,) = (row for key, row in rows.items() if key[1] == "net_survival")
    history = revised.query(
        "SELECT estimate FROM history.net_survival JOIN versions ON version = result_version "
        "ORDER BY created_at"
    )
    assert [survival["before"], survival["after"]] == history["estimate"].to_list()

    readable = command(revised, "diff", "nation@2026 publication", version(revised))[1]
    assert "counts: 1 of 2,424 figures differ" in readable
    assert "== net_survival: patients@" in readable
    assert "excess_predictions: 40 of 40 figures differ. The largest follow" in readable
    assert command(revised, "diff", "nation", "nation")[1] == "They are the same version.\n"


def test_a_label_pins_an_analysis_and_does_not_move(revised, command):
    assert command(revised, "label", "2026 publication", "nation")[0] == 2
    pinned = SETTINGS.replace('life_table = "nation"', 'life_table = "nation@2026 publication"')
    revised.settings(pinned.replace("50, 88", "50, 70, 88"))
    revised.refresh()
    assert revised.query("SELECT life_table_version FROM excess_fits").item() == revised.old
    labelled = "SELECT version FROM life_table_versions WHERE '2026 publication' IN labels"
    assert revised.query(labelled).item() == revised.old
    assert command(revised, "label", "2026 publication", "--remove")[0] == 0
    assert revised.query(labelled).is_empty()


def test_an_old_result_is_reproduced_with_its_files_and_settings_gone(revised, command):
    for file in revised.folder.glob("*.csv"):
        file.unlink()
    revised.settings("")
    assert command(revised, "clean")[0] == 0
    code, out, _ = command(revised, "reproduce", "2026 publication")
    assert (code, out.count("with the same results")) == (0, 4)


def test_reproduction_fails_if_the_numbers_come_out_differently(small, command, monkeypatch):
    prepare = excess_hazard.prepare

    def drifted(*arguments):
        prepared = prepare(*arguments)
        output = prepared.compute()
        output.tables["excess_fits"] = output.tables["excess_fits"].with_columns(pl.col("aic") + 1)
        return type(prepared)(prepared.version, lambda: output)

    monkeypatch.setattr(excess_hazard, "prepare", drifted)
    code, out, _ = command(small, "reproduce", "excess_hazard.patients")
    assert code == 1
    assert "excess_fits differ" in out
    assert "Install" not in out


def later_release(monkeypatch, change):
    """Stand in for a release with a revised method, whose `excess_predictions` are changed so."""
    prepare = excess_hazard.prepare

    def revised(*arguments):
        output = prepare(*arguments).compute()
        output.tables["excess_predictions"] = change(output.tables["excess_predictions"])
        return Prepared("0123456789ab", lambda: output)

    monkeypatch.setattr(excess_hazard, "prepare", revised)
    monkeypatch.setattr("lifeledger.history.reproduction.__version__", "9.0.0")


def test_a_revision_that_adds_rows_and_columns_still_reproduces(small, command, monkeypatch):
    def grown(rows):
        more = rows.with_columns(quantity=pl.lit("new"), estimate=pl.lit(0.5))
        return pl.concat([more, rows.reverse()]).with_columns(added=pl.lit("text"))

    later_release(monkeypatch, grown)
    code, out, _ = command(small, "reproduce", "excess_hazard.patients")
    assert (code, out.count("with the same results")) == (0, 3)
    assert "Lifeledger" not in out


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.with_columns(pl.col("lower") * 0.99),
        lambda rows: rows.with_columns(~pl.col("converged")),
        lambda rows: rows.slice(1),
        lambda rows: rows.drop("upper"),
    ],
    ids=["a limit", "a flag", "a lost row", "a lost column"],
)
def test_other_figures_name_the_release_that_made_them(small, command, monkeypatch, change):
    later_release(monkeypatch, change)
    code, out, _ = command(small, "reproduce", "excess_hazard.patients")
    assert code == 1
    assert f"made by Lifeledger {lifeledger.__version__}, and this is 9.0.0" in out


def test_a_new_text_column_is_no_difference(small, command, monkeypatch):
    old = version(small, "excess_hazard", "patients")
    later_release(monkeypatch, lambda rows: rows.with_columns(added=pl.lit("text")))
    monkeypatch.setattr("lifeledger.pipeline.freshness.software_digest", lambda: "upgraded")
    assert small.refresh() == ["excess_hazard.patients"]
    (found,) = differences(small.open(), old, "0123456789ab")
    assert found.compared["excess_predictions"] > 0
    assert found.figures["excess_predictions"].is_empty()


def test_clean_removes_only_what_was_never_published(revised, command):
    published = set(revised.open().ledger.stored_folders())
    revised.write("counts.csv", counts().filter(year=2010))
    project = revised.open()
    unpublished = run_step(project, project.plan.select(["counts.nation"])[0]).stored.folder
    revised.write("counts.csv", revised_counts())
    revised.refresh()
    assert unpublished.name in command(revised, "clean", "--dry-run")[1]
    assert unpublished.exists()
    command(revised, "clean")
    assert set(project.ledger.stored_folders()) == published


def test_a_renamed_input_has_its_new_name_in_main_and_its_old_one_in_history(small, command):
    more = "[extrapolation.life]\nexcess_hazard = 'patients'\nrule = 'continue'\nhorizon = 3\n"
    small.settings(SETTINGS + more)
    compute(small)
    old = version(small)
    renamed = SETTINGS.replace("tables.nation", "tables.land")
    small.settings(renamed.replace('table = "nation"', 'table = "land"') + more)
    assert not [each for each in small.refresh() if each.endswith(".patients")]
    for table in ("net_survival", "excess_fits", "extrapolation"):
        named = "SELECT DISTINCT life_table FROM "
        assert small.query(named + table).item() == "land"
        assert small.query(f"{named} history.{table}").item() == "nation"
    recorded = "SELECT settings ->> 'life_table' FROM versions WHERE section = 'net_survival'"
    assert small.query(recorded).item() == "land"

    small.write("counts.csv", revised_counts())
    compute(small, "net_survival.patients")
    assert "== net_survival" in command(small, "diff", f"land@{old}", "land")[1]


def test_diff_pairs_the_figures_of_two_estimators(small, command):
    old = version(small, "net_survival", "patients")
    small.settings(SETTINGS + "estimator = 'ederer2'")
    compute(small)
    out = command(small, "diff", old[:6], "net_survival.patients", "--format", "json")[1]
    (row,) = (each for each in json.loads(out) if each["table"] == "net_survival")
    assert row["change"] == row["after"] - row["before"]


def test_a_version_that_was_never_published_cannot_be_labelled(small, command):
    small.settings(SETTINGS.replace("times = [1]", "times = [2]"))
    compute(small)
    code, _, said = command(small, "label", "final")
    assert (code, "has not been published" in said) == (2, True)
    assert not list(small.open().ledger.labels())


def test_a_damaged_label_is_named_and_restored(small, command):
    command(small, "label", "final", "nation")
    (file,) = small.folder.glob(".lifeledger/labels/*/*/*")
    written = file.read_text()
    file.write_text("{")
    (notice,) = publish(small.open()).diagnostics
    assert str(file) in notice
    assert file.read_text() == written

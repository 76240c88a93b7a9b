import os

import numpy as np
import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.pipeline import freshness
from lifeledger.pipeline.runner import StepError
from lifeledger.sections.cohorts import step as cohorts
from lifeledger.store.step import Output, Prepared
from tests.small_project import FROM_COUNTS, SETTINGS, counts, patients, revised_counts, version

pytestmark = pytest.mark.slow


def stale(project):
    return dict(project.query("SELECT section, reason FROM status WHERE stale").rows())


def test_row_order_file_name_and_format_change_no_version(small):
    small.write("other.parquet", counts().reverse())
    small.write("patients.csv", patients().reverse())
    small.settings(SETTINGS.replace("counts.csv", "other.parquet"))
    assert small.refresh() == []


def test_an_upgrade_has_every_entry_checked_and_none_computed(small, monkeypatch):
    monkeypatch.setattr(freshness, "software_digest", lambda: "a later release")
    assert len(freshness.stale_entries(small.open())) == 6
    assert small.refresh() == []
    assert not stale(small)


def test_one_changed_count_refits_what_depends_on_it_and_leaves_history(small):
    old, before = version(small), small.query("FROM excess_coefficients ORDER BY term")
    small.write("counts.csv", revised_counts())
    assert set(small.refresh()) == FROM_COUNTS
    kept = f"FROM history.excess_coefficients WHERE life_table_version = '{old}' ORDER BY term"
    assert small.query(kept).equals(before)
    listed = small.query("SELECT version, is_current FROM life_table_versions ORDER BY created_at")
    assert listed.rows() == [(old, False), (version(small), True)]
    current = small.query("SELECT DISTINCT life_table_version FROM excess_coefficients")
    assert current.item() == version(small)

    small.write("counts.csv", counts())
    assert small.refresh() == []
    assert version(small) == old


def test_a_new_year_or_a_changed_cohort_recomputes_only_what_uses_it(small):
    last = counts().filter(year=2011)
    small.write("counts.csv", pl.concat([counts(), last.with_columns(pl.col("year") + 1)]))
    assert small.refresh() == ["counts.nation"]
    small.write("patients.csv", patients().head(500))
    assert {name.partition(".")[0] for name in small.refresh()} == {
        *("cohorts", "expected_mortality", "excess_hazard", "net_survival")
    }


def test_a_pinned_analysis_stays_on_its_version(small):
    old = version(small)
    small.settings(SETTINGS.replace('life_table = "nation"', f'life_table = "nation@{old}"'))
    small.write("counts.csv", revised_counts())
    assert "excess_hazard.patients" not in small.refresh()
    assert small.query("SELECT life_table_version FROM excess_fits").item() == old != version(small)
    small.settings(SETTINGS.replace('life_table = "nation"', 'life_table = "nation@abcdef"'))
    with pytest.raises(InputError, match=f'no version or label "abcdef".*{old}'):
        small.refresh()


def test_bad_counts_leave_the_last_good_table_current_and_say_why(small):
    old = version(small)
    small.write("counts.csv", revised_counts(-100_000))
    with pytest.raises(InputError, match="negative"):
        small.refresh()
    assert small.query("SELECT DISTINCT version FROM life_tables").item() == old
    assert "negative" in stale(small)["counts"]
    assert "[counts.nation]" in stale(small)["life_tables"]
    assert "cohorts" not in stale(small)
    small.write("counts.csv", counts())
    assert small.refresh() == []
    assert not stale(small)


def test_a_diagnostic_that_is_an_error_blocks_the_version(small, monkeypatch):
    old = version(small, "cohorts", "patients")
    blocked = Output(diagnostics=[Diagnostic("plausible", None, "error", "It is implausible.")])
    monkeypatch.setattr(cohorts, "prepare", lambda *_: Prepared("badbadbadbad", lambda: blocked))
    small.write("patients.csv", patients().head(500))
    with pytest.raises(InputError, match="implausible"):
        small.refresh()
    assert version(small, "cohorts", "patients") == old
    assert small.query("FROM history.versions WHERE version = 'badbadbadbad'").is_empty()


def test_a_librarys_message_about_a_cohort_is_not_passed_on(small, monkeypatch):
    def fail(*_):
        raise RuntimeError("cannot parse NHS4857773456")

    monkeypatch.setattr(cohorts, "prepare", fail)
    small.write("patients.csv", patients().head(500))
    with pytest.raises(StepError, match="RuntimeError") as failure:
        small.refresh()
    assert "NHS" not in str(failure.value) + str(stale(small))
    assert failure.value.__context__ is None


def test_a_damaged_current_version_is_named_and_computed_again(small):
    from lifeledger.pipeline.freshness import stale_entries

    before = small.query("FROM life_tables")
    (file,) = small.folder.glob(".lifeledger/store/life_tables/*/*/life_tables.parquet")
    file.write_bytes(file.read_bytes()[:-9])
    assert str(file) in str(stale_entries(small.open()))
    assert small.refresh() == ["life_tables.nation"]
    assert small.query("FROM life_tables").equals(before)


def test_any_name_stays_text(project):
    name = "../O'Brien\"; DROP TABLE counts; --"
    project.write("counts.csv", counts())
    project.settings('[counts."../O\'Brien\\"; DROP TABLE counts; --"]\npath = "counts.csv"')
    project.refresh()
    assert project.query("SELECT DISTINCT counts FROM counts").item() == name
    assert len(list(project.folder.glob(".lifeledger/store/counts/*/*/manifest.json"))) == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no mode bits.")
def test_a_fit_stores_nothing_that_has_a_row_for_each_patient(small):
    def longest(file):
        if file.suffix == ".npz":
            return max(each.size for each in np.load(file).values())
        return pl.read_parquet(file).height if file.suffix == ".parquet" else 0

    store = small.folder / ".lifeledger/store"
    files = [file for file in store.glob("*/patients*/*/*") if longest(file) >= 600]
    assert {file.parts[-4] for file in files} == {"cohorts", "expected_mortality"}
    (hazards,) = (file for file in files if file.parts[-4] == "expected_mortality")
    assert pl.read_parquet(hazards).columns == ["pop_rate", "pop_cumhaz"]


def test_patient_rows_are_readable_by_their_owner_only(small):
    files = [small.folder / ".lifeledger", *small.folder.glob(".lifeledger/**/*.private.parquet")]
    assert len(files) > 2
    assert {file.stat().st_mode & 0o077 for file in files} == {0}

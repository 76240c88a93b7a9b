"""Numbers may change only with their version. `record.py` says how to record new ones."""

import tomllib
from typing import get_args

import polars as pl
import pytest

from lifeledger.schema.catalogue import source_tables

# The only imports of the code's insides: what it offers, for the test of completeness.
from lifeledger.sections.excess_hazard.settings import BaselineSettings, CorrectionSettings
from lifeledger.sections.extrapolation.settings import Rule
from lifeledger.sections.life_tables.settings import MethodName
from lifeledger.sections.registry import SECTIONS
from tests.golden.project import SECTION_FILES, fill, settings
from tests.golden.record import UnrevisedError, updated
from tests.golden.results import differences, published, record_of, recorded

pytestmark = pytest.mark.slow


def kinds(union):
    return {get_args(each.model_fields["kind"].annotation)[0] for each in get_args(union)}


OFFERED = {
    "sections": set(SECTIONS),
    "methods": set(get_args(MethodName)),
    "baselines": kinds(BaselineSettings),
    "corrections": kinds(CorrectionSettings),
    "rules": set(get_args(Rule)),
}
RECORDS = {path.stem: recorded(path.stem) for path in sorted(SECTION_FILES.glob("*.toml"))}
RECORD = "python -m tests.golden.record"


@pytest.fixture(scope="module")
def results(module_project):
    fill(module_project).refresh()
    return published(module_project)


@pytest.mark.parametrize(
    ("section", "name"), [(section, name) for section in RECORDS for name in RECORDS[section]]
)
def test_version_and_numbers_are_those_on_record(results, section, name):
    record = RECORDS[section][name]
    assert name in results.get(section, {}), f"The entry is gone. Run: {RECORD} {section}"
    version, tables = results[section][name]
    changes = differences(record, tables)
    listed = "".join(f"\n  {change}" for change in changes[:20])
    if version != record["version"]:
        pytest.fail(
            f"Version {record['version']} became {version}, with "
            f"{'other' if changes else 'the same'} numbers. If a revision, a setting or an input "
            f"was meant to change, run: {RECORD} {section}{listed}"
        )
    if changes:
        pytest.fail(
            f"The numbers changed and the version did not. Raise the revision of {section}, "
            f"then record again: {RECORD} {section}{listed}"
        )


def test_every_entry_has_tables_on_record(results):
    for section, entries in results.items():
        for name in entries:
            record = RECORDS.get(section, {}).get(name)
            assert record and record["tables"], f"{name} has no record. Run: {RECORD} {section}"


@pytest.mark.parametrize("what", OFFERED)
def test_everything_that_the_code_offers_is_in_the_golden_settings(what):
    written = tomllib.loads(settings())
    analyses = written["excess_hazard"].values()
    used = {
        "sections": {section for section, records in RECORDS.items() if records},
        "methods": {each.get("method") for each in written["life_tables"].values()},
        "baselines": {each["baseline"]["kind"] for each in analyses if "baseline" in each},
        "corrections": {
            model["kind"] for each in analyses for model in each.get("corrections", {}).values()
        },
        "rules": {each.get("rule") for each in written["extrapolation"].values()},
    }
    assert OFFERED[what]
    assert not OFFERED[what] - used[what], "Add an entry for each in tests/golden/sections."


TABLE = pl.DataFrame({"age": [1, 2, 3], "rate": [0.1, 0.2, 0.3], "ok": [True, False, True]})


@pytest.mark.parametrize(
    "changed",
    [
        TABLE.with_columns(pl.col("rate") * 1.00001),
        TABLE.with_columns(pl.col("rate").reverse()),
        TABLE.with_columns(rate=pl.Series([0.1, None, 0.3])),
        TABLE.with_columns(rate=pl.Series([0.1, float("nan"), 0.3])),
        TABLE.with_columns(ok=pl.Series([False, True, True])),
        TABLE.drop("rate"),
        TABLE.head(2),
    ],
)
def test_the_recorder_accepts_changed_numbers_only_under_a_new_version(changed):
    records = {"a": record_of("v1", {"t": TABLE})}
    with pytest.raises(UnrevisedError):
        updated("s", records, {"a": ("v1", {"t": changed})})
    assert updated("s", records, {"a": ("v2", {"t": changed})}) == {
        "a": record_of("v2", {"t": changed})
    }


def test_rounding_the_order_of_rows_and_added_columns_and_tables_are_no_change():
    later = TABLE.reverse().with_columns(pl.col("rate") * (1 + 1e-8), sex=pl.lit("male"))
    assert not differences(record_of("v1", {"t": TABLE}), {"t": later, "added": TABLE})


def test_only_a_table_with_further_dimensions_has_undeclared_columns(results, module_project):
    found = module_project.query(
        "SELECT DISTINCT table_name FROM duckdb_columns() WHERE comment LIKE 'A further dimension%'"
    )
    assert all("sex" in source_tables()[name].names("key") for name in found.to_series())

"""A reader has everything that was exported, and tries to work out the blanked cells."""

import itertools
import struct

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import lifeledger
from lifeledger import InputError
from lifeledger.exports.formats import export
from lifeledger.report.page import write_report
from tests.conftest import ScratchProject

pytestmark = pytest.mark.slow

CELLS = list(itertools.product(["a, b", "c=d", "e"], ["female", "male"]))
RATES = "year,sex,age,rate\n" + "".join(
    f"2000,{sex},{age},0.01\n" for sex in ("male", "female") for age in range(101)
)
SETTINGS = """
[life_tables.t]
path = "table.csv"
[cohorts.c]
path = "patients.csv"
[net_survival.n]
cohort = "c"
life_table = "t"
by = ["site", "sex"]
totals = ["site", "sex"]
times = [1, 4]
given = [1]
compare = ["site"]
curve_points_per_year = 1
suppress = { min_patients = 10, min_at_risk = 3 }
[mortality_ratio.m]
cohort = "c"
life_table = "t"
by = ["site", "sex"]
"""
MODELS = {
    "renamed": "SELECT stratum AS s, person_years AS years FROM mortality_ratio",
    "rest": "SELECT 2 * max(person_years) - sum(person_years) + min(person_years) AS x "
    "FROM query_table('mortality_ratio')",
    "summed": "SELECT sum(years) AS total, min(years) AS least FROM renamed",
}
TALLIES = {
    "net_survival": ["n_patients", "n_at_risk", "deaths", "person_years"],
    "mortality_ratio": ["n", "observed", "expected", "person_years"],
}


def patients(sizes):
    rows = [cell for cell, n in zip(CELLS, sizes, strict=True) for _ in range(n)]
    rng = np.random.default_rng(1)
    return pl.DataFrame(rows, ["site", "sex"], orient="row").with_columns(
        diagnosis_date=pl.date(2000, 1, 1),
        age_years=60.5,
        time_years=rng.exponential(3, len(rows)),
        status=rng.binomial(1, 0.7, len(rows)),
    )


def refreshed(folder, *versions):
    project = ScratchProject(folder)
    project.write("table.csv", RATES)
    project.settings(SETTINGS)
    for name, sql in MODELS.items():
        project.write(f"sql/{name}.sql", sql)
    for sizes in versions:
        project.write("patients.csv", patients(sizes))
        project.refresh()
    return project


def solved(rows, column, present):
    """The blanked rows whose value is a linear combination of those that are shown."""
    parts = np.array(
        [
            [site in (None, a) and sex in (None, b) for a, b in present]
            for site, sex in rows.select("site", "sex").rows()
        ],
        float,
    )
    is_shown = rows[column].is_not_null().to_numpy()
    shown = np.vstack([parts[is_shown], np.zeros(len(present))])
    left = parts - parts @ np.linalg.pinv(shown) @ shown
    return rows.filter(~is_shown & (np.abs(left).max(axis=1) < 1e-9))["stratum"].to_list()


@given(st.lists(st.sampled_from([0, 1, 2, 12, 15, 40, 60]), min_size=5, max_size=5))
@example([1, 40, 15, 60, 12])
@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
def test_no_blanked_count_or_person_time_can_be_solved_for(tmp_path_factory, sizes):
    sizes = [30, *sizes]
    project = refreshed(tmp_path_factory.mktemp("disclosure"), sizes)
    present = list(itertools.compress(CELLS, sizes))
    export(project.folder, "warehouse", project.folder / "safe.duckdb")
    with duckdb.connect(project.folder / "safe.duckdb", read_only=True) as safe:
        for table, columns in TALLIES.items():
            export(project.folder, table, project.folder / f"{table}.parquet")
            rows = pl.read_parquet(project.folder / f"{table}.parquet")
            assert rows["stratum"].equals(project.query(f"FROM {table}")["stratum"])
            for schema in ("main", "history"):
                assert safe.sql(f"FROM {schema}.{table}").pl().equals(rows.drop("site", "sex"))
            for part in rows.partition_by("time") if "time" in rows else [rows]:
                for column in columns:
                    assert solved(part, column, present) == [], (table, column)
        for table in ("conditional_survival", "net_survival_curves", "crude_probabilities"):
            shown_elsewhere = safe.sql(
                f"FROM {table} t JOIN net_survival n USING (stratum, time) WHERE "
                "n.suppression_reason = 'protects a small stratum' AND t.estimate IS NOT NULL"
            )
            assert shown_elsewhere.fetchall() == []
        at_risk_elsewhere = safe.sql(
            "FROM conditional_survival c JOIN net_survival n USING (stratum, time) "
            "WHERE n.n_at_risk IS NULL AND c.n_at_risk IS NOT NULL"
        )
        assert at_risk_elsewhere.fetchall() == []


@pytest.fixture(scope="module")
def one_patient(tmp_path_factory):
    """With an earlier version that lacks just that patient."""
    sizes = [30, 40, 15, 60, 12]
    return refreshed(tmp_path_factory.mktemp("one"), [*sizes, 0], [*sizes, 1])


def test_the_copy_holds_no_trace_of_the_one_patient(one_patient, tmp_path):
    (secret,) = one_patient.query("SELECT person_years FROM mortality_ratio WHERE n = 1").row(0)
    notes = export(one_patient.folder, "warehouse", tmp_path / "safe.duckdb").diagnostics
    assert "blank_versions" in [each.name for each in notes]
    assert struct.pack("<d", secret) not in (tmp_path / "safe.duckdb").read_bytes()
    with duckdb.connect(tmp_path / "safe.duckdb", read_only=True) as safe:
        for schema, name in safe.sql(
            "SELECT schema_name, table_name FROM duckdb_tables"
        ).fetchall():
            numbers = safe.sql(f"FROM {schema}.{name}").pl().select(pl.selectors.float())
            assert not np.isclose(numbers.to_numpy(), secret, rtol=1e-9).any(), name
        earlier = "FROM history.mortality_ratio ANTI JOIN mortality_ratio USING (result_version)"
        assert safe.sql(f"SELECT count(*), count(n) {earlier}").fetchall() == [(6, 0)]
        values = "SELECT count(value) FROM history.diagnostics WHERE section <> 'life_tables'"
        assert safe.sql(values).fetchall() == [(0,)]
        assert safe.sql("FROM summed").fetchall() == [(None, None)]
        assert safe.sql("SELECT count(rate) FROM life_tables").fetchall() == [(202,)]


def test_a_model_is_exported_from_blanked_tables_or_not_at_all(one_patient, tmp_path):
    notes = export(one_patient.folder, "renamed", tmp_path / "a.csv").diagnostics
    assert pl.read_csv(tmp_path / "a.csv")["years"].null_count() == 4
    assert [each.severity for each in notes] == ["warning"]
    model = one_patient.folder / "sql/summed.sql"
    model.unlink()
    with pytest.raises(InputError, match="could not be built again"):
        export(one_patient.folder, "summed", tmp_path / "b.csv")
    model.write_text(MODELS["summed"])


def test_the_report_blanks_what_the_export_does(one_patient, tmp_path):
    write_report(one_patient.folder, tmp_path / "report.html", ["m"])
    table = (tmp_path / "report.html").read_text().partition('data-source="mortality_ratio"')[2]
    assert table.partition("</table>")[0].count("suppressed") == 4


def test_a_picture_in_python_blanks_a_second_stratum(one_patient):
    table = lifeledger.read_life_table(one_patient.folder / "table.csv")
    result = lifeledger.mortality_ratio(patients([30, 40, 15, 60, 1, 0]), table, by=["site"])
    drawn = [text.get_text().strip() for text in result.plot().axes[0].texts]
    assert (result.frame["suppressed"].sum(), drawn.count("suppressed")) == (1, 2)


def test_the_project_s_own_warehouse_is_never_replaced(one_patient):
    with pytest.raises(InputError, match="project's own"):
        export(
            one_patient.folder, "warehouse", one_patient.folder / "warehouse.duckdb", overwrite=True
        )

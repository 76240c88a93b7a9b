"""Exported life tables, read back by our own readers and by R."""

import shutil
import subprocess
from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pytest

from lifeledger import InputError, read_cohort, read_life_table
from lifeledger.exports.formats import export

pytestmark = pytest.mark.slow

RATES = "SELECT year, sex, age, deprivation, rate FROM life_tables WHERE life_table = ?"


def counts(scale=1):
    keys = {"year": [2000, 2001], "sex": ["male", "female"], "deprivation": [1, 2]}
    frame = pl.DataFrame({"age_start": range(101)})
    for name, levels in keys.items():
        frame = frame.join(pl.DataFrame({name: levels}), how="cross")
    age = pl.col("age_start")
    level = pl.col("deprivation") + (pl.col("sex") == "male") + (pl.col("year") - 2000) / 3
    return frame.with_columns(
        age_end=pl.when(age < 100).then(age),
        deaths=(scale * level * (30 + 10 * (0.09 * age).exp())).round(),
        population=1e6,
    )


COUNTS = """
[counts.c]
path = "counts.csv"
most_deprived = 2
[life_tables.t]
counts = "c"
method = "observed"
"""


@pytest.fixture(scope="module")
def fitted(module_project):
    module_project.write("counts.csv", counts())
    module_project.settings(COUNTS)
    module_project.refresh()
    return module_project


def rates(project, name):
    frame = project.query(RATES.replace("?", f"'{name}'"))
    return {tuple(key): rate for *key, rate in frame.rows()}


def run_r(folder, script):
    """The numbers that a script prints."""
    probe = ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'relsurv')))"]
    if shutil.which("Rscript") is None or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("R with the package relsurv is not installed.")
    (folder / "check.R").write_text(f"options(digits = 15)\n{script}")
    run = subprocess.run(["Rscript", "check.R"], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return [float(word) for word in run.stdout.split()]


def test_what_r_itself_saves_is_read(tmp_path):
    """Its ratetables carry a function, and haven's columns their labels."""
    (rate,) = run_r(
        tmp_path,
        """
        us <- survival::survexp.us
        fit <- lm(mpg ~ wt, mtcars)
        save(us, fit, file = "us.rda")
        saveRDS(us, "us.rds", ascii = TRUE)
        patients <- data.frame(age = 70.5, dx = as.Date("2010-01-01"), time_days = 9, status = 1)
        patients$both <- survival::Surv(9, 1)
        patients$seen <- as.POSIXlt("2011-12-31")
        patients$place <- "Malm\\u00f6 ?"
        patients$bytes <- as.raw(1)
        patients$weeks <- as.difftime(2, units = "weeks")
        patients <- patients[c(1, 1), ]
        patients$label <- as.character(7:8)
        patients$sex <- structure(c(1, 1), labels = c(Female = 1), class = "haven_labelled")
        patients$number <- 5:6
        patients$treated <- c(TRUE, NA)
        saveRDS(patients, "patients.rds")
        saveRDS(patients, "text.rds", ascii = TRUE)
        cat(unclass(us)["70", "male", "2000"] * 365.25)
        """,
    )
    table = read_life_table(tmp_path / "us.rda").frame
    assert table.filter(age=70, sex="male", year=2000)["rate"].item() == pytest.approx(rate)
    assert read_life_table(tmp_path / "us.rds").frame["rate"].to_list() == pytest.approx(
        table["rate"].to_list(), rel=1e-14
    )
    for name in ("patients.rds", "text.rds"):
        patients = read_cohort(tmp_path / name).frame.sort("number")
        assert patients["sex", "seen", "place", "number", "label", "treated"].rows() == [
            ("female", date(2011, 12, 31), "Malm\u00f6 ?", 5, 7, True),
            ("female", date(2011, 12, 31), "Malm\u00f6 ?", 6, 8, None),
        ]
    with pytest.raises(InputError, match=r"difftime in weeks.*\* 7"):
        read_cohort(tmp_path / "patients.rds", columns={"time_days": "weeks"})
    weeks = read_cohort(tmp_path / "patients.rds", derive={"time_days": "weeks * 7"})
    assert weeks.frame["time_years"].to_list() == [14 / 365.25] * 2


def test_a_table_for_both_sexes_reads_back(project):
    both = pl.DataFrame({"year": 2000, "sex": "all", "age": range(100)})
    both = both.with_columns(rate=1e-4 * (0.08 * pl.col("age")).exp())
    project.write("both.csv", both)
    project.settings('[life_tables.t]\npath = "both.csv"')
    project.refresh()
    for name in ("t.dta", "t.rds"):
        export(project.folder, "t", project.folder / name)
        table = read_life_table(project.folder / name)
        assert table.frame["rate"].to_list() == pytest.approx(both["rate"].to_list(), rel=1e-14)
        assert "both_sexes" in [note.name for note in table.diagnostics]


def test_every_format_reads_back_to_the_same_rates(fitted, project):
    paths = {name: f"table.{name}" for name in ("dta", "rds", "rda", "csv", "parquet", "xlsx")}
    for path in paths.values():
        export(fitted.folder, "t", project.folder / path)
    export(fitted.folder, "t", project.folder / "hmd", "hmd")
    paths |= {"hmd": "hmd/[mf]ltper_1x1.txt", "hmd2": "hmd/deprivation_2/[mf]ltper_1x1.txt"}
    project.settings("\n".join(f'[life_tables.{k}]\npath = "{v}"' for k, v in paths.items()))
    project.refresh()

    ours = {key: rate for key, rate in rates(fitted, "t").items() if key[1]}
    apart = {key: rate for key, rate in ours.items() if key[3]}
    assert len(apart) == 2 * 2 * 2 * 101
    for name in ("dta", "rds", "rda", "csv", "parquet", "xlsx"):
        theirs = rates(project, name)
        assert {key: theirs[key] for key in apart} == pytest.approx(apart, rel=1e-14), name
    for name, level in (("hmd", None), ("hmd2", 2)):
        expected = {(*key[:3], None): rate for key, rate in ours.items() if key[3] == level}
        assert rates(project, name) == pytest.approx(expected, abs=6e-13)


def test_popmort_has_the_variables_and_order_that_stata_merges_on(fitted, tmp_path):
    export(fitted.folder, "t", tmp_path / "all.dta", all_groups=["deprivation"])
    popmort = pd.read_stata(tmp_path / "all.dta", convert_categoricals=False)
    assert list(popmort)[:5] == ["_year", "sex", "_age", "prob", "rate"]
    assert popmort.set_index(["_year", "sex", "_age"]).index.is_monotonic_increasing
    # Men aged 0 in 2000: 80 and 120 deaths in a million person-years each.
    assert popmort.iloc[0, :5].tolist() == pytest.approx([2000, 1, 0, 0.999900005, 1e-4], rel=1e-9)


def test_hmd_columns_are_one_life_table(fitted, tmp_path):
    export(fitted.folder, "t", tmp_path, "hmd")
    table = pd.read_csv(tmp_path / "mltper_1x1.txt", sep=r"\s+", skiprows=2).query("Year == 2000")
    assert list(table) == ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
    assert (table.Age.iloc[-1], table.lx.iloc[0]) == ("100+", 100_000)
    assert table.ax.iloc[1:-1].tolist() == [0.5] * 99
    assert table.dx.tolist() == pytest.approx((table.mx * table.Lx).tolist(), abs=1)
    assert table.Tx.iloc[0] == pytest.approx(table.Lx.sum(), abs=10)
    assert table.ex.iloc[0] == pytest.approx(table.Tx.iloc[0] / 100_000, abs=0.005)


def test_an_earlier_version_can_be_exported(project):
    project.settings(COUNTS)
    for scale in (1, 2):
        project.write("counts.csv", counts(scale))
        project.refresh()
    old = project.query("SELECT version FROM life_table_versions WHERE NOT is_current").item()
    first_rates = []
    for number, name in enumerate([f"t@{old}", f"t@{old[:6]}", "t"]):
        export(project.folder, name, project.folder / f"{number}.dta")
        first_rates.append(pd.read_stata(project.folder / f"{number}.dta").rate[0])
    assert first_rates == pytest.approx([80e-6, 80e-6, 160e-6])
    with pytest.raises(InputError, match=old):
        export(project.folder, "t@missing", project.folder / "x.dta")


def test_bands_and_gaps_are_spread_and_further_dimensions_kept(project):
    rows = [
        (year, sex, age, group, (age + 1) * factor * (year - 1999) / 1000)
        for year in (2000, 2002)
        for sex in ("male", "female")
        for age in (0, 1, 5)
        for group, factor in (("Māori", 2), ("../other", 1))
    ]
    columns = ["year", "sex", "age", "ethnicity", "rate"]
    project.write("table.csv", pl.DataFrame(rows, columns, orient="row"))
    project.settings('[life_tables.t]\npath = "table.csv"\ndimensions = ["ethnicity"]')
    project.refresh()
    export(project.folder, "t", project.folder / "t.dta")
    popmort = pd.read_stata(project.folder / "t.dta").set_index(
        ["_year", "sex", "_age", "ethnicity"]
    )
    assert len(popmort) == 3 * 2 * 6 * 2
    assert popmort.rate[2001, "male", 3, "Māori"] == 0.004

    files = export(project.folder, "t", project.folder / "hmd", "hmd").files
    assert {path.resolve().parent.parent for path in files} == {project.folder / "hmd"}
    assert all(b" 1-4 " in content for content in files.values())


def test_a_fit_that_did_not_converge_says_so_in_every_format(fitted, tmp_path):
    shutil.copy(fitted.folder / "warehouse.duckdb", tmp_path)
    with duckdb.connect(tmp_path / "warehouse.duckdb") as warehouse:
        warehouse.execute("UPDATE history.life_tables SET converged = false").fetchall()
    for target, form in (("t.dta", None), ("t.rds", None), ("t.csv", None), ("hmd", "hmd")):
        diagnostics = export(tmp_path, "t", tmp_path / target, form).diagnostics
        assert any(each.name == "converged" and each.severity == "warning" for each in diagnostics)
    assert set(pd.read_stata(tmp_path / "t.dta").converged) == {0}
    assert set(pl.read_csv(tmp_path / "t.csv")["converged"]) == {False}
    assert (tmp_path / "hmd/fltper_1x1.txt").read_text().startswith("NOT CONVERGED")
    assert run_r(tmp_path, 'cat(as.integer(attr(readRDS("t.rds"), "converged")))') == [0]


def test_only_the_cell_that_a_patient_is_in_matters_after_export(project):
    # A date origin taken as 1960 for 1970, or a year of 365 days, would move the look-up.
    rows = [
        (year, sex, age, 1.0 if (year, sex, age) == (2000, "female", 70) else 0.01)
        for year in range(1985, 2016)
        for sex in ("male", "female")
        for age in range(101)
    ]
    project.write("table.csv", pl.DataFrame(rows, ["year", "sex", "age", "rate"], orient="row"))
    project.settings('[life_tables.t]\npath = "table.csv"')
    project.refresh()
    export(project.folder, "t", project.folder / "t.rds")
    first_day, last_start = date(2000, 1, 1), date(2000, 9, 23)  # 100 days to 1 January
    hazards = run_r(
        project.folder,
        f"""library(survival)
        d <- data.frame(days = 100, sex = c("female", "female", "female", "male"),
            age = c(70, 71 - 100 / 365.25, 71, 70) * 365.25,
            year = as.Date(c("{first_day}", "{last_start}", "{first_day}", "{first_day}")))
        cat(survexp(days ~ 1, data = d, ratetable = readRDS("t.rds"), method = "individual.h"))""",
    )
    assert hazards == pytest.approx([rate * 100 / 365.25 for rate in (1, 1, 0.01, 0.01)], rel=1e-9)


def test_relsurv_gives_our_net_survival_from_an_exported_table(project, shared_data):
    patients = (shared_data / "survival/england_colon.csv").as_posix()
    counts_file = shared_data / "counts/tidy/england_imd_quintile_single_age_2001_2019.csv"
    # relsurv counts whole days, and takes seconds on every thousand patients.
    project.write(
        "patients.csv",
        pl.read_csv(patients)
        .gather_every(10)
        .with_columns(time_days=(pl.col("time_years") * 365.25).round())
        .drop("time_years"),
    )
    days = [365, 1826, 3287]
    project.settings(f"""
        [counts.england]
        path = '{counts_file.as_posix()}'
        most_deprived = 1
        [life_tables.england]
        counts = "england"
        method = "flexible_poisson"
        years = [2011, 2019]
        knots = [0, 1, 2, 14, 15, 27, 50, 88]
        [cohorts.colon]
        path = "patients.csv"
        [net_survival.colon]
        cohort = "colon"
        life_table = "england"
        times = {[each / 365.25 for each in days]}
    """)
    project.refresh()
    export(project.folder, "england", project.folder / "england.rds")
    theirs = run_r(
        project.folder,
        f"""suppressMessages(library(relsurv))
        d <- read.csv("patients.csv")
        fit <- rs.surv(Surv(time_days, status) ~ 1, data = d, ratetable = readRDS("england.rds"),
            rmap = list(age = age_years * 365.25, year = as.Date(diagnosis_date), sex = sex,
                        deprivation = factor(deprivation)),
            add.times = 1:{max(days)})  # its steps are linear, so keep them to a day
        cat(summary(fit, times = c{tuple(days)})$surv)""",
    )
    ours = project.query("SELECT estimate FROM net_survival ORDER BY time")["estimate"]
    assert ours.to_list() == pytest.approx(theirs, abs=1e-4)

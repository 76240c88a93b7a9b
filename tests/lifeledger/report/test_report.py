import base64
import html
import json
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import duckdb
import numpy as np
import polars as pl
import pytest

from lifeledger.display import canvas
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli.app import main
from lifeledger.report import page
from lifeledger.report.entries import covered, tables_of
from lifeledger.report.page import write_report
from lifeledger.sections.excess_hazard import chapter as excess_chapter
from lifeledger.sections.life_tables import chapter as table_chapter
from lifeledger.starters.demo import simulate_counts, simulate_patients
from lifeledger.warehouse.connections import reading

pytestmark = pytest.mark.slow

HOSTILE = "</title><img src=x onerror=document.title=1><script>document.title=1</script>'\"{{7*7}}"
SITE = "<b>$x$ & 肺"
NAME = json.dumps(HOSTILE)
SETTINGS = f"""
[counts.population]
path = "counts.csv"
most_deprived = 1

[life_tables.{NAME}]
counts = "population"
method = "flexible_poisson"
knots = [0, 1, 2, 15, 30, 60, 90]
years = [2010, 2013]

[cohorts.patients]
path = "patients.csv"
most_deprived = 1
ages = [50, 99]
max_follow_up = 30
where = "id <> 'PATIENT0'"

[excess_hazard.fit]
cohort = "patients"
life_table = {NAME}
formula = "C(sex) + immortal"
baseline = {{ kind = "piecewise", cuts = [1, 3] }}
corrections.{NAME} = {{ kind = "none" }}
corrections.searched = {{ kind = "breakpoints", search = [1, 2], candidates = [70, 75, 80] }}

[net_survival.sites]
cohort = "patients"
life_table = {NAME}
by = ["site"]
confidence = 0.9
sensitivity.low = {{ scale = 0.5 }}

[mortality_ratio.ratio]
cohort = "patients"
life_table = {NAME}

[background_mortality.model]
life_table = {NAME}
sex = "male"
start_age = 70
smr = 1.5

[extrapolation.lifetime]
excess_hazard = "fit"
rule = "wane"
until = 15
"""


@pytest.fixture(scope="module")
def folder(module_project):
    random = np.random.default_rng(3)
    module_project.write("counts.csv", simulate_counts(random).filter(pl.col("year") < 2012))
    patients = simulate_patients(random, 1500).with_columns(
        site=pl.when(pl.col("id") <= 23).then(pl.lit("rare")).otherwise(pl.lit(SITE)),
        immortal=((pl.col("status") == 0) & (pl.col("id") % 10 == 0)).cast(pl.Int8),
        id=pl.format("PATIENT{}", "id"),
    )
    module_project.write("patients.csv", patients)
    module_project.settings(SETTINGS)
    module_project.refresh()
    return module_project.folder


@pytest.fixture(scope="module")
def report(folder, tmp_path_factory):
    """Written where there is nothing but the warehouse."""
    alone = tmp_path_factory.mktemp("alone")
    shutil.copy(folder / "warehouse.duckdb", alone)
    write_report(alone, alone / "report.html")
    return alone / "report.html"


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def section(path, name):
    text = path.read_text(encoding="utf-8")
    return words(re.search(f'<section id="{name}".*?</section>', text, re.S)[0])


def rows(path, source):
    text = path.read_text(encoding="utf-8")
    body = re.search(f'data-source="{source}".*?<tbody>(.*?)</tbody>', text, re.S)[1]
    return [[words(cell) for cell in row.split("</td>")[:-1]] for row in body.split("<tr>")[1:]]


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr(page, "MOST_FIGURES", 0)


def test_every_kind_of_figure_is_there(report):
    captions = " ".join(
        re.findall(r"<figcaption>(.*?)</", report.read_text("utf-8").replace("</b>", ""))
    )
    for subject in (
        "Fitted and observed death rates, with 95%",
        "Residuals of every cell",
        "Life expectancy by deprivation over time",
        "slope index",
        "From the file to the analysis",
        "Excess-hazard ratios",
        "The correction by age",
        "AIC over the candidate breakpoints",
        "Net survival by the Pohar Perme estimator, with 90%",
        "Survival over a lifetime",
        "Standardised mortality ratios",
    ):
        assert subject in captions


def test_numbers_are_the_warehouses_and_suppressed_ones_are_absent(report, folder, module_project):
    stored = module_project.query("FROM net_survival WHERE time = 1").to_dicts()
    shown = [cell for row in rows(report, "net_survival") for cell in row]
    assert sorted(row["suppressed"] for row in stored) == [False, True]
    for row in stored:
        figures = "{:.1f} ({:.1f} to {:.1f})".format(
            *(100 * row[name] for name in ("estimate", "lower", "upper"))
        )
        if row["suppressed"]:
            assert figures not in report.read_text("utf-8")
        assert ("suppressed" if row["suppressed"] else figures) in shown
        # The cohort's size is in the report, so one stratum's would give the other's.
        assert f"{row['n_patients']:,}" not in shown


def test_scenarios_stand_side_by_side_and_are_suppressed_together(report, module_project):
    low = module_project.query(
        "SELECT 100 * estimate, -100 * difference FROM net_survival_sensitivity "
        "WHERE scenario = 'low' AND time = 5 AND NOT suppressed"
    ).row(0)
    shown = {
        (row[0].removeprefix("site="), row[1]): row[2:]
        for row in rows(report, "net_survival_sensitivity")
    }
    assert len(shown) == 4
    assert shown[SITE, "5"][1] == "{:.1f} (\u2212{:.1f})".format(*low)
    assert shown["rare", "5"] == ["suppressed"] * 2


def test_the_report_opens_with_the_main_results(report, module_project):
    (row,) = module_project.query("FROM net_survival WHERE time = 5 AND NOT suppressed").to_dicts()
    main, text = section(report, "main"), report.read_text("utf-8")
    assert f"{100 * row['estimate']:.1f} ({100 * row['lower']:.1f} to" in main
    assert "on a boundary" in main
    assert text.index('id="main"') < text.index('id="warnings"')


def test_each_analysis_names_its_life_table_and_the_most_deprived_level(report):
    lines = [
        words(each)
        for each in re.findall('class="basis lead">(.*?)</p>', report.read_text("utf-8"), re.S)
    ]
    assert sum(line.startswith(f"Life table: {HOSTILE}, version") for line in lines) == 5
    assert all(line.endswith("level 1 is the most deprived.") for line in lines)


@pytest.mark.filterwarnings("error")
def test_labels_in_any_script_are_drawn_without_warnings():
    figure, (panel,) = canvas.panels(1, 1, 1)
    canvas.title(panel, "肺がん फेफड़े Łódź")
    assert canvas.finished(figure)._repr_png_().startswith(b"\x89PNG")


def test_settings_are_listed_as_toml(report):
    assert 'baseline = { kind = "piecewise", cuts = [1, 3] }' in section(report, "versions")


def test_names_in_figures_are_text_and_a_suppressed_curve_is_not_drawn(report):
    images = re.findall(r"svg\+xml;base64,([^\"]*)", report.read_text("utf-8"))
    elements = [e for each in images for e in ElementTree.fromstring(base64.b64decode(each)).iter()]
    texts = {element.text for element in elements}
    assert {SITE, f"site={SITE}"} & texts
    assert not {"rare", "site=rare"} & texts
    assert not [element for element in elements if element.tag.endswith("script")]


def test_no_patient_is_named(report):
    assert "PATIENT" not in report.read_text("utf-8")


def test_a_boundary_is_flagged_beside_every_number_of_its_model(report):
    for source in ("excess_fits", "excess_coefficients", "excess_corrections", "extrapolation"):
        assert all("on a boundary" in row[-1] for row in rows(report, source))
    assert [row[2][:4] for row in rows(report, "excess_coefficients") if row[0] == "immortal"] == [
        "zero"
    ] * 2


def test_a_failed_model_and_one_that_did_not_converge_say_so(folder, tmp_path):
    shutil.copy(folder / "warehouse.duckdb", tmp_path)
    with duckdb.connect(tmp_path / "warehouse.duckdb") as warehouse:
        for table in excess_chapter.TABLES:
            warehouse.execute(f"UPDATE {table} SET converged = false")
            if table != "excess_fits":
                warehouse.execute(f"DELETE FROM {table} WHERE model <> 'searched'")
        warehouse.execute("UPDATE excess_fits SET selected = false")
        warehouse.execute("UPDATE excess_fits SET loglik = NULL WHERE model <> 'searched'")
    target = tmp_path / "report.html"
    write_report(tmp_path, target, ["fit"])
    assert "not fitted" in rows(target, "excess_fits")[0]
    for source in ("excess_fits", "excess_coefficients", "excess_corrections"):
        assert all("not converged" in row[-1] for row in rows(target, source))
    chapter = re.search('id="entry-3".*?</section>', target.read_text("utf-8"), re.S)[0]
    figures = [base64.b64decode(each) for each in re.findall('base64,([^"]*)', chapter)]
    assert len(figures) == 5
    assert all(b"converged" in each for each in figures)
    assert "it could not be fitted" in section(target, "methods")
    assert "it did not converge" in section(target, "methods")


def test_an_empty_project_has_a_report_that_says_so(project):
    project.settings("")
    project.refresh()
    write_report(project.folder, project.folder / "report.html")
    assert "no life table, cohort or analysis" in (project.folder / "report.html").read_text(
        "utf-8"
    )


def test_warnings_come_before_the_results(report, module_project):
    warned = module_project.query(
        "SELECT message FROM diagnostics WHERE severity = 'warning' AND model IS NULL"
    )
    assert warned.height
    for message in warned["message"]:
        assert message in section(report, "warnings")
    text = report.read_text("utf-8")
    assert text.index('id="warnings"') < text.index("<figure>") < text.index('id="methods"')


def test_methods_state_the_settings_and_versions_and_cite_only_what_was_used(
    report, module_project
):
    methods = section(report, "methods")
    for phrase in (
        "1, 2, 15, 30, 60 and 90",
        "Level 1 is the most deprived",
        "Rates for 2012 and 2013 were carried",
        "limited to 50 to 99 years",
        "censored 30 years after diagnosis",
        "cuts at 1 and 3 years",
        "the best of 6 candidates",
        "Intervals (90%) are on the log scale",
        "a ratio of 1.5",
        "fell evenly to 0 at 15 years",
    ):
        assert phrase in methods
    versions = "SELECT version FROM versions WHERE section <> 'expected_mortality'"
    assert all(version in methods for version in module_project.query(versions)["version"])
    cited = re.findall(r"<li>(\w+)", report.read_text("utf-8").partition('id="references"')[2])
    assert cited == ["Estève", "Mba", "Pohar", "Rachet"]


def test_in_a_browser_nothing_is_fetched_and_names_stay_text(report):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH.")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        # Without the page's own policy, which would hide a request or a script that slipped in.
        tab = browser.new_page(
            offline=True, bypass_csp=True, viewport={"width": 680, "height": 900}
        )
        requests = []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert tab.title().endswith("Lifeledger report")
        assert tab.locator("script, img:not(figure img)").count() == 0
        assert tab.locator(".chapter h2").first.inner_text() == f"Life table: {HOSTILE}"
        widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 10
        assert min(widths) > 600
        links = "[...document.links].filter(link => !document.querySelector(link.hash)).length"
        assert tab.evaluate(links) == 0
        tab.set_viewport_size({"width": 390, "height": 900})
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        tab.set_viewport_size({"width": 680, "height": 900})
        tab.emulate_media(media="print")
        assert tab.evaluate("document.documentElement.scrollWidth") <= 680  # A4, less margins
        assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format="A4"))) > 5
        browser.close()


@pytest.mark.usefixtures("without_figures")
def test_a_named_entry_comes_with_its_inputs_alone(folder, tmp_path):
    write_report(folder, tmp_path / "one.html", ["sites"])
    methods = section(tmp_path / "one.html", "methods")
    assert all(f'"{name}"' in methods for name in ("sites", "patients", HOSTILE))
    assert '"fit"' not in methods
    with pytest.raises(InputError, match="sites"):
        write_report(folder, tmp_path / "one.html", ["sitez"])


@pytest.mark.usefixtures("without_figures")
def test_what_is_left_out_for_length_is_said(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("lifeledger.display.blocks.MOST_ROWS", 3)
    written = write_report(folder, tmp_path / "short.html", ["sites"])
    assert written.abridged == 3
    assert "left out for 3 of the 3 entries" in section(tmp_path / "short.html", "abridged")
    assert "Only the first 3 of 4 rows" in section(tmp_path / "short.html", "entry-3")
    assert len(rows(tmp_path / "short.html", "net_survival_sensitivity")) == 3


@pytest.mark.usefixtures("without_figures")
def test_a_stale_result_is_marked_and_a_pinned_one_is_described_with_its_own_table(project):
    def settings(table, ratio):
        project.settings(
            '[life_tables.given]\npath = "rates.csv"\n'
            f'[background_mortality.model]\nlife_table = "{table}"\nsex = "male"\n{ratio}'
        )

    rates = pl.DataFrame({"year": 2020, "sex": "male", "age": range(100), "rate": 0.05})
    project.write("rates.csv", rates)
    settings("given", "start_age = 60")
    project.refresh()
    (old,) = project.query("SELECT version FROM life_table_versions")["version"]
    settings(f"given@{old}", "start_age = 61")
    project.write("rates.csv", rates.with_columns(rate=0.04))
    project.refresh()
    project.write("rates.csv", rates.with_columns(rate=-1))
    with pytest.raises(InputError):
        project.refresh()

    target = project.folder / "report.html"
    assert write_report(project.folder, target).stale == 1
    assert "life_tables.given" in section(target, "stale")
    assert "Out of date" in section(target, "entry-1")
    assert "An earlier version" in section(target, "entry-2")
    assert f'life table "given" (version {old}) over' in section(target, "methods")


def test_a_pooled_fit_is_not_said_to_be_of_its_middle_year(folder):
    with reading(folder) as connection:
        (entry,) = (each for each in covered(connection, []) if each.section == "life_tables")
        tables = tables_of(connection, entry, table_chapter.TABLES)
    pooled = replace(entry, written={**entry.written, "years": [2010, 2011], "pool_years": True})
    rates, *others = table_chapter.blocks(pooled, tables)
    fits = next(each for each in others if getattr(each, "source", None) == "life_table_fits")
    assert fits.lines[0].cells[1] == "2010 to 2011, pooled"
    assert rates.draw().legends[0].get_texts()[0].get_text() == "Fitted, 2010 to 2011, pooled"


@pytest.mark.usefixtures("without_figures")
def test_the_command_replaces_only_its_own_report(folder, tmp_path, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["report", "patients", *map(str, arguments)])
        return ended.value.code

    target = tmp_path / "mine.html"
    target.write_text("mine")
    assert run("--project", folder, "--output", target) == 2
    assert target.read_text() == "mine"
    assert run("--project", folder, "--output", target, "--force") == 0
    assert run("--project", folder, "--output", target) == 0
    assert capsys.readouterr().out.split() == [str(target)] * 2
    assert run("--project", folder, "--output", folder / "warehouse.duckdb", "--force") == 2
    assert run("--project", tmp_path) == 2
    assert "lifeledger refresh" in capsys.readouterr().err

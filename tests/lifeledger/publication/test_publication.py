import csv
import hashlib
import json
import re
import shutil

import numpy as np
import openpyxl
import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.publication.files import write_publication
from tests.conftest import ScratchProject

pytestmark = pytest.mark.slow

HOSTILE = "=1+1</script><img src=x onerror=document.title=1>{{7*7}} 肺"
COMMON = """
cohort = "c"
life_table = "t"
times = [1, 3]
curve_points_per_year = 2
"""
SETTINGS = f"""
[life_tables.t]
path = "table.csv"
[cohorts.c]
path = "patients.csv"
most_deprived = 1
[net_survival.trend]
{COMMON}
by = ["site", "sex"]
totals = ["site", "sex"]
diagnosed = [[2000, 2001], [2002, 2003]]
[net_survival.gap]
{COMMON}
by = ["site", "deprivation"]
diagnosed = [2002, 2003]
funnel = "deprivation"
standardise = "two"
standards.two = {{ ages = [0, 70], weights = [1, 1] }}
[net_survival.stage]
{COMMON}
by = ["site", "deprivation"]
diagnosed = [2000, 2001]

[publication.annual]
title = {json.dumps(HOSTILE)}
text = "First.\\n\\n<b>Second</b>"
net_survival = ["trend", "gap", "stage"]
labels.site = {{ lung = {json.dumps(HOSTILE)}, colno = "Colon" }}
totals.sex = "Persons"
"""


def patients(seed=1):
    rng = np.random.default_rng(seed)
    site = np.repeat(["colon, all parts", "lung", "rare"], [900, 500, 2])
    time = rng.exponential(np.where(site == "lung", 3, 8))
    return pl.DataFrame(
        {
            "site": site,
            "sex": rng.choice(["female", "male"], site.size),
            "deprivation": rng.integers(1, 4, site.size),
            "age_years": rng.uniform(60, 80, site.size),
            "diagnosis_date": np.where(
                (site == "rare") | (rng.random(site.size) < 0.5), "2002-06-01", "2000-06-01"
            ),
            "time_years": np.minimum(time, 5),
            "status": (time < 5).astype(int),
        }
    )


@pytest.fixture(scope="module")
def published(module_project):
    ages = [(sex, age) for sex in ("male", "female") for age in range(101)]
    rates = "".join(f"2000,{sex},{age},0.01\n" for sex, age in ages)
    module_project.write("table.csv", f"year,sex,age,rate\n{rates}")
    module_project.write("patients.csv", patients())
    module_project.settings(SETTINGS)
    module_project.refresh()
    return write_publication(module_project.open(), "annual", module_project.folder / "out")


def stored(project, analysis, stratum, time, table="net_survival"):
    rows = project.query(f"FROM {table}").filter(analysis=analysis, stratum=stratum, time=time)
    return [round(100 * each, 1) for each in rows["estimate", "lower", "upper"].row(0)]


def test_the_workbook_has_wide_tables_of_numbers_and_marks(published, module_project):
    book = openpyxl.load_workbook(published.files[1])
    assert book.sheetnames[:4] == ["Cover", "Contents", "Notes", "Table_1"]
    assert book["Cover"]["A1"].value == HOSTILE
    for sheet in book.worksheets[1:]:
        (table,) = sheet.tables.values()
        assert not sheet.merged_cells.ranges
        assert {
            cell.data_type for row in sheet[table.ref] for cell in row if cell.value is not None
        } <= {"s", "n"}
        assert None not in [cell.value for row in sheet[table.ref] for cell in row]
    header, *rows = book["Table_1"].iter_rows(min_row=4, values_only=True)
    assert header[7] == "2002\N{EN DASH}2003: survival (%)"
    lines = {row[:3]: list(row[3:11]) for row in rows}
    colon = stored(module_project, "trend", "diagnosed=2002-2003,site=colon, all parts", 3)
    assert lines["colon, all parts", "Persons", 3][4:7] == colon
    assert lines["rare", "Persons", 3] == ["[z]"] * 4 + ["[c]"] * 4
    # Otherwise all sites less the other two would be the two patients.
    assert lines[HOSTILE, "Persons", 3][4:] == ["[c]"] * 4


def test_no_analysis_gives_the_patients_that_another_withholds(published):
    text = re.search(r'id="data">(.*?)</script>', published.files[0].read_text("utf-8"), re.S)[1]
    groups = [group for each in json.loads(text)["series"][0] for group in each["groups"]]
    finest = patients().group_by("site", "sex", pl.col("diagnosis_date"), "deprivation").len()
    codes = finest.select(pl.exclude("len").rank("dense") - 1).to_numpy()
    at = np.array([group["at"] for group in groups])[:, None]
    parts = ((at == codes) | (at == codes.max(axis=0) + 1)).all(axis=2).astype(float)
    is_shown = np.array([group["patients"] is not None for group in groups])
    sizes = [group["patients"] for group in groups if group["patients"] is not None]
    assert (parts[is_shown] @ finest["len"].to_numpy()).tolist() == sizes
    left = parts - parts @ np.linalg.pinv(parts[is_shown]) @ parts[is_shown]
    assert (np.abs(left[~is_shown]).max(axis=1) > 1e-6).all()


def test_the_record_names_the_labelled_versions_and_the_files(published, module_project):
    record = json.loads(published.files[2].read_text("utf-8"))
    labelled = module_project.query(
        f"SELECT version FROM versions WHERE '{record['label']}' IN labels"
    )
    assert {each["version"] for each in record["versions"]} == set(labelled["version"])
    assert labelled.height == 6
    assert (
        record["sha256"]["index.html"]
        == hashlib.sha256(published.files[0].read_bytes()).hexdigest()
    )
    assert any('Unknown level "colno"' in each for each in published.warnings)
    assert any("suppressed to protect small ones" in each for each in published.warnings)


def test_next_year_has_its_own_label_and_last_year_can_be_published_again(
    published, module_project, tmp_path
):
    project = ScratchProject(shutil.copytree(module_project.folder, tmp_path / "next"))

    def publish(*analyses, more=""):
        trend = SETTINGS.partition("[net_survival.gap]")[0]
        project.settings(f"{trend}[publication.annual]\nnet_survival = {list(analyses)}\n{more}")
        return write_publication(project.open(), "annual", project.folder / "out")

    project.write("patients.csv", patients(2))
    with pytest.raises(InputError, match="out of date"):
        publish("trend")
    project.refresh()
    with pytest.raises(InputError, match="on other versions already"):
        publish("trend", more=f'label = "{published.label}"')
    with pytest.raises(InputError, match='Did you mean "trend"'):
        publish("trnd")
    with pytest.raises(InputError, match='omit: Unknown variable "sit"'):
        publish("trend", more='omit.sit = ["rare"]')
    misspelt = publish("trend", more='omit.site = ["rar"]')
    assert any('omit.site: Unknown level "rar"' in each for each in misspelt.warnings)
    assert misspelt.label == publish("trend").label != published.label
    settings = project.folder / "lifeledger.toml"
    settings.write_text(settings.read_text("utf-8").replace("trend", "renamed"), "utf-8")
    project.refresh()
    assert write_publication(project.open(), "annual", tmp_path / "new").label == misspelt.label
    again = publish(f"trend@{published.label}").files[1]
    first, second = (
        openpyxl.load_workbook(each)["Table_1"] for each in (published.files[1], again)
    )
    assert [row[2:] for row in first.values][4:] == [row[2:] for row in second.values][4:]
    (project.folder / "out/versions.json").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        publish("trend")


def test_a_site_that_has_no_weights_has_marks_for_its_standardised_figures(project):
    shared = SETTINGS.partition("[net_survival.trend]")[0]
    project.write("table.csv", "year,sex,age,rate\n2000,male,0,0.01\n2000,female,0,0.01\n")
    project.write("patients.csv", patients().head(1400))
    project.settings(
        f"""{shared}[net_survival.n]{COMMON}
        by = ["site"]
        standardise.by = ["sex"]
        standardise.weights = [{{ site = "lung", sex = "male", weight = 1 }}]
        [publication.annual]
        net_survival = ["n"]"""
    )
    project.refresh()
    files = write_publication(project.open(), "annual", project.folder / "out").files
    rows = list(openpyxl.load_workbook(files[1])["Table_1"].values)[4:]
    assert rows[0][:6] == ("colon, all parts", 1, "[x]", "[x]", "[x]", 900)
    assert rows[2][0] == "lung" and 0 < rows[2][2] < 100


def test_a_reader_can_use_the_page_by_keyboard_on_a_phone(published, module_project):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH.")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        tab = browser.new_page(offline=True, viewport={"width": 390, "height": 800})
        requests, errors = [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", errors.append)
        tab.on("console", errors.append)
        tab.goto(published.files[0].as_uri())
        assert (tab.title(), tab.locator("img, header b").count()) == (HOSTILE, 0)

        tab.get_by_label("Site", exact=True).and_(tab.locator("select")).focus()
        tab.keyboard.press("ArrowDown")
        assert tab.inner_text("#chosen") == "colon, all parts · Persons · 2002\N{EN DASH}2003"
        assert tab.evaluate("document.activeElement.id") == "pick-0"
        stratum = "diagnosed=2002-2003,site=colon, all parts"
        assert f"{stored(module_project, 'trend', stratum, 3)[0]}%" in tab.inner_text("#headline")
        change = stored(module_project, "trend", stratum, 3, "net_survival_differences")[0]
        assert f"{abs(change)} points" in tab.inner_text("#trend .finding")
        assert "1 (most deprived)" in tab.inner_text("#by-3")
        assert tab.locator("#funnel-3 circle").count() == 3

        tab.select_option("#pick-1", label="Male")
        assert "Sex: Persons" in tab.inner_text("#by-3 .instead")
        tab.select_option("#pick-0", label=HOSTILE)
        with tab.expect_download() as started:
            tab.locator("#trend button").press("Enter")
        rows = list(csv.reader(started.value.path().read_text("utf-8-sig").splitlines()))
        lung = stored(module_project, "trend", "diagnosed=2000-2001,site=lung,sex=male", 1)
        assert rows[1][:2] + [float(each) for each in rows[1][4:7]] == [
            f"'{HOSTILE}",
            "Male",
            *lung,
        ]
        tab.reload()
        assert tab.inner_text("#chosen").startswith(f"{HOSTILE} · Male")

        tab.select_option("#pick-0", label="rare")
        assert not re.search(r"\d%", tab.inner_text("#headline"))
        assert not re.search(r"NaN|undefined|null", tab.inner_html("#views"))
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(format="A4"))) <= 2
        assert errors == []
        assert {url.partition("#")[0] for url in requests if url.startswith(("file", "http"))} == {
            published.files[0].as_uri()
        }
        browser.close()

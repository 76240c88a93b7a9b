"""`lifeledger serve`, left to itself and driven in a browser. The tests share it, in order."""

import functools
import json
import re
import shutil
import socket
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster
import pytest

from lifeledger.orchestration.definitions import definitions_of
from lifeledger.orchestration.service import exposure_warning
from tests.small_project import (
    SETTINGS,
    counts,
    fill,
    patients,
    revised_counts,
    run,
    start,
    version,
)

pytestmark = pytest.mark.slow

SERVICE = "[service]\nsettle_seconds = 4\n[schedules.weekly]\ncron = '0 6 * * 1'\n"
SERVICE += "time_zone = 'Europe/London'\n"


def eventually(project, condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, (project.folder / "output.log").read_text()
        time.sleep(0.5)


def published(project, sql):
    """A condition that costs a query only when there is a new warehouse."""
    answer = functools.cache(lambda _written_at: project.query(sql).height)
    return lambda: answer((project.folder / "warehouse.duckdb").stat().st_mtime_ns)


def runs_by(project, who):
    return project.query(f"FROM runs WHERE started_by = '{who}' AND finished_at IS NOT NULL")


def ask(project, query):
    request = urllib.request.Request(
        f"{project.address}/graphql",
        json.dumps({"query": query}).encode(),
        {"Content-Type": "application/json"},
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
        return json.load(answer)["data"]


def processes_of(project):
    """Those that were given this project's Dagster home."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"DAGSTER_HOME={project.folder}/".encode() in (process / "environ").read_bytes():
                found.append(process.name)
    return found


@contextmanager
def next_run(project, instance):
    """Wait, after the block, for the sensor's run to end."""
    before = instance.get_runs_count()
    yield
    eventually(project, lambda: instance.get_runs_count() > before)
    eventually(project, lambda: instance.get_runs(limit=1)[0].is_finished)


def fact(page, label, value):
    """The row of an asset's metadata that says so."""
    row = page.locator("tr").filter(has=page.get_by_text(label, exact=True), has_text=value)
    return row.last


def red(project, page):
    """The groups of the assets that the catalogue shows as failed."""
    page.goto(f"{project.address}/assets")
    made = ask(project, "{ assetNodes { isMaterializable } }")["assetNodes"]
    states = page.get_by_text(re.compile("^(Materialized|Failed)"))
    states.nth(sum(each["isMaterializable"] for each in made) - 1).wait_for()
    rows = re.findall(r"lifeledger\s+(\w+)\s+(Materialized|Failed)", page.inner_text("body"))
    assert ("counts", "Materialized") in rows
    page.goto("about:blank")
    return {group for group, state in rows if state == "Failed"}


@pytest.fixture(scope="module")
def browser_page(served):
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Needs Chromium on the path.")
    with playwright.sync_playwright() as driver:
        # No name resolves, so nothing leaves the machine.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = driver.chromium.launch(
            executable_path=chromium, args=[offline, "--no-proxy-server"]
        )
        page = browser.new_page(reduced_motion="reduce")
        page.set_default_timeout(120_000)
        yield page
        browser.close()


@pytest.fixture
def page(browser_page):
    # The UI draws only the part of a graph or a list that is in the window.
    browser_page.set_viewport_size({"width": 2000, "height": 2000})
    yield browser_page
    browser_page.goto("about:blank")  # an open page keeps the server busy


@pytest.fixture(scope="module")
def instance(served):
    with dagster.DagsterInstance.from_config(str(served.folder / ".lifeledger/dagster")) as opened:
        yield opened


@pytest.fixture(scope="module")
def served(module_project):
    project = fill(module_project, SERVICE)
    project.write("orchestration/__init__.py", "raise SystemExit('shadowed')")
    most = counts()["deaths"].sum() + 1000
    project.write("sql/tests/few.sql", f"SELECT 1 FROM counts HAVING sum(deaths) > {most}")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    project.address = f"http://127.0.0.1:{port}"
    assert run(project, "refresh").returncode == 0
    server = start(project, "serve", "--port", str(port))
    try:
        eventually(project, lambda: "Serving" in (project.folder / "output.log").read_text())
        yield project
    finally:
        server.terminate()
        assert server.wait(90) == 0
        eventually(project, lambda: not processes_of(project), seconds=10)


def test_the_ui_has_the_command_lines_run_and_the_schedule_is_on(served):
    found = ask(
        served,
        """{
          runsOrError(filter: {tags: [
            {key: ".dagster/repository", value: "__repository__@lifeledger"}
          ]}) { ... on Runs { results { runId status } } }
          repositoriesOrError { ... on RepositoryConnection { nodes {
            schedules { cronSchedule executionTimezone scheduleState { status } }
          } } }
        }""",
    )
    run_id = runs_by(served, "command line")["run_id"].item()
    assert {"runId": run_id, "status": "SUCCESS"} in found["runsOrError"]["results"]
    (schedule,) = found["repositoriesOrError"]["nodes"][0]["schedules"]
    assert list(schedule.values()) == ["0 6 * * 1", "Europe/London", {"status": "RUNNING"}]


def test_a_revised_file_arrives_with_no_command_once_it_is_fully_copied(served):
    old, lines = version(served), revised_counts().write_csv().splitlines(keepends=True)
    with (served.folder / "counts.csv").open("w") as slow_copy:
        for first in range(0, len(lines), 100):
            slow_copy.writelines(lines[first : first + 100])
            slow_copy.flush()
            time.sleep(0.6)
    eventually(served, published(served, f"FROM life_tables WHERE version <> '{old}'"))
    assert runs_by(served, "sensor")["outcome"].to_list() == ["success"]
    assert served.query("SELECT count(*) FROM life_table_versions").item() == 2


def test_an_analysis_opens_on_its_figures_its_model_and_its_life_table(served, page):
    expect = pytest.importorskip("playwright.sync_api").expect
    page.set_viewport_size({"width": 1400, "height": 1000})
    page.goto(f"{served.address}/assets/excess_hazard/patients")
    effect = served.query("SELECT term, estimate FROM excess_coefficients WHERE part = 'covariate'")
    model = served.query("SELECT model FROM excess_fits").item()
    for label, value in {
        "life table": "nation",
        "life table version": version(served),
        "selected model": model,
        f"estimate ({model}, covariate, {effect[0, 0]})": str(effect[0, 1])[:6],
    }.items():
        fact(page, label, value).wait_for()
        expect(fact(page, label, value)).to_be_in_viewport(timeout=60_000)
    page.get_by_text("[Show Markdown]").click()
    page.locator("img[src^='data:image/png']").wait_for()


def test_the_browser_shows_the_graph_and_materialises_it(served, page):
    page.goto(f"{served.address}/asset-groups")
    graph = page.locator("[data-svg-viewport]")
    for group in ("files", "counts", "life_tables", "excess_hazard", "warehouse"):
        graph.get_by_text(group, exact=True).first.wait_for()
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_text("Launched run").wait_for()
    page.goto("about:blank")
    eventually(served, published(served, "FROM runs WHERE started_by = 'UI'"))
    assert runs_by(served, "UI")["outcome"].to_list() == ["success"]


def test_a_typo_is_shown_with_its_key_and_its_mending_turns_all_green(served, page, instance):
    job = definitions_of(served.open()).resolve_job_def("refresh")
    served.settings(SETTINGS.replace("times", "tmes") + SERVICE)
    log = served.folder / "output.log"
    eventually(served, lambda: "until the settings are mended" in log.read_text())
    page.goto(f"{served.address}/deployment/locations")
    page.get_by_text("View error").click()
    page.get_by_text('Unknown key "tmes"').wait_for()
    page.goto("about:blank")
    assert not re.search("Error (loading repository|while importing)", log.read_text())

    instance.report_run_failed(instance.create_run_for_job(job))  # as one that met the typo
    table = "[life_tables.raw]\ncounts = 'nation'\nmethod = 'observed'\n"
    with next_run(served, instance):
        served.settings(SETTINGS + table + SERVICE)
    assert red(served, page) == set()
    # The settings were loaded without a restart.
    assert served.query("FROM life_tables WHERE life_table = 'raw'").height
    assert {"key": {"path": ["life_tables", "raw"]}} in ask(
        served, "{ assetNodes { key: assetKey { path } } }"
    )["assetNodes"]


def test_only_a_failed_cohort_and_what_needs_it_are_red(served, page, instance):
    with next_run(served, instance):
        served.write("patients.csv", "id\n1")
    assert red(served, page) == {"cohorts", "expected_mortality", "excess_hazard", "net_survival"}


def test_a_test_that_holds_back_says_that_nothing_was_published_and_why(served, page, instance):
    with next_run(served, instance):
        served.write("patients.csv", patients())
        served.write("counts.csv", revised_counts(2000))
    held = "Nothing new was published, because a test failed. sql/tests/few.sql: It found 1 bad row"
    page.goto(f"{served.address}/assets/net_survival/patients?view=checks&checkDetail=publishable")
    page.get_by_text(held).first.wait_for()
    page.get_by_text("This is a blocking asset check").wait_for()


def test_an_input_that_is_put_back_shows_from_what_to_what(served, page, instance):
    last = version(served)
    with next_run(served, instance):
        served.write("counts.csv", counts())
    page.goto(f"{served.address}/assets/warehouse")
    fact(page, "life_tables.nation", f"from {last} to {version(served)}").wait_for()
    page.locator("a[href='/runs']").first.click()
    for summary in ("1 failed, 4 stale", "Nothing new was published", "6 changed, 1 computed"):
        page.get_by_text(summary).first.wait_for()


def test_telemetry_is_off(instance):
    assert not instance.telemetry_enabled


@pytest.mark.parametrize(
    ("host", "warns"),
    [("127.0.0.1", False), ("::1", False), ("localhost", False), ("0.0.0.0", True), ("db1", True)],
)
def test_an_address_beyond_loopback_gets_a_warning(host, warns):
    assert (exposure_warning(host) is not None) == warns

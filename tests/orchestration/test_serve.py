"""`lifeledger serve`, left to itself and driven in a browser. The tests share one server."""

import functools
import json
import shutil
import socket
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

from lifeledger.orchestration.service import exposure_warning
from tests.small_project import SETTINGS, fill, revised_counts, run, start, version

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


@pytest.fixture(scope="module")
def served(module_project):
    project = fill(module_project, SERVICE)
    project.write("orchestration/__init__.py", "raise SystemExit('shadowed')")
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


def test_the_browser_shows_the_graph_and_materialises_it(served):
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Needs Chromium on the path.")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(served.address), lambda route: route.abort())
        page.goto(f"{served.address}/assets/life_tables/nation")
        page.get_by_text("Deaths per person-year.").wait_for()
        page.get_by_role("tab", name="Events").click()
        page.get_by_text("[Show Markdown]").click()
        page.locator("img[src^='data:image/png']").wait_for()

        # The UI draws only the part of the graph that is in the window.
        page.set_viewport_size({"width": 3000, "height": 2000})
        page.goto(f"{served.address}/asset-groups")
        graph = page.locator("[data-svg-viewport]")
        for group in ("counts", "life_tables", "excess_hazard", "warehouse"):
            graph.get_by_text(group, exact=True).first.wait_for()
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_text("Launched run").wait_for()
        browser.close()
    eventually(served, published(served, "FROM runs WHERE started_by = 'UI'"))
    assert runs_by(served, "UI")["outcome"].to_list() == ["success"]


def test_changed_settings_are_picked_up(served):
    table = "[life_tables.raw]\ncounts = 'nation'\nmethod = 'observed'\n"
    served.settings(SETTINGS + table + SERVICE)
    eventually(served, published(served, "FROM life_tables WHERE life_table = 'raw'"))
    assert {"key": {"path": ["life_tables", "raw"]}} in ask(
        served, "{ assetNodes { key: assetKey { path } } }"
    )["assetNodes"]


def test_telemetry_is_off(served):
    import dagster

    with dagster.DagsterInstance.from_config(str(served.folder / ".lifeledger/dagster")) as home:
        assert not home.telemetry_enabled


@pytest.mark.parametrize(
    ("host", "warns"),
    [("127.0.0.1", False), ("::1", False), ("localhost", False), ("0.0.0.0", True), ("db1", True)],
)
def test_an_address_beyond_loopback_gets_a_warning(host, warns):
    assert (exposure_warning(host) is not None) == warns

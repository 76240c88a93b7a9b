import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The tests run on every core already, so their linear algebra must not fight for them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("tests.reference_cases")

ROOT = Path(__file__).parent.parent


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="How many refreshes to kill.")
    parser.addoption("--no-skips", action="store_true", help="Fail any test that would skip.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("no_skips") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data and reference results, which is not part of the repository."""
    folder = Path(os.environ.get("LIFELEDGER_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("No real data: set LIFELEDGER_TEST_DATA to their folder.")
    return folder.resolve()


class ScratchProject:
    """A project folder that refreshes in this process, without Dagster."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        """Write text, bytes, or a polars frame as CSV or Parquet."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        elif isinstance(content, bytes):
            path.write_bytes(content)
        elif path.suffix == ".parquet":
            content.write_parquet(path)
        else:
            content.write_csv(path)
        return path

    def settings(self, text):
        return self.write("lifeledger.toml", text)

    def open(self):
        from lifeledger.pipeline.project import Project

        return Project.open(self.folder)

    def refresh(self):
        """Run every step and publish; then raise the first failure. Returns what was computed."""
        from lifeledger.pipeline.runner import run_step
        from lifeledger.warehouse.publish import publish

        project, computed, failures = self.open(), [], []
        for reference in project.plan.order:
            try:
                if run_step(project, reference).computed:
                    computed.append(str(reference))
            except Exception as failure:
                failures.append(failure)
        publish(project)
        if failures:
            raise failures[0]
        return computed

    def query(self, sql):
        from lifeledger import query

        return query(sql, project=self.folder)


@pytest.fixture
def project(tmp_path):
    return ScratchProject(tmp_path)


@pytest.fixture(scope="module")
def module_project(tmp_path_factory):
    return ScratchProject(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="session")
def _refreshed_once(tmp_path_factory):
    from tests import small_project

    original = small_project.fill(ScratchProject(tmp_path_factory.mktemp("small")))
    original.refresh()
    return original.folder


@pytest.fixture
def small(_refreshed_once, tmp_path):
    """A copy of the small project, refreshed and published."""
    return ScratchProject(shutil.copytree(_refreshed_once, tmp_path / "small"))


@pytest.fixture
def command(capsys, monkeypatch):
    """Run a command in this process. Gives its exit code, standard output and standard error."""
    from lifeledger.orchestration.cli.app import main

    def call(project, *arguments):
        monkeypatch.chdir(project.folder)
        monkeypatch.setattr(os, "environ", os.environ.copy())
        with pytest.raises(SystemExit) as stopped:
            main(list(arguments))
        return stopped.value.code, *capsys.readouterr()

    return call

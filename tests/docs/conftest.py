import pytest

from lifeledger.starters.demo import write_demo
from tests.conftest import ScratchProject


@pytest.fixture(scope="session")
def demo_project(tmp_path_factory):
    """The demo's project with a small cohort, refreshed."""
    project = ScratchProject(tmp_path_factory.mktemp("demo"))
    write_demo(project.folder, patients=3_000)
    project.refresh()
    return project

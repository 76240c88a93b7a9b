"""What the package imports and what it declares agree."""

import ast
import re
import sys
import tomllib

import pytest

from tests.conftest import ROOT

pytestmark = pytest.mark.slow

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
REQUIRED = SETTINGS["project"]["dependencies"]
OPTIONAL = [
    requirement
    for extra, requirements in SETTINGS["project"]["optional-dependencies"].items()
    if extra not in {"test", "lint"}
    for requirement in requirements
]
# Needed at run time by another package. pyproject.toml says why.
NEVER_IMPORTED = {"dagster_webserver", "psycopg"}


def import_names(requirements):
    """Each but PyYAML is imported under the name that it is installed by."""
    names = {re.match(r"[\w-]+", each)[0].lower().replace("-", "_") for each in requirements}
    return {"yaml" if name == "pyyaml" else name for name in names}


@pytest.fixture(scope="module")
def imported():
    folders = SETTINGS["tool"]["setuptools"]["package-dir"].values()
    modules = set()
    for path in {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module)
    return {name.partition(".")[0] for name in modules} - sys.stdlib_module_names - {"lifeledger"}


def test_every_import_is_declared(imported):
    assert imported - import_names(REQUIRED + OPTIONAL) == set()


def test_every_dependency_is_imported_or_known_to_be_needed(imported):
    assert import_names(REQUIRED + OPTIONAL) - imported == NEVER_IMPORTED


def test_every_dependency_has_a_lower_bound():
    assert [each for each in REQUIRED + OPTIONAL if ">=" not in each] == []

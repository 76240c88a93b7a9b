"""Rules about names that no linter holds."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter

import pytest

from tests.conftest import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = SETTINGS["tool"]["setuptools"]["package-dir"]
SOURCES = {path.resolve() for folder in FOLDERS.values() for path in (ROOT / folder).rglob("*.py")}


@pytest.mark.slow
def test_no_class_name_means_two_things():
    names = Counter(
        node.name
        for path in SOURCES
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_one_file_has_every_private_module_of_dagster():
    using = {path.name for path in SOURCES if "dagster._" in path.read_text(encoding="utf-8")}
    assert using == {"internals.py"}


@pytest.mark.slow
def test_a_users_own_modules_do_not_shadow_ours(tmp_path):
    for name in ("estimation", "orchestration", "lifetable_models", "sql"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    script = tmp_path / "analysis.py"
    script.write_text(
        "import lifeledger, lifeledger.orchestration.definitions\n"
        "print(len([getattr(lifeledger, name) for name in lifeledger.__all__]))"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 20

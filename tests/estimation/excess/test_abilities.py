"""Code asks a baseline or a correction what it can do, never which one it is."""

import ast
from pathlib import Path

import pytest

import lifeledger.estimation

ROOT = Path(lifeledger.estimation.__file__).resolve().parent
FILES = sorted(ROOT.rglob("*.py"))
SHARED = {"__init__", "baseline", "correction", "factors"}
FORMS = {
    f"lifeledger.estimation.excess.{folder}.{path.stem}"
    for folder in ("baselines", "corrections")
    for path in (ROOT / "excess" / folder).glob("*.py")
    if path.stem not in SHARED
}


def nodes(path):
    return ast.walk(ast.parse(path.read_text()))


def test_only_its_own_file_names_the_frailty_or_its_parameters():
    def names_it(node):
        if isinstance(node, ast.Constant):
            return node.value in ("frailty", "mu", "b")
        names = (getattr(node, field, None) for field in ("id", "attr", "name", "module"))
        return any("frailty" in name.lower() for name in names if isinstance(name, str))

    assert [path.name for path in FILES if any(map(names_it, nodes(path)))] == ["frailty.py"]


@pytest.mark.parametrize("folder", ["excess", "lifetime", "net"])
def test_nothing_branches_on_a_kind_or_on_a_parameters_name(folder):
    def is_label(node):
        return (
            isinstance(node, ast.Attribute)
            and node.attr in ("kind", "name")
            and getattr(node.value, "attr", None) != "dtype"
        )

    def is_fixed(node):
        return isinstance(node, ast.Constant | ast.Tuple) or getattr(node, "id", "").isupper()

    asking = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / folder).rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.Compare)
        and any(map(is_label, ast.walk(node.left)))
        and any(map(is_fixed, node.comparators))
    ]
    assert not asking


def test_shared_code_imports_no_particular_form():
    imported = {
        (path.name, node.module.rpartition(".")[2])
        for path in FILES
        if path.parent.name not in ("baselines", "corrections")
        for node in nodes(path)
        if isinstance(node, ast.ImportFrom) and node.module in FORMS
    }
    # Esteve's model is where every fit starts, and the search is a search for breakpoints.
    assert imported == {("fit.py", "none"), ("search.py", "breakpoints")}

"""The tutorial, done as it is written."""

import re
import runpy
import shutil

import polars as pl
import pytest

from tests.conftest import ScratchProject
from tests.docs.pages import ROOT, blocks, command_lines

pytestmark = pytest.mark.slow

DECIMAL = re.compile(r"-?\d+\.(\d+)")


def is_shown_by(shown, printed):
    """Whether a printed line starts as the page shows it, to one in a decimal's last place."""

    def same(ours, theirs):
        if (decimal := DECIMAL.fullmatch(ours)) and re.fullmatch(r"-?[\d.]+", theirs):
            return abs(float(ours) - float(theirs)) < 1.5 * 10 ** -len(decimal[1])
        return ours == theirs

    ours, theirs = shown.split(), printed.split()
    return len(ours) <= len(theirs) and all(map(same, ours, theirs))


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, command, monkeypatch):
    (tmp_path / "examples/tutorial").mkdir(parents=True)
    shutil.copy(ROOT / "examples/tutorial/make_files.py", tmp_path / "examples/tutorial")
    project, printed = ScratchProject(tmp_path), ""
    steps = blocks(pages=["docs/tutorial.md"])
    for block, following in zip(steps, [*steps[1:], steps[0]], strict=True):
        if block.language == "toml":
            project.settings((project.folder / "lifeledger.toml").read_text() + block.text)
        elif block.language == "python":
            exec(block.text, {})
        elif block.language == "text":
            for shown in block.text.splitlines():
                assert any(is_shown_by(shown, line) for line in printed.splitlines()), printed
        else:
            for program, *arguments in command_lines(block.text):
                if program == "cd":
                    project = ScratchProject(project.folder / arguments[0])
                    monkeypatch.chdir(project.folder)
                elif program == "python":
                    runpy.run_path(arguments[0], run_name="__main__")
                elif arguments == ["refresh"]:
                    project.refresh()
                else:
                    code, out, error = command(project, *arguments)
                    printed = out + error
                    assert code == (2 if following.text.startswith("Error") else 0), printed

    truth = runpy.run_path("make_files.py")["net_survival"](5)
    assert truth == pytest.approx(0.572, abs=0.0005)
    exported = pl.read_excel("survival.xlsx").filter(standard="icss1", time=5)
    assert exported.filter(pl.col("lower") < truth, pl.col("upper") > truth).height == 5
    assert project.query("FROM diagnostics WHERE severity <> 'ok'").is_empty()
    assert "Pohar Perme" in (project.folder / "report.html").read_text(encoding="utf-8")
    assert (project.folder / "figure.png").read_bytes().startswith(b"\x89PNG")

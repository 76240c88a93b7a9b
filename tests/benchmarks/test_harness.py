"""The benchmark's checks can fail, and its two sides can be run. Nothing here asserts a time."""

import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks import __main__ as command
from benchmarks import comparisons, peers, scaling
from benchmarks.agreement import Tolerance, agreement
from benchmarks.inputs import CannotRunError, Inputs
from benchmarks.measurement import Measurement, measure_ours
from benchmarks.outcome import Outcome
from benchmarks.start_up import LIFELEDGER, imported_packages
from benchmarks.workloads import WORKLOADS
from lifeledger.starters import demo

ANSWER = pl.DataFrame({"name": ["a", "b"], "estimate": [1.0, 2.0], "se": [0.1, 0.2]})
MEASURED = Measurement("ours", 1.0, 1.0, peak_bytes=110, bytes_at_rest=100, answer=ANSWER)

linux = pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")


def changed(**columns):
    return ANSWER.with_columns(pl.Series(name, values) for name, values in columns.items())


@pytest.mark.parametrize(
    ("theirs", "agrees"),
    [
        (ANSWER.reverse(), True),
        (changed(estimate=[1.0, 2.04]), True),
        (changed(estimate=[1.0, 2.06]), False),
        (changed(estimate=[1.0, np.nan]), False),
        (changed(estimate=[1.0, None]), False),
        (changed(se=[0.1, 0.25]), False),
        (changed(name=["a", "c"]), False),
        (ANSWER.head(1), False),
    ],
)
def test_answers_agree_only_within_the_tolerance(theirs, agrees):
    assert agreement(ANSWER, theirs, Tolerance(0.25)).met is agrees


@pytest.mark.parametrize(("seconds", "met"), [((40, 31), True), ((40, 29), False)])
def test_the_target_is_against_the_faster_peer(monkeypatch, seconds, met):
    case = replace(comparisons.COMPARISONS["pohar_perme"], data=lambda inputs: None)
    taken = dict(zip(case.peers, seconds, strict=True))
    monkeypatch.setattr(comparisons, "measure_ours", lambda *_: MEASURED)
    monkeypatch.setattr(
        comparisons, "_measured_once", lambda peer, _: replace(MEASURED, cpu_seconds=taken[peer])
    )
    assert [each.met for each in case(None) if each.met is not None] == [True, True, met]


def test_the_libraries_do_not_hide_growth_in_memory():
    after = replace(MEASURED, cpu_seconds=11.0, peak_bytes=230)
    assert [each.met for each in scaling.growth("", MEASURED, after)] == [None, True, False]


@linux
def test_a_miss_or_missing_data_fails_the_run(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("LIFELEDGER_TEST_DATA", str(tmp_path))
    monkeypatch.setitem(command.CASES, "hit", lambda inputs: [Outcome("", True), Outcome("")])
    monkeypatch.setitem(command.CASES, "miss", lambda inputs: [Outcome("", False), Outcome("")])
    assert command.main(["hit"]) == 0
    assert command.main(["miss", "penalised", "hit"]) == 1
    printed = capsys.readouterr().out
    assert "Set LIFELEDGER_TEST_DATA" in printed
    assert "Failed: miss, penalised." in printed


def test_a_peer_that_cannot_be_installed_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("LIFELEDGER_PEERS", str(tmp_path))
    with pytest.raises(CannotRunError, match=r"apt-get install .* r-cran-popepi"):
        peers.measure_peer(peers.Peer("survtab", "popEpi", "Debian"), tmp_path)
    with pytest.raises(CannotRunError, match="Install micromamba"):
        peers.measure_peer(peers.Peer("stpm2", "rstpm2", "conda-forge"), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("workload", ["piecewise", "spline", "search", "royston_parmar"])
def test_a_fit_finds_the_effect_of_age_that_made_the_cohort(tmp_path, workload):
    work = WORKLOADS[workload](Inputs(tmp_path).cohort(4000))
    _, estimate, se = work.answer(work.run()).filter(name="age_c").row(0)
    assert estimate == pytest.approx(demo.AGE_EFFECT, abs=3 * se)


@pytest.mark.slow
@linux
def test_both_sides_run_on_the_same_files_and_agree(tmp_path, monkeypatch):
    needed = 'find.package(c("relsurv", "jsonlite"))'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", needed]).returncode:
        pytest.skip("R with relsurv and jsonlite is not installed")
    monkeypatch.setattr(peers, "MOST_RUNS", 1)
    folder, case = Inputs(tmp_path).cohort(2000), comparisons.COMPARISONS["piecewise"]
    ours, theirs = measure_ours(case.workload, folder), peers.measure_peer(case.peers[0], folder)
    assert agreement(ours.answer, theirs.answer, case.tolerance).met


def test_imports_are_seen_however_deep_they_are():
    imported = imported_packages([*LIFELEDGER, "--help"])
    assert {"typer", "lifeledger"} <= imported
    assert "dagster" not in imported


@pytest.mark.slow
def test_a_peer_is_missing_even_if_jsonlite_is_there():
    if not peers._has("Rscript", "stats"):
        pytest.skip("Needs R with jsonlite.")
    assert not peers._has("Rscript", "noSuchPackage")

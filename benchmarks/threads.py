"""Whether steps that run side by side ask for more cores than the machine has."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.inputs import ROOT, CannotRunError, Inputs
from benchmarks.measurement import THREAD_VARIABLES
from benchmarks.outcome import Outcome, at_most
from benchmarks.start_up import LIFELEDGER

# A step that keeps to one thread has 1. One whose libraries use every core has 2 or more.
_MOST_THREADS = 1.2

_INPUTS = """
[service]
workers = {workers}
[counts.regions]
path = "counts.csv"
most_deprived = 1
[life_tables.national]
path = "life_table.csv"
[cohorts.patients]
path = "patients.csv"
"""
_FITS = """
[life_tables.table_{number}]
counts = "regions"
confidence = {confidence}
[excess_hazard.fit_{number}]
cohort = "patients"
life_table = "national"
formula = "age_c + C(sex)"
confidence = {confidence}
corrections.searched = {{ kind = "breakpoints", variable = "deprivation", search = [1, 2] }}
"""


@dataclass(frozen=True)
class Watched:
    wall_seconds: float
    threads_per_process: float  # running or waiting for a core, in a process that has any
    most_processes: int  # busy at one moment


def threads(inputs: Inputs) -> Iterator[Outcome]:
    """Refresh two tables and two searches for each core, one at a time and then side by side."""
    cores = os.cpu_count() or 1
    if cores == 1:
        raise CannotRunError("Steps cannot run side by side on one core.")
    alone, together = (_refresh(inputs, cores, workers) for workers in (1, cores))
    yield Outcome(
        f"{4 * cores} fits: {alone.wall_seconds:.1f} s elapsed one at a time, "
        f"{together.wall_seconds:.1f} s with {cores} workers"
    )
    busy = together.most_processes
    yield Outcome(f"up to {busy} processes were busy at once", busy > 1)
    yield at_most(together.threads_per_process, _MOST_THREADS, "busy threads in each, on average")


def watch(command: Sequence[str]) -> Watched:
    """Run with no limit on threads from outside, and sample the threads that want a core."""
    environment = {name: each for name, each in os.environ.items() if name not in THREAD_VARIABLES}
    began, samples = time.perf_counter(), []
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(command, env=environment, cwd=ROOT, stdout=log, stderr=log) as child:
            while child.poll() is None:
                samples.append([count for count in _busy_threads(child.pid) if count])
                time.sleep(0.02)
        if child.returncode:
            log.seek(0)
            raise CannotRunError(f"It exited with {child.returncode}: {log.read()[-1000:]}")
    mean = sum(map(sum, samples)) / sum(map(len, samples))
    return Watched(time.perf_counter() - began, mean, max(map(len, samples)))


def _busy_threads(process: int) -> list[int]:
    """Of a process, and of each of its descendants."""
    busy, descendants = 0, []
    with suppress(OSError):  # it may end while it is being read
        for thread in Path(f"/proc/{process}/task").iterdir():
            busy += (thread / "stat").read_text().rpartition(") ")[2].startswith("R")
            for child in (thread / "children").read_text().split():
                descendants += _busy_threads(int(child))
    return [busy, *descendants]


def _refresh(inputs: Inputs, cores: int, workers: int) -> Watched:
    folder = inputs.folder / f"workers-{workers}"
    for data in (inputs.cohort(100_000), inputs.regions(4)):
        shutil.copytree(data, folder, dirs_exist_ok=True)
    # Entries with the same settings could share their work, so the confidence levels differ.
    fits = (_FITS.format(number=each, confidence=0.95 - each / 1e4) for each in range(2 * cores))
    (folder / "lifeledger.toml").write_text(_INPUTS.format(workers=workers) + "".join(fits))
    return watch([sys.executable, *LIFELEDGER, "refresh", "--project", str(folder)])

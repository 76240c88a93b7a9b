"""Run one side of a case in a fresh process on one thread, and collect what it measured."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from benchmarks.inputs import ROOT, CannotRunError

# Each side repeats its work within these limits, and its fastest run counts.
MOST_RUNS = 7
REPEAT_SECONDS = 8

THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "POLARS_MAX_THREADS",
)


@dataclass(frozen=True)
class Measurement:
    program: str
    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int  # resident, for the whole process, by the end of its first run
    bytes_at_rest: int  # with its libraries loaded and no data
    answer: pl.DataFrame  # name, estimate and se


def measure_ours(workload: str, inputs: Path) -> Measurement:
    return measure([sys.executable, "-m", "benchmarks.worker", workload], inputs)


def measure(command: Sequence[str], inputs: Path) -> Measurement:
    """`command` takes two folders more, and leaves figures.json and answer.csv in the second."""
    with tempfile.TemporaryDirectory() as name:
        one_thread = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
        run([*command, str(inputs), name], one_thread)
        figures = json.loads(Path(name, "figures.json").read_text())
        answer = pl.read_csv(Path(name, "answer.csv"), schema_overrides={"name": pl.String})
    return Measurement(**figures, answer=answer)


def run(
    command: Sequence[str], environment: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run to the end from the repository's root, or say why it stopped."""
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        last_words = "\n".join((done.stderr or done.stdout).strip().splitlines()[-8:])
        raise CannotRunError(f"{Path(command[0]).name} exited with {done.returncode}: {last_words}")
    return done

"""How long the quick commands take, against importing the libraries that they could need."""

import os
import re
import resource
import sys
import time
from collections.abc import Iterator, Sequence

from benchmarks.inputs import Inputs
from benchmarks.measurement import MOST_RUNS, THREAD_VARIABLES, run
from benchmarks.outcome import Outcome, at_most
from lifeledger.starters.demo import write_demo

LIFELEDGER = ("-m", "lifeledger")
_MOST_RATIO = 2


def start_up(inputs: Inputs) -> Iterator[Outcome]:
    folder = inputs.folder / "demo"
    write_demo(folder)
    project = ("--project", str(folder))
    run([sys.executable, *LIFELEDGER, "refresh", *project])
    quick = {
        "--help": ("--help",),
        "query": ("query", "FROM net_survival", *project),
        "calc": ("calc", "smr", "--smr", "2", "--rate", "0.01"),
        "calc --table": ("calc", "deale", "--observed", "5", "--age", "60", "--table", "national"),
    }
    quick["calc --table"] += ("--sex", "male", *project)
    for name, arguments in quick.items():
        yield from _against("duckdb, polars", name, arguments)
        loaded = "dagster" in imported_packages([*LIFELEDGER, *arguments])
        yield Outcome(f"{'imports' if loaded else 'does not import'} Dagster", not loaded)
    yield from _against("dagster", "refresh, with nothing to do", ("refresh", *project))


def imported_packages(arguments: Sequence[str]) -> set[str]:
    """The top-level packages that Python imports when given these arguments."""
    log = run([sys.executable, "-X", "importtime", *arguments]).stderr
    return set(re.findall(r"^import time: +\d+ \| +\d+ \| +(\w+)", log, re.MULTILINE))


def _against(libraries: str, name: str, arguments: Sequence[str]) -> Iterator[Outcome]:
    """The two take turns, so that a busy moment falls on both."""
    commands = ([*LIFELEDGER, *arguments], ["-c", f"import {libraries}"])
    turns = [[process_seconds(each) for each in commands] for _ in range(MOST_RUNS)]
    (cpu, wall), (import_cpu, import_wall) = (
        map(min, zip(*runs, strict=True)) for runs in zip(*turns, strict=True)
    )
    yield Outcome(
        f"{name}: {cpu:.3f} s of CPU, {wall:.3f} s elapsed; "
        f"import {libraries}: {import_cpu:.3f} s, {import_wall:.3f} s"
    )
    yield at_most(cpu / import_cpu, _MOST_RATIO, "times the import")


def process_seconds(arguments: Sequence[str]) -> tuple[float, float]:
    """CPU and elapsed time of a whole process, from its launch."""
    one_thread = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
    cpu, wall = _cpu_of_children(), time.perf_counter()
    run([sys.executable, *arguments], one_thread)
    return _cpu_of_children() - cpu, time.perf_counter() - wall


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime

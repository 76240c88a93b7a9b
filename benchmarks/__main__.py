"""Time Lifeledger beside its peers. Exit with 1 if a case misses, disagrees or cannot run."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from benchmarks import scaling
from benchmarks.comparisons import COMPARISONS
from benchmarks.inputs import CannotRunError, Inputs
from benchmarks.outcome import Outcome
from benchmarks.start_up import start_up
from benchmarks.threads import threads

Case = Callable[[Inputs], Iterator[Outcome]]

CASES: Mapping[str, Case] = {
    **COMPARISONS,
    "patients": scaling.patients,
    "cells": scaling.cells,
    "start_up": start_up,
    "threads": threads,
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    known = ", ".join(CASES)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{known}. Default: all.")
    names = list(dict.fromkeys(parser.parse_args(arguments).cases or CASES))
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f'There is no case "{unknown[0]}". Choose from {known}.')
    if sys.platform != "linux":
        parser.error("Memory and threads are read from /proc, so the benchmarks need Linux.")
    with tempfile.TemporaryDirectory() as folder:
        failed = [name for name in names if not _passes(name, Inputs(Path(folder)))]
    print(f"Failed: {', '.join(failed)}." if failed else "Every target was met.")
    return int(bool(failed))


def _passes(name: str, inputs: Inputs) -> bool:
    print(name, flush=True)
    passed = True
    try:
        for outcome in CASES[name](inputs):
            print(outcome, flush=True)
            passed &= outcome.met is not False
    except CannotRunError as error:
        print(Outcome(str(error), False), flush=True)
        return False
    return passed


if __name__ == "__main__":
    sys.exit(main())

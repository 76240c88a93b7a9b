"""The costlier excess-hazard models, in units of our own proportional spline fit.

python -m benchmarks.models [ratios] [growth]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.comparisons import PATIENTS
from benchmarks.inputs import Inputs
from benchmarks.measurement import measure_ours
from benchmarks.outcome import Outcome, at_most
from benchmarks.scaling import growth_in_patients

# The most that each may take.
_UNITS = {"time_dependent": 2, "tensor": 15, "random_intercept": 6, "weibull_cure": 3}


def ratios(inputs: Inputs) -> Iterator[Outcome]:
    folder = inputs.continuous_cohort(PATIENTS)
    unit = measure_ours("spline", folder).cpu_seconds
    yield Outcome(f"spline: {unit:.3f} s of CPU")
    for workload in (*_UNITS, "royston_parmar", "two_tensors"):
        seconds = measure_ours(workload, folder).cpu_seconds
        yield Outcome(f"{workload}: {seconds:.3f} s of CPU, {seconds / unit:.1f} units")
        if workload in _UNITS:
            yield at_most(seconds / unit, _UNITS[workload], "times the spline's time")


def growth(inputs: Inputs) -> Iterator[Outcome]:
    return growth_in_patients(inputs.continuous_cohort, (*_UNITS, "royston_parmar"))


def main(names: list[str]) -> int:
    cases, missed = {"ratios": ratios, "growth": growth}, False
    if not set(names) <= cases.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for name in names or cases:
            for outcome in cases[name](Inputs(Path(folder))):
                print(outcome, flush=True)
                missed |= outcome.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

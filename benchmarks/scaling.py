"""What ten times the patients, or ten times the cells, costs in time and memory."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks.inputs import Inputs
from benchmarks.measurement import Measurement, measure_ours
from benchmarks.outcome import Outcome, at_most

_MOST_GROWTH = 12
_MOST_GIGABYTES = 2


def patients(inputs: Inputs) -> Iterator[Outcome]:
    return growth_in_patients(inputs.cohort, ("piecewise", "search", "spline", "pohar_perme"))


def growth_in_patients(
    cohort: Callable[[int], Path], workloads: Iterable[str]
) -> Iterator[Outcome]:
    small, large = cohort(100_000), cohort(1_000_000)
    for workload in workloads:
        before, after = _measure_both(workload, small, large)
        yield from growth(f"{workload}, 100,000 to 1,000,000 patients", before, after)
        yield at_most(after.peak_bytes / 1e9, _MOST_GIGABYTES, "GB at the peak")


def cells(inputs: Inputs) -> Iterator[Outcome]:
    small, large = inputs.regions(4), inputs.regions(40)
    for workload in ("flexible_poisson_table", "penalised_table"):
        before, after = _measure_both(workload, small, large)
        yield from growth(f"{workload}, 36,000 to 360,000 cells", before, after)


def growth(title: str, before: Measurement, after: Measurement) -> Iterator[Outcome]:
    """Memory is counted above that of the libraries, which would otherwise hide its growth."""
    yield Outcome(
        f"{title}: {before.cpu_seconds:.2f} to {after.cpu_seconds:.2f} s of CPU, "
        f"peak {before.peak_bytes / 1e6:,.0f} to {after.peak_bytes / 1e6:,.0f} MB"
    )
    yield at_most(after.cpu_seconds / before.cpu_seconds, _MOST_GROWTH, "times the time")
    used_before, used_after = (each.peak_bytes - each.bytes_at_rest for each in (before, after))
    yield at_most(used_after / used_before, _MOST_GROWTH, "times the memory")


def _measure_both(workload: str, small: Path, large: Path) -> tuple[Measurement, Measurement]:
    return measure_ours(workload, small), measure_ours(workload, large)

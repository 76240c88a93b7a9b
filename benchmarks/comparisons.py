"""Each piece of work beside its peers: the same answer, and how many times faster."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.agreement import Tolerance, agreement
from benchmarks.inputs import CannotRunError, Inputs
from benchmarks.measurement import Measurement, measure_ours
from benchmarks.outcome import Outcome, at_least
from benchmarks.peers import Peer, measure_peer

PATIENTS = 55_000

_SAME_LIKELIHOOD = Tolerance(0.001)
_SAME_MODEL = Tolerance(0.02)  # relsurv takes the rate of the day after death
_LIKE_METHOD = Tolerance(0.25)  # another spline, or another grid of time
_LIKE_SMOOTHER = Tolerance(0.5, "root mean square")

_measured_once = cache(measure_peer)


@dataclass(frozen=True)
class Comparison:
    """`target` is against the fastest of `peers`. `others` are timed and checked besides."""

    workload: str
    data: Callable[[Inputs], Path]
    peers: tuple[Peer, ...]
    tolerance: Tolerance
    target: float
    others: tuple[Peer, ...] = ()

    def __call__(self, inputs: Inputs) -> Iterator[Outcome]:
        folder = self.data(inputs)
        ours, seconds = measure_ours(self.workload, folder), {}
        yield Outcome(_figures(ours.program, ours))
        for peer in (*self.peers, *self.others):
            try:
                theirs = _measured_once(peer, folder)
            except CannotRunError as error:
                yield Outcome(f"{peer.script} ({peer.source}): {error}", False)
                continue
            seconds[peer] = theirs.cpu_seconds
            name = f"{peer.script} ({theirs.program}, {peer.source})"
            ratio = f", {theirs.cpu_seconds / ours.cpu_seconds:.1f} times ours"
            yield Outcome(_figures(name, theirs) + ratio)
            yield agreement(ours.answer, theirs.answer, self.tolerance)
        if all(peer in seconds for peer in self.peers):
            fastest = min(self.peers, key=seconds.__getitem__)
            than = f"times faster than {fastest.script} ({fastest.source})"
            yield at_least(seconds[fastest] / ours.cpu_seconds, self.target, than)


def _figures(name: str, measured: Measurement) -> str:
    return (
        f"{name}: {measured.cpu_seconds:.3f} s of CPU, {measured.wall_seconds:.3f} s elapsed, "
        f"peak {measured.peak_bytes / 1e6:,.0f} MB"
    )


def _cohort(inputs: Inputs) -> Path:
    return inputs.cohort(PATIENTS)


_RSADD = (Peer("rsadd", "relsurv", "Debian"),)
_SPLINES = (
    Peer("stpm2", "rstpm2", "conda-forge"),
    Peer("flexsurvspline", "flexsurv", "conda-forge"),
)
_POHAR_PERME = (Peer("rs_surv", "relsurv", "Debian"), Peer("survtab", "popEpi", "Debian"))
_GLM, _BAM = (Peer("glm", "stats", "Debian"),), (Peer("bam", "mgcv", "Debian"),)
# These two spend much of their time in BLAS, of which conda-forge's R has a faster one.
_FAST_GLM, _FAST_BAM = (Peer("glm", "stats", "conda-forge"),), (Peer("bam", "mgcv", "conda-forge"),)
_COUNTS = Inputs.english_deciles

COMPARISONS: Mapping[str, Comparison] = {
    each.workload: each
    for each in (
        Comparison("piecewise", _cohort, _RSADD, _SAME_MODEL, 50),
        Comparison("search", _cohort, _RSADD, _SAME_MODEL, 3),
        Comparison("spline", _cohort, _SPLINES, _LIKE_METHOD, 10),
        Comparison("royston_parmar", _cohort, _SPLINES[:1], _SAME_MODEL, 10),
        Comparison("pohar_perme", _cohort, _POHAR_PERME, _LIKE_METHOD, 30),
        Comparison("flexible_poisson", _COUNTS, _GLM, _SAME_LIKELIHOOD, 30, _FAST_GLM),
        Comparison("penalised", _COUNTS, _BAM, _LIKE_SMOOTHER, 20, _FAST_BAM),
    )
}

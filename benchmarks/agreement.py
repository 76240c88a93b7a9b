"""Whether two programs gave the same answer, judged in the peer's standard errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from benchmarks.outcome import Outcome

_ERRORS_DIFFER_BY = 0.05


@dataclass(frozen=True)
class Tolerance:
    """Thousands of cells from two different smoothers are judged by their root mean square."""

    standard_errors: float
    of: Literal["largest", "root mean square"] = "largest"


def agreement(ours: pl.DataFrame, theirs: pl.DataFrame, tolerance: Tolerance) -> Outcome:
    """Both frames have a name, an estimate and a standard error in each row."""
    both = ours.join(theirs, on="name", suffix="_peer")
    if not 0 < both.height == ours.height == theirs.height:
        counts = f"{both.height} in common, of {ours.height} and {theirs.height}"
        return Outcome(f"the answers are of different things: {counts}", False)
    estimate, se, peer_estimate, peer_se = (
        both[name].cast(pl.Float64).to_numpy()
        for name in ("estimate", "se", "estimate_peer", "se_peer")
    )
    gap, error_gap = (
        float(np.abs(each).max() if tolerance.of == "largest" else np.sqrt(np.mean(each**2)))
        for each in ((estimate - peer_estimate) / peer_se, se / peer_se - 1)
    )
    return Outcome(
        f"{both.height:,} estimates differ by {gap:.2g} standard errors ({tolerance.of}; allowed "
        f"{tolerance.standard_errors:g}), and their errors by {error_gap:.2%}",
        gap <= tolerance.standard_errors and error_gap <= _ERRORS_DIFFER_BY,  # false for NaN
    )

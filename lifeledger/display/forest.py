"""Forest plots: a labelled row for each estimate and its interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from lifeledger.display.canvas import FAINT, TEXT_SIZE, log_scale
from lifeledger.display.lines import BLUE, VERMILION

ROW_HEIGHT = 0.19  # inches
MOST_ROWS = 40
# An interval is cut, with an arrow, this many times beyond the outermost estimate.
_WIDEST_RATIO = 20.0


@dataclass(frozen=True)
class Mark:
    label: str
    estimate: float | None
    lower: float | None  # an infinity where the data set no limit; None where there is no interval
    upper: float | None
    doubtful: bool = False  # drawn hollow
    absence: str = "no estimate"


def forest(
    panel: Axes, marks: Sequence[Mark], log: bool = False, reference: float | None = None
) -> None:
    """The first mark is at the top."""
    values = np.array([(each.estimate, each.lower, each.upper) for each in marks], float)
    low, high = _span(values, log, reference)
    estimate, lower, upper = values.clip(low, high).T
    rows, doubtful = np.arange(len(marks)), np.array([each.doubtful for each in marks])
    panel.hlines(rows, lower, upper, colors=np.where(doubtful, VERMILION, BLUE).tolist(), lw=1.2)
    for chosen, edge, face in ((~doubtful, BLUE, BLUE), (doubtful, VERMILION, "white")):
        panel.plot(estimate[chosen], rows[chosen], "o", color=edge, mfc=face, markersize=4.5)
    for cut, end, arrow in ((values[:, 1] < low, low, "<"), (values[:, 2] > high, high, ">")):
        if cut.any():
            panel.plot([end] * cut.sum(), rows[cut], arrow, color=FAINT, ms=4, clip_on=False)
    for row in rows[np.isnan(estimate)]:
        place = panel.get_yaxis_transform()
        words = marks[row].absence
        panel.text(0.03, row, words, transform=place, va="center", size=TEXT_SIZE - 1, color=FAINT)
    if reference is not None:
        panel.axvline(reference, color=FAINT, linewidth=0.8)
    if log:
        log_scale(panel, "x", low, high)
    else:
        panel.set_xlim(low, high)
    panel.set_yticks(rows, [each.label for each in marks])
    panel.set_ylim(len(marks) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)


def _span(values: np.ndarray, log: bool, reference: float | None) -> tuple[float, float]:
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.log(values).clip(-600, np.inf) if log else values
    usable = np.isfinite(scaled) & (np.abs(scaled) < 600 if log else True)
    estimates = scaled[:, 0][usable[:, 0]]
    shown = scaled[usable]
    if log and estimates.size:
        reach = np.log(_WIDEST_RATIO)
        shown = shown.clip(estimates.min() - reach, estimates.max() + reach)
    if reference is not None:
        shown = np.append(shown, np.log(reference) if log else reference)
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 1.0)
    margin = 0.06 * (high - low) if high - low > 1e-6 else 0.5
    low, high = low - margin, high + margin
    return (float(np.exp(low)), float(np.exp(high))) if log else (float(low), float(high))

"""Curves with bands, in styles that differ without colour vision and on a grey printer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lifeledger.display.canvas import log_scale
from lifeledger.lifetable_models.grid import Floats

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, BLACK = "#0072B2", "#D55E00", "#000000"
PALETTE = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", BLACK)
MOST_CURVES = 12
_SHADE = "#F0F0F0"

Dashes = tuple[float, ...]
# One more than the colours, so that a colour comes round with another dash.
_DASHES: tuple[Dashes, ...] = (
    *((), (5, 1.5), (1.2, 1.2), (5, 1.2, 1.2, 1.2), (2.5, 1.5)),
    *((9, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.6)),
)


@dataclass(frozen=True)
class Style:
    colour: str = BLUE
    dashes: Dashes = ()
    width: float = 1.5

    def sample(self) -> Artist:
        return Line2D([], [], color=self.colour, dashes=self.dashes, linewidth=self.width)


def styles(count: int, ordered: bool = False) -> list[Style]:
    """Ordered levels, such as deciles, run from dark to light. Others differ in dash too."""
    if ordered and count > 3:
        return [Style(to_hex(colormaps["viridis"](x))) for x in np.linspace(0, 0.88, count)]
    return [Style(PALETTE[i % len(PALETTE)], _DASHES[i % len(_DASHES)]) for i in range(count)]


def numbers(frame: pl.DataFrame, column: str) -> Floats:
    """NaN for null, which breaks a line."""
    return frame[column].cast(pl.Float64).to_numpy()


def curve(
    panel: Axes,
    rows: pl.DataFrame,
    x: str,
    y: str,
    style: Style,
    limits: tuple[str, str] | None = None,
    steps: Literal["pre", "post"] | None = None,
) -> None:
    """A line, with a band between `limits`. A point with no neighbour gets a dot and a bar.

    With `steps`, each value holds up to its point ("pre") or from it ("post").
    """
    rows = rows.sort(x)
    across, up = numbers(rows, x), numbers(rows, y)
    known = np.pad(np.isfinite(up), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.plot(
        across,
        up,
        color=style.colour,
        dashes=style.dashes,
        linewidth=style.width,
        drawstyle=f"steps-{steps}" if steps else "default",
    )
    if alone.any():
        panel.plot(across[alone], up[alone], "o", color=style.colour, markersize=4)
    if limits:
        lower, upper = (np.where(np.isfinite(up), numbers(rows, each), np.nan) for each in limits)
        panel.fill_between(across, lower, upper, color=style.colour, alpha=0.17, lw=0, step=steps)
        if alone.any():
            panel.vlines(across[alone], lower[alone], upper[alone], color=style.colour, lw=1)


def from_diagnosis(rows: pl.DataFrame, *survivals: str) -> pl.DataFrame:
    """Start survival at 1. A lone time stays a dot, since a line to it would mislead."""
    rows = rows.select("time", *survivals)
    if rows.height < 2 or rows[survivals[0]][0] is None:
        return rows
    return pl.concat([pl.DataFrame({"time": 0.0} | dict.fromkeys(survivals, 1.0)), rows])


def log_y(panel: Axes, *values: Floats) -> None:
    """A log scale that holds the positive values, over at most seven powers of ten."""
    every = np.concatenate(values)
    if (positive := every[every > 1e-300]).size:
        high = min(float(positive.max()), 1e300) * 1.3
        log_scale(panel, "y", max(float(positive.min()) / 1.5, high / 1e7), high)


def survival_scale(axes: Sequence[Axes], estimates: Floats) -> None:
    """From 0 to 100%, or higher, since an estimate of net survival may pass it."""
    highest = float(np.nanmax(estimates, initial=1.0))
    for panel in axes:
        panel.set_ylim(0, min(highest, 3) * 1.03)
        panel.yaxis.set_major_formatter("{x:.0%}")


def shade(panel: Axes, start: float, end: float) -> Artist:
    """Mark a stretch that the data do not cover, and give the mark's sample for the key."""
    panel.axvspan(start, end, color=_SHADE, linewidth=0, zorder=0)
    return Patch(facecolor=_SHADE, edgecolor="#CCCCCC")

"""The clusters' shrunken excess-hazard ratios, in order."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.lines import BLUE, VERMILION
from lifeledger.display.tables import Tables, flags, matching
from lifeledger.sections.excess_hazard.figures import of_selected

_RATIO = "Excess-hazard ratio, against a central cluster"


def clusters(tables: Tables) -> Figure | None:
    """Under the selected model. A few clusters are named, and many are ranked."""
    every = of_selected(tables, tables["excess_clusters"])
    rows = every.drop_nulls("estimate").sort("estimate", "cluster")
    if rows.is_empty():
        return None
    rows = rows.with_columns(pl.col("estimate", "lower", "upper").exp())
    if rows.height <= MOST_ROWS:
        figure, (panel,) = canvas.panels(1, 1, max(ROW_HEIGHT * rows.height, 1.0))
        named = rows.select("cluster", "estimate", "lower", "upper").reverse().rows()
        forest(panel, [Mark(canvas.plain(name), *own) for name, *own in named], True, 1.0)
        canvas.label_axes([panel], _RATIO)
        colours = ""
    else:
        figure, (panel,) = canvas.panels(1, 1, 2.8)
        colours = _ranked(panel, rows)
    hidden = every.height - rows.height
    notes = [
        f'Under the selected model, "{canvas.plain(rows["model"][0])}". {_spread(tables)}',
        "Each estimate is shrunk towards 1, the more so the fewer its deaths.",
        colours,
        f"Suppressed clusters are not drawn: {hidden:,}." * bool(hidden),
    ]
    return canvas.finished(figure, None, notes, flags(rows.row(0, named=True)))


def _ranked(panel: Axes, rows: pl.DataFrame) -> str:
    estimate, lower, upper = rows.select("estimate", "lower", "upper").to_numpy().T
    rank, apart = np.arange(1, rows.height + 1), (lower > 1) | (upper < 1)
    colours, width = np.where(apart, VERMILION, BLUE).tolist(), np.clip(150 / rank.size, 0.2, 1.2)
    panel.vlines(rank, lower, upper, colors=colours, lw=width, alpha=0.6, rasterized=True)
    panel.plot(rank, estimate, ".", color=canvas.INK, markersize=1 + 2 * width, rasterized=True)
    panel.axhline(1, color=canvas.FAINT, linewidth=0.8)
    drawn = np.concatenate([estimate, lower, upper, [1]])
    canvas.log_scale(panel, "y", float(np.nanmin(drawn)) / 1.05, float(np.nanmax(drawn)) * 1.05)
    canvas.label_axes([panel], "Clusters, in order of their estimates", "Excess-hazard ratio")
    return f"{apart.sum():,} of the {rank.size:,} intervals leave out 1, and are orange."


def _spread(tables: Tables) -> str:
    sd = matching(of_selected(tables, tables["excess_coefficients"]), {"part": "cluster"})
    value = sd["estimate"].drop_nulls().first()
    if not isinstance(value, float):
        return ""
    return f"The log ratios have a standard deviation of {value:.2g}."

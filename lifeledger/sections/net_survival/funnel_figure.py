"""Funnel plots: each area's survival against its precision."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lifeledger.display import canvas
from lifeledger.display.lines import BLACK, BLUE, VERMILION, Style, numbers
from lifeledger.display.phrases import in_years
from lifeledger.display.strata import in_order, in_words
from lifeledger.display.tables import Tables, flags_of, groups
from lifeledger.estimation.net.funnel import CONTROL_LIMITS, control_limits
from lifeledger.sections.net_survival.wording import measure_of

_TARGET = Style(BLACK, (), 1)
_LIMITS = (Style(canvas.FAINT, (4, 2), 1), Style(canvas.FAINT, (), 1))
_MOST_NAMED = 8


def funnels(tables: Tables) -> Figure | None:
    """At the last time, and standardised if the analysis is. A panel for each pooled stratum."""
    rows = tables["net_survival_funnel"]
    if rows.is_empty():
        return None
    standardised = pl.col("standard").is_not_null()
    rows = rows.filter(standardised == standardised.any(), pl.col("time") == pl.col("time").max())
    shown = in_order(rows, tables.strata).drop_nulls("z")
    if shown.is_empty():
        return canvas.message("Every estimate is suppressed or empty.", flags_of(rows))
    every = list(groups(shown, "pooled"))
    kept = every[: canvas.MOST_PANELS]
    figure, axes = canvas.panels(
        len(kept), canvas.columns_for(len(kept)), 3.2 if len(kept) < 3 else 2.3
    )
    for panel, (pooled, own) in zip(axes, kept, strict=True):
        _draw(panel, own)
        canvas.title(panel, in_words(tables.strata, pooled))
    canvas.label_axes(axes, "Precision", measure_of(tables))
    key = {"All together": _TARGET.sample()}
    key |= {
        f"{name} limits": s.sample()
        for (_, name, _), s in zip(CONTROL_LIMITS, _LIMITS, strict=True)
    }
    key["Outside the 99.8% limits"] = Line2D([], [], color=VERMILION, marker="D", ls="", ms=4)
    hidden = rows.height - shown.height
    notes = [
        f"{'Standardised' if rows['standard'][0] else 'Unstandardised'}, at "
        f"{in_years([rows['time'][0]])}.",
        f"Suppressed or with no precision: {hidden:,} of {rows.height:,} estimates."
        if hidden
        else "",
        canvas.left_out(len(kept), len(every), "funnels"),
    ]
    return canvas.finished(figure, key, notes, flags_of(rows))


def _draw(panel: Axes, rows: pl.DataFrame) -> None:
    precision, estimate, z = (numbers(rows, name) for name in ("precision", "estimate", "z"))
    target, across = rows["target"][0], np.geomspace(0.7 * precision.min(), 1.1 * precision.max())
    for (*_, width), style in zip(CONTROL_LIMITS, _LIMITS, strict=True):
        for limit in control_limits(target, across, width):
            panel.plot(across, limit, color=style.colour, dashes=style.dashes, lw=style.width)
    panel.axhline(target, color=_TARGET.colour, lw=_TARGET.width)
    outside = np.abs(z) > CONTROL_LIMITS[-1][2]
    panel.plot(precision[~outside], estimate[~outside], "o", color=BLUE, markersize=3.5)
    panel.plot(precision[outside], estimate[outside], "D", color=VERMILION, markersize=4)
    for row in np.argsort(-np.abs(z))[: min(outside.sum(), _MOST_NAMED)].tolist():
        panel.annotate(
            canvas.plain(rows["level"][row], 18),
            (precision[row], estimate[row]),
            (4, 3),
            textcoords="offset points",
            size=canvas.TEXT_SIZE - 1,
            color=canvas.INK,
        )
    panel.set_xlim(0, across[-1])
    panel.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(PercentFormatter(1))

"""The flow of a cohort's rows from the file to the analysis."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.lines import BLUE, VERMILION
from lifeledger.display.tables import Tables


def chief(tables: Tables) -> Figure | None:
    """A bar for the file, one for each rule that excluded somebody, and one for those left."""
    rules = tables["exclusions"].sort("step")
    if rules.is_empty():
        return None
    read, left = rules["input_rows"][0], rules["remaining"][-1]
    acting = rules.filter(pl.col("n") > 0)
    labels = [
        "Rows in the file",
        *(canvas.plain(each, 44) for each in acting["reason"]),
        "Analysed",
    ]
    kept, lost = [read, *acting["remaining"], left], [0, *acting["n"], 0]
    places = np.arange(len(labels))
    figure, (panel,) = canvas.panels(1, 1, 0.26 * len(labels) - 0.4)
    colours = [BLUE, *["#CFE3EF"] * acting.height, BLUE]
    panel.barh(places, kept, 0.7, color=colours)
    panel.barh(places, lost, 0.7, left=kept, color=VERMILION)
    for place, remaining, n in zip(places, kept, lost, strict=True):
        words = f"less {n:,}, leaves {remaining:,}" if n else f"{remaining:,}"
        panel.annotate(
            words,
            (remaining + n, place),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=canvas.TEXT_SIZE,
        )
    panel.set_yticks(places, labels)
    panel.set(xticks=[], xlim=(0, 1.6 * max(read, 1)), ylim=(len(labels) - 0.5, -0.5))
    panel.spines["bottom"].set_visible(False)
    panel.grid(False)
    return canvas.finished(figure)

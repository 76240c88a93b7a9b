"""Standardised mortality ratios, as a forest plot."""

from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.strata import in_words
from lifeledger.display.tables import Tables, flags_of


def chief(tables: Tables) -> Figure | None:
    rows = tables["mortality_ratio"]
    if rows.is_empty():
        return None
    marks = [
        Mark(
            canvas.plain(in_words(tables.strata, row["stratum"]), 48),
            row["estimate"],
            row["lower"],
            row["upper"],
            absence="suppressed" if row["suppressed"] else "no estimate",
        )
        for row in rows.head(MOST_ROWS).iter_rows(named=True)
    ]
    figure, axes = canvas.panels(1, 1, ROW_HEIGHT * len(marks) + 0.2)
    forest(axes[0], marks, log=not (rows["estimate"] == 0).any(), reference=1)
    canvas.label_axes(axes, "Observed over expected deaths")
    notes = [canvas.left_out(len(marks), rows.height, "strata")]
    return canvas.finished(figure, notes=notes, flags=flags_of(rows))

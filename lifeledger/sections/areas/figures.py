"""How a look-up divides its areas."""

import polars as pl
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.tables import Tables


def chief(tables: Tables) -> Figure | None:
    """The areas in each group of deprivation, or else each region, in the latest period."""
    areas = tables["areas"].filter(pl.col("year_from").eq_missing(pl.col("year_from").max()))
    if areas.is_empty():
        return None
    by = "deprivation" if areas["deprivation"].count() else "region"
    sizes = areas.group_by(by).len().sort(by)
    figure, axes = canvas.panels(1, 1, min(1 + 0.25 * sizes.height, 8))
    names = [canvas.plain(level) for level in sizes[by]]
    axes[0].barh(range(sizes.height), sizes["len"].to_numpy(), tick_label=names, color=canvas.INK)
    axes[0].invert_yaxis()
    canvas.label_axes(axes, "Areas", by.capitalize())
    return canvas.finished(figure)

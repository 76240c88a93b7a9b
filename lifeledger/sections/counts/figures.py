"""Observed death rates by age."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.lines import log_y, numbers
from lifeledger.display.tables import Tables, by_sex


def chief(tables: Tables) -> Figure | None:
    """The rates of the counts' last year, all groups together."""
    cells = tables["counts"].filter(pl.col("year") == pl.col("year").max())
    if cells.is_empty():
        return None
    sexes = by_sex(cells)
    figure, axes = canvas.panels(len(sexes), 2, 3.0, share_x=True, share_y=True)
    key: dict[str, Artist] = {}
    heights = []
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        bands = summed_rates(own)
        key |= observed_points(panel, bands, own["age_start"].sort()[-1] + 5)
        heights.append(numbers(bands, "rate"))
        canvas.title(panel, f"{sex}, {cells['year'][0]}")
    log_y(axes[0], *heights)
    canvas.label_axes(axes, "Age", "Deaths per person-year")
    return canvas.finished(figure, key)


def summed_rates(cells: pl.DataFrame) -> pl.DataFrame:
    sums = cells.group_by("age_start", "age_end").agg(pl.col("deaths", "population").sum())
    rates = sums.filter(pl.col("population") > 0).with_columns(
        rate=pl.col("deaths") / pl.col("population")
    )
    return rates.sort("age_start", "age_end")


def observed_points(panel: Axes, bands: pl.DataFrame, top_age: int) -> dict[str, Artist]:
    """A closed band stands at its middle. The open band's rate belongs to no one age."""
    start, end, rate = (numbers(bands, name) for name in ("age_start", "age_end", "rate"))
    is_open, has_deaths = np.isnan(end), rate > 0
    middle, ink = np.where(is_open, start, (start + end) / 2), canvas.INK
    closed = has_deaths & ~is_open
    size = 2.2 if bands.height > 40 else 3.2
    key: dict[str, Artist] = {}
    (key["Observed"],) = panel.plot(middle[closed], rate[closed], "o", color=ink, ms=size, mew=0)
    for age, height in zip(start[is_open & has_deaths], rate[is_open & has_deaths], strict=True):
        reach = [age, max(top_age, age + 2)]
        (key["Open band"],) = panel.plot(reach, [height] * 2, ":", color=ink, linewidth=1.1)
    if (empty := middle[~has_deaths]).size:
        floor = panel.get_xaxis_transform()
        (key["No deaths"],) = panel.plot(
            empty, [0.025] * empty.size, "|", color=ink, markersize=4, transform=floor
        )
    return key

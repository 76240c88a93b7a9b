"""Survival and death rates over the cycles of an economic model."""

import polars as pl
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.lines import VERMILION, Style, curve, log_y, numbers, survival_scale
from lifeledger.display.tables import Tables, flags_of

POPULATION = Style(VERMILION, (5, 1.5), 1.2)
_NEARLY_EXTINCT = 1e-3


def chief(tables: Tables) -> Figure | None:
    """The modelled cohort's survival, and its death rate beside the table's own."""
    cycles = until_extinct(tables["background_mortality"], "survival")
    if cycles.is_empty():
        return None
    figure, (left, right) = canvas.panels(2, 2, 2.7, share_x=True)
    ends = at_ends(cycles, "survival")
    curve(left, ends, "time", "survival", Style())
    survival_scale([left], numbers(cycles, "survival"))
    rates = pl.concat([cycles, cycles.tail(1).with_columns(time=pl.lit(ends["time"][-1]))])
    key = {"Modelled cohort": Style().sample()}
    curve(right, rates, "time", "rate", Style(), steps="post")
    if ((cycles["rate"] - cycles["population_rate"]).abs() > 1e-12).any():
        curve(right, rates, "time", "population_rate", POPULATION, steps="post")
        key["Life table, unadjusted"] = POPULATION.sample()
    log_y(right, numbers(cycles, "rate"), numbers(cycles, "population_rate"))
    canvas.title(left, "Survival")
    canvas.title(right, "Deaths per person-year")
    canvas.label_axes([left, right], f"Years from age {cycles['age'][0]:.4g}")
    return canvas.finished(figure, key, flags=flags_of(cycles))


def until_extinct(cycles: pl.DataFrame, *survivals: str) -> pl.DataFrame:
    alive = pl.max_horizontal(survivals).shift(fill_value=1.0)
    return cycles.sort("cycle").filter(alive > _NEARLY_EXTINCT)


def at_ends(cycles: pl.DataFrame, *survivals: str) -> pl.DataFrame:
    """Survival belongs to a cycle's end, and `time` to its start."""
    # The last cycle's length follows from its life years, which are a trapezoid.
    mean_survival = (pl.col("survival").shift(fill_value=1.0) + pl.col("survival")) / 2
    length = (pl.col("life_years") / mean_survival).fill_nan(None).forward_fill()
    ends = cycles.select(pl.col("time").shift(-1).fill_null(pl.col("time") + length), *survivals)
    return pl.concat([pl.DataFrame({"time": 0.0} | dict.fromkeys(survivals, 1.0)), ends])

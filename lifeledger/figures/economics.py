"""Lifetime survival for economic models, and standardised mortality ratios."""

import polars as pl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lifeledger.figures import canvas
from lifeledger.figures.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.figures.lines import VERMILION, Style, curve, log_y, numbers, survival_scale
from lifeledger.figures.tables import Tables, flags_of, groups

_POPULATION = Style(VERMILION, (5, 1.5), 1.2)
_NEARLY_EXTINCT = 1e-3


def background(tables: Tables) -> Figure | None:
    """The modelled cohort's survival, and its death rate beside the table's own."""
    cycles = _until_extinct(tables["background_mortality"], "survival")
    if cycles.is_empty():
        return None
    figure, (left, right) = canvas.panels(2, 2, 2.7, share_x=True)
    ends = _at_ends(cycles, "survival")
    curve(left, ends, "time", "survival", Style())
    survival_scale([left], numbers(cycles, "survival"))
    rates = pl.concat([cycles, cycles.tail(1).with_columns(time=pl.lit(ends["time"][-1]))])
    key = {"Modelled cohort": Style().sample()}
    curve(right, rates, "time", "rate", Style(), steps="post")
    if ((cycles["rate"] - cycles["population_rate"]).abs() > 1e-12).any():
        curve(right, rates, "time", "population_rate", _POPULATION, steps="post")
        key["Life table, unadjusted"] = _POPULATION.sample()
    log_y(right, numbers(cycles, "rate"), numbers(cycles, "population_rate"))
    canvas.title(left, "Survival")
    canvas.title(right, "Deaths per person-year")
    canvas.label_axes([left, right], f"Years from age {cycles['age'][0]:.4g}")
    return canvas.finished(figure, key, flags=flags_of(cycles))


def lifetime(tables: Tables) -> Figure | None:
    """Extrapolated survival beside the population's. The area between is the life lost."""
    cycles = tables["extrapolation_cycles"]
    every = list(groups(cycles, "stratum"))
    if not every:
        return None
    kept = every[: canvas.MOST_PANELS]
    height = 2.9 if len(kept) < 3 else 2.0
    figure, axes = canvas.panels(len(kept), canvas.columns_for(len(kept)), height, True, True)
    key: dict[str, Artist] = {"Patients": Style().sample(), "Population": _POPULATION.sample()}
    for panel, (stratum, own) in zip(axes, kept, strict=True):
        own = _until_extinct(own, "survival", "population_survival")
        ends = _at_ends(own, "survival", "population_survival")
        curve(panel, ends, "time", "survival", Style())
        curve(panel, ends, "time", "population_survival", _POPULATION)
        if (floored := numbers(own.filter("floored"), "time")).size:
            floor = panel.get_xaxis_transform()
            (key["Hazard raised to the floor"],) = panel.plot(
                floored, [0.02] * floored.size, "|", color=canvas.INK, ms=4, transform=floor
            )
        canvas.title(panel, stratum if len(every) > 1 else "")
    survival_scale(axes, numbers(cycles, "survival"))
    canvas.label_axes(axes, "Years from the start", "All-cause survival")
    rule = cycles["rule"][0]
    notes = [
        f'After the data end, the excess hazard follows the rule "{rule}".' if rule else "",
        canvas.left_out(len(kept), len(every), "strata"),
    ]
    return canvas.finished(figure, key, notes, flags_of(cycles))


def mortality_ratios(tables: Tables) -> Figure | None:
    rows = tables["mortality_ratio"]
    if rows.is_empty():
        return None
    marks = [
        Mark(
            canvas.plain(row["stratum"], 48),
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


def _until_extinct(cycles: pl.DataFrame, *survivals: str) -> pl.DataFrame:
    alive = pl.max_horizontal(survivals).shift(fill_value=1.0)
    return cycles.sort("cycle").filter(alive > _NEARLY_EXTINCT)


def _at_ends(cycles: pl.DataFrame, *survivals: str) -> pl.DataFrame:
    """Survival belongs to a cycle's end, and `time` to its start."""
    # The last cycle's length follows from its life years, which are a trapezoid.
    mean_survival = (pl.col("survival").shift(fill_value=1.0) + pl.col("survival")) / 2
    length = (pl.col("life_years") / mean_survival).fill_nan(None).forward_fill()
    ends = cycles.select(pl.col("time").shift(-1).fill_null(pl.col("time") + length), *survivals)
    return pl.concat([pl.DataFrame({"time": 0.0} | dict.fromkeys(survivals, 1.0)), ends])

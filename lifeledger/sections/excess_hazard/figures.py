"""What excess-hazard models predict, and how well they fit."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from lifeledger.display import canvas
from lifeledger.display.lines import (
    MOST_CURVES,
    curve,
    from_diagnosis,
    log_y,
    numbers,
    shade,
    styles,
    survival_scale,
)
from lifeledger.display.tables import Tables, flags, flags_of, groups, matching

_LIMITS = ("lower", "upper")
_OF_THE_TABLE = ("life_table_converged", "life_table_at_boundary")
_MOST_BANDS = 4
_FEW_TIMES = 6  # so few are dotted, since the lines between them are not predictions
_CONTRASTS = {
    "net_survival_difference": ("Difference in net survival, points", 0.0),
    "excess_hazard_ratio": ("Excess-hazard ratio", 1.0),
}


def model_names(tables: Tables) -> dict[str, str]:
    """Each model's name as figures show it, with its flags."""
    fits = tables["excess_fits"].drop(_OF_THE_TABLE)
    return {
        row["model"]: canvas.flagged(
            row["model"], ["selected"] * bool(row["selected"] and fits.height > 1) + flags(row)
        )
        for row in fits.iter_rows(named=True)
    }


def table_flags(tables: Tables) -> list[str]:
    """The life table's flags, which hold for every model and so are said once in a figure."""
    return flags_of(tables["excess_fits"].select(_OF_THE_TABLE))


def selected_model(tables: Tables) -> str | None:
    return tables["excess_fits"].filter("selected")["model"].first()  # type: ignore[return-value]


def unfitted(tables: Tables) -> str:
    failed = tables["excess_fits"].filter(pl.col("loglik").is_null())["model"]
    return f"Could not be fitted: {', '.join(map(canvas.plain, failed))}." if len(failed) else ""


def chief(tables: Tables) -> Figure | None:
    """The whole cohort's net survival and excess hazard under each correction."""
    rows = matching(tables["excess_predictions"], {"stratum": "all"}).drop_nulls("estimate")
    if rows.is_empty():
        reason = unfitted(tables) or "There are no predictions to draw."
        return canvas.message(canvas.plain(reason, 90, 2), flags_of(tables["excess_fits"]))
    names, best = model_names(tables), selected_model(tables)
    series = {names[model]: own for model, own in groups(rows, "model")}
    return _survival_and_hazard(
        tables, series, "models", names.get(best or ""), unfitted(tables), table_flags(tables)
    )


def curves_by_stratum(tables: Tables) -> Figure | None:
    """The selected model's strata and covariate patterns."""
    rows = _of_selected(tables).filter(
        pl.col("stratum") != "all", ~pl.col("quantity").is_in(list(_CONTRASTS))
    )
    if rows.is_empty():
        return None
    series = {canvas.plain(stratum, 44): own for stratum, own in groups(rows, "stratum")}
    return _survival_and_hazard(tables, series, "strata", None, _under(rows), flags_of(rows))


def contrasts(tables: Tables) -> Figure | None:
    rows = _of_selected(tables).filter(pl.col("quantity").is_in(list(_CONTRASTS)))
    if rows.is_empty():
        return None
    every = list(groups(rows, "stratum"))
    kept = every[:_MOST_BANDS]
    figure, axes = canvas.panels(2, 2, 2.3, share_x=True)
    key: dict[str, Artist] = {}
    for panel, (quantity, (heading, reference)) in zip(axes, _CONTRASTS.items(), strict=True):
        for (name, own), style in zip(kept, styles(len(kept)), strict=True):
            curve(panel, matching(own, {"quantity": quantity}), "time", "estimate", style, _LIMITS)
            key[canvas.plain(name.removeprefix("contrast="))] = style.sample()
        panel.axhline(reference, color=canvas.FAINT, linewidth=0.8)
        canvas.title(panel, heading)
    points = FuncFormatter(lambda value, _: f"{round(100 * value, 6):zg}".replace("-", "\u2212"))
    axes[0].yaxis.set_major_formatter(points)
    for panel in axes:
        key |= _past_follow_up(panel, rows)
    canvas.label_axes(axes, "Years since diagnosis")
    notes = [_under(rows), canvas.left_out(len(kept), len(every), "contrasts")]
    return canvas.finished(figure, key, notes, flags_of(rows))


def residuals(tables: Tables) -> Figure | None:
    """Observed against expected deaths, in bands of follow-up and of attained age."""
    rows = tables["excess_deaths"].drop_nulls("residual")
    if rows.is_empty():
        return None
    sides = {"time": "Years since diagnosis", "age": "Attained age"}
    by_axis, names = list(groups(rows, "axis")), model_names(tables)
    models = rows["model"].unique(maintain_order=True).to_list()
    palette = dict(zip(models, styles(MOST_CURVES), strict=False))
    figure, axes = canvas.panels(len(by_axis), 2, 2.4, share_y=True)
    canvas.label_axes(axes, "", "Pearson residual")
    for panel, (side, own) in zip(axes, by_axis, strict=True):
        bands = own.select("band_from", "band_to").unique().sort("band_from").with_row_index()
        own = own.join(bands, on=["band_from", "band_to"], nulls_equal=True)
        for model, style in palette.items():
            curve(panel, matching(own, {"model": model}), "index", "residual", style)
        for level in (-2, 0, 2):
            panel.axhline(level, color=canvas.INK, linewidth=0.6, dashes=(3, 3) if level else ())
        ticks = bands.gather_every(1 + bands.height // 14)
        labels = [age_span(*each) for each in ticks["band_from", "band_to"].rows()]
        panel.set_xticks(ticks["index"].to_list(), labels, rotation=45, ha="right")
        panel.set_xlabel(sides.get(side, side), fontsize=canvas.TEXT_SIZE)
    key = {names[model]: style.sample() for model, style in palette.items()}
    notes = [
        "Above 0, more died than the model expects.",
        canvas.left_out(len(palette), len(models), "models"),
    ]
    return canvas.finished(figure, key, notes, table_flags(tables))


def age_span(start: float | None, end: float | None) -> str:
    """A stretch of age or time, open below and closed above."""
    if start is None:
        return "all" if end is None else f"to {end:.3g}"
    return f"over {start:.3g}" if end is None else f"{start:.3g} to {end:.3g}"


def _of_selected(tables: Tables) -> pl.DataFrame:
    return matching(tables["excess_predictions"], {"model": selected_model(tables)})


def _under(rows: pl.DataFrame) -> str:
    return f'Under the selected model, "{canvas.plain(rows["model"][0])}".'


def _past_follow_up(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    times = rows.filter("extrapolated")["time"].sort()
    if times.is_empty():
        return {}
    start = rows.filter(~pl.col("extrapolated")).select(pl.col("time").max()).item() or 0
    return {"Reaches past follow-up": shade(panel, start, times[-1])}


def _meets_every_cut(tables: Tables, hazard: pl.DataFrame) -> bool:
    """Steps drawn between other times would put the jumps in the wrong places."""
    intervals = tables["excess_coefficients"].filter(part="baseline")["term"]
    cuts = intervals.str.extract(r", (.*)\]$").cast(pl.Float64, strict=False).drop_nulls()
    times = numbers(hazard, "time")
    return all(np.isclose(times, cut, rtol=1e-4).any() for cut in cuts if cut < times.max())


def _survival_and_hazard(
    tables: Tables,
    series: Mapping[str, pl.DataFrame],
    things: str,
    chief: str | None,
    note: str,
    marks: list[str],
) -> Figure:
    """Among many curves, only `chief` has a band."""
    palette = dict(zip(series, styles(MOST_CURVES), strict=False))
    is_piecewise = tables["excess_fits"]["baseline"][0] == "piecewise"
    is_crowded = len(palette) > _MOST_BANDS
    figure, (left, right) = canvas.panels(2, 2, 2.9, share_x=True)
    for name, style in palette.items():
        limits = _LIMITS if name == chief or not is_crowded else None
        survival = matching(series[name], {"quantity": "net_survival"})
        curve(
            left, from_diagnosis(survival, "estimate", *_LIMITS), "time", "estimate", style, limits
        )
        hazard = matching(series[name], {"quantity": "excess_hazard"})
        as_steps = is_piecewise and hazard.height > _FEW_TIMES and _meets_every_cut(tables, hazard)
        if as_steps:
            from_zero = pl.concat([hazard.head(1).with_columns(time=0.0), hazard])
            curve(right, from_zero, "time", "estimate", style, limits, steps="pre")
        else:
            curve(right, hazard, "time", "estimate", style, limits)
        if 1 < hazard.height <= _FEW_TIMES:
            for panel in (left, right):
                panel.lines[-1].set(marker="o", markersize=3.5)
        elif is_piecewise and not as_steps:
            right.lines[-1].set(marker="o", markersize=2.5)
    rows = pl.concat([series[name] for name in palette])
    survival_scale([left], numbers(matching(rows, {"quantity": "net_survival"}), "estimate"))
    log_y(right, numbers(matching(rows, {"quantity": "excess_hazard"}), "estimate"))
    left.set_xlim(0, rows.select(pl.col("time").max()).item() * 1.02)
    canvas.title(left, "Net survival")
    canvas.title(right, "Excess hazard, per year")
    canvas.label_axes([left, right], "Years since diagnosis")
    key = {name: style.sample() for name, style in palette.items()}
    key |= _past_follow_up(left, rows) | _past_follow_up(right, rows)
    bands = "Only the selected model has a band." if chief else "Intervals are not drawn."
    notes = [note, bands * is_crowded, canvas.left_out(len(palette), len(series), things)]
    return canvas.finished(figure, key, notes, marks)

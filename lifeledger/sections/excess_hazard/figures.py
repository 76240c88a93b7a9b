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
    Style,
    curve,
    from_diagnosis,
    log_y,
    numbers,
    shade,
    styles,
    survival_scale,
)
from lifeledger.display.tables import Tables, flags, flags_of, groups, matching
from lifeledger.lifetable_models.diagnostics import listing

_LIMITS = ("lower", "upper")
_OF_THE_TABLE = ("life_table_converged", "life_table_at_boundary")
_MOST_BANDS = 4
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
    rows = matching(_curves(tables), {"stratum": "all", "standard": None}).drop_nulls("estimate")
    if rows.is_empty():
        reason = unfitted(tables) or "There are no predictions to draw."
        return canvas.message(canvas.plain(reason, 90, 2), flags_of(tables["excess_fits"]))
    names, best = model_names(tables), selected_model(tables)
    series = {names[model]: own for model, own in groups(rows, "model")}
    note = f"{unfitted(tables)} {_of_clusters(rows)}".strip()
    return _survival_and_hazard(
        tables, series, "models", names.get(best or ""), note, table_flags(tables)
    )


def curves_by_stratum(tables: Tables) -> Figure | None:
    """The selected model's strata and covariate patterns."""
    rows = of_selected(tables, _curves(tables)).filter(
        pl.col("stratum") != "all", pl.col("quantity").is_in(["net_survival", "excess_hazard"])
    )
    rows = _standardised_if_any(rows)
    if rows.is_empty():
        return None
    series = {canvas.plain(stratum, 44): own for stratum, own in groups(rows, "stratum")}
    return _survival_and_hazard(tables, series, "strata", None, _under(rows), flags_of(rows))


def contrasts(tables: Tables) -> Figure | None:
    rows = of_selected(tables, _curves(tables)).filter(pl.col("quantity").is_in(list(_CONTRASTS)))
    rows = _standardised_if_any(rows.filter(pl.col("stratum").str.starts_with("contrast=")))
    if rows.is_empty():
        return None
    every = list(groups(rows, "stratum"))
    kept = every[:MOST_CURVES]
    limits = _LIMITS if len(kept) <= _MOST_BANDS else None
    figure, axes = canvas.panels(2, 2, 2.3, share_x=True)
    key: dict[str, Artist] = {}
    for panel, (quantity, (heading, reference)) in zip(axes, _CONTRASTS.items(), strict=True):
        for (name, own), style in zip(kept, styles(len(kept)), strict=True):
            _draw(tables, panel, matching(own, {"quantity": quantity}), style, limits)
            key[canvas.plain(name.removeprefix("contrast="), 44)] = style.sample()
        panel.axhline(reference, color=canvas.FAINT, linewidth=0.8)
        canvas.title(panel, heading)
    points = FuncFormatter(lambda value, _: f"{round(100 * value, 6):zg}".replace("-", "\u2212"))
    axes[0].yaxis.set_major_formatter(points)
    _ratio_scale(axes[1], matching(rows, {"quantity": "excess_hazard_ratio"}), bool(limits))
    for panel in axes:
        key |= _past_follow_up(panel, rows)
    canvas.label_axes(axes, "Years since diagnosis")
    notes = [
        _under(rows),
        "" if limits else "Intervals are not drawn.",
        canvas.left_out(len(kept), len(every), "contrasts"),
    ]
    return canvas.finished(figure, key, notes, flags_of(rows))


def effects(tables: Tables) -> pl.DataFrame:
    """The selected model's ratios that change with time."""
    rows = of_selected(tables, _curves(tables)).filter(quantity="excess_hazard_ratio")
    return rows.filter(pl.col("stratum").str.starts_with("effect=")).with_columns(
        pl.col("stratum").str.strip_prefix("effect=")
    )


def ratios_over_time(tables: Tables) -> Figure | None:
    rows = effects(tables)
    every = list(groups(rows.drop_nulls("estimate"), "stratum"))
    if not every:
        return None
    kept = every[: canvas.MOST_PANELS]
    figure, axes = canvas.panels(len(kept), canvas.columns_for(len(kept)), 2.0, share_x=True)
    key: dict[str, Artist] = {}
    for panel, (name, _) in zip(axes, kept, strict=True):
        own = rows.filter(stratum=name)
        curve(panel, own, "time", "estimate", Style(), _LIMITS)
        panel.axhline(1, color=canvas.FAINT, linewidth=0.8)
        _ratio_scale(panel, own, True)
        panel.set_xlim(0, numbers(rows, "time").max() * 1.02)
        key |= _past_follow_up(panel, own)
        canvas.title(panel, name)
    canvas.label_axes(axes, "Years since diagnosis", "Excess-hazard ratio")
    notes = [
        _under(rows),
        "Other covariates are at typical values.",
        "There is no ratio where a hazard is not positive." * rows["estimate"].has_nulls(),
        canvas.left_out(len(kept), len(every), "ratios"),
    ]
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


def of_selected(tables: Tables, rows: pl.DataFrame) -> pl.DataFrame:
    return matching(rows, {"model": selected_model(tables)})


def _curves(tables: Tables) -> pl.DataFrame:
    """A version stored without curves has only the times that were asked for."""
    return tables["excess_curves" if tables["excess_curves"].height else "excess_predictions"]


def _standardised_if_any(rows: pl.DataFrame) -> pl.DataFrame:
    """One curve for each label."""
    has_standard = pl.col("standard").is_not_null()
    return rows.filter(has_standard == has_standard.any().over("stratum"))


def _under(rows: pl.DataFrame) -> str:
    notes = [f'Under the selected model, "{canvas.plain(rows["model"][0])}".', _of_clusters(rows)]
    if standard := rows["standard"].drop_nulls().first():
        plain = rows.filter(pl.col("standard").is_null())["stratum"].unique(maintain_order=True)
        but = f", except {canvas.plain(listing(plain, most=3), 90)}" if len(plain) else ""
        notes.append(f"Standardised for age by {canvas.plain(standard)}{but}.")
    notes.append("Suppressed curves are not drawn." * bool(rows["suppressed"].any()))
    return " ".join(filter(None, notes))


def _of_clusters(rows: pl.DataFrame) -> str:
    words = rows["clusters"].drop_nulls().first()
    return f"Predictions are {words!s}." if words else ""


def _ratio_scale(panel: Axes, rows: pl.DataFrame, with_limits: bool) -> None:
    """A log scale that shows 1. Limits may run off it, so that wide ones do not flatten a curve."""
    estimates = np.append(numbers(rows.drop_nulls("estimate"), "estimate"), 1)
    limits = [numbers(rows, end) for end in _LIMITS] * with_limits
    near = (np.clip(each, estimates.min() / 3, estimates.max() * 3) for each in limits)
    log_y(panel, estimates, *near)


def _draw(
    tables: Tables, panel: Axes, rows: pl.DataFrame, style: Style, limits: tuple[str, str] | None
) -> None:
    """Without a fine grid, dots with bars: a line between them would not be the model's."""
    if tables["excess_curves"].is_empty():
        gaps = rows.with_columns(pl.col("time") + 1e-9, estimate=pl.lit(None, pl.Float64))
        rows = pl.concat([rows, gaps])
    curve(panel, rows, "time", "estimate", style, limits)


def _past_follow_up(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    times = rows.filter("extrapolated")["time"].sort()
    if times.is_empty():
        return {}
    start = rows.filter(~pl.col("extrapolated")).select(pl.col("time").max()).item() or 0
    return {"Reaches past follow-up": shade(panel, start, times[-1])}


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
    is_crowded = len(palette) > _MOST_BANDS
    figure, (left, right) = canvas.panels(2, 2, 2.9, share_x=True)
    for name, style in palette.items():
        limits = _LIMITS if name == chief or not is_crowded else None
        survival = matching(series[name], {"quantity": "net_survival"})
        if tables["excess_curves"].height:
            survival = from_diagnosis(survival, "estimate", *_LIMITS)
        _draw(tables, left, survival, style, limits)
        _draw(tables, right, matching(series[name], {"quantity": "excess_hazard"}), style, limits)
    rows = pl.concat([series[name] for name in palette])
    survival_scale([left], numbers(matching(rows, {"quantity": "net_survival"}), "estimate"))
    hazards = numbers(matching(rows, {"quantity": "excess_hazard"}), "estimate")
    # A log scale would hide a hazard that goes below 0, or that a cure takes to 0.
    if (hazards <= 0).any():
        right.axhline(0, color=canvas.FAINT, linewidth=0.8)
    else:
        log_y(right, hazards)
    left.set_xlim(0, rows.select(pl.col("time").max()).item() * 1.02)
    canvas.title(left, "Net survival")
    canvas.title(right, "Excess hazard, per year")
    canvas.label_axes([left, right], "Years since diagnosis")
    key = {name: style.sample() for name, style in palette.items()}
    key |= _past_follow_up(left, rows) | _past_follow_up(right, rows)
    bands = "Only the selected model has a band." if chief else "Intervals are not drawn."
    notes = [note, bands * is_crowded, canvas.left_out(len(palette), len(series), things)]
    return canvas.finished(figure, key, notes, marks)

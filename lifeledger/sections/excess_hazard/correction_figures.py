"""What the corrections of a life table change: hazard ratios, factors and breakpoints."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lifeledger.display import canvas
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.lines import BLUE, MOST_CURVES, VERMILION, Style, curve, numbers, styles
from lifeledger.display.tables import Tables, flags, groups
from lifeledger.sections.excess_hazard.figures import model_names, table_flags, unfitted

_MOST_SEARCHES = 6
_MOST_LABELLED_AGES = 11
# Beside a larger factor, a linear scale could not tell 0.5 from 2.
_LARGE_FACTOR = 10
# What the coefficient of a covariate is, if its effect changes with time. Royston and Parmar's is
# a ratio of cumulative hazards at the first death, which can be in the millions: it is not shown.
_FIRST_RATIO = {"piecewise": "first interval", "royston_parmar": None}
CHANGES = "changes with time"


def ratios(tables: Tables) -> pl.DataFrame:
    """The covariates' coefficients as ratios. Where there is no estimate, `limit` says why."""
    rows = tables["excess_coefficients"].filter(pl.col("part").is_in(["covariate", "time_scale"]))
    baselines = dict(tables["excess_fits"].select("model", "baseline").rows())
    when = pl.col("model").replace_strict(
        {model: _FIRST_RATIO.get(kind, "at diagnosis") for model, kind in baselines.items()},
        default="at diagnosis",
        return_dtype=pl.String,
    )
    changes = _changes_with_time(tables)
    shown = ~changes | when.is_not_null()
    scope = pl.concat_str(
        pl.when(part="time_scale").then(pl.lit("time scale")),
        pl.when(changes).then(when),
        pl.when(_has(tables, "smooth", r"^smooth\((.*)\)\[\d+\]$")).then(pl.lit("linear part")),
        separator=", ",
        ignore_nulls=True,
    )
    end = pl.when(pl.col("estimate") < 0).then(pl.lit("zero")).otherwise(pl.lit("infinite"))
    return rows.with_columns(
        pl.when(shown).then(pl.col("lower", "upper").exp()),
        estimate=pl.when(shown, ~pl.col("infinite").fill_null(False)).then(
            pl.col("estimate").exp()
        ),
        term=pl.when(scope != "").then(pl.format("{} ({})", "term", scope)).otherwise("term"),
        limit=pl.when(~shown).then(pl.lit(CHANGES)).when("infinite").then(end),
    )


def _changes_with_time(tables: Tables) -> pl.Expr:
    return _has(tables, "time_dependent", r"^(.*):(?:\w+\[\d+\]|\([^(]*)$")


def _has(tables: Tables, part: str, column_in_term: str) -> pl.Expr:
    """Whether a row's own model has terms of that part for the row's column."""
    rows = tables["excess_coefficients"].filter(part=part)
    found = rows.select(pl.struct("model", pl.col("term").str.extract(column_in_term))).to_series()
    return pl.struct("model", "term").is_in(found.implode())


def _short(term: str) -> str:
    """Without its reference level, which would crowd the level itself out of a label."""
    return re.sub(r", *(?:contrast *= *)?Treatment\([^()]*\)", "", term)


def caveats(tables: Tables) -> str:
    """Why a coefficient may not be the hazard ratio at every time and value."""
    reasons = {
        "time_dependent": "A ratio that changes with time may reverse. The selected model's "
        "have a table of their own.",
        "smooth": "A linear part leaves out the bends of a smooth effect.",
        "time_scale": "A covariate that rescales time has no single hazard ratio: its figures "
        "multiply the hazard and the time scale.",
    }
    parts = set(tables["excess_coefficients"]["part"])
    return " ".join(words for part, words in reasons.items() if part in parts)


def hazard_ratios(tables: Tables) -> Figure | None:
    """A panel for each term with a row for each model, or one panel if there is one model."""
    rows, names = ratios(tables), model_names(tables)
    rows = rows.filter(pl.col("limit").ne_missing(CHANGES).any().over("term"))
    if rows.is_empty():
        return None
    terms = list(groups(rows, "term"))
    if len(names) == 1:
        shown = rows.head(MOST_ROWS).iter_rows(named=True)
        marks = {"": [_mark(canvas.plain(_short(row["term"]), 48), row) for row in shown]}
        drawn, alert = len(marks[""]), flags(rows.row(0, named=True))
    else:
        models, marks, alert = (
            rows["model"].unique(maintain_order=True)[:MOST_CURVES],
            {},
            table_flags(tables),
        )
        for term, own in terms[: canvas.MOST_PANELS]:
            found = {row["model"]: row for row in own.iter_rows(named=True)}
            marks[term] = [_mark(names[model], found.get(model, {})) for model in models]
        drawn = len(marks)
    height = ROW_HEIGHT * max(map(len, marks.values())) + 0.5
    wide_names = max(map(len, names.values())) > 30
    columns = 2 if wide_names else canvas.columns_for(len(marks))
    figure, axes = canvas.panels(len(marks), columns, height, share_y=True)
    for panel, (term, own_marks) in zip(axes, marks.items(), strict=True):
        forest(panel, own_marks, log=True, reference=1)
        panel.set_title(canvas.plain(_short(term), 22, 3), loc="left", fontsize=canvas.TEXT_SIZE)
    canvas.label_axes(axes, "Excess-hazard ratio")
    notes = [
        canvas.left_out(drawn, len(terms), "terms"),
        canvas.left_out(MOST_CURVES, rows["model"].n_unique(), "models"),
        unfitted(tables),
        caveats(tables),
    ]
    return canvas.finished(figure, notes=notes, flags=alert)


def factors_by_age(tables: Tables) -> Figure | None:
    """How far each corrected model moves the table's rates, by attained age."""
    corrected = tables["excess_fits"].filter(pl.col("correction") != "none")["model"].to_list()
    rows = tables["excess_population_hazard"].filter(pl.col("model").is_in(corrected))
    if rows["factor"].null_count() == rows.height:
        return None
    rows = rows.with_columns(
        middle=pl.col("age") + 0.5,
        series=pl.format("{}={}", "variable", "level").fill_null("Everyone"),
    )
    every, names = list(groups(rows, "model")), model_names(tables)
    kept = every[: canvas.MOST_PANELS]
    series = rows["series"].unique(maintain_order=True).to_list()
    count = min(len(series), MOST_CURVES)
    palette = dict(zip(series, styles(count), strict=False))
    height = 2.6 if len(kept) < 3 else 2.0
    figure, axes = canvas.panels(len(kept), canvas.columns_for(len(kept)), height, share_x=True)
    is_cut = False
    for panel, (model, own) in zip(axes, kept, strict=True):
        is_cut |= _factors(panel, own, palette)
        canvas.title(panel, names[model])
    canvas.label_axes(axes, "Attained age", "Factor on the table's rate")
    key: dict[str, Artist] = {canvas.plain(name): style.sample() for name, style in palette.items()}
    notes = [
        "At 1, the life table is right as it stands."
        + " Each panel has its own scale." * (len(kept) > 1),
        "Some intervals run off the top." if is_cut else "",
        canvas.left_out(len(kept), len(every), "models"),
        canvas.left_out(count, len(series), "levels"),
    ]
    return canvas.finished(figure, key, notes, table_flags(tables))


def candidates(tables: Tables) -> Figure | None:
    """AIC over the ages that each search tried, above the lowest of its converged fits."""
    rows = tables["excess_candidates"].drop_nulls("aic")
    if rows.is_empty():
        return None
    lowest = pl.coalesce(pl.col("aic").filter("converged").min(), pl.col("aic").min())
    rows = rows.with_columns(above=pl.col("aic") - lowest.over("model"))
    every = rows.partition_by("model", "n_breakpoints", maintain_order=True)
    kept, names = every[:_MOST_SEARCHES], model_names(tables)
    figure, axes = canvas.panels(len(kept), 2, 2.9)
    key: dict[str, Artist] = {}
    for panel, own in zip(axes, kept, strict=True):
        is_single = own["n_breakpoints"][0] == 1
        key |= _one_breakpoint(panel, own) if is_single else _two_breakpoints(panel, own)
        count = "one breakpoint" if is_single else "two breakpoints"
        canvas.title(panel, f"{names[own['model'][0]]}: {count}")
    notes = [
        "AIC above the search's lowest. A difference under about 2 does not tell ages apart.",
        "In a grid, the chosen pair is boxed, x marks a fit that did not converge, and * one on a "
        "boundary." * bool((rows["n_breakpoints"] == 2).any()),
        canvas.left_out(len(kept), len(every), "searches"),
    ]
    return canvas.finished(figure, key, notes, table_flags(tables))


def _factors(panel: Axes, rows: pl.DataFrame, palette: Mapping[str, Style]) -> bool:
    """Says whether an interval is cut: those of the young can be far wider than any estimate."""
    factors = numbers(rows, "factor")
    highest = float(np.nanmax(factors, initial=1.0))
    widest = rows["factor_upper"].fill_null(math.inf)
    top = 1.08 * float(np.clip(widest.to_numpy().max(), 1.1 * highest, 2.5 * highest))
    rows = rows.with_columns(pl.col("factor_lower").fill_null(0), widest.clip(0, 2 * top))
    for name, part in groups(rows, "series"):
        if name in palette:
            curve(panel, part, "middle", "factor", palette[name], ("factor_lower", "factor_upper"))
    panel.axhline(1, color=canvas.INK, linewidth=0.7)
    lowest = float(np.nanmin(factors, initial=1.0))
    if highest > _LARGE_FACTOR and lowest > 0:
        canvas.log_scale(panel, "y", max(lowest, 1e-3) / 3, top)
    else:
        panel.set_ylim(-0.02 * top, top)
    return bool((widest > top).any())


def _mark(label: str, row: Mapping[str, Any]) -> Mark:
    if not row:
        return Mark(label, None, None, None, absence="not in the model")
    if row["estimate"] is None and not row["limit"]:
        return Mark(label, None, None, None)
    if row["limit"]:
        return Mark(label, None, None, None, absence=row["limit"])
    return Mark(label, row["estimate"], row["lower"], row["upper"], doubtful=bool(flags(row)))


def _one_breakpoint(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    rows = rows.with_columns(age=pl.col("breakpoints").list.first()).sort("age")
    panel.plot(numbers(rows, "age"), numbers(rows, "above"), "o-", color=BLUE, ms=3.5, lw=1.2)
    key: dict[str, Artist] = {}
    for name, chosen, marker, size in (
        ("Chosen", pl.col("chosen"), "s", 10),
        ("On a boundary", pl.col("at_boundary"), "D", 6),
        ("Not converged", ~pl.col("converged"), "x", 8),
    ):
        if (own := rows.filter(chosen)).height:
            place = numbers(own, "age"), numbers(own, "above")
            (key[name],) = panel.plot(*place, marker, color=VERMILION, mfc="none", markersize=size)
    panel.set_xlabel("Breakpoint, attained age", fontsize=canvas.TEXT_SIZE)
    panel.set_ylabel("AIC above the lowest", fontsize=canvas.TEXT_SIZE)
    return key


def _two_breakpoints(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    pairs = np.array(rows["breakpoints"].to_list())
    (firsts, across), (seconds, up) = (np.unique(each, return_inverse=True) for each in pairs.T)
    grid = np.full((seconds.size, firsts.size), np.nan)
    grid[up, across] = above = numbers(rows, "above")
    top = max(float(above.max()), 2.0)
    image = panel.imshow(
        grid, "cividis", vmin=0, vmax=top, origin="lower", aspect="auto", interpolation="none"
    )
    is_labelled = max(grid.shape) <= _MOST_LABELLED_AGES
    for x, y, row in zip(across, up, rows.iter_rows(named=True), strict=True):
        words = "x" if not row["converged"] else "*" * bool(row["at_boundary"])
        if is_labelled:
            words = f"{row['above']:.{0 if row['above'] >= 10 else 1}f}{words}"
            colour = "white" if row["above"] < 0.55 * top else "black"
            panel.text(x, y, words, ha="center", va="center", fontsize=6.5, color=colour)
        elif words:
            panel.text(x, y, words, ha="center", va="center", fontsize=5, color=VERMILION)
        if row["chosen"]:
            panel.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, ec=VERMILION, lw=2))
    if not is_labelled:
        panel.figure.colorbar(image, ax=panel).ax.tick_params(labelsize=canvas.TEXT_SIZE - 1)
    for axis, ages, name in ((panel.xaxis, firsts, "First"), (panel.yaxis, seconds, "Second")):
        places = np.arange(0, ages.size, math.ceil(ages.size / 8))
        axis.set_ticks(places, [f"{age:.3g}" for age in ages[places]])
        axis.set_label_text(f"{name} breakpoint, attained age", fontsize=canvas.TEXT_SIZE)
    panel.grid(False)
    return {}

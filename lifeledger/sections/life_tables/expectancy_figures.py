"""Life expectancy over time and between groups, and its inequality."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.lines import BLACK, MOST_CURVES, PALETTE, Style, curve, shade, styles
from lifeledger.display.tables import Tables, by_sex, flags_of, groups, matching
from lifeledger.sections.life_tables.figures import group_name
from lifeledger.sections.life_tables.years import filled_years, last_year_with_data

GROUP = " group"  # the space keeps it apart from any dimension of that name
_LIMITS = ("lower", "upper")
_TOGETHER = Style(BLACK, (4, 1.5), 1.3)
_OTHERS = Style("#BBBBBB", width=0.6)
_MOST_BACKGROUND_CURVES = 60


def publishable(tables: Tables) -> pl.DataFrame:
    """Life expectancy, without the figures that are marked as too unstable to publish."""
    figures = pl.col("estimate", "se", *_LIMITS)
    return tables["life_expectancy"].with_columns(
        pl.when(pl.col("caution").is_null()).then(figures)
    )


def margins(tables: Tables, dimension: str | None) -> pl.DataFrame:
    """Life expectancy at the first age by one dimension, with each group's name in `GROUP`.

    Other dimensions are pooled. A ready-made table may not allow that, and gives every group.
    """
    rows, dimensions = _at_first_age(publishable(tables)), tables.dimensions()
    own = matching(rows, {name: None for name in dimensions if name != dimension})
    if dimension is None:
        return own.with_columns(pl.lit(None, pl.String).alias(GROUP))
    if own[dimension].null_count() == own.height and dimension == "area":
        # An area's rows name its region and its deprivation.
        rest = dict.fromkeys(set(dimensions) - {"area", "region", "deprivation"})
        own = pl.concat([own, matching(rows, rest).drop_nulls("area")])
        dimensions = ["area"]
    elif own[dimension].null_count() == own.height:
        own = rows
    own = own.sort([own[name] for name in dimensions], maintain_order=True)
    levels = pl.DataFrame([own[name] for name in dimensions])
    names = [group_name(each) or None for each in levels.iter_rows(named=True)]
    return own.with_columns(pl.Series(GROUP, names, pl.String))


def over_time(tables: Tables, dimension: str | None) -> Figure | None:
    """A curve for each level. Of many, the highest and the lowest are picked out."""
    rows = margins(tables, dimension)
    if rows["year"].n_unique() < 2 or rows["estimate"].null_count() == rows.height:
        return None
    sexes = by_sex(rows)
    figure, axes = canvas.panels(len(sexes), 2, 2.9, share_x=True, share_y=True)
    picked, others = _picked(rows, dimension) if dimension else ({}, [])
    key: dict[str, Artist] = {canvas.plain(name): each.sample() for name, each in picked.items()}
    drawn_others = others[:: max(1, -(-len(others) // _MOST_BACKGROUND_CURVES))]
    if others:
        key["Others"] = _OTHERS.sample()
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        for name, part in groups(own, GROUP):
            if name is None:
                style, limits = (_TOGETHER, None) if dimension else (Style(), _LIMITS)
                curve(panel, part, "year", "estimate", style, limits)
                key |= {"All together": style.sample()} if dimension else {}
            elif name in picked:
                curve(panel, part, "year", "estimate", picked[name], _LIMITS)
            elif name in drawn_others:
                curve(panel, part, "year", "estimate", _OTHERS)
                panel.lines[-1].set_zorder(0.8)
        key |= _years(panel, rows)
        canvas.title(panel, sex or "")
    canvas.label_axes(axes, "Year", _quantity(rows))
    notes = [
        "The highest and lowest groups of the last year with data are named." if others else "",
        canvas.left_out(len(picked) + len(drawn_others), len(picked) + len(others), "groups"),
        _unstable(rows),
    ]
    return canvas.finished(figure, key, notes, flags_of(rows))


def between_groups(tables: Tables, dimension: str, pooled: str = "") -> Figure | None:
    """The last year with data: deprivation in its own order, other dimensions ranked."""
    rows = margins(tables, dimension)
    if rows.is_empty():
        return None
    year = last_year_with_data(rows)
    sexes = by_sex(rows.filter(year=year))
    rows = pl.concat(own for _, own in sexes)
    every = rows[GROUP].drop_nulls().unique(maintain_order=True).to_list()
    names = every if dimension == "deprivation" else _ranked(rows)
    if len(names) > MOST_ROWS:
        names = names[: MOST_ROWS // 2] + names[-MOST_ROWS // 2 :]
    if not names:
        return None
    figure, axes = canvas.panels(len(sexes), 2, ROW_HEIGHT * len(names) + 0.4, share_y=True)
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        found = {row[GROUP]: row for row in own.iter_rows(named=True)}
        marks = [_mark(name, found.get(name, {})) for name in names]
        forest(panel, marks, reference=found.get(None, {}).get("estimate"))
        canvas.title(panel, f"{sex}, {pooled or year}" if sex else pooled or year)
    canvas.label_axes(axes, _quantity(rows))
    notes = [
        "The vertical line is all groups together." if rows[GROUP].null_count() else "",
        "Each panel has its own scale." * (len(sexes) > 1),
        "A hollow dot is predicted for a group with no people."
        if (rows["status"] == "predicted").any()
        else "",
        canvas.left_out(len(names), len(every), "groups, from the two ends,"),
        _unstable(rows),
    ]
    return canvas.finished(figure, notes=notes, flags=flags_of(rows))


def inequality(tables: Tables) -> Figure | None:
    """The slope index over time, for all regions together."""
    others = {name: None for name in tables.dimensions() if name != "deprivation"}
    rows = matching(tables["inequality"], {"measure": "sii", **others})
    if rows["year"].n_unique() < 2:
        return None
    sexes = by_sex(rows)
    figure, axes = canvas.panels(1, 1, 2.0)
    key: dict[str, Artist] = {}
    for (sex, own), style in zip(sexes, styles(len(sexes)), strict=True):
        curve(axes[0], own, "year", "estimate", style, _LIMITS)
        key[sex or "Both sexes"] = style.sample()
    key |= _years(axes[0], _at_first_age(tables["life_expectancy"]))
    canvas.label_axes(axes, "Year", "Slope index, years")
    return canvas.finished(figure, key, flags=flags_of(rows))


def _at_first_age(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("age") == pl.col("age").min())


def _quantity(rows: pl.DataFrame) -> str:
    return f"Life expectancy at {rows['age'][0] or 'birth'}, years"


def _unstable(rows: pl.DataFrame) -> str:
    hidden = rows["caution"].is_not_null().sum()
    return (
        f"Not drawn, as too unstable to publish: {hidden:,} of {rows.height:,}." if hidden else ""
    )


def _ranked(rows: pl.DataFrame) -> list[str]:
    means = rows.drop_nulls(GROUP).group_by(GROUP).agg(pl.col("estimate").mean())
    ranked = means.sort("estimate", GROUP, descending=[True, False], nulls_last=True)
    return ranked[GROUP].to_list()


def _picked(rows: pl.DataFrame, dimension: str) -> tuple[dict[str, Style], Sequence[str]]:
    """The groups that get a colour, and the rest."""
    names = rows[GROUP].drop_nulls().unique(maintain_order=True).to_list()
    ordered = dimension == "deprivation"
    if len(names) <= (MOST_CURVES if ordered else len(PALETTE) - 1):
        return dict(zip(names, styles(len(names), ordered), strict=True)), []
    latest = rows.filter(pl.col("year") == last_year_with_data(rows)).drop_nulls("estimate")
    ranked = _ranked(latest)
    picked = dict(zip(ranked[:1] + ranked[1:][-1:], styles(2), strict=False))
    return picked, [name for name in names if name not in picked]


def _years(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    canvas.whole_numbers(panel.xaxis)
    marks = [shade(panel, year - 0.5, year + 0.5) for year in filled_years(rows)]
    return {"Carried or projected": marks[0]} if marks else {}


def _mark(name: str, row: Mapping[str, Any]) -> Mark:
    return Mark(
        canvas.plain(name, 30),
        row.get("estimate"),
        row.get("lower"),
        row.get("upper"),
        doubtful=row.get("status") == "predicted",
        absence="too unstable" if row.get("caution") else "no estimate",
    )

"""Standardised rates over time, and between groups or causes."""

import polars as pl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.blocks import Row
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.lines import BLACK, MOST_CURVES, Style, curve, styles
from lifeledger.display.tables import Tables, by_sex, groups, matching
from lifeledger.schema.catalogue import source_tables

_AXIS = "Standardised deaths per 100,000"
_TOGETHER = Style(BLACK, (4, 1.5), 1.3)


def splits(tables: Tables) -> list[str]:
    """What the rates are divided by, beside year and sex."""
    rows = tables["standardised_rates"]
    declared = {column.name for column in source_tables()["standardised_rates"].columns}
    further = [name for name in rows.columns if name not in declared]
    names = ["deprivation", "region", *further, "cause"]
    return [name for name in names if rows[name].null_count() < rows.height]


def margin(tables: Tables, split: str | None) -> pl.DataFrame:
    """The rows by one thing alone, and those for all together."""
    rows = tables["standardised_rates"]
    others = [name for name in splits(tables) if name != split]
    own = matching(rows, dict.fromkeys(others))
    if split is None or own[split].null_count() < own.height:
        return own
    # An area's rows name its region and its deprivation.
    rest = dict.fromkeys(set(others) - {"region", "deprivation"})
    return pl.concat([own, matching(rows, rest).drop_nulls(split)])


def chief(tables: Tables) -> Figure | None:
    return over_time(tables) or between(tables, next(iter(splits(tables)), None))


def over_time(tables: Tables) -> Figure | None:
    """Each sex, with a curve for each level of deprivation."""
    rows = margin(tables, "deprivation" if "deprivation" in splits(tables) else None)
    if rows.drop_nulls("estimate")["year"].n_unique() < 2:
        return None
    every = rows["deprivation"].drop_nulls().unique().sort().to_list()
    levels = every if len(every) <= MOST_CURVES else [every[0], every[-1]]
    looks = dict(zip(levels, styles(len(levels), ordered=True), strict=True)) if levels else {}
    key: dict[str, Artist] = {f"deprivation {level}": looks[level].sample() for level in levels}
    sexes = by_sex(rows)
    figure, axes = canvas.panels(len(sexes), 2, 2.9, share_x=True, share_y=True)
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        for level, part in groups(own, "deprivation"):
            if level is None or level in looks:
                style = looks.get(level, _TOGETHER if levels else Style())
                curve(panel, part, "year", "estimate", style, ("lower", "upper"))
        canvas.whole_numbers(panel.xaxis)
        canvas.title(panel, sex or "")
    axes[0].set_ylim(bottom=0)
    canvas.label_axes(axes, "Year", _AXIS)
    key |= {"All together": _TOGETHER.sample()} if levels else {}
    return canvas.finished(figure, key, [canvas.left_out(len(levels), len(every), "groups")])


def between(tables: Tables, split: str | None, when: str = "") -> Figure | None:
    """The last year: deprivation in its own order, and anything else from the highest rate."""
    rows = margin(tables, split).filter(pl.col("year") == pl.col("year").max())
    if rows["estimate"].null_count() == rows.height:
        return None
    sexes, column = by_sex(rows), split or "cause"
    means = rows.drop_nulls(column).group_by(column).agg(pl.col("estimate").mean()).sort(column)
    if split != "deprivation":
        means = means.sort("estimate", descending=True, nulls_last=True, maintain_order=True)
    names = every = means[column].to_list() or [None]
    if len(every) > MOST_ROWS:
        half = MOST_ROWS // 2
        names = every[:MOST_ROWS] if split == "cause" else every[:half] + every[-half:]
    figure, axes = canvas.panels(len(sexes), 2, ROW_HEIGHT * len(names) + 0.4, share_y=True)
    has_reference = split not in (None, "cause")
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        found = {row[column]: row for row in own.iter_rows(named=True)}
        marks = [_mark(label(split, name), found.get(name, {})) for name in names]
        forest(
            panel, marks, reference=found.get(None, {}).get("estimate") if has_reference else None
        )
        canvas.title(panel, ", ".join(filter(None, [sex, when or str(rows["year"][0])])))
    canvas.label_axes(axes, _AXIS)
    notes = [
        "The vertical line is all groups together." * has_reference,
        "Each panel has its own scale." * (len(sexes) > 1),
        canvas.left_out(len(names), len(every), "causes" if split == "cause" else "groups"),
    ]
    return canvas.finished(figure, notes=notes)


def label(split: str | None, level: object) -> str:
    if level is None:
        return "all causes" if split == "cause" else "all together"
    return f"deprivation {level}" if split == "deprivation" else str(level)


def _mark(name: str, row: Row) -> Mark:
    estimate, lower, upper = (row.get(each) for each in ("estimate", "lower", "upper"))
    absence = row.get("caution") or "no estimate"
    return Mark(canvas.plain(name, 30), estimate, lower, upper, absence=absence)

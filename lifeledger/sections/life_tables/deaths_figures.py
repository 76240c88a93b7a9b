"""What lies behind a table's rates: causes of death, shock years and years of birth."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.forest import MOST_ROWS, ROW_HEIGHT, Mark, forest
from lifeledger.display.lines import Style, curve, numbers, styles
from lifeledger.display.tables import Tables, by_sex, flags_of, matching
from lifeledger.sections.life_tables.figures import group_name

_MOST_CAUSES = 15
_AGES = {"Under 45": (0, 44), "45 to 64": (45, 64), "65 to 79": (65, 79), "80 and over": (80, 999)}


def latest_by_cause(tables: Tables) -> pl.DataFrame:
    """The last year's split for all regions together, with each sex apart."""
    rows = matching(tables["inequality_by_cause"], dict.fromkeys(tables.dimensions()))
    rows = rows.filter(pl.col("year") == pl.col("year").max())
    return rows.drop_nulls("sex") if rows["sex"].null_count() < rows.height else rows


def gap_by_cause(tables: Tables) -> Figure | None:
    """A bar for each of the chief causes, divided by age."""
    rows = latest_by_cause(tables)
    if rows.is_empty():
        return None
    sizes = rows.group_by("cause").agg(pl.col("years").sum().abs())
    every = sizes.sort("years", "cause", descending=[True, False])["cause"]
    causes, sexes = every.head(_MOST_CAUSES).to_frame(), by_sex(rows)
    figure, axes = canvas.panels(
        len(sexes), 2, ROW_HEIGHT * causes.height + 0.4, share_x=True, share_y=True
    )
    key: dict[str, Artist] = {}
    places = np.arange(causes.height)
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        above, below = np.zeros((2, causes.height))
        for (name, ages), style in zip(_AGES.items(), styles(len(_AGES), True), strict=True):
            sums = (
                own.filter(pl.col("age").is_between(*ages)).group_by("cause").agg(pl.sum("years"))
            )
            found = causes.join(sums, on="cause", how="left", maintain_order="left")
            years = np.nan_to_num(numbers(found, "years"))
            left = np.where(years < 0, below, above)
            key[name] = panel.barh(places, years, 0.7, left, color=style.colour)[0]
            above, below = above + years.clip(0), below + years.clip(max=0)
        panel.axvline(0, color=canvas.INK, linewidth=0.6)
        panel.set_yticks(places, [canvas.plain(name, 30) for name in causes["cause"]])
        panel.set_ylim(causes.height - 0.4, -0.6)
        canvas.title(panel, sex or "")
    canvas.label_axes(axes, "Years of the gap")
    notes = [canvas.left_out(causes.height, len(every), "causes")]
    return canvas.finished(figure, key, notes, flags_of(rows))


def shock_deaths(tables: Tables) -> Figure | None:
    """As a share of the deaths expected, so that groups of any size compare."""
    others = [name for name in tables.dimensions() if name != "deprivation"]
    rows = matching(tables["shock_deaths"], dict.fromkeys(others)).filter(pl.col("expected") > 0)
    if rows.is_empty():
        return None
    shares = rows.with_columns(pl.col("estimate", "lower", "upper") * 100 / pl.col("expected"))
    sexes = by_sex(shares.sort("year", "deprivation"))
    lines = max(own.height for _, own in sexes)
    figure, axes = canvas.panels(
        len(sexes), 2, ROW_HEIGHT * min(lines, MOST_ROWS) + 0.4, share_y=True
    )
    for panel, (sex, own) in zip(axes, sexes, strict=True):
        marks = [
            Mark(
                f"{row['year']} {group_name({'deprivation': row['deprivation']})}".strip(),
                row["estimate"],
                row["lower"],
                row["upper"],
            )
            for row in own.head(MOST_ROWS).iter_rows(named=True)
        ]
        forest(panel, marks, reference=0)
        canvas.title(panel, sex or "")
    canvas.label_axes(axes, "Deaths above the trend, %")
    notes = [
        "Each panel has its own scale." * (len(sexes) > 1),
        canvas.left_out(min(lines, MOST_ROWS), lines, "rows"),
    ]
    return canvas.finished(figure, notes=notes, flags=flags_of(rows))


def birth_cohorts(tables: Tables) -> Figure | None:
    rows = tables["birth_cohort_effects"]
    if rows.is_empty():
        return None
    figure, axes = canvas.panels(1, 1, 2.0)
    curve(axes[0], rows, "birth_year", "estimate", Style(), ("lower", "upper"))
    axes[0].axhline(1, color=canvas.INK, linewidth=0.6)
    canvas.label_axes(axes, "Year of birth", "Ratio to the smooth rate")
    return canvas.finished(figure, flags=flags_of(rows))

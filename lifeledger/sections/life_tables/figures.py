"""A life table's death rates against those observed, and its residuals."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lifeledger.display import canvas
from lifeledger.display.lines import BLUE, VERMILION, Style, curve, log_y, numbers, shade
from lifeledger.display.tables import Tables, by_sex, flags_of, groups, matching
from lifeledger.sections.counts.figures import observed_points, summed_rates
from lifeledger.sections.life_tables.years import last_year_with_data

_MOST_GROUPS = 4
_MOST_POINTS = 700
_EARLIER = Style(VERMILION, (4, 1.5), 1.1)

Levels = Mapping[str, Any]


def group_name(levels: Levels) -> str:
    named = [f"{name} {level}" for name, level in levels.items() if level is not None]
    return ", ".join(named).removeprefix("region ").removeprefix("area ")


def chief(tables: Tables, pooled: str = "") -> Figure | None:
    """The last year with data, for all groups together and for those at the extremes.

    `pooled` names the years that a pooled table's one year stands for.
    """
    rates, cells = tables["life_tables"], tables["life_table_residuals"]
    if rates.is_empty():
        return None
    first_year, year = rates.select(pl.col("year").min()).item(), last_year_with_data(rates)
    cells = cells.filter(pl.col("year") == year)
    every = _every_group(rates.filter(pl.col("year") == year), tables.dimensions())
    chosen = _telling_groups(every, cells)
    sexes = [sex for sex, _ in by_sex(rates.select("sex"))]
    count = len(chosen) * len(sexes)
    height = 3.0 if len(chosen) == 1 else 1.9
    figure, axes = canvas.panels(count, len(sexes), height, share_x=True, share_y=True)
    subject = "Fitted" if cells.height else "Rate"
    key: dict[str, Artist] = {f"{subject}, {pooled or year}": Style().sample()}
    heights = []
    cases = [(levels, sex) for levels in chosen for sex in sexes]
    for panel, (levels, sex) in zip(axes, cases, strict=True):
        rows = matching(rates, {"sex": sex, **levels})
        latest = rows.filter(pl.col("year") == year).sort("age")
        key |= _schedule(panel, latest)
        heights.append(numbers(latest, "rate"))
        if cells.height:
            own = {
                name: level for name, level in {"sex": sex, **levels}.items() if level is not None
            }
            observed = summed_rates(matching(cells, own))
            key |= observed_points(panel, observed, rates.select(pl.col("age").max()).item())
            heights.append(numbers(observed, "rate"))
        elif first_year < year:
            earliest = rows.filter(pl.col("year") == first_year)
            curve(panel, earliest, "age", "rate", _EARLIER, steps=_steps(latest))
            key[f"Rate, {first_year}"] = _EARLIER.sample()
            heights.append(numbers(earliest, "rate"))
        together = "all groups" if len(every) > 1 else ""
        canvas.title(panel, ", ".join(filter(None, [sex, group_name(levels) or together])))
    log_y(axes[0], *heights)
    canvas.label_axes(axes, "Age", "Deaths per person-year")
    has_zero = cells.is_empty() and any((each == 0).any() for each in heights)
    notes = [
        canvas.left_out(len(chosen), len(every), "groups and totals"),
        "Rates of zero run off the log scale." if has_zero else "",
    ]
    return canvas.finished(figure, key, notes, flags_of(rates))


def residuals(tables: Tables) -> Figure | None:
    """Every cell's deviance residual by age, and by year where there are several."""
    cells = tables["life_table_residuals"].drop_nulls("residual")
    if cells.is_empty():
        return None
    sexes = by_sex(cells)
    sides = {"age_start": "Age"} | ({"year": "Year"} if cells["year"].n_unique() > 1 else {})
    figure, axes = canvas.panels(len(sexes) * len(sides), len(sexes), 1.9, share_y=True)
    key: dict[str, Artist] = {}
    cases = [(side, *each) for side in sides for each in sexes]
    for panel, (side, sex, rows) in zip(axes, cases, strict=True):
        key |= _spread(panel, rows, side, as_points=cells.height <= _MOST_POINTS * len(sexes))
        for level in (-2, 0, 2):
            panel.axhline(level, color=canvas.INK, linewidth=0.6, dashes=(3, 3) if level else ())
        canvas.title(panel, sex or "")
        canvas.whole_numbers(panel.xaxis)
        panel.set_xlabel(sides[side], fontsize=canvas.TEXT_SIZE)
    for panel in axes[:: len(sexes)]:
        panel.set_ylabel("Deviance residual", fontsize=canvas.TEXT_SIZE)
    note = (
        "Above 0, more died than the fit expects. Poisson noise alone leaves about 95% of cells "
        "between the dashed lines; cells that expect few deaths centre below 0."
    )
    return canvas.finished(figure, key, [note], flags_of(cells))


def _every_group(rates: pl.DataFrame, dimensions: Sequence[str]) -> list[Levels]:
    if not dimensions:
        return [{}]
    found = pl.DataFrame([rates[name] for name in dimensions]).unique()
    return list(found.sort([found[name] for name in dimensions]).to_dicts())


def _telling_groups(every: Sequence[Levels], cells: pl.DataFrame) -> list[Levels]:
    """All together; the ends of deprivation; the smallest and largest of another dimension."""

    def split_by(levels: Levels) -> list[str]:
        return [name for name, level in levels.items() if level is not None]

    chosen = [each for each in every if not split_by(each)]
    for name in every[0]:
        margins = [each for each in every if split_by(each) == [name]]
        if name != "deprivation" and name in cells.columns:
            sizes = {level: rows["population"].sum() for level, rows in groups(cells, name)}
            margins.sort(key=lambda each: sizes.get(each[name], 0))
        chosen += margins[:1] + margins[1:][-1:]
    if len(chosen) < 2:
        chosen += [each for each in (*every[:1], *every[1:][-1:]) if each not in chosen]
    return chosen[:_MOST_GROUPS]


def _steps(rows: pl.DataFrame) -> Literal["post"] | None:
    """A band's rate holds from its first age."""
    return "post" if (rows["age"].diff() > 1).any() else None


def _schedule(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    key: dict[str, Artist] = {}
    drawn = rows
    if steps := _steps(rows):
        # The open band needs some width to be seen.
        drawn = pl.concat([rows, rows.tail(1).with_columns(pl.col("age") + 5)])
    curve(panel, drawn, "age", "rate", Style(), ("rate_lower", "rate_upper"), steps=steps)
    if rows["rate_upper"].is_not_null().any():
        key["Interval"] = Patch(color=BLUE, alpha=0.17, linewidth=0)
    beyond = rows.filter(pl.col("status") == "extrapolated")["age"]
    if beyond.len() > 1:
        key["Extrapolated"] = shade(panel, beyond[0], beyond[-1])
    return key


def _spread(panel: Axes, rows: pl.DataFrame, side: str, as_points: bool) -> dict[str, Artist]:
    if as_points:
        across, up = numbers(rows, side), numbers(rows, "residual")
        panel.plot(across, up, "o", color=BLUE, markersize=3, mew=0, alpha=0.55)
        return {}
    shares = (0.025, 0.25, 0.5, 0.75, 0.975)
    summary = rows.group_by(side).agg(
        pl.col("residual").quantile(share, "linear").alias(str(share)) for share in shares
    )
    summary = summary.sort(side)
    across, quantiles = numbers(summary, side), [numbers(summary, str(each)) for each in shares]
    key: dict[str, Artist] = {"Median": Line2D([], [], color=BLUE)}
    panel.plot(across, quantiles[2], color=BLUE, linewidth=1.3)
    for name, edge, alpha in (("Middle 50% of cells", 1, 0.3), ("Middle 95%", 0, 0.15)):
        lower, upper = quantiles[edge], quantiles[-1 - edge]
        key[name] = panel.fill_between(across, lower, upper, color=BLUE, alpha=alpha, linewidth=0)
    return key

"""Curves of net survival: a colour for each level of one variable, and a panel for the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifeledger.display import canvas
from lifeledger.display.lines import (
    BLACK,
    MOST_CURVES,
    VERMILION,
    Style,
    curve,
    from_diagnosis,
    numbers,
    styles,
    survival_scale,
)
from lifeledger.display.strata import heading, levels_in_words
from lifeledger.display.tables import Tables, flags_of, groups
from lifeledger.schema.strata import PERIODS, Stratification
from lifeledger.sections.net_survival.wording import measure_of, standard_words

_POOLED = "All together"
_BESIDE = {
    "observed": ("All-cause survival", Style(VERMILION, (5, 1.5), 1.1)),
    "expected": ("Expected survival", Style(canvas.FAINT, (1.2, 1.2), 1.1)),
}


@dataclass(frozen=True)
class _Place:
    panel: str
    curve: str
    pooled: int = 0  # how many of the panel's variables


def chief(tables: Tables, standardised: bool | None = None) -> Figure | None:
    """Only the standardised curves, only the others, or by default both."""
    rows = tables["net_survival_curves"]
    rows = rows if rows.height else tables["net_survival"]
    if standardised is not None:
        rows = rows.filter(pl.col("standard").is_not_null() == standardised)
    if rows.is_empty():
        return None
    known = pl.col("estimate").is_not_null().any()
    shown = rows.filter(known.over("stratum", "standard"))
    if shown.is_empty():
        return canvas.message("Every estimate is suppressed or empty.", flags_of(rows))

    places, ordered = _places(tables.strata, rows["stratum"])
    by_panel: dict[str, dict[str, pl.DataFrame]] = {}
    # Sites, and totals, have standards of their own, which must not scatter a panel's curves.
    standards = shown["standard"].drop_nulls().unique()
    how = (
        f"standardised ({standard_words(standards[0])})" if len(standards) == 1 else "standardised"
    )
    for is_standardised in (False, True):
        of_kind = shown.filter(pl.col("standard").is_not_null() == is_standardised)
        # If some panels must be left out, the totals stay.
        for stratum, own in sorted(groups(of_kind, "stratum"), key=lambda e: -places[e[0]].pooled):
            place = places[stratum]
            words = [place.panel, how * is_standardised]
            by_panel.setdefault(", ".join(filter(None, words)), {})[place.curve] = own
    kept = dict(list(by_panel.items())[: canvas.MOST_PANELS])
    present = {name for each in kept.values() for name in each}
    names = [each for each in dict.fromkeys(p.curve for p in places.values()) if each in present]
    levels = [name for name in names if name != _POOLED][:MOST_CURVES]
    palette = dict(zip(levels, styles(len(levels), ordered), strict=True))
    palette |= {_POOLED: Style(BLACK) if levels else Style()} if _POOLED in names else {}

    height = 3.2 if len(kept) < 3 else 2.1
    figure, axes = canvas.panels(len(kept), canvas.columns_for(len(kept)), height, True, True)
    key: dict[str, Artist] = {}
    for panel, (title, of_panel) in zip(axes, kept.items(), strict=True):
        for name in filter(palette.__contains__, of_panel):
            own = from_diagnosis(of_panel[name], "estimate", "lower", "upper")
            curve(panel, own, "time", "estimate", palette[name], ("lower", "upper"))
        if not levels:
            key |= {measure_of(tables): Style().sample()} | _beside(panel, of_panel[_POOLED])
        canvas.title(panel, title)
    if levels:
        key = {canvas.plain(name, 44): style.sample() for name, style in palette.items()}
    survival_scale(axes, numbers(shown, "estimate"))
    axes[0].set_xlim(0, rows.select(pl.col("time").max()).item() * 1.02)
    canvas.label_axes(axes, "Years since diagnosis", measure_of(tables) if levels else "Survival")

    total = rows.n_unique(["stratum", "standard"])
    drawable = sum(map(len, by_panel.values()))
    drawn = sum(name in palette for each in kept.values() for name in each)
    hidden = total - drawable
    notes = [
        "A curve stops where its estimates are suppressed." if shown["suppressed"].any() else "",
        f"Wholly suppressed or empty: {hidden:,} of {total:,} curves." if hidden else "",
        canvas.left_out(drawn, drawable, "curves"),
    ]
    return canvas.finished(figure, key, notes, flags_of(rows))


def _places(strata: Stratification, labels: pl.Series) -> tuple[Mapping[str, _Place], bool]:
    """Where each stratum goes, and whether the coloured levels are numbers, and so in order."""
    levels = {name: strata.levels.get(name, {}) for name in labels.unique(maintain_order=True)}
    variables = max((list(each) for each in levels.values()), key=len)
    if not variables:
        return {name: _Place("", _POOLED if name == "all" else name) for name in levels}, False
    found = {name: {each[name] for each in levels.values() if name in each} for name in variables}
    few = [name for name in variables if len(found[name]) <= MOST_CURVES] or variables
    coloured = next((name for name in ("deprivation", *PERIODS) if name in few), few[-1])
    places = {
        stratum: _Place(
            "; ".join(
                levels_in_words({name: own[name]})
                if name in own
                else f"Any {heading(name).lower()}"
                for name in variables
                if name != coloured
            ),
            levels_in_words({coloured: own[coloured]}) if coloured in own else _POOLED,
            len({*variables} - {coloured, *own}),
        )
        for stratum, own in levels.items()
    }
    return places, all(level.isdigit() for level in found[coloured])


def _beside(panel: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    key = {}
    for column, (name, style) in _BESIDE.items():
        if rows[column].is_not_null().any():
            curve(panel, from_diagnosis(rows, column), "time", column, style)
            key[name] = style.sample()
    return key

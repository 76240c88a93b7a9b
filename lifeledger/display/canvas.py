"""Figures, panels and their text. Nothing here touches pyplot or matplotlib's global settings."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from lifeledger.display.fonts import fallback_fonts

WIDTH = 7.4  # inches: the text width of a printed page
TEXT_SIZE = 8.5
INK, FAINT, ALERT = "#222222", "#666666", "#A33B00"
MOST_PANELS = 12


class Picture(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def draw(self, renderer: RendererBase) -> None:
        with _without_glyph_warnings():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _without_glyph_warnings():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(
    count: int, columns: int, height: float, share_x: bool = False, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels, whose rows are `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Picture(figsize=(WIDTH, rows * height + 0.8), layout="constrained", facecolor="white")
    grid, axes = figure.add_gridspec(rows, columns), list[Axes]()
    for position in range(count):
        first = axes[0] if axes else None
        panel = figure.add_subplot(
            grid[position], sharex=first if share_x else None, sharey=first if share_y else None
        )
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color("#999999")
        panel.tick_params(labelsize=TEXT_SIZE - 0.5, length=2.5, color="#999999", labelcolor=INK)
        panel.tick_params(labelleft=not share_y or position % columns == 0)
        panel.grid(color="#EAEAEA", linewidth=0.6)
        panel.set_axisbelow(True)
        axes.append(panel)
    return figure, axes


def columns_for(count: int) -> int:
    return 2 if count in (2, 4) else 3


def plain(text: object, width: int = 36, lines: int = 1) -> str:
    """A user's name, fitted to a space. The middle goes first, since names differ at their ends."""
    words = "".join(each if each.isprintable() else " " for each in str(text))
    if len(words) > (room := width * lines):
        words = f"{words[: room // 2 - 1]}…{words[-(room // 2) :]}"
    return "\n".join(textwrap.wrap(words, width)) if lines > 1 else words


def flagged(name: object, flags: Sequence[str], width: int = 30) -> str:
    return plain(name, width) + (f" ({', '.join(flags)})" if flags else "")


def title(panel: Axes, text: object) -> None:
    words = plain(text, 78 // _across(panel), 3)
    panel.set_title(words, loc="left", fontsize=TEXT_SIZE + 0.5, color=INK)


def label_axes(axes: Sequence[Axes], x: str, y: str = "") -> None:
    """Name the axes on the outer edge of a grid."""
    across = _across(axes[0])
    for panel in axes[-across:]:
        panel.set_xlabel(x, fontsize=TEXT_SIZE, color=INK)
    for panel in axes[::across]:
        panel.set_ylabel(y, fontsize=TEXT_SIZE, color=INK)


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter("{x:.0f}")


def log_scale(panel: Axes, side: str, low: float, high: float) -> None:
    """A log axis between two positive limits, with ticks in ordinary numbers."""
    panel.set(**{f"{side}scale": "log"})
    panel.set(**{f"{side}lim": (low, high)})
    decades = math.log10(high) - math.log10(low)
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if decades > 2.2:
        ticks = powers[:: math.ceil(decades / (7 if side == "y" else 4))]
    elif decades > 0.8:
        ticks = np.outer(powers, [1, 2, 5] if decades < 1.7 else [1, 3]).ravel()
    else:
        # A long axis has room for more.
        most = 8 if _across(panel) == 1 else 4
        ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    axis = panel.xaxis if side == "x" else panel.yaxis
    axis.set_ticks(ticks[(ticks >= low) & (ticks <= high)])
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_ordinary))


def left_out(shown: int, total: int, things: str) -> str:
    return f"Only {shown:,} of {total:,} {things} are drawn." if shown < total else ""


def finished(
    figure: Figure,
    key: Mapping[str, Artist] | None = None,
    notes: Iterable[str] = (),
    flags: Sequence[str] = (),
) -> Figure:
    """Add the key above and the notes below, and make all text literal."""
    if key:
        down = _rows_of_key([len(name) for name in key])
        legend = figure.legend(
            list(key.values()),
            ["-"] * len(key),
            loc="outside upper left",
            ncols=math.ceil(len(key) / down),
            frameon=False,
            fontsize=TEXT_SIZE,
            columnspacing=1.4,
        )
        # Set afterwards, since a legend may drop a label that starts with an underscore.
        for text, name in zip(legend.get_texts(), key, strict=True):
            text.set_text(name)
        figure.set_figheight(figure.get_figheight() + 0.18 * (down - 1))
    warning = f"CAUTION: {' and '.join(flags)}." if flags else ""
    if lines := textwrap.wrap(" ".join(filter(None, [warning, *notes])), 118):
        colour = ALERT if flags else FAINT
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=TEXT_SIZE - 1, color=colour)
        figure.set_figheight(figure.get_figheight() + 0.13 * (len(lines) - 1))
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *fallback_fonts(text.get_text())])
    return figure


def message(text: str, flags: Sequence[str] = ()) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure, (panel,) = panels(1, 1, 0.6)
    panel.set_axis_off()
    panel.text(0.5, 0.5, text, ha="center", va="center", size=TEXT_SIZE + 1, color=FAINT)
    return finished(figure, flags=flags)


@contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    """A letter that no installed font has is a box in a PNG. An SVG's reader supplies the font."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def _across(panel: Axes) -> int:
    """The number of panels in a row of its grid."""
    return panel.get_subplotspec().get_geometry()[1]  # type: ignore[union-attr]


def _rows_of_key(lengths: Sequence[int]) -> int:
    """The fewest rows in which a key, filled column by column, fits across the figure."""
    for down in range(1, len(lengths)):
        if sum(max(lengths[i : i + down]) + 9 for i in range(0, len(lengths), down)) <= 108:
            return down
    return len(lengths)


def _ordinary(value: float, _position: int | None) -> str:
    if 1e-7 < value < 1e7:
        return np.format_float_positional(value, precision=6, fractional=False, trim="-")
    return f"{value:.0e}"

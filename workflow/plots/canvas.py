"""A figure's panels, titles and legend, styled without touching Matplotlib's global settings."""

import contextlib
import math
import textwrap
from collections.abc import Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from gpssm.framework.errors import InputError
from gpssm.plots.labels import WholeLabels, inches, literal, squeeze

TEXT_SIZE = 9.0
PAGE_WIDTH = 7.2

shared_work: ContextVar[dict[Hashable, Any] | None] = ContextVar("shared_work", default=None)


@contextlib.contextmanager
def batch() -> Iterator[None]:
    """Within the block, figures stay out of pyplot, and plots share their costly analyses."""
    token = shared_work.set({})
    try:
        yield
    finally:
        shared_work.reset(token)


class Canvas:
    """`count` panels in a new figure, or the one panel that the user gave.

    Args:
        count: The number of panels, which fill rows from the left.
        columns: The most panels in a row.
        panel: The width and height of a panel in inches. A row is at most a page wide.
        ax: The user's own panel.
        choose: The argument with which the user can ask for one panel only.
    """

    def __init__(
        self,
        count: int = 1,
        *,
        columns: int = 1,
        panel: tuple[float, float] = (5.6, 4.2),
        ax: Axes | None = None,
        choose: str = "",
        projection: str | None = None,
    ) -> None:
        self.is_own = ax is None
        self.columns = min(columns, count)
        if ax is not None:
            if not isinstance(ax, Axes):
                raise InputError(f"ax is of type {type(ax).__name__}. Give one Matplotlib Axes.")
            if count > 1:
                raise InputError(
                    f"This plot has {count} panels, and ax= holds one. Leave ax= out"
                    + (f", or choose one panel with {choose}." if choose else ".")
                )
            self.figure, self.axes = ax.figure.figure, [ax]
            return
        rows = math.ceil(count / self.columns)
        self._panel = min(PAGE_WIDTH / self.columns, panel[0]), panel[1]
        self.figure = _new_figure(self._panel[0] * self.columns, panel[1] * rows + 0.6)
        grid = self.figure.add_gridspec(rows, self.columns)
        self.axes = [self.figure.add_subplot(grid[i], projection=projection) for i in range(count)]
        for each in self.axes:
            each.tick_params(labelsize=TEXT_SIZE - 1, length=2.5)
            if projection is None:
                each.spines[["top", "right"]].set_visible(False)
                each.xaxis.set_major_locator(_ticks(7 if self.columns == 1 else 4))
                each.yaxis.set_major_locator(_ticks(6 if panel[1] > 3 else 4))
                each.xaxis.set_major_formatter(WholeLabels())
                each.yaxis.set_major_formatter(WholeLabels())
                each.xaxis.get_offset_text().set_fontsize(TEXT_SIZE - 1)  # the year, under dates

    def is_lowest(self, index: int) -> bool:
        """Whether no panel stands below this one."""
        return index + self.columns >= len(self.axes)

    def finish(self, legend: Sequence[Artist] = (), note: str = "") -> Figure:
        """Add a legend, with one entry for each distinct label, and a note on what is shown."""
        handles = {str(artist.get_label()): artist for artist in legend}
        room = self.figure.get_figwidth() - 0.2
        for ax in self.axes if self.is_own else ():
            width, height = self._panel
            for text in (child for child in ax.get_children() if isinstance(child, Text)):
                if text.get_text() == ax.get_title("left"):
                    squeeze(text, width - 0.6)
            squeeze(ax.xaxis.label, width - 0.6)
            squeeze(ax.yaxis.label, height - 0.4)
        if handles:
            # Labels are set afterwards, since a legend drops any that begins with an underscore.
            blanks = ["-"] * len(handles)
            style: dict[str, Any] = {"handlelength": 1.6, "columnspacing": 1.2}
            if self.is_own:
                columns = _legend_columns([literal(Text(text=w)).get_text() for w in handles], room)
                style |= {"loc": "outside lower center", "ncols": columns, "frameon": False}
                extra = 0.19 * (math.ceil(len(handles) / columns) - 1)
                self.figure.set_figheight(self.figure.get_figheight() + extra)
            owner = self.figure if self.is_own else self.axes[0]
            size = TEXT_SIZE - (0.5 if self.is_own else 2)
            box = owner.legend(list(handles.values()), blanks, fontsize=size, **style)
            for text, words in zip(box.get_texts(), handles, strict=True):
                text.set_text(words)
                literal(text)
        if note and self.is_own:
            lines = textwrap.wrap(note, int(0.9 * len(note) * room / inches(note, TEXT_SIZE)))
            self.figure.set_figheight(self.figure.get_figheight() + 0.18 * len(lines))
            literal(self.figure.suptitle("\n".join(lines), fontsize=TEXT_SIZE))
        elif note:
            above = "\n".join([*textwrap.wrap(note, 48), self.axes[0].get_title("left")])
            label(self.axes[0], title=above.rstrip())
        return self.figure


def label(ax: Axes, *, x: str = "", y: str = "", title: str = "") -> None:
    """Name a panel and its axes."""
    if x:
        literal(ax.set_xlabel(x, fontsize=TEXT_SIZE))
    if y:
        literal(ax.set_ylabel(y, fontsize=TEXT_SIZE))
    if title:
        # A fixed height spares the layout a costly search for the title's place.
        literal(ax.set_title(title, fontsize=TEXT_SIZE, loc="left", y=1.0, pad=5))


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label the heights 0, 1, … from the top down."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    for text in ax.get_yticklabels():
        literal(text)


def _new_figure(width: float, height: float) -> Figure:
    if shared_work.get() is not None:
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _ticks(most: int) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3)


def _legend_columns(labels: Sequence[str], room: float) -> int:
    """The fewest columns that give the fewest rows within `room` inches."""
    widths = np.array([0.45 + 1.05 * inches(words, TEXT_SIZE - 0.5) for words in labels])
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1

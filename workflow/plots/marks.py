"""The colours and marks that all plots share."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from gpssm.analysis.equilibria import Equilibria
from gpssm.framework.arrays import Array

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK, GREY = "#222222", "#8A8A8A"
_DASHES = ("-", "--", ":", "-.")
_DEEPEST_VEIL = 0.78


def nth_style(index: int) -> dict[str, Any]:
    """A colour, and once the colours are used up also a dash, for one of several lines."""
    turn, colour = divmod(index, len(PALETTE))
    return {"color": PALETTE[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def percent(level: float) -> str:
    """An interval's level in words, such as "90%"."""
    return f"{100 * float(level):g}%"


def interval(draws: Array, level: float) -> Array:
    """The lower end, median and upper end of the central interval, over the first axis."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0))


def band(
    ax: Axes,
    x: Any,
    draws: Array,
    level: float,
    name: str = "",
    *,
    median: bool = False,
    **style: Any,
) -> list[Artist]:
    """The mean or median of draws (draws, points), within its central interval."""
    lower, middle, upper = interval(draws, level)
    style = {"color": BLUE} | style
    name = name or ("median" if median else "mean")
    (line,) = ax.plot(x, middle if median else draws.mean(axis=0), lw=1.4, label=name, **style)
    words = f"{percent(level)} interval"
    area = ax.fill_between(x, lower, upper, color=style["color"], alpha=0.22, lw=0, label=words)
    return [line, area]


def veil(ax: Axes, support: Array, x: Array, y: Array | None = None) -> None:
    """Fade what is drawn where `support`, (x,) or (y, x) on an even grid, falls to 0."""
    shade = np.empty((*np.atleast_2d(support).shape, 4))
    background = to_rgba(ax.get_facecolor())
    shade[..., :3] = background[:3] if background[3] else 1.0
    shade[..., 3] = _DEEPEST_VEIL * (1 - np.clip(support, 0, 1))
    underlay(ax, shade, x, y, zorder=2.4, label="no data")


def underlay(ax: Axes, colours: Array, x: Array, y: Array | None, **style: Any) -> None:
    """An image (y, x, RGBA) on an even grid, which leaves the panel's limits as they are."""
    # The grid is even on the axes' scales, so the image is placed after them.
    across = _edges(ax.xaxis.get_transform().transform(x))
    extent = (
        *across,
        *((0.0, 1.0) if y is None else _edges(ax.yaxis.get_transform().transform(y))),
    )
    scaled = ax.transLimits + ax.transAxes
    image = AxesImage(ax, origin="lower", interpolation="bilinear", extent=extent, **style)
    image.set_data(colours)
    image.set_transform(blended_transform_factory(scaled, ax.transAxes) if y is None else scaled)
    image.set_clip_path(ax.patch)
    ax.add_image(image)


def _edges(grid: Array) -> tuple[float, float]:
    half = (grid[1] - grid[0]) / 2
    return grid[0] - half, grid[-1] + half


def swatch(colour: str, name: str, alpha: float = 1.0) -> Patch:
    """A legend's entry for an area."""
    return Patch(facecolor=colour, alpha=alpha, lw=0, label=name)


def stroke(name: str, **style: Any) -> Line2D:
    """A legend's entry for lines or markers."""
    return Line2D([], [], label=name, **style)


def mark_equilibria(ax: Axes, found: Equilibria, x: int, y: int | None) -> list[Artist]:
    """Equilibria with their 90% intervals: filled if stable, and paler the less probable.

    `x` and `y` are the states on the axes. Without `y` the marks lie on the line y = 0.
    """
    handles: list[Artist] = []
    for row, (centre, ends) in enumerate(zip(found.locations, found.intervals, strict=True)):
        is_stable, probability = found.table["stable"][row] >= 0.5, found.table["probability"][row]
        name = "stable equilibrium" if is_stable else "unstable equilibrium"
        style: dict[str, Any] = {"marker": "o", "ls": "", "ms": 7, "mec": INK, "mew": 1.2}
        style["mfc"] = INK if is_stable else "white"
        alpha, height = 0.25 + 0.75 * probability, 0.0 if y is None else centre[y]
        whiskers: tuple[list[float], list[float]] = ([*ends[x]], [height, height])
        if y is not None and y != x:
            whiskers[0].extend([np.nan, centre[x], centre[x]])
            whiskers[1].extend([np.nan, *ends[y]])
        ax.plot(*whiskers, color=INK, lw=1.1, alpha=alpha, zorder=4, label="_whiskers")
        ax.plot(centre[x], height, alpha=alpha, zorder=5, label=name, **style)
        handles.append(stroke(name, **style))
    return sorted(handles, key=lambda handle: str(handle.get_label()))

"""Plots that colour a plane of states: by the value of f, or by where paths from there end."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpssm.analysis.basins import basin_shares
from gpssm.analysis.draws import chosen
from gpssm.analysis.one_series import for_series
from gpssm.analysis.support import data_support
from gpssm.analysis.units import UnitsName
from gpssm.framework.arrays import Array, require_count, require_level
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import TEXT_SIZE, Canvas, label
from gpssm.plots.curves import transition
from gpssm.plots.labels import WholeLabels, numeral, squeeze
from gpssm.plots.marks import (
    GREEN,
    INK,
    PALETTE,
    interval,
    mark_equilibria,
    percent,
    stroke,
    swatch,
    underlay,
    veil,
)
from gpssm.plots.scene import Scene, scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_GRID = 33
_UNSETTLED = "settles at none of these"


def surfaces(
    fit: FitLike | Run,
    *,
    states: Any = None,
    of: Any = None,
    covariates: Any = None,
    style: str = "contour",
    level: float = 0.9,
    draws: int = 100,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """The posterior mean of f over a plane of two states, in a panel for each next state.

    One state with lags is set against its earlier value. Without lags it gives `transition`.

    Args:
        states: The two states on the axes; by default the first two. Others are at their medians.
        of: The next states to show; by default those on the axes.
        covariates: Their values in the data's units; by default their means.
        style: "contour", or "3d" for a surface between the two ends of its interval.
    """
    require_level(level)
    if style not in ("contour", "3d"):
        raise InputError(f"style is {style!r}. Give 'contour' or '3d'.")
    if style == "3d" and ax is not None and getattr(ax, "name", "") != "3d":
        raise InputError("style='3d' needs an ax that was made with projection='3d'.")
    require_count("draws", draws, 1)
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    plane, picks = scene.plane(states), chosen(of, scene.run.states, "state")
    if not scene.has_plane:
        return transition(
            scene.run, covariates=covariates, level=level, draws=draws, units=units, ax=ax
        )
    if of is None and scene.size > 1:
        picks = list(plane)
    x, y, points = scene.grid(plane, _GRID)
    values = scene.transition(scene.completed(plane, points, follow=False), draws)
    values = scene.units.to_data(values.reshape(-1, _GRID, _GRID, scene.size))
    x, y = scene.shown(plane[0], x), scene.shown(plane[1], y)
    support = scene.support(plane, points).reshape(_GRID, _GRID)
    ends = interval(values, level)[::2]
    panel = (5.6, 4.4) if len(picks) == 1 else (3.6, 3.0 if style == "3d" else 2.9)
    projection = "3d" if style == "3d" else None
    canvas = Canvas(len(picks), columns=2, panel=panel, ax=ax, choose="of=", projection=projection)
    handles: list[Artist] = []
    for axes, state in zip(canvas.axes, picks, strict=True):
        mean = values[..., state].mean(axis=0)
        if style == "3d":
            _relief(axes, x, y, mean, ends[..., state], support)
            handles = [
                swatch(GREEN, "mean of f"),
                stroke(f"{percent(level)} interval", color=INK, lw=0.6),
            ]
        else:
            scene.set_scales(axes, *plane)
            handles = _contours(axes, x, y, mean, support, scene.placed(plane, scene.sample(plane)))
        label(axes, x=scene.name(plane[0]), y=scene.name(plane[1]))
        label(axes, title=f"next {scene.names[state]}")
        for text in (axes.xaxis.label, axes.yaxis.label) if style == "3d" else ():
            squeeze(text, 1.2)
    return canvas.finish(handles, scene.note(_cut_note(scene, "at their medians")))


def basins(
    fit: FitLike | Run,
    *,
    states: Any = None,
    covariates: Any = None,
    draws: int = 40,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """Where the path from each point ends, without noise.

    A point mixes the colours of the equilibria by their probabilities. Grey stands for paths that
    settle at none of them, such as those on a cycle. One state without lags gives stacked areas.

    Args:
        states: The two states on the axes; by default the first two. The others start at their
            linear regression on these.
        covariates: Their values in the data's units; by default their means.
    """
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    plane, found = scene.plane(states), scene.equilibria
    if scene.has_plane:
        x, y, points = scene.grid(plane, 25)
        x, y = scene.shown(plane[0], x), scene.shown(plane[1], y)
        starts = scene.completed(plane, points, follow=True)
    else:
        starts = scene.axis(0, 121)[:, None]
    shares = basin_shares(
        scene.run, starts, equilibria=found, covariates=covariates, draws=draws
    ).values
    attractors = np.flatnonzero(shares.max(axis=0, initial=0) > 0)
    shares = np.column_stack([shares[:, attractors], (1 - shares.sum(axis=1)).clip(0, 1)])
    colours = [*(PALETTE[order % len(PALETTE)] for order in range(len(attractors))), "#BBBBBB"]
    places = scene.marks.locations[attractors][:, [0] if scene.size == 1 else list(plane)]
    names = [f"ends at ({', '.join(map(numeral, place))})" for place in places]
    names.append(_UNSETTLED if len(attractors) else "settles at no equilibrium")
    canvas = Canvas(panel=(5.6, 4.6 if scene.has_plane else 3.0), ax=ax)
    axes = canvas.axes[0]
    handles: list[Artist] = [
        swatch(colour, name, 0.7)
        for colour, name, share in zip(colours, names, shares.T, strict=True)
        if share.max() > 1e-9
    ]
    if scene.has_plane:
        scene.set_scales(axes, *plane)
        mixed = 0.3 + 0.7 * shares @ [to_rgb(colour) for colour in colours]
        underlay(axes, mixed.reshape(len(y), len(x), 3).clip(0, 1), x, y, label="basins")
        veil(axes, scene.support(plane, points).reshape(len(y), len(x)), x, y)
        handles.append(_sampled_states(axes, scene.placed(plane, scene.sample(plane))))
        handles += mark_equilibria(axes, scene.marks, *np.mod(plane, scene.size))
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        label(axes, x=scene.name(plane[0]), y=scene.name(plane[1]))
    else:
        x = scene.shown(0, starts[:, 0])
        scene.set_scales(axes, 0, None)
        axes.stackplot(x, shares.T, colors=colours, labels=names, alpha=0.7, lw=0)
        veil(axes, data_support(scene.run, starts, [0], covariates), x)
        handles += mark_equilibria(axes, scene.marks, 0, None)
        axes.set(xlim=(x[0], x[-1]), ylim=(-0.06, 1))
        label(axes, x=f"{scene.names[0]} at the start", y="probability")
    return canvas.finish(handles, scene.note(_cut_note(scene, "at their expected values")))


def _contours(
    ax: Axes, x: Array, y: Array, height: Array, support: Array, sample: Array
) -> list[Artist]:
    # The colours span the values among the data, and not whatever f does far from them.
    supported = height[support >= support.max() / 2]
    margin = 1e-6 * np.abs(supported).max() or 1e-6
    levels = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(
        supported.min() - margin, supported.max() + margin
    )
    filled = ax.contourf(x, y, height, levels=levels, cmap="viridis", extend="both")
    veil(ax, support, x, y)
    bar = ax.figure.colorbar(
        filled,
        ax=ax,
        pad=0.02,
        aspect=25,
        ticks=levels[:: 1 + len(levels) // 7],
        format=WholeLabels(),
    )
    bar.ax.tick_params(labelsize=TEXT_SIZE - 1, length=2.5)
    return [_sampled_states(ax, sample)]


def _relief(ax: Any, x: Array, y: Array, height: Array, ends: Array, support: Array) -> None:
    across, up = np.meshgrid(x, y)
    colours = colormaps["viridis"](Normalize()(height))
    colours[..., 3] = 0.15 + 0.8 * support
    ax.computed_zorder = False  # Seen from above, the upper end is in front and the lower behind.
    ax.plot_surface(across, up, height, facecolors=colours, linewidth=0, shade=False, zorder=2)
    wires = {"rstride": 3, "cstride": 3, "color": INK, "lw": 0.4, "alpha": 0.6}
    for end, order in zip(ends, (1, 3), strict=True):
        shown = np.where(support >= support.max() / 2, end, np.nan)
        ax.plot_wireframe(across, up, shown, zorder=order, **wires)
    ax.grid(visible=False)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_pane_color((1, 1, 1, 0))
        axis.set_major_formatter(WholeLabels())
        axis.labelpad = 6
    ax.tick_params(pad=-1)
    ax.view_init(elev=24, azim=-125)
    ax.set_box_aspect(None, zoom=0.9)


def _sampled_states(ax: Axes, sample: Array) -> Artist:
    style: dict[str, Any] = {"color": INK, "ms": 2, "mew": 0, "alpha": 0.5, "zorder": 3}
    return ax.plot(*sample.T, "o", scalex=False, scaley=False, label="sampled states", **style)[0]


def _cut_note(scene: Scene, where: str) -> str:
    clauses = [f"other states {where}"] * (scene.size > 2)
    if scene.lags > (1 if scene.size > 1 else 2):
        clauses.append("the same values at earlier lags")
    return "; ".join(clauses)

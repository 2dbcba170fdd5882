"""Plots of the flow through the state space."""

import itertools
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from gpssm.analysis.draws import chosen
from gpssm.analysis.dynamics_view import expected_steps
from gpssm.analysis.one_series import for_series
from gpssm.analysis.support import data_support
from gpssm.analysis.units import UnitsName
from gpssm.framework.arrays import require_count
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.marks import BLUE, GREY, ORANGE, band, mark_equilibria, stroke, veil
from gpssm.plots.scene import Scene, scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_FAINTEST_ARROW = 0.1


def vector_field(
    fit: FitLike | Run,
    *,
    states: Any = None,
    covariates: Any = None,
    paths: int = 3,
    equilibria: bool = True,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """Arrows along the expected step, with sampled paths of the states and the equilibria.

    With more than two states, or with lags, an arrow averages over what is not on the axes. One
    state is drawn against its earlier value if it has lags, and else against its expected step.

    Args:
        states: The two states on the axes; by default the first two.
        covariates: Their values in the data's units; by default their means.
        paths: The number of sampled paths.
        equilibria: Whether to search for the equilibria and mark them.
    """
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    require_count("paths", paths, 0)
    plane = scene.plane(states)
    canvas = Canvas(panel=(5.6, 4.6 if scene.has_plane else 3.4), ax=ax)
    if not scene.has_plane:
        return canvas.finish(_phase_line(canvas.axes[0], scene, equilibria), scene.note())
    handles = _field(canvas.axes[0], scene, plane, 19, paths, equilibria)
    return canvas.finish(handles, scene.note(_projection_note(scene)))


def phase_space(
    fit: FitLike | Run,
    *,
    states: Any = None,
    covariates: Any = None,
    paths: int = 1,
    equilibria: bool = True,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """`vector_field` for each pair of states, averaged over the other states.

    Args:
        states: The states to pair; by default the first four.
    """
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    require_count("paths", paths, 0)
    picks = chosen(states, scene.run.states, "state")[: 4 if states is None else None]
    if len(picks) < min(2, scene.size):
        raise InputError(f"states is {states!r}. Name at least two states to pair.")
    if len(picks) <= 2:
        pair = [scene.run.states[state] for state in picks]
        return vector_field(
            scene.run,
            states=pair,
            covariates=covariates,
            paths=paths,
            equilibria=equilibria,
            units=units,
            ax=ax,
        )
    planes = list(itertools.combinations(picks, 2))
    canvas = Canvas(len(planes), columns=3, panel=(2.4, 2.3), ax=ax, choose="two states=")
    handles: list[Artist] = []
    for axes, plane in zip(canvas.axes, planes, strict=True):
        handles += _field(axes, scene, plane, 11, paths, equilibria)
    some = f"{len(picks)} of {scene.size} states" * (len(picks) < scene.size)
    return canvas.finish(handles, scene.note(some, _projection_note(scene)))


def _field(
    ax: Axes, scene: Scene, plane: tuple[int, int], count: int, paths: int, equilibria: bool
) -> list[Artist]:
    x, y, points = scene.grid(plane, count)
    steps, support = expected_steps(scene, plane, points), scene.support(plane, points)
    cell = np.array([x[1] - x[0], y[1] - y[0]])
    # One factor shortens all arrows, so that the long ones among the data span about a cell.
    lengths = np.hypot(*(steps / cell).T)
    typical = np.quantile(lengths[support >= support.max() / 2], 0.9)
    shrink = 1.15 / typical if typical else 1.0
    steps = steps * (shrink / np.maximum(1, shrink * lengths / 1.5))[:, None]
    colours = to_rgba_array(BLUE, _FAINTEST_ARROW + (1 - _FAINTEST_ARROW) * support)
    style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
    scene.set_scales(ax, *plane)
    starts = scene.placed(plane, points)
    steps = scene.placed(plane, points + steps) - starts if scene.units.is_data else steps
    ax.quiver(*starts.T, *steps.T, color=colours, width=0.085 / count, zorder=3, **style)
    factor = f" × {shrink:.2g}" if count == 19 else ""  # Several panels each have their own.
    handles: list[Artist] = [stroke(f"expected step{factor}", color=BLUE, marker=">", ms=4, lw=1.2)]
    if paths:
        lines = [scene.placed(plane, line) for line in scene.paths(plane, paths)]
        ax.add_collection(LineCollection(lines, color=ORANGE, lw=0.6, alpha=0.5, label="paths"))
        handles.append(stroke("sampled path", color=ORANGE, lw=1))
    if equilibria:
        handles += mark_equilibria(ax, scene.marks, *np.mod(plane, scene.size))
    ax.set_xlim(*scene.shown(plane[0], [x[0] - cell[0] / 2, x[-1] + cell[0] / 2]))
    ax.set_ylim(*scene.shown(plane[1], [y[0] - cell[1] / 2, y[-1] + cell[1] / 2]))
    label(ax, x=scene.name(plane[0]), y=scene.name(plane[1]))
    return handles


def _phase_line(ax: Axes, scene: Scene, equilibria: bool) -> list[Artist]:
    points = scene.axis(0, 101)[:, None]
    grid = scene.shown(0, points[:, 0])
    steps = scene.shown(0, scene.transition(points, 200)[..., 0]) - grid
    scene.set_scales(ax, 0, None)
    ax.axhline(0, color=GREY, lw=0.8)
    handles = band(ax, grid, steps, 0.9)
    places, mean = grid[2::6], steps.mean(axis=0)[2::6]
    for marker, where in ((">", mean > 0), ("<", mean < 0)):
        ax.plot(places[where], np.zeros(where.sum()), marker, color=BLUE, ms=5, label=marker)
    handles.append(stroke("direction of flow", color=BLUE, marker=">", ms=5, ls=""))
    veil(ax, data_support(scene.run, points, [0], scene.covariates), grid)
    if equilibria:
        handles += mark_equilibria(ax, scene.marks, 0, None)
    ax.set_xlim(grid[0], grid[-1])
    label(ax, x=scene.names[0], y="expected step")
    return handles


def _projection_note(scene: Scene) -> str:
    hidden = ["the other states"] * (scene.size > 2)
    hidden += ["earlier values"] * (scene.lags > (1 if scene.size > 1 else 2))
    return f"averaged over {' and '.join(hidden)}" if hidden else ""

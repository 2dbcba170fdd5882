"""Plots of how the series differ. They stay readable with hundreds of series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gpssm.analysis.draws import chosen, picked_states
from gpssm.analysis.heterogeneity import Quantity, quantities
from gpssm.analysis.one_series import for_series, number_of, require_varying
from gpssm.analysis.own_functions import own_f_at
from gpssm.framework.arrays import Array, require_level
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import TEXT_SIZE, Canvas, label, name_rows
from gpssm.plots.labels import short, short_names
from gpssm.plots.marks import BLUE, GREY, INK, VERMILION, band, interval, percent, stroke, swatch
from gpssm.plots.scene import Scene, scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_MOST_NAMED = 30
_MOST_PANELS = 12
_KINDS = {
    "level": "level of",
    "inertia": "inertia of",
    "dynamic_sd": "noise SD of",
    "slope": "slope of",
}


def each_series(
    fit: FitLike | Run,
    *,
    states: Any = None,
    style: str = "curves",
    covariates: Any = None,
    level: float = 0.9,
    draws: int = 100,
    ax: Axes | None = None,
) -> Figure:
    """The posterior mean of each series' f, thin, around the population's, on the model's scale.

    Args:
        states: The states to show; by default all, or the first two in a field.
        style: "curves" gives each state against its own present value, over the range that each
            series visits. "field" gives the expected steps in a plane of two states.
        covariates: Their values in the data's units; by default their means.
    """
    require_level(level)
    require_varying(run_of(fit), "each_series")
    if style not in ("curves", "field"):
        raise InputError(f"style is {style!r}. Give 'curves' or 'field'.")
    scene = scene_of(fit, covariates)
    if style == "field" and scene.size > 1:
        canvas = Canvas(panel=(5.6, 4.8), ax=ax)
        handles = _field(canvas.axes[0], scene, scene.plane(states), draws)
        return canvas.finish(
            handles, scene.note("other states at their medians" * (scene.size > 2))
        )
    picks, handles = chosen(states, scene.run.states, "state"), []
    panel = (5.6, 4.0) if len(picks) == 1 else (3.6, 2.8)
    canvas = Canvas(len(picks), columns=2, panel=panel, ax=ax, choose="states=")
    for axes, state in zip(canvas.axes, picks, strict=True):
        handles = _curves(axes, scene, state, level, draws)
    return canvas.finish(handles, scene.note(*_cut_notes(scene)))


def forest(
    fit: FitLike | Run,
    *,
    of: Any = None,
    level: float = 0.9,
    draws: int = 400,
    ax: Axes | None = None,
) -> Figure:
    """Each series' levels and inertia with their intervals, in order, beside the population's.

    Args:
        of: The quantities to show, as `Fit.by_series` names them, such as "dynamic_sd[x]". By
            default levels and inertia, or the noise if only that varies.
    """
    require_level(level)
    run = run_of(fit)
    require_varying(run, "forest")
    shown, labels = _chosen_quantities(run, of, draws), run.panel.series_labels or ()
    is_named = len(labels) <= _MOST_NAMED
    height = max(1.8, 0.15 * len(labels) + 0.7) if is_named else 2.5
    columns = 2 if len(shown) in (2, 4) else 3
    canvas = Canvas(len(shown), columns=columns, panel=(4.0, height), ax=ax, choose="of=")
    for index, (axes, each) in enumerate(zip(canvas.axes, shown, strict=True)):
        ends = interval(each.own, level)
        order = np.argsort(-ends[1], kind="stable")
        lower, middle, upper = ends[:, order]
        thickness = float(np.clip(80 / len(order), 0.5, 1.4))
        axes.hlines(range(len(order)), lower, upper, color=BLUE, lw=thickness, alpha=0.7)
        axes.plot(middle, range(len(order)), "o", color=INK, ms=2.4 * thickness, mew=0)
        low, usual, high = interval(each.population, level)
        axes.axvspan(low, high, color=VERMILION, alpha=0.2, lw=0)
        axes.axvline(usual, color=VERMILION, lw=1)
        if is_named:
            name_rows(axes, short_names([labels[i] for i in order], 10))
        else:
            axes.set(yticks=[], ylim=(1.02 * len(order), -0.02 * len(order) - 1))
            label(axes, y=f"{len(order)} series, in order" * (index % canvas.columns == 0))
        label(axes, title=_words(each))
    handles = [
        stroke(
            f"a series' median and {percent(level)} interval",
            color=BLUE,
            marker="o",
            ms=3,
            mfc=INK,
            mew=0,
        ),
        stroke("population", color=VERMILION),
    ]
    return canvas.finish(handles, _units_note(run, shown))


def one_series(
    fit: FitLike | Run, series: Any, *, of: Any = None, level: float = 0.9, draws: int = 200
) -> Figure:
    """One series against the rest: its f, and where its levels, inertia and noise lie among theirs.

    Args:
        series: Its label.
        of: The quantities to show, as for `forest`; by default all but the slopes between states.
    """
    require_level(level)
    scene = scene_of(fit)
    require_varying(scene.run, "one_series")
    run, number = scene.run, number_of(scene.run.panel, series)
    shown = _chosen_quantities(run, of, draws, ("level", "inertia", "dynamic_sd"))
    states = range(min(scene.size, 3))
    canvas = Canvas(len(states) + len(shown), columns=3, panel=(2.4, 2.0))
    name, handles = f"series {short(series)}", []
    for axes, state in zip(canvas.axes, states, strict=False):
        handles = _curves(axes, scene, state, None, draws)
        grid = _along(scene, state)
        own = scene_of(for_series(run, series)).transition(grid, draws)[..., state]
        low, high = _ranges(run)[:, number, state]
        visited = (low <= grid[:, state]) & (grid[:, state] <= high)
        handles += band(axes, grid[visited, state], own[:, visited], level, name, color=VERMILION)
    for axes, each in zip(canvas.axes[len(states) :], shown, strict=True):
        others = np.delete(np.median(each.own, axis=0), number)
        axes.hist(others, bins=int(np.clip(np.sqrt(2 * len(others)), 3, 20)), color=GREY, alpha=0.5)
        low, middle, high = interval(each.own[:, number], level)
        axes.axvspan(low, high, color=VERMILION, alpha=0.22, lw=0)
        axes.axvline(middle, color=VERMILION, lw=1.4)
        axes.set_yticks([])
        label(axes, x=_words(each), title=f"above {np.mean(others < middle):.0%} of the others")
    handles.append(swatch(GREY, "the other series' medians", 0.5))
    return canvas.finish(handles, scene.note(*_cut_notes(scene), _units_note(run, shown)))


def _chosen_quantities(
    run: Run, of: Any, draws: int, kinds: Sequence[str] = ("level", "inertia")
) -> list[Quantity]:
    found = quantities(run, draws)
    if of is not None:
        return [found[i] for i in chosen(of, [each.name for each in found], "quantity")]
    # Many indicators must leave room for the states.
    by_kind = [[each for each in found if each.kind == kind] for kind in kinds]
    room = _MOST_PANELS // len(kinds)
    return [each for group in by_kind for each in group[:room]] or found[:_MOST_PANELS]


def _words(quantity: Quantity) -> str:
    return f"{_KINDS[quantity.kind]} {' on '.join(short(each, 14) for each in quantity.labels)}"


def _units_note(run: Run, shown: Sequence[Quantity]) -> str:
    levels = {each.labels[0] for each in shown if each.kind == "level"}
    latent = levels & run.model.measurement.discrete.keys()
    if not latent:
        return "levels in the data's units" * bool(levels)
    return "levels of ratings and counts on their latent scale"


def _cut_notes(scene: Scene) -> list[str]:
    return [
        "states as deviations from each series' level" * scene.model.layout.levels,
        "other states at their medians" * (scene.size > 1),
        "the same value at every lag" * (scene.lags > 1),
    ]


def _ranges(run: Run) -> Array:
    """(2, series, states): the low and the high end of each series' own states."""
    paths = np.split(picked_states(run, 10), np.cumsum(run.panel.lengths)[:-1], axis=1)
    return np.stack([np.quantile(each, [0.02, 0.98], axis=(0, 1)) for each in paths], axis=1)


def _along(scene: Scene, state: int) -> Array:
    points = np.tile(np.median(scene.cloud, axis=0), (61, 1))
    points[:, state] = scene.axis(state, len(points))
    return points


def _mean_own_f(scene: Scene, points: Array, draws: int) -> Array:
    """(series, points, states)."""
    inputs, picked = scene.run.inputs(points, scene.covariates), pick_draws(scene.run.draws, draws)
    return np.asarray(sum(own_f_at(scene.run, inputs, [each])[0] for each in picked) / len(picked))


def _faintness(count: int) -> float:
    return float(np.clip(2.5 / np.sqrt(count), 0.1, 0.8))


def _curves(ax: Axes, scene: Scene, state: int, level: float | None, draws: int) -> list[Artist]:
    """Without a `level`, the population has no band."""
    points = _along(scene, state)
    grid, curves = points[:, state], _mean_own_f(scene, points, draws)[..., state]
    low, high = _ranges(scene.run)[..., state, None]
    visited = (low <= grid) & (grid <= high)
    lines = [np.column_stack([grid, curve])[at] for curve, at in zip(curves, visited, strict=True)]
    style: dict[str, Any] = {"color": INK, "lw": 0.5}
    ax.add_collection(LineCollection(lines, alpha=_faintness(len(lines)), label="series", **style))
    population = scene.transition(points, draws)[..., state]
    handles: list[Artist] = [stroke("a series", alpha=0.6, **style)]
    if level is None:
        handles += ax.plot(grid, population.mean(axis=0), color=BLUE, lw=1.4, label="population")
    else:
        handles += band(ax, grid, population, level, "population", zorder=3)
    ax.autoscale_view()
    middle = float(np.median(grid))
    handles.append(
        ax.axline((middle, middle), slope=1, ls="--", color=GREY, lw=1, label="no change")
    )
    ax.set_xlim(grid[0], grid[-1])
    label(ax, x=scene.names[state], y=f"next {scene.names[state]}")
    return handles


def _field(ax: Axes, scene: Scene, plane: tuple[int, int], draws: int) -> list[Artist]:
    x, y, points = scene.grid(plane, 9)
    points = points[scene.support(plane, points) >= 0.3]
    starts = scene.completed(plane, points, follow=False)
    own = _mean_own_f(scene, starts, draws)[..., plane] - points
    common = scene.transition(starts, draws).mean(axis=0)[:, plane] - points
    cell = np.array([x[1] - x[0], y[1] - y[0]])
    shrink = 0.9 / max(float(np.quantile(np.hypot(*(own / cell).T), 0.95)), 1e-12)
    lines = np.stack(np.broadcast_arrays(points, points + shrink * own), axis=2).reshape(-1, 2, 2)
    style: dict[str, Any] = {"color": INK, "lw": 0.4}
    ax.add_collection(
        LineCollection(list(lines), alpha=_faintness(len(own)), label="series", **style)
    )
    arrows: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.006}
    ax.quiver(*points.T, *(shrink * common).T, color=BLUE, zorder=3, **arrows)
    ax.autoscale_view()
    ax.tick_params(labelsize=TEXT_SIZE - 1)
    label(ax, x=scene.name(plane[0]), y=scene.name(plane[1]))
    return [
        stroke(f"a series' expected step × {shrink:.2g}", alpha=0.6, **style),
        stroke("population", color=BLUE, marker=">", ms=4, lw=1.4),
    ]

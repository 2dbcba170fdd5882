"""Plots that set what the model simulates beside the data."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpssm.analysis.densities import autocorrelations, density
from gpssm.analysis.draws import chosen, generator, observed, prior_values
from gpssm.analysis.prediction import Kind, predict
from gpssm.analysis.units import UnitsName
from gpssm.framework.arrays import Array, Indices
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import short_names
from gpssm.plots.marks import GREY, INK, SKY, nth_style, stroke
from gpssm.plots.scene import scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_MOST_CATEGORIES = 15
_LONGEST_PATH = 200


def predictive_check(
    fit: FitLike | Run,
    *,
    prior: bool = False,
    kind: Kind = "free",
    columns: Any = None,
    draws: int = 50,
    seed: int | None = 0,
) -> Figure:
    """Each indicator's distribution and autocorrelation, in the data and in simulated data.

    The simulated data have the same gaps as the real data. If the model fits, the black line
    looks like one of the blue lines.

    Args:
        prior: Whether the parameters come from the prior, and not the posterior.
        kind: "free" (simulated from the start), "one_step" or "smoothed", as in `Fit.predict`.
        columns: The indicators to show; by default all.
        draws: The number of simulated data sets.
    """
    run = run_of(fit)
    panel, positions = run.panel, run.data.positions
    picks, titles = chosen(columns, panel.indicators, "column"), short_names(panel.indicators)
    values = observed(panel)
    simulated = predict(run, kind, prior=prior, draws=draws, seed=seed)["observations"].values
    replicas = np.where(np.isnan(values), np.nan, panel.unpadded(simulated))
    canvas = Canvas(2 * len(picks), columns=2, panel=(3.6, 1.55 if len(picks) > 1 else 2.4))
    for row, column in enumerate(picks):
        left, right = canvas.axes[2 * row : 2 * row + 2]
        seen = ~np.isnan(values[:, column])
        is_discrete = panel.indicators[column] in run.model.measurement.discrete
        _distributions(left, values[seen, column], replicas[:, seen, column], is_discrete)
        _memory(right, values[:, column], replicas[..., column], positions)
        label(left, title=f"{titles[column]}: distribution")
        label(right, title=f"{titles[column]}: autocorrelation")
    label(canvas.axes[-2], x="value")
    label(canvas.axes[-1], x="lag")
    source = f"simulated from the {'prior' if prior else 'posterior'}"
    return canvas.finish([stroke("data", color=INK, lw=1.6), stroke(source, color=SKY, lw=1)])


def prior_draws(
    fit: FitLike | Run,
    *,
    states: Any = None,
    covariates: Any = None,
    draws: int = 6,
    seed: int | None = 0,
    units: UnitsName = "model",
) -> Figure:
    """Functions f from the prior, each along one state, and paths of states from the prior.

    Args:
        states: The states to show; by default all. The others stand at their medians.
        covariates: Their values in the data's units, for the functions; by default their means.
    """
    scene = scene_of(fit, covariates, units)
    picks = chosen(states, scene.run.states, "state")
    grids = [scene.axis(state, 101) for state in picks]
    points = np.tile(np.median(scene.cloud, axis=0), (len(picks), 101, 1))
    for block, state, grid in zip(points, picks, grids, strict=True):
        block[:, state] = grid
    inputs = scene.run.inputs(points.reshape(-1, scene.size), covariates)
    drawn = prior_values(scene.run, generator(seed), draws)
    curves = [scene.model.dynamics.transition(inputs, v).reshape(points.shape) for v in drawn]
    simulated = predict(scene.run, "free", prior=True, draws=draws, seed=seed)["states"].values
    longest = scene.run.data.lengths.argmax()
    paths = scene.run.panel.unpadded(simulated)[:, scene.run.data.starts[longest] :]
    paths = paths[:, : min(scene.run.data.lengths[longest], _LONGEST_PATH)]
    canvas = Canvas(2 * len(picks), columns=2, panel=(3.6, 2.0 if len(picks) > 1 else 2.8))
    handles: list[Artist] = []
    for row, (state, grid) in enumerate(zip(picks, grids, strict=True)):
        left, right = canvas.axes[2 * row : 2 * row + 2]
        scene.set_scales(left, state, state)
        scene.set_scales(right, None, state)
        x = scene.shown(state, grid)
        handles = [*left.plot(x, x, "--", color=GREY, lw=1, label="no change")]
        for number, (curve, path) in enumerate(zip(curves, paths, strict=False)):
            left.plot(
                x, scene.shown(state, curve[row, :, state]), lw=1.2, label="f", **nth_style(number)
            )
            # A path from explosive dynamics leaves the panel, and does not flatten the others.
            shown = np.where(
                np.abs(path[:, state]) < 100 * np.ptp(grid) + np.abs(grid).max(), 1, np.nan
            )
            right.plot(
                scene.shown(state, path[:, state] * shown),
                lw=0.8,
                label="path",
                **nth_style(number),
            )
        label(left, x=scene.names[state], title=f"next {scene.names[state]}")
        label(right, x="time step", title=f"simulated {scene.names[state]}")
    return canvas.finish(handles, scene.note("draws from the prior"))


def _distributions(ax: Axes, values: Array, replicas: Array, is_discrete: bool) -> None:
    distinct = np.unique(values)
    if is_discrete and len(distinct) <= _MOST_CATEGORIES:
        grid = distinct
        if np.ptp(grid) < 2 * _MOST_CATEGORIES:
            grid = np.union1d(grid, np.arange(grid[0], grid[-1]))
        heights = (np.vstack([values, replicas])[..., None] == grid).mean(axis=1)
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        _compare(ax, grid, heights[0], heights[1:], marker="o")
    else:
        low, high = distinct[0], distinct[-1]
        reach, finite = high - low or 1.0, replicas[np.isfinite(replicas)]
        ends = np.quantile(finite, [0.02, 0.98]) if len(finite) else distinct[[0, -1]]
        low = np.clip(ends[0], low - 2 * reach, low - 0.2 * reach)
        high = np.clip(ends[1], high + 0.2 * reach, high + 2 * reach)
        grid = np.linspace(max(low, distinct[0]) if is_discrete else low, high, 150)
        own = density(values, grid)
        _compare(ax, grid, own, np.array([density(each, grid) for each in replicas]))
        ax.set_ylim(top=min(ax.get_ylim()[1], 3 * own.max()))
    ax.set_ylim(bottom=0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _memory(ax: Axes, values: Array, replicas: Array, positions: Indices) -> None:
    lags = int(np.clip((positions.max() + 1) // 3, 1, 20))
    curves = np.insert(autocorrelations(np.vstack([values, replicas]), positions, lags), 0, 1, 1)
    ax.axhline(0, color=GREY, lw=0.6)
    _compare(ax, np.arange(lags + 1.0), curves[0], curves[1:], marker=".")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))


def _compare(ax: Axes, x: Array, own: Array, others: Array, marker: str = "") -> None:
    lines = [np.column_stack([x, other]) for other in others]
    ax.add_collection(LineCollection(lines, color=SKY, lw=0.6, alpha=0.45, label="simulated"))
    ax.plot(x, own, color=INK, lw=1.6, marker=marker, ms=4, label="data")

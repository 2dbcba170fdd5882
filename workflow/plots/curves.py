"""Plots of f along one state, where a crossing of the diagonal is an equilibrium."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpssm.analysis.draws import chosen
from gpssm.analysis.dynamics_view import strongest_influence
from gpssm.analysis.equilibria import Equilibria
from gpssm.analysis.one_series import for_series
from gpssm.analysis.slices import Curve, conditional_curve, conditional_equilibria
from gpssm.analysis.units import UnitsName
from gpssm.framework.arrays import require_level
from gpssm.framework.errors import InputError
from gpssm.modelling.points import finite_array
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import numeral, short
from gpssm.plots.marks import GREY, VERMILION, band, mark_equilibria, veil
from gpssm.plots.scene import Scene, scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_LAG_NOTE = "the same value at every lag"
_LOW_MIDDLE_HIGH = (0.1, 0.5, 0.9)


def transition(
    fit: FitLike | Run,
    *,
    states: Any = None,
    at: Mapping[str, float] | None = None,
    covariates: Any = None,
    level: float = 0.9,
    draws: int = 200,
    equilibria: bool = True,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """Each state's expected next value against its present value, with a band and equilibria.

    With several states the equilibria are conditional on the others. With lags, a state has the
    same value at every lag.

    Args:
        states: The states to show; by default all.
        at: Values of the other states; by default their medians.
        covariates: Their values in the data's units; by default their means.
        equilibria: Whether to search for the equilibria and mark them.
    """
    require_level(level)
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    picks = chosen(states, scene.run.states, "state")
    if at:
        chosen(list(at), scene.run.states, "state")
    cuts = [_cut(scene, state, at or {}, draws, equilibria) for state in picks]
    panel = (5.6, 4.0) if len(picks) == 1 else (3.6, 2.6)
    canvas = Canvas(len(picks), columns=2, panel=panel, ax=ax, choose="states=")
    handles: list[Artist] = []
    for axes, state, cut in zip(canvas.axes, picks, cuts, strict=True):
        scene.set_scales(axes, state, state)
        handles += _draw_slice(axes, cut, level)
        label(axes, x=scene.names[state], y=f"next {scene.names[state]}")
    if len(scene.model.input_names) == 1:
        handles.insert(2, _sampled_steps(canvas.axes[0], scene))
    held = [f"{short(name)} = {numeral(value)}" for name, value in (at or {}).items()]
    others = f"other states held at their medians{' or at ' * bool(held)}{', '.join(held)}"
    others += ", so equilibria are conditional" * equilibria
    return canvas.finish(
        handles, scene.note(others * (scene.size > 1), _LAG_NOTE * (scene.lags > 1))
    )


def slices(
    fit: FitLike | Run,
    *,
    states: Any = None,
    given: str | None = None,
    values: Sequence[float] | None = None,
    covariates: Any = None,
    level: float = 0.9,
    draws: int = 100,
    equilibria: bool = True,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """`transition` in a row for each state, with another state held low, middling and high.

    Args:
        states: The states to show; by default all but `given`.
        given: The state that is held; by default the one that moves each row's state most.
        values: Where to hold it; by default its 10%, 50% and 90% quantiles.
        covariates: Their values in the data's units; by default their means.
    """
    require_level(level)
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    picks = chosen(states, scene.run.states, "state")
    held = None if given is None else chosen([given], scene.run.states, "state")[0]
    if not (picks := [state for state in picks if state != held]):
        raise InputError(f"{given!r} cannot be both held and varied. Give another state as given=.")
    if scene.size == 1:
        return transition(
            scene.run,
            covariates=covariates,
            level=level,
            draws=draws,
            equilibria=equilibria,
            units=units,
            ax=ax,
        )
    cells = []
    for state in picks:
        other = strongest_influence(scene, state) if held is None else held
        usual = scene.shown(other, np.quantile(scene.cloud[:, other], _LOW_MIDDLE_HIGH))
        for value in usual if values is None else finite_array(values, "values").ravel():
            cells.append(
                (
                    state,
                    other,
                    value,
                    _cut(scene, state, {scene.run.states[other]: value}, draws, equilibria),
                )
            )
    if not cells:
        raise InputError("values is empty. Give at least one value, or leave values= out.")
    columns = len(cells) // len(picks)
    panel = (3.6, 2.2 if columns > 2 else 2.8)
    canvas = Canvas(len(cells), columns=columns, panel=panel, ax=ax, choose="states= and values=")
    handles: list[Artist] = []
    for index, (axes, (state, other, value, cut)) in enumerate(
        zip(canvas.axes, cells, strict=True)
    ):
        scene.set_scales(axes, state, state)
        if index % columns:
            axes.sharey(canvas.axes[index - index % columns])
            axes.tick_params(labelleft=False)
        else:
            label(axes, y=f"next {scene.names[state]}")
        handles += _draw_slice(axes, cut, level)
        label(
            axes, x=scene.names[state], title=f"{short(scene.names[other], 16)} = {numeral(value)}"
        )
    rest = "remaining states at their medians" * (scene.size > 2)
    return canvas.finish(
        handles,
        scene.note("conditional equilibria" * equilibria, rest, _LAG_NOTE * (scene.lags > 1)),
    )


def _cut(
    scene: Scene, state: int, at: Mapping[str, float], draws: int, equilibria: bool
) -> tuple[Curve, Equilibria | None]:
    name = scene.run.states[state]
    others = {other: value for other, value in at.items() if other != name}
    grid = scene.axis(state, 101)
    where: dict[str, Any] = {
        "at": others,
        "covariates": scene.covariates,
        "units": scene.units_name,
    }
    curve = conditional_curve(scene.run, name, grid=grid, draws=draws, **where)
    if not equilibria or (scene.size == 1 and draws == 200):  # The scene has searched so many.
        return curve, scene.marks if equilibria else None
    return curve, conditional_equilibria(scene.run, name, draws=draws, **where)


def _draw_slice(ax: Axes, cut: tuple[Curve, Equilibria | None], level: float) -> list[Artist]:
    (grid, curves, support), found = cut
    handles = band(ax, grid, curves, level, "mean of f")
    handles += ax.plot(grid, grid, "--", color=GREY, lw=1, zorder=2.6, label="no change")
    veil(ax, support, grid)
    handles += mark_equilibria(ax, found, 0, 0) if found else []
    ax.set_xlim(grid[0], grid[-1])
    return handles


def _sampled_steps(ax: Axes, scene: Scene) -> Artist:
    states = scene.run.draws["states"][0, 0]
    before, after = (scene.shown(0, x) for x in scene.model.transitions(scene.run.data, states))
    stride = 1 + len(before) // 2000
    style: dict[str, Any] = {"ms": 3.5, "mew": 0, "alpha": 0.5, "color": VERMILION, "zorder": 1.5}
    return ax.plot(before[::stride], after[::stride], "o", label="steps in one draw", **style)[0]

"""The local linearisation as a network."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, PathPatch, RegularPolygon
from matplotlib.path import Path
from matplotlib.patheffects import Normal, Stroke
from matplotlib.text import Text

from gpssm.analysis.linearisation import linearize
from gpssm.analysis.one_series import for_series
from gpssm.analysis.own_functions import mean_slopes
from gpssm.analysis.support import spread_of, visited_inputs
from gpssm.analysis.units import UnitsName
from gpssm.dynamics.varying.own_dynamics import own_dynamics
from gpssm.framework.arrays import Array, require_level
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import PAGE_WIDTH, TEXT_SIZE, Canvas
from gpssm.plots.labels import inches, literal, short_names
from gpssm.plots.marks import BLUE, GREY, INK, ORANGE, VERMILION, interval, percent, stroke
from gpssm.plots.scene import Scene, scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_NODE, _LOOP = 0.09, 0.18
_MOST_NUMBERS = 12
_NUMBER_INCHES = np.array([0.7, 0.3])


def network(
    fit: FitLike | Run,
    *,
    at: Any = None,
    covariates: Any = None,
    level: float = 0.9,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """The slopes of f at one point: an arrow from each input to each state that it moves.

    An arrow's numbers are the posterior mean of ∂ next state / ∂ input and its interval, and its
    width is that slope in standard deviations. It is faint where the interval holds zero.
    Covariates and earlier lags are square. Where the series' slopes differ, their standard
    deviation across series is a third number, and a pale rim on either side of the arrow.

    Args:
        at: The point; by default the states' mean.
        covariates: Their values in the data's units; by default their means.
    """
    require_level(level)
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    slopes = linearize(scene.run, at, covariates=covariates, units=units)["jacobian"].values
    if slopes.shape[1] != 1:
        raise InputError(f"at holds {slopes.shape[1]} points. Give one value for each state.")
    mean, (lower, _, upper) = slopes[:, 0].mean(axis=0), interval(slopes[:, 0], level)
    is_clear = (lower > 0) | (upper < 0)
    count = mean.shape[1]
    names = short_names(scene.model.input_names, 16)
    # The ring has the radius 1, and its loops reach to 1.5. The names stand outside them.
    margin = max(inches(literal(Text(text=name)).get_text(), TEXT_SIZE) for name in names) + 0.2
    unit = min(1.3 if count > 2 else 1.7, (PAGE_WIDTH - 2 * margin) / 3)
    across, up = 1.5 + margin / unit, 1.7 if count > 2 else 0.4
    canvas = Canvas(panel=(2 * across * unit, 2 * up * unit), ax=ax)
    axes = canvas.axes[0]
    angles = np.pi - 2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    _nodes(axes, places, names, scene.size)
    visited, width = visited_inputs(scene.run), scene.size * scene.lags
    spread = np.concatenate(
        [
            spread_of(scene.units.to_data(visited[..., :width])),
            spread_of(visited)[width:] * np.tile(scene.units.covariate_scales, scene.lags),
        ]
    )
    strength = np.abs(mean) * spread / spread[: scene.size, None]
    between = np.where(is_clear & (np.eye(scene.size, count) == 0), strength, 0)
    least_numbered = np.sort(between, axis=None)[::-1][:_MOST_NUMBERS][-1]
    sds = _sds_across_series(scene, at)
    handles: list[Artist] = []
    numbered: list[tuple[Array, Array]] = []
    for state, source in np.argwhere(mean != 0).tolist():
        slope, clear = mean[state, source], is_clear[state, source]
        kind = (
            ("raises" if slope > 0 else "lowers") if clear else f"{percent(level)} interval holds 0"
        )
        style: dict[str, Any] = {
            "color": (BLUE if slope > 0 else VERMILION) if clear else GREY,
            "alpha": 1.0 if clear else 0.35,
            "linestyle": "-" if slope > 0 or not clear else (0, (3, 1)),
        }
        handles.append(stroke(kind, lw=2, **style))
        style |= {"lw": 0.5 + 3.5 * strength[state, source] / strength.max(), "zorder": 1 + clear}
        style["label"] = f"{source} to {state}"
        figures = np.array([slope, lower[state, source], upper[state, source]])
        if sds is not None:
            figures = np.append(figures, sds[state, source])
            rim = 16 * sds[state, source] * spread[source] / spread[state] / strength.max()
            halo = Stroke(linewidth=style["lw"] + min(rim, 10), foreground=ORANGE, alpha=0.4)
            style["path_effects"] = [halo, Normal()]
            handles.append(stroke("differences between series", lw=5, color=ORANGE, alpha=0.4))
        if source == state:
            _number(axes, _loop(axes, places[state], style), figures)
        else:
            spots = _arrow(axes, places[source], places[state], style)
            if count <= 3 or (clear and strength[state, source] >= least_numbered):
                numbered.append((figures, spots))
    _numbers_apart(axes, numbered, _NUMBER_INCHES * [1, 1 if sds is None else 1.4] / unit)
    centre = 0 if count > 1 else -1.2
    axes.set(xlim=(centre - across, centre + across), ylim=(-up, up), aspect="equal")
    axes.set_axis_off()
    where = "slopes at the states' mean" if at is None else "slopes at the given point"
    where += f", with {percent(level)} intervals"
    return canvas.finish(sorted(handles, key=lambda h: str(h.get_label()))[::-1], scene.note(where))


def _sds_across_series(scene: Scene, at: Any) -> Array | None:
    """(states, inputs) in the figure's units; None unless the series' slopes differ."""
    run, units = scene.run, scene.units
    if own_dynamics(run.model).deviations is None:
        return None
    point = scene.cloud.mean(axis=0)[None] if at is None else units.points(run, at)
    inputs = run.inputs(point, scene.covariates)
    slopes = mean_slopes(run, inputs, pick_draws(run.draws, 100))[1]
    states = units.slopes(inputs[0, : scene.size * scene.lags])
    sources = np.append(states, np.tile(units.covariate_scales, scene.lags))
    return np.asarray(
        slopes.std(axis=1, ddof=1).mean(axis=0) * states[: scene.size, None] / sources
    )


def _nodes(ax: Axes, places: Array, names: list[str], states: int) -> None:
    style: dict[str, Any] = {"facecolor": "white", "edgecolor": INK, "lw": 1.2, "zorder": 4}
    for index, ((x, y), name) in enumerate(zip(places, names, strict=True)):
        square = RegularPolygon((x, y), 4, radius=1.2 * _NODE, orientation=np.pi / 4, **style)
        ax.add_artist(Circle((x, y), _NODE, **style) if index < states else square)
        out = 1 + _NODE + 0.08 + (1.8 * _LOOP if index < states else 0)
        ha = "left" if x > 0.2 else "right" if x < -0.2 else "center"
        va = "bottom" if y > 0.9 else "top" if y < -0.9 else "center"
        literal(ax.text(out * x, out * y, name, ha=ha, va=va, fontsize=TEXT_SIZE))


def _arrow(ax: Axes, start: Array, end: Array, style: dict[str, Any]) -> Array:
    """Draw a bowed arrow between two nodes. Return places (n, 2) for its number, the best first."""
    bend = (start + end) / 2 + 0.16 * np.array([[0, 1], [-1, 0]]) @ (end - start)
    gaps = [1.45 * _NODE * (bend - node) / np.hypot(*(bend - node)) for node in (start, end)]
    tail, tip = start + gaps[0], end + gaps[1]
    neck = tip + 0.7 * gaps[1]
    curve = Path([tail, bend, neck], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
    ax.add_artist(PathPatch(curve, fill=False, **style))
    head = ax.add_artist(FancyArrowPatch(tuple(bend), tuple(tip), shrinkA=0, shrinkB=0, **style))
    head.update({"arrowstyle": "-|>", "mutation_scale": 15 + 2.5 * style["lw"]})
    head.update({"linewidth": 0, "linestyle": "-", "label": "_head", "path_effects": []})
    along = np.array([0.55, 0.7, 0.4, 0.8, 0.25])[:, None]
    return np.asarray((1 - along) ** 2 * tail + 2 * along * (1 - along) * bend + along**2 * neck)


def _loop(ax: Axes, place: Array, style: dict[str, Any]) -> Array:
    centre = place * (1 + _NODE + 0.8 * _LOOP)
    ax.add_artist(Circle(tuple(centre), _LOOP, fill=False, **style))
    return centre


def _numbers_apart(ax: Axes, numbered: list[tuple[Array, Array]], size: Array) -> None:
    """Put each number at its arrow's first free place. A weak slope that finds none has none."""
    taken = np.empty((0, 2))
    for figures, spots in sorted(numbered, key=lambda each: -abs(each[0][0])):
        is_free = (np.abs(spots[:, None] - taken) / size).max(axis=2).min(axis=1, initial=2) > 1
        if is_free.any():
            taken = np.vstack([taken, spots[is_free][0]])
            _number(ax, taken[-1], figures)


def _number(ax: Axes, place: Array, figures: Array) -> None:
    """A slope, and under it the ends of its interval unless it is fixed; then any spread."""
    box = {"facecolor": "white", "lw": 0, "pad": 0.1, "boxstyle": "round", "alpha": 0.9}
    size = np.abs(figures).max()
    form = "z.2f" if 0.05 < size < 10 else "z,.0f" if 10 <= size < 1e5 else "z.2g"
    words, low, high, *spread = (format(each, form).replace("-", "−") for each in figures)
    words += f"\n({low}, {high})" * bool(np.ptp(figures[:3]) > 1e-9 * size)
    words += "".join(f"\nSD {each}" for each in spread)
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": TEXT_SIZE - 2}
    ax.text(place[0], place[1], words, color=INK, bbox=box, zorder=5, **style)

"""Plots of what moves the states: each term of f, and the response to a push."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpssm.analysis import linearisation
from gpssm.analysis.draws import chosen
from gpssm.analysis.one_series import for_series
from gpssm.analysis.terms import main_terms, term_curve, term_inputs
from gpssm.analysis.units import UnitsName, units_of
from gpssm.framework.arrays import require_level
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import short, short_names
from gpssm.plots.marks import GREY, band, nth_style, percent, swatch, veil
from gpssm.plots.scales import set_scales
from gpssm.plots.scene import scene_of
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run


def terms(
    fit: FitLike | Run,
    *,
    terms: Any = None,
    inputs: Any = None,
    states: Any = None,
    level: float = 0.9,
    draws: int = 200,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """What each term of f adds to the next states, along each input that it reads.

    A term is centred on its mean over the data, and its other inputs stand at their means.

    Args:
        terms: The terms to show, as `Fit.contributions` names them; by default all, except the
            pairs of `Interactions`.
        inputs: The inputs to vary; by default all that a term reads.
        states: The next states to show; by default all that a term feeds.
    """
    require_level(level)
    run = for_series(run_of(fit), series)
    scales = units_of(run, units)
    reads, every_input = (main_terms if terms is None else term_inputs)(run), run.model.input_names
    wanted = [list(reads)[position] for position in chosen(terms, list(reads), "term")]
    varied = [every_input[position] for position in chosen(inputs, every_input, "input")]
    picks, names = chosen(states, run.states, "state"), short_names(run.states)
    cells = [(term, name) for term in wanted for name in reads[term] if name in varied]
    if not cells:
        raise InputError(
            "No chosen term of f depends on a chosen input, so there is no curve to draw. "
            "Leave terms= and inputs= out, or see plots.transition."
        )
    curves = [term_curve(run, term, name, draws) for term, name in cells]
    columns = 2 if len(cells) in (2, 4) else 3
    panel = (5.6, 3.6) if len(cells) == 1 else (3.6, 2.1)
    canvas = Canvas(len(cells), columns=columns, panel=panel, ax=ax, choose="terms= and inputs=")
    handles: dict[int, Artist] = {}
    for index, (axes, (term, name), curve) in enumerate(
        zip(canvas.axes, cells, curves, strict=True)
    ):
        grid, values, support = curve
        values = values * [unit.scale for unit in scales.states]
        if (column := every_input.index(name)) < len(run.states) * run.model.dynamics.lags:
            unit = scales.states[column % len(run.states)]
            grid = unit.to_data(grid)
            set_scales(axes, unit, None)
        axes.axhline(0, color=GREY, lw=0.6)
        for state in [state for state in picks if values[..., state].any()] or picks:
            words = " ".join(
                filter(None, ["on next", scales.states[state].transform, names[state]])
            )
            handles[state] = band(axes, grid, values[..., state], level, words, **nth_style(state))[
                0
            ]
        veil(axes, support, grid)
        axes.set_xlim(grid[0], grid[-1])
        is_first = index % canvas.columns == 0
        label(axes, x=short(name), y="contribution" * is_first, title=f"term: {short(term, 22)}")
    area = swatch(GREY, f"{percent(level)} interval", 0.3)
    return canvas.finish([*(handles[state] for state in sorted(handles)), area])


def push_response(
    fit: FitLike | Run,
    push: Mapping[str, float],
    *,
    start: Any = None,
    steps: int = 20,
    covariates: Any = None,
    level: float = 0.9,
    series: Any = None,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """How far a push moves each state from its unpushed path, step by step, without noise.

    Args:
        push: The size of the push to each named state.
        start: Where the paths start, as in `Fit.push_response`.
        covariates: Their values in the data's units; by default their means.
    """
    require_level(level)
    scene = scene_of(for_series(run_of(fit), series), covariates, units)
    response = linearisation.push_response(
        scene.run, push, start=start, steps=steps, covariates=covariates, units=units
    )
    canvas = Canvas(panel=(5.6, 3.2), ax=ax)
    axes, x = canvas.axes[0], response["step"].values * scene.units.time.size
    axes.axhline(0, color=GREY, lw=0.6)
    handles = [
        band(axes, x, response.values[..., state], level, name, median=True, **nth_style(state))[0]
        for state, name in enumerate(scene.names)
    ]
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    label(axes, x=f"{scene.units.time.many} after the push", y="median change in the state")
    pushed = ", ".join(f"{short(name)} by {size:+g}" for name, size in push.items())
    handles.append(swatch(GREY, f"{percent(level)} interval", 0.3))
    return canvas.finish(handles, scene.note(f"after pushing {pushed}"))

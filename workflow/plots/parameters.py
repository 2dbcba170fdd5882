"""Plots of single parameters: their chains, and their priors against their posteriors."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from gpssm.analysis.densities import density
from gpssm.analysis.draws import chosen, generator, prior_values
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import short_names
from gpssm.plots.marks import BLUE, GREY, nth_style
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_MOST_BY_DEFAULT = 12
_PANEL = (3.6, 1.55)


Elements = dict[str, tuple[str, Any]]
"""Single numbers by their labels in `fit.summary()`, each with its parameter and its position."""


def free_elements(run: Run) -> Elements:
    """Every free number, in the summary's order."""
    variables = run.variables.items()
    return {words: (name, index) for name, each in variables for words, index in each.rows(name)}


def traces(fit: FitLike | Run, *, parameters: Any = None, ax: Axes | None = None) -> Figure:
    """Each chain's draws in their order. Chains that have converged overlap, with no trend.

    Args:
        parameters: Names such as "loadings", or rows of `fit.summary()` such as
            "dynamic_cov[a, b]". By default the log likelihood and the first 11 rows.
    """
    run = run_of(fit)
    elements, note = _picked({"log_lik": ("log_lik", ()), **free_elements(run)}, parameters)
    canvas = _grid(len(elements), ax)
    titles = short_names(elements, 40)
    handles: list[Artist] = []
    for index, (axes, (name, at)) in enumerate(zip(canvas.axes, elements.values(), strict=True)):
        for number, chain in enumerate(run.draws[name][:, :, *at]):
            style = nth_style(number)
            style |= {"marker": "o" if len(chain) == 1 else ""}
            handles += axes.plot(chain, lw=0.6, alpha=0.8, label=f"chain {number}", **style)
        whole = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        axes.xaxis.set_major_locator(whole)
        label(axes, title=titles[index], x="draw" if canvas.is_lowest(index) else "")
    return canvas.finish(handles if run.settings.chains <= 12 else [], note)


def priors(
    fit: FitLike | Run,
    *,
    parameters: Any = None,
    posterior: bool = True,
    draws: int = 2000,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Figure:
    """The prior density of each free parameter, and its posterior, each scaled to its own peak.

    A parameter that is always positive is drawn as the density of its logarithm.

    Args:
        parameters: As in `traces`. By default the first 12 rows of the summary.
        posterior: Whether to draw the posterior too.
    """
    run = run_of(fit)
    if not (every := free_elements(run)):
        raise InputError(
            "Every parameter of this model is fixed, so none has a prior to draw. "
            "Give a prior in the place of a number, or see plots.prior_draws."
        )
    elements, note = _picked(every, parameters)
    prior = prior_values(run, generator(seed), draws)
    canvas = _grid(len(elements), ax)
    titles = short_names(elements, 40)
    handles: list[Artist] = []
    for axes, (name, at), title in zip(canvas.axes, elements.values(), titles, strict=True):
        samples = {"prior": np.array([np.asarray(values[name])[at] for values in prior])}
        if posterior:
            samples["posterior"] = run.draws[name][:, :, *at].ravel()
        handles = _densities(axes, samples)
        label(axes, title=title)
    return canvas.finish(handles, note)


def _densities(ax: Axes, samples: dict[str, Array]) -> list[Artist]:
    is_log = all((sample > 0).all() for sample in samples.values())
    samples = {name: np.log(sample) if is_log else sample for name, sample in samples.items()}
    # Priors may have very heavy tails, which would squeeze all else into a line.
    tails = {"prior": 0.02 if is_log else 0.08, "posterior": 0.002}
    ends = [np.quantile(each, [tails[name], 1 - tails[name]]) for name, each in samples.items()]
    margin = 0.1 * float(np.ptp(ends)) or 1.0
    grid = np.linspace(np.min(ends) - margin, np.max(ends) + margin, 400)
    x = np.exp(grid) if is_log else grid
    handles: list[Artist] = []
    for (name, sample), colour in zip(samples.items(), (GREY, BLUE), strict=False):
        height = density(sample, grid)
        height /= height.max() or 1.0
        handles.append(ax.fill_between(x, height, color=colour, alpha=0.45, lw=0, label=name))
    if is_log:
        ax.set_xscale("log")
        ax.minorticks_off()
        multiples = (1,) if np.ptp(grid) > 6 else (1, 3) if np.ptp(grid) > 3.5 else (1, 2, 5)
        ax.xaxis.set_major_locator(LogLocator(subs=multiples, numticks=6))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set(xlim=(x[0], x[-1]), ylim=(0, 1.05), yticks=[])
    ax.spines["left"].set_visible(False)
    return handles


def _picked(every: Elements, given: Any) -> tuple[Elements, str]:
    if given is None:
        note = f"the first {_MOST_BY_DEFAULT} of {len(every)}; choose others with parameters="
        return dict([*every.items()][:_MOST_BY_DEFAULT]), note * (len(every) > _MOST_BY_DEFAULT)
    names = list(dict.fromkeys([name for name, _ in every.values()] + list(every)))
    wanted = [names[position] for position in chosen(given, names, "free parameter")]
    return {w: each for name in wanted for w, each in every.items() if name in (each[0], w)}, ""


def _grid(count: int, ax: Axes | None) -> Canvas:
    panel = _PANEL if count > 1 else (5.6, 2.4)
    return Canvas(count, columns=2, panel=panel, ax=ax, choose="parameters=")

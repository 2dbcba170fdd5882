"""Plots of single parameters: their chains, and their priors against their posteriors."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gpssm.analysis.densities import density
from gpssm.analysis.prediction import prior_parameters
from gpssm.framework.arrays import Array
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import Canvas, chosen, label
from gpssm.plots.labels import short_names
from gpssm.plots.marks import BLUE, GREY, nth_style
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run

_MOST_BY_DEFAULT = 12
_PANEL = (3.6, 1.55)


class Element(NamedTuple):
    """One free number of a parameter, labelled as in `fit.summary()`."""

    label: str
    name: str
    position: tuple[int, ...]

    def of(self, array: Array) -> Array:
        """Its draws, from those of the whole parameter."""
        index: Any = (..., *self.position)
        return np.asarray(array[index])


def free_elements(run: Run) -> list[Element]:
    """Every free number, in the summary's order."""
    return [
        Element(words, name, position)
        for name, variable in run.variables.items()
        for words, position in variable.rows(name)
    ]


def traces(fit: FitLike | Run, *, parameters: Any = None, ax: Axes | None = None) -> Figure:
    """Each chain's draws in their order. Chains that have converged overlap, with no trend.

    Args:
        parameters: Names such as "loadings", or rows of `fit.summary()` such as
            "dynamic_cov[a, b]". By default the log likelihood and the first 11 rows.
    """
    run = run_of(fit)
    every = [Element("log_lik", "log_lik", ()), *free_elements(run)]
    elements, note = _picked(every, parameters)
    canvas = _grid(len(elements), ax)
    titles = short_names((element.label for element in elements), 40)
    handles: list[Artist] = []
    for index, (axes, element) in enumerate(zip(canvas.axes, elements, strict=True)):
        for number, chain in enumerate(element.of(run.draws[element.name])):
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
    prior = prior_parameters(run, draws=draws, seed=seed)
    canvas = _grid(len(elements), ax)
    titles = short_names((element.label for element in elements), 40)
    handles: list[Artist] = []
    for axes, element, title in zip(canvas.axes, elements, titles, strict=True):
        samples = {"prior": element.of(prior[element.name])}
        if posterior:
            samples["posterior"] = element.of(run.draws[element.name]).ravel()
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
        ax.set_xticks(_round_numbers(x[0], x[-1]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set(xlim=(x[0], x[-1]), ylim=(0, 1.05), yticks=[])
    ax.spines["left"].set_visible(False)
    return handles


def _round_numbers(low: float, high: float) -> Array:
    """Three to five ticks for a logarithmic axis."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for multiples in ([1], [1, 3], [1, 2, 5]):
        ticks = np.outer(powers, multiples).ravel()
        if len(ticks := ticks[(low <= ticks) & (ticks <= high)]) >= 3:
            return ticks[:: -(-len(ticks) // 5)]
    return np.asarray(MaxNLocator(4).tick_values(low, high)[1:-1])


def _picked(every: list[Element], given: Any) -> tuple[list[Element], str]:
    if given is None:
        note = f"the first {_MOST_BY_DEFAULT} of {len(every)}; choose others with parameters="
        return every[:_MOST_BY_DEFAULT], note if len(every) > _MOST_BY_DEFAULT else ""
    names = list(dict.fromkeys([each.name for each in every] + [each.label for each in every]))
    wanted = [names[position] for position in chosen(given, names, "free parameter")]
    found = (each for name in wanted for each in every if name in (each.name, each.label))
    return list(dict.fromkeys(found)), ""


def _grid(count: int, ax: Axes | None) -> Canvas:
    panel = _PANEL if count > 1 else (5.6, 2.4)
    return Canvas(count, columns=2, panel=panel, ax=ax, choose="parameters=")

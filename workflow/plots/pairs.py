"""Which pairs of inputs interact."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpssm.analysis.interactions import pair_probabilities
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import TEXT_SIZE, Canvas, name_rows
from gpssm.plots.labels import literal, short_names
from gpssm.plots.marks import INK
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run


def interactions(fit: FitLike | Run, *, ax: Axes | None = None) -> Figure:
    """The probability that each pair of inputs interacts, in a fit with `Interactions`."""
    run = run_of(fit)
    table = pair_probabilities(run)
    if table.empty:
        raise InputError(
            "This model has no terms for pairs. Fit GPDynamics(kernel=Interactions()) first."
        )
    names = [name for name in run.model.input_names if name in {*table["first"], *table["second"]}]
    shares = np.full((len(names) - 1,) * 2, np.nan)
    for first, second, probability in table[["first", "second", "probability"]].to_numpy():
        column, row = sorted([names.index(first), names.index(second)])
        shares[row - 1, column] = np.fmax(shares[row - 1, column], probability)
    side = min(2.2 + 0.4 * len(shares), 7.0)
    canvas = Canvas(panel=(max(side, 4.2), side - 0.6), ax=ax)
    axes, labels = canvas.axes[0], short_names(names)
    edges = np.arange(len(names)) - 0.5
    axes.pcolormesh(edges, edges, shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
    for row, column in np.argwhere(~np.isnan(shares)):
        share = shares[row, column]
        words = "<1" if share < 0.01 else ">99" if share > 0.99 else f"{100 * share:.0f}"
        colour, size = "white" if share > 0.6 else INK, min(TEXT_SIZE, 120 / len(shares))
        axes.text(column, row, words, ha="center", va="center", color=colour, fontsize=size)
    name_rows(axes, labels[1:])
    axes.set_xticks(range(len(shares)), labels[:-1], rotation=40, ha="right")
    for text in axes.get_xticklabels():
        literal(text)
    return canvas.finish(note="probability, in %, that two inputs interact")

"""The result of a model comparison."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpssm.analysis.comparison import ModelComparison
from gpssm.framework.errors import InputError
from gpssm.plots.canvas import Canvas, label, name_rows
from gpssm.plots.labels import short_names
from gpssm.plots.marks import BLUE, GREY


def require_comparison(result: object) -> None:
    """Refuse anything but what `compare_models` returns."""
    if not isinstance(result, ModelComparison):
        raise InputError(
            f"The comparison is a {type(result).__name__}. Give what gpssm.compare_models returns."
        )


def comparison(result: ModelComparison[Any], *, ax: Axes | None = None) -> Figure:
    """Each model's held-out score less the best one's, with two standard errors to each side.

    Args:
        result: What `gpssm.compare_models` returns.
    """
    require_comparison(result)
    table = result.table
    canvas = Canvas(panel=(5.6, 0.5 + 0.4 * len(table)), ax=ax)
    axes, rows = canvas.axes[0], np.arange(len(table))
    difference, reach = table["difference"].to_numpy(), 2 * table["difference_se"].to_numpy()
    axes.axvline(0, color=GREY, lw=0.8, ls="--")
    words = "two standard errors to each side"
    bars = axes.hlines(rows, difference - reach, difference + reach, color=BLUE, label=words)
    dots = axes.plot(difference, rows, "o", color=BLUE, label="difference")
    name_rows(axes, short_names(table.index))
    label(axes, x="held-out log score, less the best")
    return canvas.finish([*dots, bars])

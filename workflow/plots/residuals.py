"""The one-step errors behind `Fit.checks`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from gpssm.analysis.checks.checking import checks_of
from gpssm.analysis.checks.scores import one_step_scores
from gpssm.analysis.densities import autocorrelations
from gpssm.analysis.draws import chosen
from gpssm.plots.canvas import Canvas, label
from gpssm.plots.labels import short_names
from gpssm.plots.marks import BLUE, GREY, VERMILION, stroke, swatch
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run
from gpssm.running.picking import spread_evenly

_PANELS = {
    "errors": {"trend", "season", "spread", "outliers", "zeros"},
    "autocorrelation": {"autocorrelation", "season"},
    "quantiles": {"skew", "floor or ceiling", "outliers"},
}
_MOST_POINTS = 2000


def checks(fit: FitLike | Run, *, columns: Any = None) -> Figure:
    """Each indicator's one-step errors as normal scores: in order, by lag, and by quantile.

    A panel is red if it bears on a check that the indicator fails.

    Args:
        columns: The indicators to show; by default all.
    """
    run = run_of(fit)
    names, positions = run.panel.indicators, run.data.positions
    picks, titles = chosen(columns, names, "column"), short_names(names, 12)
    scores, found = one_step_scores(run).normal, checks_of(run)
    canvas = Canvas(3 * len(picks), columns=3, panel=(2.4, 1.6 if len(picks) > 1 else 2.1))
    lags = np.arange(1, np.clip((positions.max() + 1) // 4, 1, 12) + 1)
    legend: list[Any] = [swatch(GREY, "95% band of independent errors", 0.25)]
    for row, column in enumerate(picks):
        axes, own = canvas.axes[3 * row : 3 * row + 3], scores[:, column]
        failed = {
            each.check for each in found if each.indicator == names[column] and not each.passed
        }
        colours = [VERMILION if failed & checked else BLUE for checked in _PANELS.values()]
        seen = np.flatnonzero(np.isfinite(own))
        some = spread_evenly(len(seen), _MOST_POINTS)
        dots: dict[str, Any] = {"ms": 2.5, "mew": 0, "ls": ""}
        axes[0].plot(seen[some] + 1, own[seen[some]], marker="o", color=colours[0], **dots)
        reach = 1.96 / np.sqrt(max(len(seen), 4))
        axes[1].axhspan(-reach, reach, color=GREY, alpha=0.25, lw=0)
        axes[1].bar(lags, autocorrelations(own, positions, len(lags)), 0.5, color=colours[1])
        axes[1].xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes[2].plot([-3, 3], [-3, 3], color=GREY, lw=0.8)
        normal = ndtri((some + 0.5) / max(len(seen), 1))
        axes[2].plot(normal, np.sort(own[seen])[some], marker="o", color=colours[2], **dots)
        for ax, words in zip(axes, _PANELS, strict=True):
            label(ax, title=f"{titles[column]}: {words}")
        for ax in axes[:2]:
            ax.axhline(0, color=GREY, lw=0.6)
        if failed:
            legend.append(stroke("bears on a failed check", color=VERMILION, marker="o", ls=""))
    for ax, words in zip(canvas.axes[-3:], ("row", "lag", "normal quantile"), strict=True):
        label(ax, x=words)
    return canvas.finish(legend)

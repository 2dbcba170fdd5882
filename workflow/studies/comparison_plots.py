"""The figure of one measure of a comparison."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from gpssm.plots.canvas import Canvas, label, name_rows

_ON_LOG_SCALE = ("ess_", "seconds_")
_MARKERS = "osD^v<>"


def plot_measure(rows: pd.DataFrame, measure: str, by: str) -> Figure:
    """These rows of `Comparison.table`. Those that differ only in `by` share a panel."""
    rows, rivals = rows.assign(rival=rows[by]), list(rows[by].unique())
    panels = [name for name in ("model", "sampler", "data") if name != by]
    groups = list(rows.groupby(panels, sort=False))
    is_over_time = rows["row"].notna().any()
    height = 0.6 + rows["quantity"].nunique() * (0.12 + 0.06 * len(rivals))
    canvas = Canvas(len(groups), columns=2, panel=(5.6, 2.4 if is_over_time else height))
    for ax, (names, group) in zip(canvas.axes, groups, strict=True):
        (_over_time if is_over_time else _by_quantity)(ax, group, rivals, measure)
        label(ax, title=", ".join(n for n in dict.fromkeys(names) if n not in panels))
    limits = [ax.get_xlim() for ax in canvas.axes]
    for ax in () if is_over_time else canvas.axes:
        ax.set_xlim(np.min(limits), np.max(limits))
    keys = [
        Line2D([], [], color=f"C{i}", marker=None if is_over_time else _marker(i), label=name)
        for i, name in enumerate(rivals)
    ]
    return canvas.finish(keys, "Means over the replicates, ± 2 standard errors")


def _marker(position: int) -> str:
    return _MARKERS[position % len(_MARKERS)]


def _over_time(ax: Axes, group: pd.DataFrame, rivals: list[str], measure: str) -> None:
    for (rival, _), line in group.groupby(["rival", "quantity"], sort=False):
        colour, row = f"C{rivals.index(rival)}", line["row"].to_numpy(float)
        mean, margin = line["mean"], 2 * line["mcse"].fillna(0)
        ax.plot(row, mean, color=colour, linewidth=1)
        ax.fill_between(row, mean - margin, mean + margin, color=colour, alpha=0.2, linewidth=0)
    ax.set_ylim(0, 1)
    label(ax, x="row", y="state update rate")


def _by_quantity(ax: Axes, group: pd.DataFrame, rivals: list[str], measure: str) -> None:
    quantities = list(group["quantity"].unique())
    for rival, dots in group.groupby("rival", sort=False):
        i = rivals.index(rival)
        heights = dots["quantity"].map(quantities.index) + 0.7 * ((i + 0.5) / len(rivals) - 0.5)
        means, margins = dots["mean"].replace(np.inf, np.nan), 2 * dots["mcse"].fillna(0)
        ax.errorbar(means, heights, xerr=margins, fmt=_marker(i), color=f"C{i}", markersize=3.5)
    for i in range(0, len(quantities), 2):
        ax.axhspan(i - 0.5, i + 0.5, color="0.95", zorder=0)
    name_rows(ax, quantities)
    label(ax, x=measure.replace("ess_", "ESS ").replace("_", " "))
    if measure.startswith(_ON_LOG_SCALE):
        ax.set(xscale="log", xlim=(group["mean"].min() / 3.2, group["mean"].max() * 3.2))
        ax.xaxis.set_minor_formatter(NullFormatter())

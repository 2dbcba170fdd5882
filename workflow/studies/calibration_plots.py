"""The figures of a calibration. Elements of one parameter share a panel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter
from scipy import stats

from gpssm.framework.arrays import Array
from gpssm.plots.canvas import Canvas, label, name_rows
from gpssm.plots.marks import stroke
from gpssm.studies.fits import r_hat_limit
from gpssm.studies.folder import Record
from gpssm.studies.uniformity import GRID, counts_below, simultaneous_band

_BLUE, _RED, _BAND = "#2166ac", "#b2182b", "#d9e6f2"
_MOST_INTERVALS = 400


class Ranked(NamedTuple):
    """A calibration's tables, the records of its fits that ran, its rejections and target ESS."""

    table: pd.DataFrame
    fits: pd.DataFrame
    records: list[Record]
    rejected: pd.Index
    ess: int


def _by_parameter(table: pd.DataFrame) -> tuple[Canvas, Iterator[tuple[Axes, pd.DataFrame]]]:
    groups = list(table.groupby("parameter", sort=False))
    canvas = Canvas(len(groups), columns=3, panel=(2.4, 1.8))
    for ax, (name, _) in zip(canvas.axes, groups, strict=True):
        label(ax, title=name)
    return canvas, zip(canvas.axes, (group for _, group in groups), strict=True)


def _name_axes(canvas: Canvas, *, x: str, y: str) -> None:
    for i, ax in enumerate(canvas.axes):
        label(ax, x=x * canvas.is_lowest(i), y=y * (i % canvas.columns == 0))


def _ecdf(study: Ranked) -> Figure:
    canvas, groups = _by_parameter(study.table)
    counts = study.table.groupby("quantity").size()
    bands = {count: simultaneous_band(count) for count in counts.unique()}
    for ax, group in groups:
        lower, upper = bands[counts[group["quantity"]].max()]
        ax.fill_between(GRID, lower - GRID, upper - GRID, color=_BAND, linewidth=0)
        ax.axhline(0, color="0.5", linewidth=0.6)
        faint = max(0.35, group["quantity"].nunique() ** -0.3)
        for quantity, rows in group.groupby("quantity", sort=False):
            colour, alpha = (_RED, 1.0) if quantity in study.rejected else (_BLUE, faint)
            gaps = counts_below(rows["rank"].to_numpy()) / len(rows) - GRID
            ax.plot(np.r_[0, GRID, 1], np.r_[0, gaps, 0], color=colour, linewidth=0.8, alpha=alpha)
    _name_axes(canvas, x="rank of the truth", y="ECDF − uniform")
    keys = [stroke("one quantity", color=_BLUE), Patch(color=_BAND, label="simultaneous 95% band")]
    keys += [stroke("rejected, after correction", color=_RED)] * bool(len(study.rejected))
    return canvas.finish(keys, "By chance alone, one line in twenty leaves its band somewhere")


def _ranks(study: Ranked) -> Figure:
    groups = list(study.table.groupby("parameter", sort=False))
    canvas = Canvas(2 * len(groups), columns=4, panel=(1.8, 1.4))
    scores = np.linspace(-4, 4, 101)
    for (name, group), left, right in zip(groups, canvas.axes[::2], canvas.axes[1::2], strict=True):
        bins = int(np.clip(len(group) // 20, 5, 20))
        left.hist(group["rank"], bins, range=(0, 1), density=True, color=_BLUE, alpha=0.7)
        left.axhline(1, color="black", linewidth=1)
        right.hist(group["z"].clip(-4, 4), 2 * bins, range=(-4, 4), density=True, color="0.6")
        right.plot(scores, stats.norm.pdf(scores), color="black", linewidth=1)
        left.set_yticks([])
        right.set_yticks([])
        label(left, title=name, x="rank")
        label(right, x="(truth − mean) / sd")
    return canvas.finish(note="Ranks must be uniform; z-scores are normal only if posteriors are")


def _estimates(study: Ranked) -> Figure:
    canvas, groups = _by_parameter(study.table)
    for ax, group in groups:
        some = group.sample(min(len(group), _MOST_INTERVALS), random_state=0)
        ax.vlines(some["truth"], some["lower"], some["upper"], color=_BLUE, alpha=0.15, linewidth=1)
        ax.plot(some["truth"], some["mean"], ".", color=_BLUE, markersize=2)
        ends = [some["truth"].min(), some["truth"].max()]
        ax.plot(ends, ends, color="black", linewidth=0.8)
        if some["lower"].min() > 0 and ends[1] > 30 * ends[0] > 0:
            ax.set(xscale="log", yscale="log")
        elif np.ptp(ends) > 10 * np.ptp(some["truth"].quantile([0.1, 0.9])):
            ax.set(xscale="asinh", yscale="asinh")  # A heavy tail would crowd the rest into a dot.
            for axis in (ax.xaxis, ax.yaxis):
                axis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    _name_axes(canvas, x="simulated", y="estimated")
    return canvas.finish(note="Posterior means and 95% intervals. Shrinkage to the prior is right")


def _averaged(study: Ranked) -> Figure:
    def pooled(source: str) -> pd.DataFrame:
        frames = (pd.DataFrame(each[source].T, index=each["parameter"]) for each in study.records)
        return pd.concat(frames)

    priors, posteriors = pooled("prior").dropna(), pooled("posterior")
    table = study.table[study.table["parameter"].isin(priors.index)]
    canvas, groups = _by_parameter(table if len(table) else study.table)
    rng = np.random.default_rng(0)
    for ax, group in groups:
        name = group["parameter"].iloc[0]
        prior = priors.loc[[name]].to_numpy().ravel() if len(table) else group["truth"].to_numpy()
        low, high = np.quantile(prior, [0.01, 0.98])
        edges = np.linspace(low, high, 21)
        draws = pd.DataFrame(posteriors.loc[[name]].to_numpy(), index=group["replicate"])
        each = np.array([_density(rows.to_numpy(), edges) for _, rows in draws.groupby(level=0)])
        resampled = each[rng.integers(len(each), size=(400, len(each)))].mean(axis=1)
        middles = (edges[1:] + edges[:-1]) / 2
        ax.fill_between(middles, *np.quantile(resampled, [0.025, 0.975], axis=0), color=_BAND)
        ax.plot(middles, each.mean(axis=0), color=_BLUE, linewidth=1)
        ax.plot(middles, _density(prior, edges), "--", color="black", linewidth=1)
        ax.set(yticks=[], ylim=(0, None))
    band = Patch(color=_BAND, label="its 95% bootstrap interval")
    return canvas.finish(
        [
            stroke("data-averaged posterior", color=_BLUE),
            band,
            stroke("prior", color="black", ls="--"),
        ]
    )


def _density(draws: Array, edges: Array) -> Array:
    return np.asarray(np.histogram(draws, edges)[0] / (draws.size * np.diff(edges)))


def _convergence(study: Ranked) -> Figure:
    worst = study.table.groupby(["parameter", "replicate"], sort=False).agg(
        {"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"}
    )
    names = list(study.table["parameter"].unique())
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(worst))
    heights = worst.index.get_level_values(0).map(names.index).to_numpy(float) + jitter
    limits = {"r_hat": r_hat_limit(study.records), "ess_bulk": study.ess, "ess_tail": study.ess}
    canvas = Canvas(3, columns=3, panel=(2.4, 0.4 + 0.28 * len(names)))
    for ax, (column, limit) in zip(canvas.axes, limits.items(), strict=True):
        values = worst[column].clip(upper=2 if column == "r_hat" else None)
        is_bad = values >= limit if column == "r_hat" else values < limit
        ax.scatter(values, heights, s=5, c=np.where(is_bad, _RED, _BLUE), alpha=0.5, linewidths=0)
        ax.axvline(max(limit, 1), color="black", linewidth=0.8)
        name_rows(ax, [name * (ax is canvas.axes[0]) for name in names])
        label(ax, x=f"worst {column} of a fit")
        if column != "r_hat":
            ax.set_xscale("log")
            ax.xaxis.set_minor_formatter(NullFormatter())
    counts = study.fits["status"].value_counts()
    kinds = ("converged", "not converged", "failed")
    return canvas.finish(note=", ".join(f"{counts.get(kind, 0)} {kind}" for kind in kinds))


PLOTS: dict[str, Callable[[Ranked], Figure]] = {
    "ecdf": _ecdf,
    "ranks": _ranks,
    "estimates": _estimates,
    "averaged": _averaged,
    "convergence": _convergence,
}

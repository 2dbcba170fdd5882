"""Plots over time: the data, the states, predictions and forecasts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from gpssm.analysis import forecasting
from gpssm.analysis.draws import chosen, observed
from gpssm.analysis.prediction import Kind, predict
from gpssm.analysis.units import UnitsName, units_of
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Indices, require_count, require_level
from gpssm.framework.time_covariates import is_made_from_time
from gpssm.plots.canvas import PAGE_WIDTH, Canvas, label
from gpssm.plots.labels import short, short_names
from gpssm.plots.marks import BLUE, INK, PALETTE, VERMILION, band, nth_style, stroke
from gpssm.plots.scales import unit_names
from gpssm.results.access import FitLike, run_of
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws

_SERIES_BY_DEFAULT = 2


def data(
    fit: FitLike | Run, *, columns: Any = None, series: Any = None, ax: Axes | None = None
) -> Figure:
    """The data in their own units, with gaps left open. Series share a panel.

    Args:
        columns: The indicators or covariates to show; by default all.
        series: The labels of the series to show; by default all.
    """
    panel = run_of(fit).panel
    names = (*panel.indicators, *panel.covariate_names)
    values = np.hstack([observed(panel), panel.covariates])
    picks, shown = chosen(columns, names, "column"), chosen(series, _labels(panel), "series")
    picks = [i for i in picks if columns is not None or not is_made_from_time(names[i])]
    canvas = _stack(len(picks), 1, ax, "columns=")
    titles, times = short_names(names, 32), _times(panel, panel.ticks)
    handles: list[Artist] = []
    for index, (axes, column) in enumerate(zip(canvas.axes, picks, strict=True)):
        if len(shown) > len(PALETTE):
            handles = [_overlay(axes, panel, shown, values[:, column])]
            label(axes, x="step within the series" if canvas.is_lowest(index) else "")
        else:
            legend = short_names(_labels(panel)[number] for number in shown)
            for order, number in enumerate(shown):
                rows = np.flatnonzero(panel.series_of_row == number)
                x, y = _broken(panel, rows, times, values[rows, column])
                style = nth_style(order)
                style |= {"label": legend[order], "ms": _dot(len(rows)) - 0.5}
                handles += axes.plot(x, y, marker="o", lw=1, mew=0, **style)
            _time_axis(canvas, index, panel, times)
        label(axes, title=titles[column])
    return canvas.finish(handles if len(shown) > 1 else [])


def states(
    fit: FitLike | Run,
    *,
    states: Any = None,
    series: Any = None,
    level: float = 0.9,
    units: UnitsName = "model",
    ax: Axes | None = None,
) -> Figure:
    """The smoothing distribution: each state's posterior mean and interval over time.

    Args:
        states: The states to show; by default all.
        series: The labels of the series to show; by default the first two.
    """
    require_level(level)
    run = run_of(fit)
    sheet = _Sheet(run.panel, run.states, states, series, ax, "state")
    scales = units_of(run, units)
    sheet.names = unit_names(scales, 24)
    picked = pick_draws(run.draws, 1000)
    handles: list[Artist] = []
    for axes, column, _, rows in sheet:
        paths = np.array([values["states"][rows, column] for values in picked])
        handles = band(axes, *sheet.broken(rows, scales.states[column].to_data(paths)), level)
    return sheet.canvas.finish(handles, sheet.note)


def predictions(
    fit: FitLike | Run,
    *,
    kind: Kind = "smoothed",
    columns: Any = None,
    series: Any = None,
    level: float = 0.9,
    draws: int = 400,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Figure:
    """The posterior predictive distribution of each indicator over time, with the data.

    Args:
        kind: "smoothed" (given the states), "one_step" or "free", as in `Fit.predict`.
        columns: The indicators to show; by default all.
        series: The labels of the series to show; by default the first two.
    """
    require_level(level)
    run = run_of(fit)
    panel = run.panel
    predicted = panel.unpadded(predict(run, kind, draws=draws, seed=seed)["observations"].values)
    values = observed(panel)
    sheet = _Sheet(panel, panel.indicators, columns, series, ax, "column")
    handles: list[Artist] = []
    for axes, column, _, rows in sheet:
        x, y = sheet.broken(rows, predicted[:, rows, column])
        handles = band(axes, x, y, level, "predictive mean")
        handles += _dots(axes, sheet.times[rows], values[rows, column])
    return sheet.canvas.finish(handles, sheet.note)


def forecast(
    fit: FitLike | Run,
    steps: int = 20,
    covariates: Any = None,
    *,
    columns: Any = None,
    series: Any = None,
    history: int | None = None,
    level: float = 0.9,
    draws: int = 1000,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Figure:
    """The end of the data, and the forecast's median and interval, in the data's units.

    Args:
        steps: How far to look ahead.
        covariates: Their future values, as in `Fit.forecast`.
        columns: The indicators to show; by default all.
        series: The labels of the series to show; by default the first two.
        history: The rows of data to show; by default three times `steps`, and at least 30.
    """
    require_level(level)
    run = run_of(fit)
    require_count("draws", draws, 1)
    if history is not None:
        require_count("history", history, 1)
    each = -(-int(draws) // run.settings.chains)
    future = forecasting.forecast(run, steps, covariates, draws=each, seed=seed).values
    panel, steps = run.panel, int(steps)
    future = future.reshape(-1, len(panel.lengths), steps, len(panel.indicators))
    values = observed(panel)
    sheet = _Sheet(panel, panel.indicators, columns, series, ax, "column")
    handles: list[Artist] = []
    for axes, column, number, rows in sheet:
        rows = rows[-(int(history or 0) or max(3 * steps, 30)) :]
        axes.plot(*sheet.broken(rows, values[rows, column]), color=INK, lw=0.7, label="_joined")
        handles = _dots(axes, sheet.times[rows], values[rows, column])
        ticks = panel.ticks[rows[-1]] + panel.clock.step * np.arange(steps + 1.0)
        times, paths = _times(panel, ticks), future[:, number, :, column]
        if steps == 1:  # An interval at one time needs some width to be seen.
            last, ahead = times.astype("M8[us]") if times.dtype.kind == "M" else times
            times, paths = ahead + (ahead - last) * np.array([-0.3, 0.3]), paths.repeat(2, axis=1)
        else:
            times = times[1:]
        handles += band(axes, times, paths, level, "forecast median", median=True, color=VERMILION)
    return sheet.canvas.finish(handles, sheet.note)


class _Sheet:
    """A panel for each chosen variable in each chosen series."""

    def __init__(
        self, panel: Panel, names: Sequence[str], picks: Any, series: Any, ax: Any, what: str
    ) -> None:
        self.panel, self.names = panel, short_names(names, 24)
        self.picks = chosen(picks, names, what)
        self.shown = chosen(series, _labels(panel), "series")
        self.note = ""
        most = _SERIES_BY_DEFAULT if ax is None else 1
        if series is None and len(self.shown) > most:
            self.note = f"{most} of {len(self.shown)} series"
            self.shown = self.shown[:most]
        self.times = _times(panel, panel.ticks)
        self.canvas = _stack(len(self.picks), len(self.shown), ax, f"{what}s= and series=")

    def __iter__(self) -> Iterator[tuple[Axes, int, int, Indices]]:
        """Each panel with its variable, its series and that series' rows."""
        cells = [(column, number) for column in self.picks for number in self.shown]
        for index, (column, number) in enumerate(cells):
            axes, title = self.canvas.axes[index], self.names[column]
            yield axes, column, number, np.flatnonzero(self.panel.series_of_row == number)
            if len(self.panel.lengths) > 1:
                title = f"{short(title, 20)}, series {short(_labels(self.panel)[number], 14)}"
            label(axes, title=title)
            _time_axis(self.canvas, index, self.panel, self.times)

    def broken(self, rows: Indices, values: Array) -> tuple[NDArray[Any], Array]:
        """The times of these rows, and their values (..., rows), with a gap at each break."""
        return _broken(self.panel, rows, self.times, values)


def _stack(variables: int, series: int, ax: Axes | None, choose: str) -> Canvas:
    count = variables * series
    height = 2.6 if count == 1 else 1.55
    columns = 2 if series > 1 or variables > 4 else 1
    return Canvas(count, columns=columns, panel=(PAGE_WIDTH, height), ax=ax, choose=choose)


def _labels(panel: Panel) -> tuple[Any, ...]:
    return panel.series_labels or (0,)


def _times(panel: Panel, ticks: Array) -> NDArray[Any]:
    times = panel.clock.times(ticks)
    if panel.clock.kind == "duration":
        return np.asarray(times / np.timedelta64(1, _duration_unit(panel)[0]))
    return times


def _duration_unit(panel: Panel) -> tuple[Any, str]:
    seconds = np.ptp(panel.ticks) * panel.clock.scale / 1e6
    units = [(3 * 86_400, "D", "days"), (3 * 3600, "h", "hours"), (180, "m", "minutes")]
    return next(((code, word) for least, code, word in units if seconds >= least), ("s", "seconds"))


def _time_axis(canvas: Canvas, index: int, panel: Panel, times: NDArray[Any]) -> None:
    axes, most = canvas.axes[index], 8 if canvas.columns == 1 and canvas.is_own else 5
    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=2, maxticks=most + 1)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif times.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True))
    if canvas.is_lowest(index):
        name = short(panel.options.time[0]) if panel.options.time else "time step"
        unit = f" ({_duration_unit(panel)[1]})" if panel.clock.kind == "duration" else ""
        label(axes, x=name + unit)


def _broken(
    panel: Panel, rows: Indices, times: NDArray[Any], values: Array
) -> tuple[NDArray[Any], Array]:
    breaks = np.flatnonzero(np.isin(rows[1:], panel.starts)) + 1
    times = times[rows]
    return np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan, axis=-1)


def _overlay(ax: Axes, panel: Panel, shown: Sequence[int], values: Array) -> Artist:
    """Many series as faint lines against their own steps, since their times may differ."""
    lines = []
    for number in shown:
        rows = np.flatnonzero(panel.series_of_row == number)
        lines.append(np.column_stack(_broken(panel, rows, panel.position_of_row, values[rows])))
    alpha = float(np.clip(2 / np.sqrt(len(shown)), 0.05, 0.6))
    ax.add_collection(LineCollection(lines, color=BLUE, lw=0.6, alpha=alpha, label="series"))
    ax.plot(*np.vstack(lines).T, ".", ms=2, mew=0, color=BLUE, alpha=alpha, label="_values")
    return stroke(f"one of {len(shown)} series", color=BLUE, lw=0.8)


def _dot(count: int) -> float:
    return float(np.clip(36 / np.sqrt(count), 1.5, 3.5))


def _dots(ax: Axes, times: NDArray[Any], values: Array) -> list[Artist]:
    return [*ax.plot(times, values, "o", ms=_dot(len(times)), mew=0, color=INK, label="data")]

"""Trends and seasons, told apart from the slow swings and cycles of the dynamics themselves."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc, softmax, stdtr

from gpssm.analysis.checks.series import FEWEST_VALUES, Column, left_over
from gpssm.data.files.vocabulary import calendar_part
from gpssm.data.panel import Panel
from gpssm.data.time.clock import DAY
from gpssm.framework.arrays import Array

_YEAR = 365.25
_CYCLES_OF: dict[str, list[float]] = {
    "quarter": [4],
    "month": [12],
    "week": [_YEAR / 7],
    "day": [7, _YEAR],
    "hour": [24],
}
_USUAL_PERIODS = (4, 7, 12, 24, 52, 365)
_LONGEST_FILTERED = 1000
_BETWEEN_LEVELS = 0.55  # Splitting a noisy autoregression in two seldom explains so much.


def trend_test(column: Column) -> tuple[float, float, float, bool]:
    """The p-value of a straight line in time, its slope a step, and its share of the variance.

    A series that jumps between two levels has a trend only if it also has one within them. The
    last value says whether it was taken so.
    """
    p, slope, share = _line_test(column, column.covariates)
    if share:
        is_high, between = _two_levels(column)
        if between > max(_BETWEEN_LEVELS, 1.25 * share):
            within = _line_test(column, np.column_stack([column.covariates, is_high]))
            return max(p, within[0]), within[1], within[2] * (1 - between), True
    return p, slope, share, False


def _two_levels(column: Column) -> tuple[Array, float]:
    """Which rows lie at the higher of two levels, and the levels' share of the variance."""
    values = column.within(column.values[:, None])[column.seen, 0]
    smooth = np.median(sliding_window_view(np.pad(values, 2, "edge"), 5), axis=1)
    high, is_high = smooth > values.mean(), np.zeros(len(column.seen))
    for _ in range(5):
        if 0 < high.mean() < 1:
            high = smooth > (values[high].mean() + values[~high].mean()) / 2
    is_high[column.seen] = high
    left = left_over(is_high[column.seen, None], values)[0]
    return is_high, float(1 - left.var() / values.var())


def _line_test(column: Column, covariates: Array) -> tuple[float, float, float]:
    """As `trend_test`, with noise that is an autoregression plus white noise.

    The line's t-test is averaged over the parameters of both, by the restricted likelihood, so that
    a slow swing does not pass for a trend.
    """
    seen = column.seen
    both = column.within(np.column_stack([column.steps, column.values]))
    both[seen] = left_over(column.within(covariates)[seen], both[seen])[0]
    time, values = both[seen].T
    # A trend among the covariates leaves nothing of time.
    spread = column.within(column.steps[:, None])[seen].std()
    if not time.std() > 0.1 * spread > 0 or not values.any():
        return 1.0, 0.0, 0.0
    slope = float(time @ values / (time @ time))
    share = slope**2 * float(time @ time / (values @ values))
    table = np.column_stack([np.ones(len(both)), both / both[seen].std(axis=0)])
    moments, log_determinants, count = _whitened_moments(column, table)
    factors = np.linalg.cholesky(moments + 1e-9 * np.eye(3))
    free = max(count - 2 - column.panel.covariates.shape[1], 1)
    logs = np.log(np.diagonal(factors, axis1=1, axis2=2))
    weights = softmax(-0.5 * log_determinants - logs[:, :2].sum(axis=1) - free * logs[:, 2])
    below = weights @ stdtr(free, factors[:, 2, 1] / factors[:, 2, 2] * math.sqrt(free))
    return float(np.clip(2 * min(below, 1 - below), 0, 1)), slope, share


def _whitened_moments(column: Column, table: Array) -> tuple[Array, Array, int]:
    """XᵀV⁻¹X and log det V, for a grid of noises V, by Kalman filters over all series at once."""
    panel = column.panel
    # A long series is averaged in blocks, which keeps its trend and its slow swings.
    block = -(-int(panel.lengths.max()) // _LONGEST_FILTERED)
    places = panel.series_of_row[column.seen], panel.position_of_row[column.seen] // block
    sums = np.zeros((len(panel.lengths), places[1].max() + 1, table.shape[1]))
    np.add.at(sums, places, table[column.seen])
    has_value = sums[..., 0] > 0
    sums[has_value] /= sums[has_value][:, :1]
    # Noise that remembers for longer than a sixth of the series does not settle within it.
    slowest = min(0.1, 6 / sums.shape[1])
    grid = np.meshgrid(1 - np.geomspace(slowest, 1.5, 16), [1.0, 0.8, 0.55, 0.3, 0.1])
    memory, signal = (each.reshape(-1, 1) for each in grid)
    means = np.zeros((len(memory), len(sums), table.shape[1]))
    variances = signal * np.ones(len(sums))
    moments, log_determinants = np.zeros((len(memory), 3, 3)), np.zeros(len(memory))
    for row, is_seen in zip(sums.swapaxes(0, 1), has_value.T, strict=True):
        errors, totals = row - means, variances + 1 - signal
        precisions = is_seen / totals
        moments += (errors * precisions[..., None]).swapaxes(1, 2) @ errors
        log_determinants += np.log(totals) @ is_seen
        gains = variances * precisions
        means = memory[..., None] * (means + gains[..., None] * errors)
        variances = memory**2 * variances * (1 - gains) + signal * (1 - memory**2)
    return moments, log_determinants, int(has_value.sum())


def calendar_periods(panel: Panel) -> list[float]:
    """The lengths in steps of the days, weeks and years that the time column shows."""
    clock, names = panel.clock, panel.options.time
    if clock.kind == "month":
        lengths = [12.0]
    elif clock.kind == "workday":
        lengths = [5.0, _YEAR * 5 / 7]
    elif clock.kind == "slot":
        lengths = [len(clock.slots) * (1.0 if clock.period == "Y" else 12.0)]
    elif clock.kind != "number":
        lengths = [days * DAY / clock.scale for days in (1, 7, _YEAR)]
    elif clock.scale != 1 or (clock.step < 1 and _is_in_years(panel)):
        lengths = [1 / clock.scale]
    else:
        lengths = list(_CYCLES_OF.get(calendar_part(names[-1]) or "", [])) if names else []
    periods = (length / clock.step for length in lengths)
    return [
        round(each) if abs(each / round(each) - 1) < 1e-3 else each for each in periods if each >= 2
    ]


def _is_in_years(panel: Panel) -> bool:
    is_named = "year" in map(calendar_part, panel.options.time)
    return is_named or bool(panel.ticks.min() > 1500 and panel.ticks.max() < 2200)


def season_test(column: Column) -> tuple[float, float, float]:
    """The p-value of the likeliest season, its period in steps, and its share of the variance.

    Where the times show no calendar, the usual periods are tried. A cycle of the dynamics can lie
    near one of those by chance, so the data must then repeat at just that period.
    """
    periods = calendar_periods(column.panel)
    is_guess = (
        not periods and column.panel.clock.kind == "number" and not _is_in_years(column.panel)
    )
    span = np.ptp(column.steps[column.seen]) + 1
    periods = [each for each in (_USUAL_PERIODS if is_guess else periods) if 2 * each <= span]
    count = len(periods)
    if is_guess:
        # A wave of 24 steps has one of 12 among its harmonics, so go by the first harmonic.
        errors = {period: _detuned_errors(column, period, span) for period in periods}
        peaks = [period for period in periods if not errors[period].argmin()]
        periods = sorted(peaks, key=lambda period: float(errors[period][0]))[:1]
    found = [
        (min(1.0, count * p), period, share)
        for period in periods
        for p, share in [wave_test(column, period)]
    ]
    return min(found, default=(1.0, math.nan, 0.0))


def _detuned_errors(column: Column, period: float, span: float) -> Array:
    """What a wave leaves; then waves that gain or lose part of a turn over the whole series."""
    steps = column.steps[column.seen]
    values = left_over(steps[:, None], column.within(column.values[:, None])[column.seen, 0])[0]
    errors = [
        np.square(left_over(_waves(steps, 1 / (1 / period + turns / span), 1), values)[0]).sum()
        for turns in (0, -0.25, 0.25, -0.6, 0.6, -1, 1, -1.5, 1.5)
    ]
    return np.array(errors)


def wave_test(column: Column, period: float) -> tuple[float, float]:
    """The F-test of two harmonics beside the series' own past, and their share of the variance."""
    values = column.within(column.values[:, None])[:, 0]
    past, rows = column.history(values)
    if rows.sum() < FEWEST_VALUES:
        return 1.0, 0.0
    known = np.column_stack([column.covariates, column.within(column.steps[:, None])])
    waves = _waves(column.steps, period, 2 if period >= 4 else 1)

    def squares(*parts: Array) -> tuple[float, int]:
        errors, free = left_over(np.hstack(parts)[rows], values[rows])
        return float(errors @ errors) + 1e-300, free

    (without, more), (beside, free) = squares(known, past), squares(known, past, waves)
    if more == free or free < 5:
        return 1.0, 0.0
    ratio = max(without / beside - 1, 0) * free / (more - free)
    return float(fdtrc(more - free, free, ratio)), 1 - squares(known, waves)[0] / squares(known)[0]


def _waves(steps: Array, period: float, harmonics: int) -> Array:
    angles = 2 * np.pi * np.outer(steps / period, np.arange(1, harmonics + 1))
    # At a period of two steps a sine is rounding error, which scaling would make a regressor.
    return np.hstack([np.cos(angles), np.sin(angles)]).round(9)


def strongest_wave(column: Column, scores: Array) -> tuple[float, float]:
    """The p-value of the highest peak in the periodogram of the scores, and its period."""
    seen = ~np.isnan(scores)
    steps = np.rint(column.steps[seen] - column.steps[seen].min()).astype(np.intp)
    span, count = int(steps.max()) + 1, int(seen.sum())
    # No season lasts for years. And series that lie far apart in time share no phase.
    is_yearly = _is_in_years(column.panel) and column.panel.clock.kind == "number"
    if (is_yearly and column.panel.clock.step * column.panel.clock.scale >= 1) or span > 50 * len(
        scores
    ):
        return 1.0, math.nan
    centred = scores[seen] - scores[seen].mean()
    power = np.abs(np.fft.rfft(np.bincount(steps, centred), 16 * span)) ** 2 / (centred @ centred)
    peak = 3 * 16 + int(power[3 * 16 :].argmax()) if span > 8 else 0
    if not peak:
        return 1.0, math.nan
    # Baluev's approximation for the highest of a continuum of frequencies.
    height = float(power[peak])
    p = 0.5 * span * math.sqrt(height) * max(1 - 2 * height / count, 0) ** (count / 2 - 2)
    period = 16 * span / peak
    is_whole = abs(span / period - span / round(period)) < 0.25
    return min(p, 1.0), round(period) if is_whole else float(f"{period:.4g}")

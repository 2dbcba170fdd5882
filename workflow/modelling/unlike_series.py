"""Noticing that series differ in a way that the model does not allow for."""

import numpy as np
from scipy.special import chdtri

from gpssm.data.files.source import listed, quoted
from gpssm.data.panel import Panel
from gpssm.framework.arrays import Array, Indices
from gpssm.modelling.censoring import censored_of
from gpssm.modelling.model import Model

_LEAST_SHARE = 0.1
_LEAST_RATIO = 2.0
_FEWEST_STEPS = 8


def unlike_series_notes(panel: Panel, model: Model) -> list[str]:
    """Point out indicators whose series differ in mean or spread by more than chance explains."""
    if len(panel.series_means) < 2 or model.measurement is None:
        return []
    varying, series, notes = model.varying, panel.series_of_row, []
    columns = dict(zip(panel.indicators, panel.values.T, strict=True))
    shares = {name: _share_between_series(column, series) for name, column in columns.items()}
    found = {name: share for name, share in shares.items() if share > _LEAST_SHARE}
    if found and not (varying and varying.level):
        names = listed([f"{quoted(name)} ({share:.0%})" for name, share in found.items()])
        mend = "Use Varying(level=True)" if varying else "Pass varying=True"
        can_centre = not found.keys() & {
            *model.measurement.discrete,
            *censored_of(model.measurement),
        }
        notes.append(
            f"Differences between the series' means make up much of the variance of {names}, and "
            f"would pass for dynamics: inertia and extra equilibria. {mend} to give each series "
            f"its own level{', or center=True to centre each' * can_centre}."
        )
    counts = {name for name, kind in model.measurement.discrete.items() if kind == "count"}
    ratios = {
        name: _ratio_of_spreads(np.sqrt(column + 3 / 8) if name in counts else column, panel)
        for name, column in columns.items()
    }
    found = {name: ratio for name, ratio in ratios.items() if ratio > _LEAST_RATIO}
    if found and not (varying and varying.noise):
        names = listed([f"{quoted(name)} ({ratio:.1f} times)" for name, ratio in found.items()])
        mend = "Use Varying(noise=True)" if varying else "Pass varying=True"
        notes.append(
            f"Some series vary much more than others in {names}. One noise for all lets the "
            "restless series decide the dynamics, and makes intervals too narrow for them and too "
            f"wide for the calm ones. {mend} to give each series its own noise."
        )
    return notes


def _share_between_series(values: Array, series: Indices) -> float:
    """The share of variance between series, or 0 if chance explains it at the 1% level.

    The mean of n values with lag-one correlation r has variance σ² (1 + r) / (1 − r) / n.
    """
    seen = ~np.isnan(values)
    values, (_, series) = values[seen], np.unique(series[seen], return_inverse=True)
    sizes = np.bincount(series)
    if len(sizes) < 2 or np.ptp(values) == 0:
        return 0.0
    means = np.bincount(series, values) / sizes
    residuals = values - means[series]
    between, within = sizes @ (means - values.mean()) ** 2, residuals @ residuals
    if within > 0:
        r = (residuals[1:] * residuals[:-1])[np.diff(series) == 0].sum() / within
        r = np.clip(r + (1 + 3 * r) / sizes.mean(), 0, 0.98)  # centring biases r downwards
        chance = within / (len(values) - len(sizes)) * (1 + r) / (1 - r)
        if between < chance * chdtri(len(sizes) - 1, 0.01):
            return 0.0
    return float(between / (between + within))


def _ratio_of_spreads(values: Array, panel: Panel) -> float:
    """How much larger the steps of a restless series are than those of a calm one.

    The two lie one sd above and below the mean of the series' log mean absolute steps. That sd
    leaves out chance, and the ratio is 1 if chance explains the differences at the 0.1% level.
    Steps, unlike values, hardly depend on each other where the dynamics are slow.
    """
    steps = np.abs(np.diff(values, prepend=np.nan))
    steps[panel.starts] = np.nan
    seen = ~np.isnan(steps)
    seen &= np.bincount(panel.series_of_row, seen)[panel.series_of_row] >= _FEWEST_STEPS
    steps, (_, series) = steps[seen], np.unique(panel.series_of_row[seen], return_inverse=True)
    sizes = np.bincount(series)
    if len(sizes) < 2 or not steps.any():
        return 1.0
    means = (np.bincount(series, steps) + steps.mean()) / (sizes + 1)  # No logarithm of 0.
    rests = steps / means[series] - 1
    r = np.clip((rests[1:] @ rests[:-1]) / max(rests @ rests, 1e-300), 0, 0.9)
    chance = max(float(np.mean(rests**2)), 0.1) * (1 + r) / (1 - r) / sizes
    logs = np.log(means) - np.average(np.log(means), weights=sizes)
    if np.sum(logs**2 / chance) < chdtri(len(sizes) - 1, 0.001):
        return 1.0
    return float(np.exp(2 * np.sqrt(max(np.var(logs, ddof=1) - chance.mean(), 0))))

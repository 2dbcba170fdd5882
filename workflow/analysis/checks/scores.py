"""Each value's place in its prediction from the earlier rows alone, as a normal score."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gpssm.analysis.forward_filter import can_adapt, run_filter
from gpssm.analysis.prediction import measure
from gpssm.framework.arrays import Array
from gpssm.results.run import Run
from gpssm.running.picking import pick_draws
from gpssm.samplers.filters import AdaptedFilter, BootstrapFilter

_DRAWS = 4
_SIMULATED_ROWS = 400_000
"""At once, which bounds the memory."""


class Scores(NamedTuple):
    """(rows, indicators) each. If the model is right, `normal` is independent standard normal.

    It is NaN where a value is missing or nothing comes before it.
    """

    normal: Array
    expected: Array


def one_step_scores(run: Run) -> Scores:
    """Rank each value among values simulated from a particle filter's one-step predictions.

    Ties are broken at random, which serves ratings, counts and censored values. The fit's seed
    fixes the result.
    """
    rng, model, data = np.random.default_rng(run.settings.seed), run.model, run.data
    each = int(np.clip(_SIMULATED_ROWS // len(data), 30, 200))
    filter, particles = (
        (AdaptedFilter(), each) if can_adapt(model) else (BootstrapFilter(), 3 * each)
    )
    unknown = np.full((len(data), len(run.states)), np.nan)
    covariates = model.measurement_covariates(data).repeat(each, axis=0)
    count, below, ties, first, second = np.zeros((5, *data.y.shape))
    for values in pick_draws(run.draws, _DRAWS):
        states = run_filter(rng, model, data, values, unknown, particles, filter, None, each).ahead
        simulated = measure(rng, model, states.reshape(len(covariates), -1), covariates, values)
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = simulated.reshape(len(data), each, -1) - data.y[:, None]
            is_tie = np.abs(gaps) < 1e-9
            count += np.isfinite(gaps).sum(axis=1)
            below += ((gaps < 0) & ~is_tie).sum(axis=1)
            ties += is_tie.sum(axis=1)
            first += np.nansum(gaps, axis=1)
            second += np.nansum(gaps**2, axis=1)
    with np.errstate(all="ignore"):
        normal = ndtri((below + rng.random(below.shape) * (ties + 1)) / (count + 1))
        mean = first / count
        distance = -mean / np.sqrt(second / count - mean**2)
    # A rank cannot tell how far a value lies beyond all that were simulated.
    is_beyond = (ties == 0) & ((below == 0) | (below == count)) & np.isfinite(distance)
    is_beyond &= [name not in model.measurement.discrete for name in run.panel.indicators]
    normal[is_beyond] = distance[is_beyond]
    normal[(count == 0) | (data.positions < model.dynamics.lags)[:, None]] = np.nan
    return Scores(normal, data.y + mean)

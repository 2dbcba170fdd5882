"""Proposals that take a series' level from one of its modes to another."""

import numpy as np
from numpy.random import Generator
from scipy.special import log_softmax

from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel

_CANDIDATES = 128
_REACH = 1.2  # In SDs of the states.


class LevelJump:
    """A shift for each series, picked among many by how well it suits the series' f.

    A deviation is 0 at the centre. So a level lies where its series' f makes the same step as
    the population's does at the centre, and a bent f has several such places. The candidates and
    the present level are exchangeable around a common centre, so only the pick needs correcting.

    Attributes:
        shifts: (series, states), by which the levels rise.
    """

    def __init__(
        self, rng: Generator, model: StateSpaceModel, data: Observations, values: Values
    ) -> None:
        count = data.series_count
        self._model, self._series = model, np.arange(count)
        self._covariates = np.zeros((count * _CANDIDATES, model.own_covariates(data).shape[1]))
        self._covariates[:, -1] = self._series.repeat(_CANDIDATES)
        reach = _REACH * np.asarray(model.layout.state_spread.scales)
        self._places = reach * rng.standard_normal((count, _CANDIDATES, len(reach)))
        self._places -= self._places[:, :1].copy()
        self._present = np.zeros(count, dtype=np.intp)
        logs = self._log_chances(values, self._present)
        self._picked = np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)
        self._there = logs[self._series, self._picked]
        self.shifts: Array = self._places[self._series, self._picked]

    def log_ratios(self, after: Values) -> Array:
        """(series,): the chance of the pick back, from these values, over that of the pick."""
        back = self._log_chances(after, self._picked)[self._series, self._present]
        return np.asarray(back - self._there)

    def _log_chances(self, values: Values, own: Indices) -> Array:
        """(series, candidates), for values whose levels stand at the candidates `own`."""
        model, series = self._model, self._series
        places = self._places - self._places[series, own, None]
        states = np.tile(places.reshape(-1, places.shape[2]), model.dynamics.lags)
        inputs = np.column_stack([states, self._covariates])
        steps = model.own_transition(values)(inputs).reshape(places.shape) - places
        sds = np.sqrt(values["dynamic_cov"].diagonal())
        if (scales := model.differences.noise_scales(values)) is not None:
            sds = sds * scales[:, None]
        misses = (steps - steps[series, own, None]) / sds
        logs = -(1 + places.shape[2]) * np.log1p(4 * np.square(misses).sum(axis=2))
        logs[series, own] = -np.inf
        return np.asarray(log_softmax(logs, axis=1))

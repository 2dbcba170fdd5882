"""The dynamic errors of other paths, for moves that hold the dynamics as they are."""

import numpy as np

from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel

_STEP = 1e-5  # In standard deviations of each state.


class WhitenedErrors:
    """Each transition's error under its series' own f, scaled to be standard normal."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._data, self._transition = model, data, model.own_transition(values)
        cov, scales = values["dynamic_cov"], model.differences.noise_scales(values)
        self._whitening = cholesky(cov).T @ inverse(cov)
        self._scales = np.ones((1, len(cov)))
        if scales is not None:
            self._scales = scales.repeat(np.diff(model.transition_edges(data)), axis=0)

    def __call__(self, states: Array) -> Array:
        """(n, states), for a path (rows, states)."""
        inputs, targets = self._model.own_transitions(self._data, states)
        return np.asarray((targets - self._transition(inputs)) / self._scales @ self._whitening.T)

    def with_slopes(self, states: Array) -> tuple[Array, Array]:
        """Also their rough slopes (n, errors, states, lags + 1) in the states, newest first."""
        inputs, targets = self._model.own_transitions(self._data, states)
        (count, size), lags = targets.shape, self._model.dynamics.lags
        steps = _STEP * np.array(self._model.layout.state_spread.scales * lags)
        nudges = np.zeros((size * lags + 1, 1, inputs.shape[1]))
        nudges[range(1, len(nudges)), 0, range(len(steps))] = steps
        means = self._transition((inputs + nudges).reshape(-1, inputs.shape[1]))
        means = means.reshape(len(nudges), count, size)
        slopes = np.empty((size * (lags + 1), count, size))
        slopes[:size], slopes[size:] = (
            np.eye(size)[:, None],
            (means[0] - means[1:]) / steps[:, None, None],
        )
        slopes = (slopes / self._scales @ self._whitening.T).reshape(lags + 1, size, count, size)
        errors = (targets - means[0]) / self._scales @ self._whitening.T
        return errors, slopes.transpose(2, 3, 1, 0)

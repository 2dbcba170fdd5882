"""The dynamic errors of other paths, for moves that hold the dynamics as they are."""

import numpy as np

from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Values
from gpssm.framework.observations import Observations
from gpssm.framework.state_space import StateSpaceModel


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

    def whitened(self, changes: Array) -> Array:
        """Changes of the errors (n or 1, states, k), scaled alike."""
        return np.asarray(self._whitening @ (changes / self._scales[..., None]))

"""The density of all states with f integrated out, and a normal approximation to it."""

from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import cho_solve, cholesky

from gpssm.framework._matrices import inverse, log_det
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.observations import Observations
from gpssm.framework.protocols import (
    CollapsedPaths,
    ExactObservations,
    GaussianInformation,
    PathDensity,
)
from gpssm.framework.state_space import StateSpaceModel

_SHARE_WITH_F_HELD = 0.1  # Away from the centre, f can follow the states less well.


class Approximation(NamedTuple):
    """The free states' mean, and the lower Cholesky factor of their precision."""

    mean: Array
    factor: Array


class PathTarget:
    """The states' log density given all but f. Only the `free` ones move from `states`."""

    def __init__(self, model: StateSpaceModel, data: Observations, values: Values) -> None:
        self._model, self._data, self._values = model, data, values
        self._noise = inverse(values["dynamic_cov"])
        self.states = model.as_observed(data, values)
        self.free = np.ones(self.states.shape, dtype=bool)
        precisions, patterns, shifts = cast(GaussianInformation, model.measurement).information(
            data, values
        )
        self._precisions, self._shifts = np.array(precisions)[patterns], np.array(shifts)
        if model.measurement.offers(ExactObservations):
            known = cast(ExactObservations, model.measurement).observed_states(data, values)
            self.free, self._precisions[:], self._shifts[:] = np.isnan(known), 0.0, 0.0
        (mean, cov), first = model.initial_moments, data.positions < model.dynamics.lags
        if cov[0, 0]:
            self._precisions[first] += inverse(cov)
            self._shifts[first] += inverse(cov) @ mean
        else:
            self.free[first] = False
        self._rows, self._size = model.target_rows(data), len(mean)

    def _lagged(self, by_input: Array) -> list[tuple[Indices, Array]]:
        """For each lag, the rows that it reads, and its part of (..., inputs)."""
        return [
            (self._rows - 1 - lag, by_input[..., lag * self._size : (lag + 1) * self._size])
            for lag in range(self._model.dynamics.lags)
        ]

    def _paths(self, states: Array) -> PathDensity:
        transitions = self._model.transitions(self._data, states)
        return cast(CollapsedPaths, self._model.dynamics).path_density(*transitions, self._values)

    def log_density(self, states: Array) -> float:
        """log p(y, states | parameters), less a constant."""
        model, data = self._model, self._data
        total = self._paths(states).log_evidence_given(self._noise)
        total += 0.5 * len(self._rows) * log_det(self._noise) + model.log_initial(data, states)
        return total + model.log_likelihood(data, {**self._values, "states": states})

    def __call__(self, states: Array, paths: PathDensity | None = None) -> tuple[float, Array]:
        """The same less terms free of the states, and its gradient in the free ones."""
        paths = paths or self._paths(states)
        on_inputs, on_targets = paths.gradients(self._noise)
        gradient = self._shifts - np.einsum("nij,nj->ni", self._precisions, states)
        log_density = 0.5 * float(np.vdot(gradient + self._shifts, states))
        gradient[self._rows] += on_targets
        for rows, part in self._lagged(on_inputs):
            gradient[rows] += part
        return log_density + paths.log_evidence_given(self._noise), gradient[self.free]

    def near(self, centre: Array) -> Approximation:
        """By one Gauss-Newton step from `centre`. It reads no value of a free state."""
        centre = np.where(self.free, centre, self.states)
        paths = self._paths(centre)
        factor = cholesky(self._curvature(centre, paths), lower=True, check_finite=False)
        step = cho_solve((factor, True), self(centre, paths)[1], check_finite=False)
        return Approximation(centre[self.free] + step, factor)

    def _curvature(self, centre: Array, paths: PathDensity) -> Array:
        (length, size), each = centre.shape, np.arange(len(self._rows))
        errors: Array = np.zeros(
            (len(each), size, length, size)
        )  # Their derivatives in the states.
        errors[each, :, self._rows] = np.eye(size)
        for rows, slopes in self._lagged(paths.mean_slopes()):
            errors[each, :, rows] = -slopes
        errors = errors.reshape(len(each), size, -1)
        pulled = np.tensordot(paths.row_precision, errors, 1)
        pulled = self._noise @ (pulled + _SHARE_WITH_F_HELD * (errors - pulled))
        total = np.tensordot(errors, pulled, ([0, 1], [0, 1])).reshape(length, size, length, size)
        total[np.arange(length), :, np.arange(length)] += self._precisions
        free = self.free.ravel()
        return np.asarray(total.reshape(centre.size, -1)[np.ix_(free, free)])

"""Draws from the exact Gaussian process, one point after another."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array, Values

_NUGGET = 1e-8


class ExactDraw:
    """Independent functions with the summed kernels of an equation, revealed as they are asked for.

    Each new value has an independent part, with a ten-thousandth of the functions' standard
    deviation. Without it, rounding errors at points that lie close together grow without bound.
    The same point gives the same value.
    """

    def __init__(self, rng: Generator, equation: Equation, values: Values) -> None:
        terms = [term for term in equation.terms if isinstance(term, KernelTerm)]
        terms = [term for term in terms if term.is_present(values)]
        self._rng, self._terms = rng, [(term, term.hyperparameters(values)) for term in terms]
        self._known: dict[tuple[float, ...], Array] = {}
        self._factor, self._shocks = np.empty((0, 0)), np.empty((0, len(equation.outputs)))

    def _covariances(self, point: Array, others: Array) -> Array:
        total = np.zeros(len(others))
        for term, hyperparameters in self._terms:
            total += term.covariances(point, others, hyperparameters)
        return total

    def _at(self, point: Array) -> Array:
        if (key := tuple(point.tolist())) not in self._known:
            covariances = self._covariances(point, np.array([*self._known, key]))
            row, nugget = covariances[:-1], _NUGGET * covariances[-1]
            if len(row):
                row = solve_triangular(self._factor, row, lower=True, check_finite=False)
            row = np.append(row, np.sqrt(max(covariances[-1] - row @ row, 0) + nugget))
            self._factor = np.block([[self._factor, np.zeros((len(row) - 1, 1))], [row[None]]])
            shock = self._rng.standard_normal(self._shocks.shape[1])
            self._shocks = np.vstack([self._shocks, shock])
            self._known[key] = row @ self._shocks
        return self._known[key]

    def __call__(self, inputs: Array) -> Array:
        """The functions at (n, inputs), as (n, outputs)."""
        if not self._terms:
            return np.zeros((len(inputs), self._shocks.shape[1]))
        return np.array([self._at(point) for point in inputs]).reshape(len(inputs), -1)

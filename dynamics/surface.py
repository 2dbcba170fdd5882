"""The equations' f at all rows at once, with Python only for a user's basis or mean function."""

from collections.abc import Callable, Sequence

import numpy as np

from gpssm.dynamics._surface import SineSurface
from gpssm.dynamics.equations import Equation
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array
from gpssm.framework.dynamics import central_differences
from gpssm.framework.surfaces import Surface


def surface_of(
    equations: Sequence[Equation], fixed: Array, mean: Callable[[Array], Array] | None, rows: int
) -> Surface:
    """`fixed` is (states, inputs + 1): the linear part of the offset. `mean` is the rest."""
    linear, sines, others = [], [], []
    for equation in equations:
        for term, span in zip(equation.terms, equation.spans, strict=True):
            if not isinstance(term, KernelTerm):
                places = list(enumerate(term.columns, span.start))
                linear += [(row, column, at) for row in equation.outputs for at, column in places]
            elif (box := term.sines) is not None:
                axes = term.columns, *box.compiled_axes
                sines.append((*axes, equation.rows, span.start, term.sine_means))
            else:
                others.append((term, equation.rows, span))
    compiled = SineSurface(rows, max(each.size for each in equations), fixed, linear, sines)
    return _WithPython(compiled, others, mean) if others or mean else compiled


class _WithPython:
    def __init__(
        self,
        compiled: SineSurface,
        terms: Sequence[tuple[KernelTerm, slice, slice]],
        mean: Callable[[Array], Array] | None,
    ) -> None:
        self._compiled, self._terms, self._mean = compiled, terms, mean
        self.points, self.weights, self.pulls = compiled.points, compiled.weights, compiled.pulls
        self.means, self.slopes, self.gradient = compiled.means, compiled.slopes, compiled.gradient
        self.lane_weights = compiled.lane_weights

    def at_lanes(self, points: Array) -> Array:
        means, inputs = self._compiled.at_lanes(points), np.ascontiguousarray(points.T)
        for term, rows, span in self._terms:
            means[rows] += (self.lane_weights[rows, span] * term.features(inputs).dense).sum(axis=1)
        return means if self._mean is None else means + self._mean(inputs).T

    def evaluate(self) -> None:
        self._compiled.evaluate()
        inputs = np.ascontiguousarray(self.points.T)
        self._features = [term.features(inputs) for term, _, _ in self._terms]
        for (term, rows, span), features in zip(self._terms, self._features, strict=True):
            weights = self.weights[rows, span]
            self.means[rows] += features.combine(weights)
            self.slopes[rows, term.columns] += term.slopes(inputs, weights).transpose(1, 2, 0)
        if self._mean is not None:
            self.means += self._mean(inputs).T
            self.slopes += central_differences(self._mean, inputs).transpose(1, 2, 0)

    def pull_back(self) -> None:
        self._compiled.pull_back()
        for (_, rows, span), features in zip(self._terms, self._features, strict=True):
            self.gradient[rows, span] = features.project(self.pulls[rows])

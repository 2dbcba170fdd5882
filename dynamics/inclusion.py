"""Terms that may be absent: the parameter `included`, and a regression that leaves them out."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

from gpssm.dynamics.equations import Equation
from gpssm.dynamics.features import Features
from gpssm.dynamics.regression import DesignMatrix, Regression, WeightPosterior
from gpssm.dynamics.shared_equation import SharedPosterior
from gpssm.dynamics.terms import INCLUDED, KernelTerm
from gpssm.framework._matrices import cholesky
from gpssm.framework.arrays import Array, Indices, Values
from gpssm.framework.covariance import ErrorCovariance
from gpssm.framework.parameters import Parameter
from gpssm.framework.priors import Prior, Support


@attrs.frozen
class Bernoulli(Prior):
    """1 with this probability, and otherwise 0."""

    probability: float

    @property
    def support(self) -> Support:
        return "real"

    def log_density(self, value: Any) -> float:
        if value not in (0, 1):
            return -math.inf
        return math.log(self.probability) if value else math.log1p(-self.probability)

    def draw(self, rng: Generator) -> float:
        return float(rng.random() < self.probability)


class _Switches(Parameter):
    has_density = False


def optional_terms(equation: Equation) -> list[KernelTerm]:
    """Those that may be absent."""
    return [t for t in equation.terms if isinstance(t, KernelTerm) and t.probability < 1]


def _places(
    equations: Sequence[Equation], *, shared: bool
) -> tuple[list[str], dict[KernelTerm, tuple[int, ...]]]:
    rows = {
        term: [] if shared else [row]
        for row, equation in enumerate(equations)
        for term in equation.terms
        if isinstance(term, KernelTerm)
    }
    labels = list(dict.fromkeys(term.label for term in rows))
    return labels, {term: (*row, labels.index(term.label)) for term, row in rows.items()}


def number_switches(equations: Sequence[Equation], *, shared: bool) -> None:
    """Tell each optional term where it stands in `included`."""
    for term, place in _places(equations, shared=shared)[1].items():
        term.switch = place if term.probability < 1 else None


def inclusion_parameter(equations: Sequence[Equation], states: Sequence[str] | None) -> Parameter:
    """`included`, labelled as the amplitudes are: 1 for a certain term, and NaN for none."""
    labels, places = _places(equations, shared=not states)
    coords = ({"state": states} if states else {}) | {"term": labels}
    entries = np.full([len(each) for each in coords.values()], np.nan, dtype=object)
    for term, place in places.items():
        entries[place] = Bernoulli(term.probability) if term.probability < 1 else 1.0
    return _Switches(INCLUDED, entries, coords=coords, support="real")


class PrunedRegression:
    """A shared equation's regression on the terms that are present. The others cost nothing.

    Args:
        targets: What the weights must explain, as (states, n), or a function of the values.
    """

    def __init__(
        self,
        equation: Equation,
        inputs: Array,
        targets: Array | Callable[[Values], Array],
        noise: ErrorCovariance,
    ) -> None:
        self._equation, self._targets, self._noise = equation, targets, noise
        self._inputs = inputs
        self._features = cache(lambda term: term.features(inputs))
        self._found: dict[Equation, Regression] = {}

    def __call__(self, values: Values) -> SharedPosterior:
        equation, kept = self._equation.present(values)
        if equation not in self._found or callable(self._targets):
            blocks = [self._features(term) for term in equation.terms]
            design = DesignMatrix(blocks or [Features([np.empty((0, len(self._inputs)))])])
            targets = self._targets(values) if callable(self._targets) else self._targets
            self._found[equation] = Regression(design, targets)
        weights = self._found[equation].given(equation.log_variances(values))
        return _PrunedPosterior(weights, len(self._inputs), self._noise, kept, self._equation.size)


class _PrunedPosterior(SharedPosterior):
    def __init__(
        self,
        weights: WeightPosterior,
        count: int,
        noise: ErrorCovariance,
        kept: Indices | slice,
        size: int,
    ) -> None:
        super().__init__(weights, count, noise)
        self._kept, self._size = kept, size

    def draw(self, rng: Generator, values: Values) -> dict[str, Array]:
        """The weights of absent terms follow their prior."""
        drawn = super().draw(rng, values)
        shocks = rng.standard_normal((self._noise.size, self._size))
        weights = cholesky(drawn["dynamic_cov"]) @ shocks
        weights[:, self._kept] = drawn.get("weights", 0.0)
        return drawn | {"weights": weights}

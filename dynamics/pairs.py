"""The term of two inputs that holds their interaction, and neither one's own effect."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gpssm.dynamics.features import Features
from gpssm.dynamics.terms import KernelTerm
from gpssm.framework.arrays import Array, Values
from gpssm.framework.basis import Basis
from gpssm.framework.errors import InputError
from gpssm.framework.kernel import Kernel

PREFIX = "pair_"
# Gauss and Hermite's rule for a normal mean. It is short, as the terms are smooth.
_NODES, _SHARES = np.array([-math.sqrt(3), 0, math.sqrt(3)]), np.array([1, 4, 1]) / 6
_CONTRAST = np.outer(*[np.append(1, -_SHARES)] * 2).ravel()


class PairTerm(KernelTerm):
    """g(a, b), less its mean along a and along b, for normal inputs with the data's moments.

    Args:
        moments: (2, 2): the means of the two inputs, and then their standard deviations.
    """

    has_own_hyperparameters = False

    def __init__(
        self,
        label: str,
        columns: Sequence[int],
        names: Sequence[str],
        kernel: Kernel,
        basis: Basis,
        probability: float,
        moments: Array,
    ) -> None:
        super().__init__(label, columns, names, kernel, basis, probability)
        if self.sines is None:
            raise InputError(
                f"Interactions centres the sines of a HilbertBasis, so {type(basis).__name__} "
                "cannot serve it. Leave the basis out, or write a pair's term as "
                "Maybe(SquaredExponential(inputs=[...]))."
            )
        self.priors = {PREFIX + name: prior for name, prior in self.priors.items()}
        self._scales, self._nodes = moments[1], moments[0] + np.outer(_NODES, moments[1])

    def hyperparameters(self, values: Values) -> dict[str, Any]:
        own = {name.removeprefix(PREFIX): v for name, v in super().hyperparameters(values).items()}
        return own | {"lengthscale": own["lengthscale"] * self._scales}

    @property
    def plain_kernel(self) -> Kernel:
        given = self.kernel.lengthscale
        lengthscale = (given * self._scales).tolist() if isinstance(given, float) else None
        return attrs.evolve(self.kernel, lengthscale=lengthscale, per_input=True)

    @cached_property
    def _means(self) -> list[Array]:
        assert self.sines is not None
        return [table @ _SHARES for table in self.sines.factored(self._nodes).tables]

    @cached_property
    def sine_means(self) -> Array:
        assert self.sines is not None
        padded = np.zeros((2, max(self.sines.size)))
        for row, means, boundary in zip(padded, self._means, self.sines.boundary, strict=True):
            row[: len(means)] = means * math.sqrt(boundary)
        return padded

    def features(self, inputs: Array) -> Features:
        plain = super().features(inputs)
        pairs = zip(plain.tables, self._means, strict=True)
        return Features([each - means[:, None] for each, means in pairs], separable=plain.separable)

    def slopes(self, inputs: Array, weights: Array) -> Array:
        assert self.sines is not None
        first, second = self.features(inputs).tables
        along = self.sines.gradient_features(inputs.take(self.columns, axis=1))
        both = Features([along[0].tables[0], second]), Features([first, along[1].tables[1]])
        return np.stack([features.combine(weights).T for features in both], axis=-1)

    def covariances(self, point: Array, others: Array, hyperparameters: dict[str, Any]) -> Array:
        gaps = self._spread(others)[:, :, None] - self._spread(point[None])[0]
        plain = self.kernel._across(gaps.reshape(-1, 2), hyperparameters)
        return np.asarray(plain.reshape(gaps.shape[:3]) @ _CONTRAST @ _CONTRAST)

    def _spread(self, inputs: Array) -> Array:
        """(n, 16, 2): the points at which g is read for each row."""
        along = np.tile(np.vstack([np.zeros(2), self._nodes]), (len(inputs), 1, 1))
        along[:, 0] = inputs[:, self.columns]
        grid = np.broadcast_arrays(along[:, :, None, 0], along[:, None, :, 1])
        return np.stack(grid, axis=-1).reshape(len(inputs), -1, 2)


def pair_terms(terms: Sequence[object]) -> list[PairTerm]:
    """Those among the terms."""
    return [term for term in terms if isinstance(term, PairTerm)]

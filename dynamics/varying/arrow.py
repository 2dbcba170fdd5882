"""A regression with coefficients for each series, and a border of some that all series share."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gpssm.framework._by_series import Elimination
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.arrays import Array, Indices


class Arrow(NamedTuple):
    """The likelihood ∏ᵢ exp(hᵢᵀβᵢ − wᵢ βᵢᵀGᵢβᵢ / 2).

    The first entries of βᵢ are the series' own, and are N(0, diag `sds`²). Those that follow are
    shared. The precision is shaped like an arrow, so it is eliminated series by series.

    Attributes:
        grams: G, as (series, k, k).
        weights: w, as (series,).
        shifts: h, as (series, k).
    """

    grams: Array
    weights: Array
    shifts: Array

    def log_evidence(self, sds: Array) -> float:
        """The log of its mean over the own coefficients, where the shared ones are 0."""
        return Elimination(*self, sds, 0).log_evidence

    def reduced(self, sds: Array, count: int) -> tuple[Array, Array]:
        """Each series' precision and shift of the next `count` coefficients, with the first out."""
        solved, kept = Elimination(*self, sds, count).solved, slice(len(sds), len(sds) + count)
        products = solved[:, :count] @ solved.mT
        precisions = self.weights[:, None, None] * self.grams[:, kept, kept]
        return precisions - products[..., :count], self.shifts[:, kept] - products[..., count]

    def draw(
        self, rng: Generator, sds: Array, shared: Indices, precisions: Array, shifts: Array
    ) -> tuple[Array, Array]:
        """The own coefficients over their sds (series, m), and the shared ones.

        Args:
            shared: Where those stand after the own ones. Any others are 0.
            precisions, shifts: Their prior, under which they are independent.
        """
        elimination = Elimination(*self, sds, int(shared.max(initial=-1)) + 1)
        links, own = elimination.solved[:, shared], elimination.solved[:, -1]
        border, places = np.empty(0), len(sds) + shared
        if len(shared):
            stacked = links.transpose(1, 0, 2).reshape(len(shared), -1)
            precision = np.tensordot(self.weights, self.grams, 1)[np.ix_(places, places)]
            precision += np.diag(precisions) - stacked @ stacked.T
            shift = shifts + self.shifts[:, places].sum(axis=0) - stacked @ own.ravel()
            noise = cholesky(precision) @ rng.standard_normal(len(shared))
            border = inverse(precision) @ (shift + noise)
        return elimination.back_solve(own - border @ links + rng.standard_normal(own.shape)), border

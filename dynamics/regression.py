"""Conjugate regression: targets = W Φᵀ + noise, with W ~ MN(0, Σ, S) and noise ~ N(0, Σ).

Weights are handled as Z = W S^−½, since S can underflow. Targets are (outputs, n).
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.random import Generator

from gpssm.dynamics._cholesky import Factor, factor_among_points, factor_among_weights
from gpssm.dynamics.features import Features
from gpssm.framework.arrays import Array, Indices


class DesignMatrix:
    """The features of all terms side by side.

    Args:
        blocks: The features of each term.
        among_points: Whether to factorise an n × n matrix rather than one among the weights.
            By default, whichever takes less arithmetic.
    """

    def __init__(self, blocks: Sequence[Features], among_points: bool | None = None) -> None:
        self.blocks, self.count = blocks, blocks[0].count
        edges = [0, *itertools.accumulate(block.size for block in blocks)]
        self.spans = [slice(*pair) for pair in itertools.pairwise(edges)]
        self.size = edges[-1]
        if among_points is None:
            rows = sum(sum(block.shape) if block.separable else block.size for block in blocks)
            among_points = self.count**2 * (self.count + 3 * rows) < self.size**3
        self.among_points = among_points

    def scaled(self, factors: Array) -> "DesignMatrix":
        """With each point's features multiplied by its factor."""
        return DesignMatrix([block.scaled(factors) for block in self.blocks])

    def project(self, rows: Array) -> Array:
        """rows Φ."""
        parts = [block.project(rows) for block in self.blocks]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def combine(self, weights: Array) -> Array:
        """weights Φᵀ."""
        total = self.blocks[0].combine(weights[:, self.spans[0]])
        for block, span in zip(self.blocks[1:], self.spans[1:], strict=True):
            total += block.combine(weights[:, span])
        return total

    @cached_property
    def gram(self) -> Array:
        """ΦᵀΦ."""
        if len(self.blocks) == 1:
            return self.blocks[0].gram()
        if not any(block.has_fast_gram for block in self.blocks):
            stacked = np.concatenate([block.dense for block in self.blocks])
            return stacked @ stacked.T
        gram = np.empty((self.size, self.size))
        by_size = sorted(zip(self.blocks, self.spans, strict=True), key=lambda pair: pair[0].size)
        for position, (block, span) in enumerate(by_size):
            gram[span, span] = block.gram()
            for smaller, rows in by_size[:position]:
                gram[rows, span] = block.project(smaller.dense)
                gram[span, rows] = gram[rows, span].T
        return gram

    @cached_property
    def factors(self) -> tuple[Array, Indices]:
        """The tables and their description, as `factor_among_points` takes them."""
        groups = [block.tables if block.separable else [block.dense] for block in self.blocks]
        shapes = tuple(tuple(len(table) for table in group) for group in groups)
        tables = np.concatenate([table for group in groups for table in group])
        return np.ascontiguousarray(tables), _describe_factors(shapes)


@lru_cache(maxsize=64)
def _describe_factors(shapes: tuple[tuple[int, ...], ...]) -> Indices:
    rows, first = [], 0
    for shape in shapes:
        for axis, size in enumerate(shape):
            rows.append((size, axis == 0, first, math.prod(shape[axis + 1 :])))
        first += math.prod(shape)
    return np.array(rows, dtype=np.intp)


class Regression:
    """A design and its targets, for which many prior variances can be tried."""

    def __init__(self, design: DesignMatrix, targets: Array) -> None:
        self.design, self.targets = design, targets
        if not design.among_points:
            self._cross, self._total = design.project(targets), targets @ targets.T

    def given(self, log_variances: Array) -> "WeightPosterior":
        """The posterior of the weights under S = diag(exp `log_variances`)."""
        if self.design.among_points:
            factor = factor_among_points(*self.design.factors, self.targets, log_variances)
            return WeightPosterior(self.design, log_variances, factor, factor.scatter)
        factor = factor_among_weights(self.design.gram, self._cross, log_variances)
        return WeightPosterior(self.design, log_variances, factor, self._total - factor.scatter)


class WeightPosterior:
    """With K = I + Φ S Φᵀ, the targets are MN(0, Σ, K) once the weights are integrated out.

    Attributes:
        log_det: log |K|.
        scatter: targets K⁻¹ targetsᵀ.
    """

    def __init__(self, design: DesignMatrix, log_variances: Array, factor: Factor, scatter: Array):
        self.design, self.log_variances, self._factor = design, log_variances, factor
        self.log_det, self.scatter = factor.log_det, scatter

    def draw(self, rng: Generator, noise_factor: Array) -> Array:
        """Z, as (outputs, functions), given the Cholesky factor of Σ."""
        design, factor = self.design, self._factor
        prior: Array = noise_factor.dot(rng.standard_normal((len(noise_factor), design.size)))
        if not design.among_points:
            prior[:, factor.kept] = factor.back_solve(prior[:, factor.kept], solve_offsets=False)
            return prior
        # Matheron's rule: correct a draw from the prior by what it fails to predict.
        sds = np.exp(0.5 * self.log_variances)
        noise = noise_factor.dot(rng.standard_normal((len(noise_factor), design.count)))
        misfit = factor.back_solve(noise - design.combine(prior * sds), solve_offsets=True)
        return prior + sds * design.project(misfit)

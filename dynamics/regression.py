"""Conjugate regression: targets = W Φᵀ + noise, with W ~ MN(0, Σ, S) and noise ~ N(0, Σ).

Weights are handled as Z = W S^−½, since S can underflow. Targets are (outputs, n).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpssm.dynamics._cholesky import WeightPosterior as WeightPosterior
from gpssm.dynamics._cholesky import factor_among_points, factor_among_weights
from gpssm.dynamics.features import Features
from gpssm.framework.arrays import Array


class DesignMatrix:
    """The features of all terms side by side.

    Args:
        blocks: The features of each term.
        among_points: Whether to factorise an n × n matrix rather than one among the weights.
            By default, whichever takes less arithmetic.
    """

    def __init__(self, blocks: Sequence[Features], among_points: bool | None = None) -> None:
        self.blocks, self.count = blocks, blocks[0].count
        self.spans: list[slice] = []
        self.size = rows = 0
        for block in blocks:
            self.spans.append(slice(self.size, self.size + block.size))
            self.size += block.size
            rows += sum(block.shape) if block.separable else block.size
        if among_points is None:
            among_points = self.count**2 * (self.count + 3 * rows) < self.size**3
        self.among_points = among_points

    def scaled(self, factors: Array) -> "DesignMatrix":
        """With each point's features multiplied by its factor."""
        return DesignMatrix([block.scaled(factors) for block in self.blocks])

    def project(self, rows: Array) -> Array:
        """rows Φ."""
        if len(self.blocks) == 1:
            return self.blocks[0].project(rows)
        return np.hstack([block.project(rows) for block in self.blocks])

    def combine(self, weights: Array) -> Array:
        """weights Φᵀ."""
        total = self.blocks[0].combine(weights[:, self.spans[0]])
        for position in range(1, len(self.blocks)):
            total += self.blocks[position].combine(weights[:, self.spans[position]])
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


class Regression:
    """A design and its targets, for which many prior variances can be tried."""

    def __init__(self, design: DesignMatrix, targets: Array) -> None:
        self.design, self.targets = design, targets
        if design.among_points:
            self._tables = [
                each.tables if each.separable else [each.dense] for each in design.blocks
            ]
        else:
            self._sums = design.gram, design.project(targets), targets.dot(targets.T)

    def given(self, log_variances: Array) -> WeightPosterior:
        """The posterior of the weights under S = diag(exp `log_variances`)."""
        if self.design.among_points:
            return factor_among_points(self.design, self._tables, self.targets, log_variances)
        return factor_among_weights(*self._sums, log_variances)

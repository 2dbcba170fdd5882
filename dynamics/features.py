"""One term's features at the transitions, kept as factors so that Φ is rarely formed."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gpssm.dynamics._products import combine, project, sine_gram
from gpssm.framework.arrays import Array, Indices


class Features:
    """Φᵀ, whose rows are all products of one row from each table (functions, n).

    Args:
        tables: One for a plain matrix; one for each input of a product basis.
        separable: Whether the prior variances factorise over the tables too.
        cosines: For sines, a function that gives the tables of cos(jθ) from j = 0 to 2J.
    """

    def __init__(
        self,
        tables: Sequence[Array],
        *,
        separable: bool = False,
        cosines: Callable[[], Sequence[Array]] | None = None,
    ) -> None:
        self.tables, self.separable, self._find_cosines = tables, separable, cosines
        self.shape = tuple(map(len, tables))
        self.size, self.count = math.prod(self.shape), tables[0].shape[1]
        self.has_fast_gram = cosines is not None and len(tables) > 1

    @cached_property
    def dense(self) -> Array:
        """Φᵀ itself, as (functions, n)."""
        rows = self.tables[0]
        for table in self.tables[1:]:
            rows = (rows[:, None] * table).reshape(len(rows) * len(table), self.count)
        return rows

    @cached_property
    def _cosines(self) -> Sequence[Array]:
        assert self._find_cosines is not None
        return self._find_cosines()

    def chosen(self, functions: Indices) -> Array:
        """Some rows of Φᵀ."""
        first, *others = np.unravel_index(functions, self.shape)
        rows = self.tables[0][first]
        for table, places in zip(self.tables[1:], others, strict=True):
            rows *= table[places]
        return rows

    def scaled(self, factors: Array) -> "Features":
        """The features with each point's multiplied by its factor."""

        def cosines() -> Sequence[Array]:
            first, *others = self._cosines
            return [first * np.square(factors), *others]

        tables = [self.tables[0] * factors, *self.tables[1:]]
        return Features(
            tables, separable=self.separable, cosines=cosines if self.has_fast_gram else None
        )

    def project(self, rows: Array) -> Array:
        """rows Φ, from (k, n) to (k, functions)."""
        return project(rows, self.tables)

    def combine(self, weights: Array) -> Array:
        """weights Φᵀ, from (k, functions) to (k, n)."""
        return combine(weights, self.tables)

    def gram(self) -> Array:
        """ΦᵀΦ."""
        return sine_gram(self._cosines) if self.has_fast_gram else self.dense @ self.dense.T

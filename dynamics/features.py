"""One term's features at the transitions, kept as factors so that Φ is rarely formed."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gpssm.framework.arrays import Array, Indices

_CHUNK = 2**18  # Numbers in a temporary product, so that memory does not grow with the data.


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
        self.shape = tuple(len(table) for table in tables)
        self.size, self.count = math.prod(self.shape), tables[0].shape[1]
        self.has_fast_gram = cosines is not None and len(tables) > 1

    @cached_property
    def dense(self) -> Array:
        """Φᵀ itself, as (functions, n)."""
        return _all_products(self.tables)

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
        return _summed_products([rows, *self.tables]).reshape(len(rows), self.size)

    def combine(self, weights: Array) -> Array:
        """weights Φᵀ, from (k, functions) to (k, n)."""
        sums = weights.reshape(-1, self.shape[-1]) @ self.tables[-1]
        for table in self.tables[-2::-1]:
            stacked = sums.reshape(len(sums) // len(table), *table.shape)
            sums = np.einsum("kjn,jn->kn", stacked, table)
        return np.asarray(sums)

    def gram(self) -> Array:
        """ΦᵀΦ. For a product of sines, sin a sin b = (cos(a − b) − cos(a + b)) / 2."""
        if not self.has_fast_gram:
            return self.dense @ self.dense.T
        sums = _summed_products(self._cosines).reshape([2 * size + 1 for size in self.shape])
        sums /= 2 ** len(self.shape)
        for axis, size in reversed(list(enumerate(self.shape))):
            j = np.arange(1, size + 1)
            sums = sums.take(abs(j[:, None] - j), axis) - sums.take(j[:, None] + j, axis)
        order = [*range(0, sums.ndim, 2), *range(1, sums.ndim, 2)]
        return np.ascontiguousarray(sums.transpose(order).reshape(self.size, self.size))


def _all_products(tables: Sequence[Array]) -> Array:
    products = tables[0]
    for table in tables[1:]:
        products = (products[:, None] * table).reshape(len(products) * len(table), table.shape[1])
    return products


def _summed_products(tables: Sequence[Array]) -> Array:
    """The sum over points of all products of rows, with the last table's rows as columns."""
    *leading, last = tables
    step = max(1, _CHUNK // math.prod(len(table) for table in leading))
    if last.shape[1] <= step:
        return _all_products(leading) @ last.T
    chunks = (slice(first, first + step) for first in range(0, last.shape[1], step))
    return np.asarray(sum(_summed_products([table[:, at] for table in tables]) for at in chunks))

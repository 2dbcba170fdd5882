"""Arithmetic on stacks of small matrices, such as one for each series."""

import numpy as np

from gpssm.framework.arrays import Array


def matvec(matrices: Array, vectors: Array) -> Array:
    """Each matrix (..., m, n) times its vector (..., n)."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def solved(matrices: Array, vectors: Array) -> Array:
    """Each matrix's inverse times its vector."""
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])


def roots_of(matrices: Array) -> Array:
    """Each matrix's lower Cholesky factor."""
    return np.asarray(np.linalg.cholesky(matrices), dtype=float)

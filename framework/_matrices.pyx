"""Algebra on small covariance matrices, where NumPy's overhead would outweigh the work."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport M_PI, cbrt, log, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_standard_gamma,
    random_standard_normal,
    random_standard_uniform,
)

include "small_matrices.pxi"


def cholesky(matrix):
    """The lower factor. Raises LinAlgError unless the matrix is positive definite."""
    factor = np.array(matrix, dtype=np.float64, order="C")
    cdef double[:, ::1] view = factor
    if view.shape[0] != view.shape[1]:
        raise ValueError("The matrix must be square.")
    if view.shape[0] and not factor_in_place(&view[0, 0], view.shape[0]):
        raise np.linalg.LinAlgError("A covariance matrix is not positive definite.")
    return factor


def log_det(matrix):
    """The log determinant of a positive definite matrix."""
    cdef double[:, ::1] factor = cholesky(matrix)
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(factor.shape[0]):
        total += 2 * log(factor[i, i])
    return total


def inverse(matrix):
    """The inverse of a positive definite matrix, exactly symmetric."""
    cdef double[:, ::1] factor = cholesky(matrix)
    cdef Py_ssize_t size = factor.shape[0]
    result = np.empty((size, size))
    cdef double[:, ::1] view = result
    if size:
        invert_lower(&factor[0, 0], size)
        transpose_in_place(&factor[0, 0], size)
        times_own_transpose(&factor[0, 0], &view[0, 0], size)
    return result


def inverse_wishart(rng, double df, scale):
    """One draw of IW(df, scale), by Bartlett's decomposition."""
    cdef bitgen_t *bits = _bits(rng)
    cdef double[:, ::1] factor = _scale_factor(df, scale)
    cdef Py_ssize_t size = factor.shape[0], i, j
    cdef double[:, ::1] bartlett = np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = sqrt(2 * random_standard_gamma(bits, (df - i) / 2))
        for j in range(i):
            bartlett[i, j] = random_standard_normal(bits)
    return _from_bartlett(factor, bartlett)


def overrelaxed_inverse_wishart(rng, double df, scale, current, double correlation):
    """A step from `current` that leaves IW(df, scale) invariant.

    The entries of Bartlett's factor are independent. Each takes a step of Adler's (1981)
    overrelaxation, which a `correlation` near -1 makes nearly a reflection about its centre.
    """
    cdef bitgen_t *bits = _bits(rng)
    cdef double[:, ::1] factor = _scale_factor(df, scale)
    cdef double[:, ::1] whitener = cholesky(current)
    cdef Py_ssize_t size = factor.shape[0], i, j
    if whitener.shape[0] != size or not -1 < correlation < 1:
        raise ValueError("The matrices must have one size, and the correlation lie in (-1, 1).")
    cdef double[:, ::1] root = np.empty((size, size))
    invert_lower(&whitener[0, 0], size)
    multiply(&whitener[0, 0], &factor[0, 0], &root[0, 0], size)
    transpose_in_place(&root[0, 0], size)
    times_own_transpose(&root[0, 0], &whitener[0, 0], size)
    cdef double[:, ::1] bartlett = cholesky(whitener)
    for i in range(size):
        bartlett[i, i] = sqrt(
            2 * _overrelaxed_gamma(bits, (df - i) / 2, bartlett[i, i] ** 2 / 2, correlation)
        )
        for j in range(i):
            bartlett[i, j] = _overrelaxed_normal(bits, bartlett[i, j], correlation)
    return _from_bartlett(factor, bartlett)


cdef bitgen_t *_bits(rng) except NULL:
    return <bitgen_t *> PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")


cdef _scale_factor(double df, scale):
    factor = cholesky(scale)
    if not len(factor) or not df > len(factor) - 1:
        raise ValueError("The degrees of freedom must exceed the dimension less one.")
    return factor


cdef _from_bartlett(double[:, ::1] factor, double[:, ::1] bartlett):
    """L (A Aᵀ)⁻¹ Lᵀ, for the scale's factor L and Bartlett's A, which it overwrites."""
    cdef Py_ssize_t size = factor.shape[0]
    result = np.empty((size, size))
    cdef double[:, ::1] view = result
    cdef double[:, ::1] root = np.empty((size, size))
    invert_lower(&bartlett[0, 0], size)
    transpose_in_place(&bartlett[0, 0], size)
    multiply(&factor[0, 0], &bartlett[0, 0], &root[0, 0], size)
    times_own_transpose(&root[0, 0], &view[0, 0], size)
    return result


cdef double _overrelaxed_normal(bitgen_t *bits, double current, double correlation) noexcept:
    return correlation * current + sqrt(1 - correlation ** 2) * random_standard_normal(bits)


cdef double _overrelaxed_gamma(
    bitgen_t *bits, double shape, double current, double correlation
) noexcept:
    """A gamma's cube root is nearly normal, and a Metropolis test corrects for the rest."""
    if shape < 1:
        return random_standard_gamma(bits, shape)
    cdef double mode = cbrt(shape - 1.0 / 3), sd = 1 / (3 * sqrt(mode))
    cdef double before = (cbrt(current) - mode) / sd
    cdef double after = _overrelaxed_normal(bits, before, correlation)
    cdef double proposal = (mode + sd * after) ** 3
    if not proposal > 0:
        return current
    cdef double log_ratio = (
        (shape - 1.0 / 3) * log(proposal / current)
        - (proposal - current)
        + (after ** 2 - before ** 2) / 2
    )
    return proposal if log(random_standard_uniform(bits)) < log_ratio else current


def normal_log_densities(residuals, cov):
    """log N(residual; 0, cov) for each row of `residuals`."""
    cdef const double[:, :] rows = np.asarray(residuals, dtype=np.float64)
    cdef double[:, ::1] whitener = cholesky(cov)
    cdef Py_ssize_t size = whitener.shape[0], n, i, j
    cdef double constant = -0.5 * size * log(2 * M_PI), total, score
    if rows.shape[1] != size:
        raise ValueError("The residuals and the covariance differ in their dimensions.")
    for i in range(size):
        constant -= log(whitener[i, i])
    if size:
        invert_lower(&whitener[0, 0], size)
    result = np.empty(rows.shape[0])
    cdef double[::1] densities = result
    for n in range(rows.shape[0]):
        total = 0
        for i in range(size):
            score = 0
            for j in range(i + 1):
                score += whitener[i, j] * rows[n, j]
            total += score * score
        densities[n] = constant - 0.5 * total
    return result

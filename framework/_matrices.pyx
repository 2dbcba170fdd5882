"""Algebra on small covariance matrices, where NumPy's overhead would outweigh the work."""

import numpy as np

from libc.math cimport M_PI, cbrt, log, sqrt
from numpy.random.c_distributions cimport (
    random_standard_gamma,
    random_standard_normal,
    random_standard_normal_fill,
    random_standard_uniform,
)

include "doubles.pxi"
include "random_bits.pxi"
include "small_matrices.pxi"


def cholesky(matrix):
    """The lower factor. Raises LinAlgError unless the matrix is positive definite."""
    factor = np.array(matrix, dtype=np.float64, order="C")
    cdef double[:, ::1] view = factor
    if view.shape[0] != view.shape[1]:
        raise ValueError("The matrix must be square.")
    if view.shape[0]:
        _factor(&view[0, 0], view.shape[0])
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
    cdef bitgen_t *bits = bits_of(rng)
    cdef double[:, ::1] factor = _scale_factor(df, scale)
    cdef Py_ssize_t size = factor.shape[0], i, j
    cdef double[:, ::1] bartlett = np.zeros((size, size))
    with rng.bit_generator.lock:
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
    cdef bitgen_t *bits = bits_of(rng)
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
    with rng.bit_generator.lock:
        for i in range(size):
            bartlett[i, i] = sqrt(
                2 * _overrelaxed_gamma(bits, (df - i) / 2, bartlett[i, i] ** 2 / 2, correlation)
            )
            for j in range(i):
                bartlett[i, j] = _overrelaxed_normal(bits, bartlett[i, j], correlation)
    return _from_bartlett(factor, bartlett)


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


# A filter in Python calls the next two at every time point, so they use NumPy's C interface,
# which costs a fraction of a memoryview.

def normal_log_densities(residuals, cov):
    """log N(residual; 0, cov) along the last axis of `residuals`."""
    cdef cnp.ndarray rows = as_doubles(residuals), factor = _own_copy(cov, rows)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(rows.ndim - 1, rows.shape, cnp.NPY_DOUBLE, 0)
    cdef Py_ssize_t size = factor.shape[0], n, i, j
    cdef double *whitener = numbers(factor)
    cdef double constant = -0.5 * size * log(2 * M_PI), total, score
    _factor(whitener, size)
    for i in range(size):
        constant -= log(whitener[i * size + i])
    invert_lower(whitener, size)
    for n in range(cnp.PyArray_SIZE(result)):
        total = 0
        for i in range(size):
            score = 0
            for j in range(i + 1):
                score += whitener[i * size + j] * numbers(rows)[n * size + j]
            total += score * score
        numbers(result)[n] = constant - 0.5 * total
    return result


def normal_draws(rng, means, cov):
    """One draw of N(mean, cov) along the last axis of `means`. If cov is 0, the means."""
    cdef cnp.ndarray centres = as_doubles(means), factor = _own_copy(cov, centres)
    cdef Py_ssize_t size = factor.shape[0], count = cnp.PyArray_SIZE(centres), n, i, j
    cdef double *root = numbers(factor)
    if not count or root[0] == 0:
        return centres.copy()
    _factor(root, size)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(centres.ndim, centres.shape, cnp.NPY_DOUBLE, 0)
    cdef double *draws = numbers(result)
    cdef double total
    cdef bitgen_t *bits = bits_of(rng)
    with rng.bit_generator.lock:
        random_standard_normal_fill(bits, count, draws)
    for n in range(count // size):
        for i in reversed(range(size)):  # From the last, as each needs the shocks before it.
            total = 0
            for j in range(i + 1):
                total += root[i * size + j] * draws[n * size + j]
            draws[n * size + i] = numbers(centres)[n * size + i] + total
    return result


cdef cnp.ndarray _own_copy(cov, cnp.ndarray rows):
    """A copy of the covariance to work in, once it is known to fit the rows."""
    cdef cnp.ndarray given = as_doubles(cov)
    if not (
        given.ndim == 2 and rows.ndim
        and given.shape[0] == given.shape[1] == rows.shape[rows.ndim - 1]
    ):
        raise ValueError("The rows and the covariance differ in their dimensions.")
    return cnp.PyArray_NewCopy(given, cnp.NPY_CORDER)


cdef int _factor(double *matrix, Py_ssize_t size) except -1:
    if not factor_in_place(matrix, size):
        raise np.linalg.LinAlgError("A covariance matrix is not positive definite.")
    return 0

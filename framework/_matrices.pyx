"""Algebra on small covariance matrices, where NumPy's overhead would outweigh the work.

What every iteration calls uses NumPy's C interface, which costs a fraction of a memoryview.
"""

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


cpdef cnp.ndarray cholesky(matrix):
    """The lower factor. Raises LinAlgError unless the matrix is positive definite."""
    cdef cnp.ndarray factor = cnp.PyArray_NewCopy(as_doubles(matrix), cnp.NPY_CORDER)
    if factor.ndim != 2 or factor.shape[0] != factor.shape[1]:
        raise ValueError("The matrix must be square.")
    _factor(numbers(factor), factor.shape[0])
    return factor


cdef cnp.ndarray _zeros_like(cnp.ndarray array):
    return cnp.PyArray_ZEROS(array.ndim, array.shape, cnp.NPY_DOUBLE, 0)


def log_det(matrix):
    """The log determinant of a positive definite matrix."""
    cdef cnp.ndarray factor = cholesky(matrix)
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(factor.shape[0]):
        total += 2 * log(numbers(factor)[i * factor.shape[0] + i])
    return total


def trace_of_product(first, second):
    """Of two symmetric matrices."""
    cdef cnp.ndarray left = as_doubles(first), right = as_doubles(second)
    cdef double total = 0
    cdef Py_ssize_t k
    if not cnp.PyArray_SAMESHAPE(left, right):
        raise ValueError("The matrices differ in shape.")
    for k in range(cnp.PyArray_SIZE(left)):
        total += numbers(left)[k] * numbers(right)[k]
    return total


def half_t_scale(double df, mixing):
    """diag(2 df / mixing): the inverse-Wishart scale given a half-t's mixing variables."""
    cdef cnp.ndarray given = as_doubles(mixing)
    cdef cnp.npy_intp[2] shape = [cnp.PyArray_SIZE(given), cnp.PyArray_SIZE(given)]
    cdef cnp.ndarray scale = cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)
    cdef Py_ssize_t i
    for i in range(shape[0]):
        numbers(scale)[i * shape[0] + i] = 2 * df / numbers(given)[i]
    return scale


cpdef cnp.ndarray inverse(matrix):
    """The inverse of a positive definite matrix, exactly symmetric."""
    cdef cnp.ndarray factor = cholesky(matrix), result = _zeros_like(factor)
    cdef Py_ssize_t size = factor.shape[0]
    invert_lower(numbers(factor), size)
    transpose_in_place(numbers(factor), size)
    times_own_transpose(numbers(factor), numbers(result), size)
    return result


def half_t_mixing(rng, cov, double df, shapes, rates):
    """For each i, a draw of InverseGamma(shapes[i], df × cov⁻¹[i, i] + rates[i])."""
    cdef bitgen_t *bits = bits_of(rng)
    cdef cnp.ndarray precision = inverse(cov), firsts = as_doubles(shapes), seconds = as_doubles(rates)
    cdef cnp.ndarray result = _zeros_like(firsts)
    cdef Py_ssize_t size = precision.shape[0], i
    if not cnp.PyArray_SIZE(firsts) == cnp.PyArray_SIZE(seconds) == size:
        raise ValueError("Each variable needs a shape and a rate.")
    with rng.bit_generator.lock:
        for i in range(size):
            numbers(result)[i] = df * numbers(precision)[i * size + i] + numbers(seconds)[i]
            numbers(result)[i] /= random_standard_gamma(bits, numbers(firsts)[i])
    return result


def inverse_wishart(rng, double df, scale):
    """One draw of IW(df, scale), by Bartlett's decomposition."""
    cdef bitgen_t *bits = bits_of(rng)
    cdef cnp.ndarray factor = _scale_factor(df, scale), bartlett = _zeros_like(factor)
    cdef Py_ssize_t size = factor.shape[0], i, j
    with rng.bit_generator.lock:
        for i in range(size):
            numbers(bartlett)[i * size + i] = sqrt(2 * random_standard_gamma(bits, (df - i) / 2))
            for j in range(i):
                numbers(bartlett)[i * size + j] = random_standard_normal(bits)
    return _from_bartlett(numbers(factor), numbers(bartlett), size)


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
    return _from_bartlett(&factor[0, 0], &bartlett[0, 0], size)


cdef _scale_factor(double df, scale):
    factor = cholesky(scale)
    if not len(factor) or not df > len(factor) - 1:
        raise ValueError("The degrees of freedom must exceed the dimension less one.")
    return factor


cdef _from_bartlett(double *factor, double *bartlett, Py_ssize_t size):
    """L (A Aᵀ)⁻¹ Lᵀ, for the scale's factor L and Bartlett's A, which it overwrites."""
    cdef cnp.ndarray result = new_matrix(size, size), root = _zeros_like(result)
    invert_lower(bartlett, size)
    transpose_in_place(bartlett, size)
    multiply(factor, bartlett, numbers(root), size)
    times_own_transpose(numbers(root), numbers(result), size)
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

"""Algebra on small covariance matrices, where NumPy's overhead would outweigh the work."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport M_PI, log, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_gamma, random_standard_normal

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
    cdef bitgen_t *bits = <bitgen_t *> PyCapsule_GetPointer(
        rng.bit_generator.capsule, "BitGenerator"
    )
    cdef double[:, ::1] factor = cholesky(scale)
    cdef Py_ssize_t size = factor.shape[0], i, j
    if not size or not df > size - 1:
        raise ValueError("The degrees of freedom must exceed the dimension less one.")
    result = np.zeros((size, size))
    cdef double[:, ::1] bartlett = result
    cdef double[:, ::1] root = np.empty((size, size))
    for i in range(size):
        bartlett[i, i] = sqrt(2 * random_standard_gamma(bits, (df - i) / 2))
        for j in range(i):
            bartlett[i, j] = random_standard_normal(bits)
    invert_lower(&bartlett[0, 0], size)
    transpose_in_place(&bartlett[0, 0], size)
    multiply(&factor[0, 0], &bartlett[0, 0], &root[0, 0], size)
    times_own_transpose(&root[0, 0], &bartlett[0, 0], size)
    return result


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

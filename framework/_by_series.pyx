"""One small regression for each series, at a cost that is a sum over series."""

import numpy as np

from libc.math cimport log
from scipy.linalg.cython_blas cimport dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


def grams(const double[:, ::1] rows, const Py_ssize_t[::1] edges):
    """(series, k, k): X Xᵀ for the columns of `rows` (k, n) from each edge to the next."""
    cdef int size = rows.shape[0], stride = rows.shape[1], count
    cdef Py_ssize_t series, i, j
    cdef double one = 1, zero = 0
    result = np.zeros((edges.shape[0] - 1, size, size))
    cdef double[:, :, ::1] out = result
    for series in range(edges.shape[0] - 1):
        if not 0 <= edges[series] <= edges[series + 1] <= stride:
            raise ValueError("The edges must rise, and lie among the columns.")
        count = edges[series + 1] - edges[series]
        if count and size:
            dsyrk(b"U", b"T", &size, &count, &one, <double *> &rows[0, edges[series]], &stride,
                  &zero, &out[series, 0, 0], &size)
            for i in range(size):
                for j in range(i):
                    out[series, j, i] = out[series, i, j]
    return result


cdef class Elimination:
    """Integrates the first m coefficients out of each series' likelihood exp(hᵀβ − w βᵀGβ / 2).

    They are N(0, S), with S = diag(`sds`²). Let L Lᵀ = I + w S^½ G S^½ among them.

    Args:
        grams: G, as (series, k, k).
        weights: w, as (series,).
        shifts: h, as (series, k).
        sds: (m,).
        others: How many of the following coefficients are kept.

    Attributes:
        log_evidence: The log of the integral, where the other coefficients are 0.
        solved: (series, others + 1, m): L⁻¹S^½ times their columns of w G, and then times h.
    """

    cdef readonly double log_evidence
    cdef readonly object solved
    cdef double[:, :, ::1] factors

    def __init__(
        self, const double[:, :, ::1] grams, const double[::1] weights, const double[:, ::1] shifts,
        const double[::1] sds, Py_ssize_t others
    ):
        cdef int size = sds.shape[0], columns = others + 1, failed
        cdef Py_ssize_t count = grams.shape[0], series, i, j
        cdef double one = 1, scale
        if not (
            0 <= others <= grams.shape[1] - size and grams.shape[1] == grams.shape[2]
            and weights.shape[0] == shifts.shape[0] == count and shifts.shape[1] >= size
        ):
            raise ValueError("The arrays do not describe the same series and coefficients.")
        self.factors = np.empty((count, size, size))
        self.solved, self.log_evidence = np.empty((count, columns, size)), 0
        cdef double[:, :, ::1] factors = self.factors, solved = self.solved
        for series in range(count if size else 0):
            for i in range(size):
                scale = weights[series] * sds[i]
                for j in range(i + 1):
                    factors[series, i, j] = scale * sds[j] * grams[series, i, j]
                factors[series, i, i] += 1
                solved[series, others, i] = sds[i] * shifts[series, i]
            for i in range(others):
                for j in range(size):
                    solved[series, i, j] = weights[series] * sds[j] * grams[series, size + i, j]
            dpotrf(b"U", &size, &factors[series, 0, 0], &size, &failed)
            if failed:
                raise np.linalg.LinAlgError("The series' spreads are too large to factorise.")
            dtrsm(b"L", b"U", b"T", b"N", &size, &columns, &one, &factors[series, 0, 0], &size,
                  &solved[series, 0, 0], &size)
            for i in range(size):
                self.log_evidence += 0.5 * solved[series, others, i] ** 2 - log(factors[series, i, i])

    def back_solve(self, vectors):
        """L⁻ᵀ times each row of (series, m)."""
        result = np.array(vectors, dtype=np.float64, order="C")
        cdef double[:, ::1] out = result
        cdef int size = self.factors.shape[1], unit = 1
        cdef Py_ssize_t series
        if out.shape[0] != self.factors.shape[0] or out.shape[1] != size:
            raise ValueError("There must be one vector for each series.")
        for series in range(out.shape[0] if size else 0):
            dtrsv(b"U", b"N", b"N", &size, &self.factors[series, 0, 0], &size, &out[series, 0], &unit)
        return result

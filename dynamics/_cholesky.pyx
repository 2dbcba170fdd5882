"""The factorisation behind the evidence: I + S^½ ΦᵀΦ S^½, or I + Φ S Φᵀ."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from gpssm.framework._instruction_sets import level

cdef extern from "cholesky.h" nogil:
    int PANEL
    void add_gram_products(
        int, double *, const double *, Py_ssize_t, Py_ssize_t, const Py_ssize_t *,
        const Py_ssize_t *, Py_ssize_t
    )
    int factor_columns(int, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t)

cdef double ROUNDING = 2.0 ** -53
cdef Py_ssize_t LAPACK_FROM = 500  # Its blocking wins once the matrix outgrows the cache.

# Freed blocks of this size go back to the system, and faulting them in again costs as much as
# the factorisation. So a few are kept.
cdef list spare_blocks = []
cdef Py_ssize_t MOST_SPARE_BLOCKS = 4, LARGEST_SPARE_BLOCK = 2 ** 23


@cython.no_gc
cdef class Factor:
    """L, where L Lᵀ = I + M, with L⁻¹ applied to some right-hand sides.

    Attributes:
        log_det: log |I + M|.
        scatter: (k, k), the products of the solved right-hand sides.
        kept: For a factor among weights, the functions that it covers.
    """

    cdef bytearray memory
    cdef double *entries
    cdef Py_ssize_t size, columns, sides, stride
    cdef readonly double log_det
    cdef readonly object scatter, kept

    def __dealloc__(self):
        if self.memory is not None and len(self.memory) <= LARGEST_SPARE_BLOCK:
            if len(spare_blocks) < MOST_SPARE_BLOCKS:
                spare_blocks.append(self.memory)

    cdef int reserve(self, Py_ssize_t size, Py_ssize_t sides, Py_ssize_t spare_columns) except -1:
        self.size, self.sides = size, sides
        self.columns = (size + PANEL - 1) // PANEL * PANEL
        # An odd number of cache lines a column, or the columns would evict each other.
        self.stride = (((self.columns + sides + 15) // 8) | 1) * 8
        cdef Py_ssize_t needed = 8 * self.stride * (self.columns + spare_columns) + 64
        self.memory = spare_blocks.pop() if spare_blocks else None
        if self.memory is None or len(self.memory) < needed:
            self.memory = bytearray(needed)
        self.entries = <double *> ((<size_t> <char *> self.memory + 63) // 64 * 64)
        return 0

    cdef void clear_below(self) noexcept:
        cdef Py_ssize_t j
        for j in range(self.columns):
            memset(self.entries + j * self.stride + self.size, 0, 8 * (self.stride - self.size))

    cdef inline double *side(self, Py_ssize_t k, Py_ssize_t j) noexcept:
        return self.entries + j * self.stride + self.columns + k

    cdef int factorise(self) except -1:
        cdef Py_ssize_t j, k, m
        cdef int size = self.size, stride = self.stride, failed = 0
        cdef double total = 0, product = 1
        for j in range(self.columns):
            self.entries[j * self.stride + j] += 1
        if self.size < LAPACK_FROM:
            failed = not factor_columns(
                level(), self.entries, self.columns, self.columns + self.sides, self.stride
            )
        else:
            dpotrf(b"L", &size, self.entries, &stride, &failed)
            for k in range(0 if failed else self.sides):
                dtrsv(b"L", b"N", b"N", &size, self.entries, &stride, self.side(k, 0), &stride)
        for j in range(0 if failed else self.size):
            product *= self.entries[j * self.stride + j]
            if product > 1e100:
                total, product = total + log(product), 1
        self.log_det = 2 * (total + log(product))
        if failed or not -INFINITY < self.log_det < INFINITY:
            raise np.linalg.LinAlgError("The prior variances are too large to factorise.")
        self.scatter = np.empty((self.sides, self.sides))
        cdef double[:, ::1] scatter = self.scatter
        for k in range(self.sides):
            for m in range(k + 1):
                total = 0
                for j in range(self.size):
                    total += self.side(k, j)[0] * self.side(m, j)[0]
                scatter[k, m] = scatter[m, k] = total
        return 0

    def back_solve(self, offsets, *, bint solve_offsets):
        """L⁻ᵀ (L⁻¹ sides + offsets) for each row, with L⁻¹ offsets if `solve_offsets`."""
        result = np.array(offsets, dtype=np.float64, order="C")
        cdef double[:, ::1] rows = result
        cdef int size = self.size, stride = self.stride, one = 1
        cdef Py_ssize_t j, k
        if rows.shape[0] != self.sides or rows.shape[1] != self.size:
            raise ValueError("The offsets do not have the shape of the right-hand sides.")
        for k in range(self.sides if size else 0):
            if solve_offsets:
                dtrsv(b"L", b"N", b"N", &size, self.entries, &stride, &rows[k, 0], &one)
            for j in range(self.size):
                rows[k, j] += self.side(k, j)[0]
            dtrsv(b"L", b"T", b"N", &size, self.entries, &stride, &rows[k, 0], &one)
        return result


def factor_among_weights(
    const double[:, ::1] gram, const double[:, :] cross, const double[::1] log_variances
):
    """M = S^½ ΦᵀΦ S^½, with the sides S^½ `cross` (k, functions).

    Functions whose entry in M is below rounding error are left out.
    """
    cdef Py_ssize_t count = log_variances.shape[0], size = 0, i, j, k
    if gram.shape[0] != count or gram.shape[1] != count or cross.shape[1] != count:
        raise ValueError("The prior variances do not match the features in number.")
    kept_array = np.empty(count, dtype=np.intp)
    cdef Py_ssize_t[::1] kept = kept_array
    cdef double[::1] sds = np.empty(count)
    cdef const double *row
    cdef double *column
    for j in range(count):
        sds[size] = exp(0.5 * log_variances[j])
        if not sds[size] * sds[size] * gram[j, j] < ROUNDING:
            kept[size] = j
            size += 1
    cdef Factor factor = Factor.__new__(Factor)
    factor.reserve(size, cross.shape[0], 0)
    factor.kept = kept_array[:size]
    factor.clear_below()
    for j in range(factor.columns):
        column = factor.entries + j * factor.stride
        memset(column + j - j % PANEL, 0, 8 * PANEL)
        if j < size:
            row = &gram[kept[j], 0]
            for i in range(j, size):
                column[i] = sds[i] * sds[j] * row[kept[i]]
            for k in range(factor.sides):
                factor.side(k, j)[0] = sds[j] * cross[k, kept[j]]
    factor.factorise()
    return factor


def factor_among_points(
    const double[:, ::1] tables,
    const Py_ssize_t[:, ::1] factors,
    const double[:, :] targets,
    const double[::1] log_variances,
):
    """M = Φ S Φᵀ as a sum of elementwise products of Gram matrices, with the sides `targets`.

    Args:
        tables: (functions, n): the rows of all factors, end to end.
        factors: For each factor its number of rows, whether it opens a product, and the first
            position and the step of its variances in `log_variances`. A factor that does not
            open a product takes them relative to the first.
        targets: (k, n).
    """
    cdef Py_ssize_t size = tables.shape[1], count = factors.shape[0], f, i, j, k
    cdef Py_ssize_t rows, first, step, source = 0, used = 0
    cdef double top, base, sd
    cdef double *column
    if targets.shape[1] != size or factors.shape[1] != 4:
        raise ValueError("The targets do not match the features in number.")
    cdef Factor factor = Factor.__new__(Factor)
    factor.reserve(size, targets.shape[0], tables.shape[0])
    cdef double *scaled = factor.entries + factor.columns * factor.stride
    cdef Py_ssize_t[:, ::1] marks = np.zeros((2, count + 1), dtype=np.intp)
    for f in range(count):
        rows, marks[1, f], first, step = factors[f, 0], factors[f, 1], factors[f, 2], factors[f, 3]
        if not (0 < rows <= tables.shape[0] - source and 0 <= step <= log_variances.shape[0]
                and 0 <= first < log_variances.shape[0] - (rows - 1) * step):
            raise ValueError("The prior variances do not match the features in number.")
        top, base = -INFINITY, 0 if marks[1, f] else log_variances[first]
        for j in range(rows):
            top = max(top, log_variances[first + j * step])
        for j in range(rows):
            if not log_variances[first + j * step] - top < log(ROUNDING):
                sd = exp(0.5 * (log_variances[first + j * step] - base))
                column = scaled + used * factor.stride
                for i in range(size):
                    column[i] = sd * tables[source + j, i]
                memset(column + size, 0, 8 * (factor.stride - size))
                used += 1
        source, marks[0, f + 1] = source + rows, used
    add_gram_products(
        level(), factor.entries, scaled, factor.columns, factor.stride, &marks[0, 0], &marks[1, 0],
        count
    )
    factor.clear_below()
    for k in range(factor.sides):
        for j in range(size):
            factor.side(k, j)[0] = targets[k, j]
    factor.factorise()
    return factor

"""The factorisation behind the evidence: I + S^½ ΦᵀΦ S^½, or I + Φ S Φᵀ."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from gpssm.framework._instruction_sets import level

include "tables.pxi"

cdef extern from "cholesky.h" nogil:
    int PANEL
    void add_gram_products(
        int, double *, const double *, Py_ssize_t, Py_ssize_t, const Py_ssize_t *,
        const Py_ssize_t *, Py_ssize_t
    )
    int factor_columns(int, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t)

include "columns.pxi"

cdef double ROUNDING = 2.0 ** -53
cdef Py_ssize_t LAPACK_FROM = 500  # Its blocking wins once the matrix outgrows the cache.

# Freed blocks of this size go back to the system, and faulting them in again costs as much as
# the factorisation. So a few are kept.
cdef list spare_blocks = []
cdef Py_ssize_t MOST_SPARE_BLOCKS = 4, LARGEST_SPARE_BLOCK = 2 ** 23


@cython.no_gc
cdef class WeightPosterior:
    """With K = I + Φ S Φᵀ, the targets are MN(0, Σ, K) once the weights are integrated out.

    It holds L, where L Lᵀ = I + M, and L⁻¹ times some right-hand sides.

    Attributes:
        log_det: log |I + M|, which is log |K|.
        scatter: (k, k): targets K⁻¹ targetsᵀ.
    """

    cdef bytearray memory
    cdef double *entries
    cdef Py_ssize_t size, columns, sides, stride
    cdef readonly double log_det
    cdef readonly cnp.ndarray scatter
    cdef cnp.ndarray log_variances
    cdef cnp.ndarray kept  # The functions that a factor among weights covers.
    cdef object design     # Of a factor among points.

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
        self.scatter = new_matrix(self.sides, self.sides)
        for k in range(self.sides):
            for m in range(k + 1):
                total = 0
                for j in range(self.size):
                    total += self.side(k, j)[0] * self.side(m, j)[0]
                numbers(self.scatter)[k * self.sides + m] = numbers(self.scatter)[m * self.sides + k] = total
        return 0

    cdef void back_solve(self, Py_ssize_t k, double *offsets) noexcept:
        """offsets = L⁻ᵀ (L⁻¹ side + offsets)."""
        cdef int size = self.size, stride = self.stride, one = 1
        cdef Py_ssize_t j
        for j in range(size):
            offsets[j] += self.side(k, j)[0]
        if size:
            dtrsv(b"L", b"T", b"N", &size, self.entries, &stride, offsets, &one)

    def draw(self, rng, noise_factor):
        """Z = W S^−½ from its posterior, as (k, functions), given the noise's Cholesky factor."""
        cdef cnp.ndarray root = as_doubles(noise_factor)
        if root.ndim != 2 or not root.shape[0] == root.shape[1] == self.sides:
            raise ValueError("The noise does not have a row for each right-hand side.")
        cdef cnp.ndarray weights = correlated_normals(rng, root, self.log_variances.shape[0])
        if self.kept is None:
            self.correct(weights, correlated_normals(rng, root, self.size))
            return weights
        cdef cnp.ndarray room = new_matrix(1, self.size)
        cdef const Py_ssize_t *kept = <Py_ssize_t *> cnp.PyArray_DATA(self.kept)
        cdef Py_ssize_t j, k
        for k in range(self.sides):
            for j in range(self.size):
                numbers(room)[j] = numbers(weights)[k * weights.shape[1] + kept[j]]
            self.back_solve(k, numbers(room))
            for j in range(self.size):
                numbers(weights)[k * weights.shape[1] + kept[j]] = numbers(room)[j]
        return weights

    cdef int correct(self, cnp.ndarray weights, cnp.ndarray misfit) except -1:
        """Matheron's rule: correct a draw from the prior by what it and the noise fail to predict."""
        cdef Py_ssize_t count = weights.shape[1], j, k
        cdef int size = self.size, stride = self.stride, one = 1
        cdef cnp.ndarray sds = new_matrix(1, count), scaled = new_matrix(self.sides, count)
        for j in range(count):
            numbers(sds)[j] = exp(0.5 * numbers(self.log_variances)[j])
            for k in range(self.sides):
                numbers(scaled)[k * count + j] = numbers(weights)[k * count + j] * numbers(sds)[j]
        cdef cnp.ndarray found = shaped(self.design.combine(scaled), self.sides, size)
        for k in range(self.sides if size else 0):
            for j in range(k * size, (k + 1) * size):
                numbers(misfit)[j] -= numbers(found)[j]
            dtrsv(b"L", b"N", b"N", &size, self.entries, &stride, numbers(misfit) + k * size, &one)
            self.back_solve(k, numbers(misfit) + k * size)
        found = shaped(self.design.project(misfit), self.sides, count)
        for k in range(self.sides):
            for j in range(count):
                numbers(weights)[k * count + j] += numbers(sds)[j] * numbers(found)[k * count + j]
        return 0


cdef cnp.ndarray correlated_normals(rng, cnp.ndarray root, Py_ssize_t count):
    """A lower triangle times standard normals, as (rows, count)."""
    cdef Py_ssize_t rows = root.shape[0], a, b, j
    cdef cnp.ndarray result = shaped(rng.standard_normal((rows, count)), rows, count)
    cdef double total
    for a in reversed(range(rows)):  # From the last, as each needs the shocks before it.
        for j in range(count):
            total = 0
            for b in range(a + 1):
                total += numbers(root)[a * rows + b] * numbers(result)[b * count + j]
            numbers(result)[a * count + j] = total
    return result


cdef WeightPosterior new_factor(log_variances):
    cdef WeightPosterior factor = WeightPosterior.__new__(WeightPosterior)
    factor.log_variances = as_doubles(log_variances)
    if factor.log_variances.ndim != 1:
        raise ValueError("The prior variances must be a vector.")
    return factor


def factor_among_weights(gram, cross, total, log_variances):
    """M = S^½ ΦᵀΦ S^½, for `cross` = targets Φ and `total` = targets targetsᵀ.

    Functions whose entry in M is below rounding error are left out.
    """
    cdef WeightPosterior factor = new_factor(log_variances)
    cdef Py_ssize_t count = factor.log_variances.shape[0], sides = len(cross), size = 0, i, j, k
    cdef cnp.ndarray products = shaped(gram, count, count), pulls = shaped(cross, sides, count)
    cdef cnp.ndarray squares = shaped(total, sides, sides), room = new_matrix(1, count)
    factor.kept = cnp.PyArray_EMPTY(1, factor.log_variances.shape, cnp.NPY_INTP, 0)
    cdef Py_ssize_t *kept = <Py_ssize_t *> cnp.PyArray_DATA(factor.kept)
    cdef double *sds = numbers(room)
    cdef const double *row
    cdef double *column
    cdef int vectors = level()
    for j in range(count):
        sds[size] = exp(0.5 * numbers(factor.log_variances)[j])
        if not sds[size] * sds[size] * numbers(products)[j * count + j] < ROUNDING:
            kept[size] = j
            size += 1
    factor.reserve(size, sides, 0)
    factor.clear_below()
    for j in range(factor.columns):
        column = factor.entries + j * factor.stride
        memset(column + j - j % PANEL, 0, 8 * PANEL)
        if j < size:
            row = numbers(products) + kept[j] * count
            if size == count:
                set_products(vectors, column + j, sds[j], row + j, sds + j, size - j)
            else:
                for i in range(j, size):
                    column[i] = sds[i] * sds[j] * row[kept[i]]
            for k in range(sides):
                factor.side(k, j)[0] = sds[j] * numbers(pulls)[k * count + kept[j]]
    factor.factorise()
    for k in range(sides * sides):
        numbers(factor.scatter)[k] = numbers(squares)[k] - numbers(factor.scatter)[k]
    return factor


def factor_among_points(design, list groups, targets, log_variances):
    """M = Φ S Φᵀ as a sum of elementwise products of Gram matrices, for `targets` (k, n).

    Args:
        design: Its `combine` and `project` multiply by Φ.
        groups: For each term some tables (functions, n), over which its features and their
            variances factorise.
    """
    cdef WeightPosterior factor = new_factor(log_variances)
    cdef Table given, table
    targets, factor.design = read_table(targets, &given), design
    cdef Py_ssize_t size = given.columns, count = 0, rows = 0, functions = 0, step, j, k
    for group in groups:
        step = 1
        for each in group:
            count, rows, step = count + 1, rows + len(each), step * len(each)
        functions += step
    if functions != factor.log_variances.shape[0]:
        raise ValueError("The prior variances do not match the features in number.")
    factor.reserve(size, given.rows, rows)
    cdef cnp.npy_intp length = 2 * count + 2
    cdef cnp.ndarray marks = cnp.PyArray_ZEROS(1, &length, cnp.NPY_INTP, 0)
    cdef Py_ssize_t *bounds = <Py_ssize_t *> cnp.PyArray_DATA(marks)
    cdef Py_ssize_t *opens = bounds + count + 1
    cdef const double *logs = numbers(factor.log_variances)
    cdef double *scaled = factor.entries + factor.columns * factor.stride
    cdef double *column
    cdef double top, base
    cdef int vectors = level()
    count = rows = 0
    for group in groups:
        functions = 1
        for each in group:
            functions *= len(each)
        step, opens[count] = functions, 1
        for each in group if functions else ():
            each = read_table(each, &table)
            if table.columns != size:
                raise ValueError("The targets do not match the features in number.")
            # Only the table that opens a product carries the level of its variances.
            step, top, base = step // table.rows, -INFINITY, 0 if opens[count] else logs[0]
            for j in range(table.rows):
                top = max(top, logs[j * step])
            for j in range(table.rows):
                if not logs[j * step] - top < log(ROUNDING):
                    column, rows = scaled + rows * factor.stride, rows + 1
                    set_products(vectors, column, exp(0.5 * (logs[j * step] - base)), row_of(&table, j), NULL, size)
                    memset(column + size, 0, 8 * (factor.stride - size))
            count += 1
            bounds[count] = rows
        logs += functions
    add_gram_products(vectors, factor.entries, scaled, factor.columns, factor.stride, bounds, opens, count)
    factor.clear_below()
    for k in range(factor.sides):
        for j in range(size):
            factor.side(k, j)[0] = row_of(&given, k)[j]
    factor.factorise()
    return factor

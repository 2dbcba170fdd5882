"""Sums over the features of a product basis, whose rows are all products of one row from each table."""

import numpy as np

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from gpssm.framework._instruction_sets import level

cdef extern from "columns.h":
    pass

include "columns.pxi"
include "tables.pxi"

cdef enum:
    MOST_TABLES = 32
    CHUNK = 32768  # Numbers in a temporary product, so that it stays in the cache.


cdef list read_tables(tables, Table *found):
    if not 0 < len(tables) <= MOST_TABLES:
        raise ValueError(f"Features need from 1 to {MOST_TABLES} tables.")
    cdef list alive = []
    cdef Py_ssize_t k
    for k in range(len(tables)):
        alive.append(read_table(tables[k], found + k))
        if found[k].columns != found[0].columns:
            raise ValueError("The tables do not have the same points.")
    return alive


cdef cnp.ndarray sums_of(tables):
    cdef Table[MOST_TABLES] found
    alive = read_tables(tables, found)
    cdef Py_ssize_t last = len(tables) - 1, axis, count, old, j, first = 0
    cdef int leading = 1, size = found[last].rows, vectors = level(), width, stride
    for axis in range(last):
        leading *= found[axis].rows
    if not last:
        raise ValueError("A sum of products needs two tables.")
    cdef cnp.ndarray result = new_matrix(leading, size)
    memset(numbers(result), 0, 8 * <size_t> leading * size)
    if not (leading and size):
        return result
    cdef int chunk = found[0].columns if last == 1 else min(found[0].columns, max(CHUNK // leading, 64))
    cdef cnp.ndarray room = new_matrix(leading if last > 1 else 0, chunk)
    cdef double one = 1
    cdef double *source
    while first < found[0].columns:
        width = min(chunk, found[0].columns - first)
        source, stride, count = found[0].first + first, found[0].stride, found[0].rows
        for axis in range(1, last):  # The products grow in place, from their end.
            for old in reversed(range(count)):
                for j in reversed(range(found[axis].rows)):
                    set_products(
                        vectors, numbers(room) + (old * found[axis].rows + j) * chunk, 1,
                        source + old * stride, row_of(found + axis, j) + first, width
                    )
            source, stride, count = numbers(room), chunk, count * found[axis].rows
        dgemm(b"T", b"N", &size, &leading, &width, &one, found[last].first + first, &found[last].stride,
              source, &stride, &one, numbers(result), &size)
        first += width
    return result


def project(rows, tables):
    """rows Φ, from (k, n) to (k, functions)."""
    cdef cnp.ndarray sums = sums_of([rows, *tables])
    cdef Py_ssize_t functions = 1
    for table in tables:
        functions *= len(table)
    return cnp.PyArray_Reshape(sums, (len(rows), functions))


def combine(weights, tables):
    """weights Φᵀ, from (k, functions) to (k, n)."""
    cdef Table[MOST_TABLES] found
    alive = read_tables(tables, found)
    cdef cnp.ndarray given = as_doubles(weights)
    cdef Py_ssize_t last = len(tables) - 1, prefixes = 1, axis, count, new, i, j, k, first = 0
    cdef int size = found[last].rows, points = found[0].columns, vectors = level(), width
    for axis in range(last):
        prefixes *= found[axis].rows
    if given.ndim != 2 or given.shape[1] != prefixes * size:
        raise ValueError("The weights do not match the features in number.")
    cdef int leading = given.shape[0] * prefixes
    if not (leading and size):
        return np.zeros((given.shape[0], points))
    cdef int chunk = min(points, max(CHUNK // leading, 64))
    cdef cnp.ndarray result = new_matrix(given.shape[0], points), room = new_matrix(leading, chunk)
    cdef double one = 1, zero = 0
    cdef double *total
    cdef const double *part
    while first < points:
        width, count = min(chunk, points - first), leading
        dgemm(b"N", b"N", &width, &leading, &size, &one, found[last].first + first, &found[last].stride,
              numbers(given), &size, &zero, numbers(room), &chunk)
        for axis in reversed(range(last)):  # The sums shrink in place, from their start.
            count //= found[axis].rows
            for new in range(count):
                total, part = numbers(room) + new * chunk, numbers(room) + new * found[axis].rows * chunk
                set_products(vectors, total, 1, part, found[axis].first + first, width)
                for j in range(1, found[axis].rows):
                    add_products(vectors, total, 1, part + j * chunk, row_of(found + axis, j) + first, width)
        for k in range(count):
            for i in range(width):
                numbers(result)[k * points + first + i] = numbers(room)[k * chunk + i]
        first += width
    return result


def sine_gram(cosines):
    """ΦᵀΦ from each input's cos(jθ), j = 0 to 2J, as sin a sin b = (cos(a − b) − cos(a + b)) / 2."""
    cdef cnp.ndarray sums = sums_of(cosines), gram
    cdef Py_ssize_t outer = cnp.PyArray_SIZE(sums), done = 1, size, o, a, b, r, i
    cdef const double *near
    cdef const double *far
    cdef double *row
    # `sums` holds a Gram matrix of the later inputs for each choice of cosines along the earlier.
    for table in reversed(cosines):
        size, outer = len(table) // 2, outer // len(table)
        if len(table) != 2 * size + 1:
            raise ValueError("Each input needs an odd number of cosines.")
        gram = new_matrix(outer * size * done, size * done)
        for o in range(outer):
            for a in range(size):
                for b in range(size):
                    near = numbers(sums) + (o * (2 * size + 1) + max(a - b, b - a)) * done * done
                    far = numbers(sums) + (o * (2 * size + 1) + a + b + 2) * done * done
                    for r in range(done):
                        row = numbers(gram) + (((o * size + a) * done + r) * size + b) * done
                        for i in range(done):
                            row[i] = 0.5 * (near[r * done + i] - far[r * done + i])
        sums, done = gram, done * size
    return sums

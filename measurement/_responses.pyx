"""A factor model's likelihood as the states and the error covariance move together.

A count's y* would pin both where its error is small. So it moves too. With the stand-in
z = log(count + ½) of variance v = 1 / (count + ½), the mean m and k = R / (R + v), it is
y* = m + k (z − m) + √(k v) u, and u is held.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, expm1, log
from libc.string cimport memcpy

from gpssm.framework._instruction_sets import level

include "aligned.pxi"
include "small_matrices.pxi"

cdef extern from "responses.h" nogil:
    ctypedef struct responses:
        Py_ssize_t rows, indicators, states, lanes, linked_count
        const double *responses
        const double *blurs
        const double *held
        const double *loadings
        const Py_ssize_t *is_linked
        const Py_ssize_t *linked
        const Py_ssize_t *patterns
        const double *cov
        const double *precision
        const double *whiteners
    void inform(int, const responses *, double *, double *)
    void add_likelihoods(int, const responses *, const double *, double *)


@cython.final
cdef class ResponseLanes:
    """The workspace of one chain. The last axis of an array runs over the lanes.

    Args:
        observed: (rows, indicators).
        blurs: (rows, indicators): v for each count whose y* moves, and otherwise 0.
        is_linked: (indicators,): whose errors are correlated.
        patterns: The distinct rows of `observed` among those, and which one each row has.
        states: The number of states.
    """

    cdef responses arrays
    cdef int level
    cdef double[:, ::1] values, blurs, held, loadings
    cdef double[::1] variances, answers, pattern_sizes, square
    cdef Py_ssize_t[::1] is_linked, linked, pattern_of_row, order
    cdef Py_ssize_t[:, ::1] patterns, carried
    cdef object whiteners, constants, alive

    def __cinit__(self, observed, blurs, is_linked, patterns, Py_ssize_t states):
        rows, size = np.shape(observed)
        self.level, self.blurs = level(), np.array(blurs, dtype=float).reshape(rows, size)
        self.values, self.held = np.zeros((2, rows, size))
        self.loadings, self.variances = np.zeros((size, states)), np.zeros(size)
        self.is_linked = np.array(is_linked, dtype=np.intp).reshape(size)
        linked = np.flatnonzero(is_linked)
        self.linked, self.order = np.append(linked, 0), np.zeros(size, dtype=np.intp)
        self.patterns = np.array(patterns[0], dtype=np.intp, order="C")
        self.pattern_of_row = np.array(patterns[1], dtype=np.intp).reshape(rows)
        self.pattern_sizes = np.bincount(patterns[1], minlength=len(patterns[0])).astype(float)
        if np.shape(patterns[0]) != (len(self.pattern_sizes), len(linked)):
            raise ValueError("Each row needs one of the patterns of the correlated indicators.")
        self.answers, self.square = np.sum(observed, axis=0, dtype=float), np.zeros(size * size)
        self.carried = np.ascontiguousarray(np.argwhere(blurs))
        self.arrays = responses(
            rows, size, states, 0, len(linked), &self.values[0, 0], &self.blurs[0, 0],
            &self.held[0, 0], &self.loadings[0, 0], &self.is_linked[0], &self.linked[0],
            &self.pattern_of_row[0], NULL, NULL, NULL,
        )

    def hold(self, centred, stand_ins, loadings, cov, states):
        """Take the responses, the counts' stand-ins and the rest as they are now.

        The first two are (rows, indicators), less Γu + ν.
        """
        cdef Py_ssize_t p = self.arrays.indicators, d = self.arrays.states, rows = self.arrays.rows, k, t, i
        centred, loadings, cov, states = as_doubles(centred), as_doubles(loadings), as_doubles(cov), as_doubles(states)
        memcpy(&self.values[0, 0], numbers_of(centred, rows * p), 8 * rows * p)
        memcpy(&self.loadings[0, 0], numbers_of(loadings, p * d), 8 * p * d)
        for i in range(p):
            self.variances[i] = numbers_of(cov, p * p)[i * p + i]
        if not self.carried.shape[0]:
            return
        stand_ins = as_doubles(stand_ins)
        cdef const double *z = numbers_of(stand_ins, rows * p)
        cdef const double *x = numbers_of(states, rows * d)
        cdef double mean, share
        for k in range(self.carried.shape[0]):
            t, i = self.carried[k, 0], self.carried[k, 1]
            mean, share = self.mean_of(i, x + t * d, 1), self.share_of(t, i, self.variances[i])
            self.held[t, i] = self.values[t, i] - mean - share * (z[t * p + i] - mean)
            self.held[t, i] /= sqrt(share * self.blurs[t, i])
            self.values[t, i] = z[t * p + i]

    cdef inline double mean_of(self, Py_ssize_t i, const double *states, Py_ssize_t stride) noexcept:
        cdef double total = 0
        cdef Py_ssize_t a
        for a in range(self.arrays.states):
            total += self.loadings[i, a] * states[a * stride]
        return total

    cdef inline double share_of(self, Py_ssize_t t, Py_ssize_t i, double variance) noexcept:
        return variance / (variance + self.blurs[t, i])

    def changes(self, states, cov):
        """(rows, indicators): each y* that moves, less its stand-in, at other states and errors."""
        cdef Py_ssize_t p = self.arrays.indicators, d = self.arrays.states, k, t, i
        states, cov, result = as_doubles(states), as_doubles(cov), np.zeros((self.arrays.rows, p))
        cdef const double *x = numbers_of(states, self.arrays.rows * d)
        cdef const double *variances = numbers_of(cov, p * p)
        cdef double *excess = start_of(result)
        cdef double share
        for k in range(self.carried.shape[0]):
            t, i = self.carried[k, 0], self.carried[k, 1]
            share = self.share_of(t, i, variances[i * p + i])
            excess[t * p + i] = sqrt(share * self.blurs[t, i]) * self.held[t, i]
            excess[t * p + i] -= (1 - share) * (self.values[t, i] - self.mean_of(i, x + t * d, 1))
        return result

    def add_gradient(self, const double[:, ::1] states, double[:, ::1] gradient, bint exact):
        """The log likelihood of the counts whose y* moves, at (states, at least rows)."""
        cdef Py_ssize_t d = self.arrays.states, k, t, i, a
        if states.shape[0] != d or gradient.shape[0] != d or min(states.shape[1], gradient.shape[1]) < self.arrays.rows:
            raise ValueError("The states do not fit the rows.")
        cdef double total = 0, blur, share, miss, error, growth, slope
        for k in range(self.carried.shape[0]):
            t, i = self.carried[k, 0], self.carried[k, 1]
            blur, share = self.blurs[t, i], self.share_of(t, i, self.variances[i])
            miss = self.values[t, i] - self.mean_of(i, &states[0, t], states.shape[1])
            error = share * miss + sqrt(share * blur) * self.held[t, i]
            growth = expm1(error - miss) / blur
            total += (1 / blur - 0.5) * (error - miss) - growth - 0.5 * error * error / self.variances[i]
            slope = share * error / self.variances[i] - (1 - share) * (0.5 + growth)
            for a in range(d):
                gradient[a, t] += slope * self.loadings[i, a]
        return total

    def inform(self, cov, precision, precisions, shifts):
        """Fill each row's J and h, for the error covariances `cov` with the inverses `precision`."""
        cdef Py_ssize_t p = self.arrays.indicators, d = self.arrays.states, i, lane
        cdef Py_ssize_t lanes = cnp.PyArray_SIZE(cov) // (p * p), count = self.arrays.linked_count
        if not lanes or lanes % 8:
            raise ValueError("The lanes must fill whole vectors.")
        if lanes != self.arrays.lanes:
            self.whiteners = aligned((self.patterns.shape[0], count, count, lanes))
            self.arrays.lanes, self.arrays.whiteners = lanes, start_of(self.whiteners)
            self.constants = np.zeros(lanes)
        self.arrays.cov = numbers_of(cov, p * p * lanes)
        self.arrays.precision, self.alive = numbers_of(precision, p * p * lanes), (cov, precision)
        cdef double *constants = start_of(self.constants)
        for lane in range(lanes):
            constants[lane] = self.whiten_linked(lane)
            for i in range(p):
                if not self.is_linked[i]:
                    constants[lane] -= 0.5 * self.answers[i] * log(self.arrays.cov[(i * p + i) * lanes + lane])
        inform(
            self.level, &self.arrays, numbers_of(precisions, self.arrays.rows * d * d * lanes),
            numbers_of(shifts, self.arrays.rows * d * lanes)
        )

    cdef double whiten_linked(self, Py_ssize_t lane) noexcept:
        """Fill one lane's whiteners, and return their log determinants, summed over the rows."""
        cdef Py_ssize_t count = self.arrays.linked_count, p = self.arrays.indicators, lanes = self.arrays.lanes
        cdef Py_ssize_t pattern, seen, i, j
        cdef double *whiteners = <double *> self.arrays.whiteners + lane
        cdef double *root = &self.square[0]
        cdef double total = 0
        for pattern in range(self.patterns.shape[0]):
            seen = 0
            for i in range(count):
                self.order[seen] = i
                seen += self.patterns[pattern, i] != 0
            for i in range(seen):
                for j in range(seen):
                    root[i * seen + j] = self.arrays.cov[(self.linked[self.order[i]] * p + self.linked[self.order[j]]) * lanes + lane]
            if not factor_in_place(root, seen):
                return NAN
            invert_lower(root, seen)
            for i in range(seen):
                total += self.pattern_sizes[pattern] * log(root[i * seen + i])
                for j in range(i + 1):
                    whiteners[((pattern * count + self.order[i]) * count + self.order[j]) * lanes] = root[i * seen + j]
        return total

    def log_likelihoods(self, paths):
        """Of each lane's path under the covariance of the last `inform`, less a constant."""
        if not self.arrays.lanes:
            raise ValueError("The covariances have not been given yet.")
        totals = self.constants.copy()
        cdef Py_ssize_t size = self.arrays.rows * self.arrays.states * self.arrays.lanes
        add_likelihoods(self.level, &self.arrays, numbers_of(paths, size), start_of(totals))
        return totals

"""An ordinal item's likelihood of the states, with y* integrated out, and its gradient."""

import numpy as np

cimport cython
from libc.math cimport NAN, exp, isnan

include "normal_tails.pxi"

cdef double NODES_AN_SD = 8, MARGIN = 8
cdef Py_ssize_t MOST_NODES = 2000


@cython.final
cdef class RatingLikelihood:
    """The gradient is interpolated between nodes, which a leapfrog step can afford.

    Args:
        rows, codes: Where the item is observed, and its categories there.
        offsets: The mean of y* in those rows, less the states' part.
        loadings: (states,).
        sd: That of the error of y*.
    """

    cdef const Py_ssize_t[::1] rows, codes
    cdef const double[::1] offsets, loadings, edges
    cdef double[:, ::1] scores
    cdef const Py_ssize_t[::1] series
    cdef const double[::1] rises
    cdef double[::1] pulls, present, slopes
    cdef double first, inverse_sd
    cdef Py_ssize_t last_row, count

    def __cinit__(self, rows, codes, offsets, loadings, double sd, thresholds):
        self.rows, self.codes, self.last_row = rows, codes, np.max(rows, initial=0)
        self.offsets, self.loadings, self.inverse_sd = offsets / sd, loadings / sd, 1 / sd
        self.present, self.slopes = np.empty(len(loadings)), np.empty(len(rows))
        self.edges = np.concatenate([[-INFINITY], thresholds / sd, [INFINITY]])
        if not (len(rows) == len(codes) == len(offsets) and len(thresholds)):
            raise ValueError("Each answer needs a row, a code and an offset.")
        if np.min([rows, codes], initial=0) < 0 or np.max(codes, initial=0) > len(thresholds):
            raise ValueError("A row or a code lies outside the arrays.")
        self.first = self.edges[1] - MARGIN
        nodes = min((self.edges[len(thresholds)] + MARGIN - self.first) * NODES_AN_SD, MOST_NODES)
        self.scores = np.full((len(thresholds) + 1, int(nodes) + 2), NAN)

    def follow(self, series, rises, pulls):
        """From now on add `rises` to each series' level and then to the loadings.

        The gradient in them is added to `pulls`. `series` has that of each answer.
        """
        cdef Py_ssize_t count = len(rises) - len(self.loadings)
        if len(series) != len(self.rows) or len(pulls) != len(rises) or not 0 <= np.min(series) <= np.max(series) < count:
            raise ValueError("Each answer needs a series within the arrays.")
        self.series, self.rises, self.pulls, self.count = series, rises, pulls, count

    cdef double score(self, Py_ssize_t code, double mean) noexcept:
        cdef double low = self.edges[code] - mean, high = self.edges[code + 1] - mean
        cdef double scale = log_normal_mass(low, high) + 0.5 * log(2 * M_PI)
        return exp(-0.5 * low * low - scale) - exp(-0.5 * high * high - scale)

    cdef inline double at_node(self, Py_ssize_t code, Py_ssize_t node) noexcept:
        if isnan(self.scores[code, node]):
            self.scores[code, node] = self.score(code, self.first + node / NODES_AN_SD)
        return self.scores[code, node]

    def __call__(self, const double[:, ::1] states, double[:, ::1] gradient, bint exact):
        """See `SmoothLikelihood.rest`."""
        cdef Py_ssize_t d = self.loadings.shape[0], k, a, t, code, node
        cdef double total = 0, mean, place, slope
        if states.shape[0] != d or gradient.shape[0] != d or min(states.shape[1], gradient.shape[1]) <= self.last_row:
            raise ValueError("The states do not fit the rows.")
        for a in range(d):
            self.present[a] = self.loadings[a] + (self.inverse_sd * self.rises[self.count + a] if self.count else 0)
        for k in range(self.rows.shape[0]):
            t, code, mean = self.rows[k], self.codes[k], self.offsets[k]
            if self.count:
                mean += self.inverse_sd * self.rises[self.series[k]]
            for a in range(d):
                mean += self.present[a] * states[a, t]
            place = (mean - self.first) * NODES_AN_SD
            if 0 <= place < self.scores.shape[1] - 1:
                node = <Py_ssize_t> place
                slope = self.at_node(code, node)
                slope += (place - node) * (self.at_node(code, node + 1) - slope)
            else:
                slope = self.score(code, mean)
            for a in range(d):
                gradient[a, t] += slope * self.present[a]
            self.slopes[k] = slope
            if exact:
                total += log_normal_mass(self.edges[code] - mean, self.edges[code + 1] - mean)
        if self.count:
            self.pull(states)
        return total

    cdef void pull(self, const double[:, ::1] states) noexcept:
        cdef Py_ssize_t k, a
        cdef double total = 0
        for k in range(self.rows.shape[0]):
            total += self.slopes[k]
            if k + 1 == self.rows.shape[0] or self.series[k + 1] != self.series[k]:
                self.pulls[self.series[k]] += self.inverse_sd * total
                total = 0
        for a in range(states.shape[0]):
            if self.loadings[a]:  # One that is 0 is fixed.
                total = 0
                for k in range(self.rows.shape[0]):
                    total += self.slopes[k] * states[a, self.rows[k]]
                self.pulls[self.count + a] += self.inverse_sd * total

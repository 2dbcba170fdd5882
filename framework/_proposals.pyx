"""Proposals from a Student-t that warm-up fits to a vector's posterior."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fmax, fmin, log, log1p, pow
from libc.string cimport memcpy
from numpy.random.c_distributions cimport (
    random_chisquare, random_standard_normal, random_standard_uniform
)

include "aligned.pxi"
include "random_bits.pxi"
include "small_matrices.pxi"

cdef double DF = 5
cdef double WIDENING = 1.2
cdef double SHORT_SHARE = 0.45, SHORTEST = 0.12
cdef double SHRINKAGE = 10  # About the calls that it takes for one independent draw of a follower.


def with_followers(record, Py_ssize_t kept, followers):
    """The record of the first `kept` numbers, with new ones after them. It learns fast again."""
    size = int((len(record) - 2) ** 0.5)
    mean, cov = record[2 : 2 + size], record[2 + size :].reshape(size, size)
    cov = np.pad(cov[:kept, :kept], (0, len(followers)))
    return np.concatenate([[min(record[0], 60), record[1]], mean[:kept], followers, cov.ravel()])


def first_record(centre, spread):
    """What is known before warm-up: the calls so far, the log step, the mean and the covariance."""
    return np.concatenate([[0, -0.5], centre, np.diag(np.square(spread)).ravel()])


@cython.final
cdef class FittedProposal:
    """Several tries at once, each a Crank-Nicolson step (Glatt-Holtz et al. 2024).

    The step leaves the Student-t invariant. It is a random walk when short, and an independent
    draw at its longest, which warm-up reaches where the fit is good. Some steps are shortened at
    random, since in the tails the target is narrower and full steps would all be rejected.

    Args:
        size: The length of the vector.
        moving: The range of positions that move. Earlier numbers stay, and shift the Student-t by
            its regression on them. Later numbers follow by their regression.
        points: The tries, plus one for the present point.
    """

    cdef readonly object points
    cdef object record, slopes, storage
    cdef Py_ssize_t size, given, leading, count
    cdef double *factor
    cdef double *scores
    cdef double *centre
    cdef double *weights
    cdef double chance
    cdef bint was_short

    def __cinit__(self, Py_ssize_t size, moving, Py_ssize_t points):
        if not (0 <= moving.start < moving.stop <= size and points > 1):
            raise ValueError("A proposal needs something to move, and a try.")
        self.size, self.given, self.leading, self.count = size, moving.start, moving.stop, points
        self.points = np.zeros((points, size))
        self.storage = [np.zeros(length) for length in (size * size, 2 * size, size, points)]
        self.factor, self.scores = start_of(self.storage[0]), start_of(self.storage[1])
        self.centre, self.weights = start_of(self.storage[2]), start_of(self.storage[3])

    cdef const double *read(self, record) except NULL:
        cdef Py_ssize_t k = self.size, i, j, m
        cdef const double *known = numbers_of(record, 2 + k + k * k)
        cdef const double *cov = known + 2 + k
        cdef double *row
        cdef double rest, noise
        if record is self.record:
            return known
        for i in range(k):  # The first columns of the Cholesky factor.
            row, rest = self.factor + i * k, WIDENING * 1.01 * cov[i * k + i] + 1e-24
            for j in range(min(i, self.leading)):
                row[j] = WIDENING * cov[i * k + j]
                for m in range(j):
                    row[j] -= row[m] * self.factor[j * k + m]
                row[j] /= self.factor[j * k + j]
                rest -= row[j] * row[j]
            row[i] = sqrt(rest)
            # The errors of many followers' slopes would add up, so drop those that are mere noise.
            noise = SHRINKAGE * rest / (known[0] + 1)
            for j in range(self.leading if i >= self.leading else 0):
                row[j] *= row[j] * row[j] / (row[j] * row[j] + noise)
        self.record, self.slopes = record, None
        return known

    def regression(self, record):
        """(size, moving.stop): how far each number goes with each of those that move."""
        cdef Py_ssize_t k = self.size, n = self.leading, i, j, m
        cdef double *slopes
        self.read(record)
        if self.slopes is None:
            self.slopes = np.empty((k, n))
            slopes = start_of(self.slopes)
            for i in range(k):
                for j in reversed(range(n)):
                    slopes[i * n + j] = self.factor[i * k + j]
                    for m in range(j + 1, n):
                        slopes[i * n + j] -= slopes[i * n + m] * self.factor[m * k + j]
                    slopes[i * n + j] /= self.factor[j * k + j]
        return self.slopes

    def spread(self, rng, record, point):
        """Fill `points`: first `point`, and then the tries."""
        cdef Py_ssize_t k = self.size, first = self.given, n = self.leading, i, j, row
        cdef const double *known = self.read(record)
        point = as_doubles(point)
        cdef const double *here = numbers_of(point, k)
        cdef double *points = start_of(self.points)
        cdef double *change = self.scores + k
        cdef double square = 0, step = fmin(exp(known[1]), 1), kept, score, lot
        cdef bitgen_t *bits = bits_of(rng)
        for i in range(n):
            score = here[i] - known[2 + i]
            for j in range(i):
                score -= self.factor[i * k + j] * self.scores[j]
            self.scores[i] = score / self.factor[i * k + i]
            square += self.scores[i] * self.scores[i] if i >= first else 0
        memcpy(points, here, 8 * k)
        self.weights[0] = 0.5 * (DF + n - first) * log1p(square / DF)
        with rng.bit_generator.lock:
            lot = random_standard_uniform(bits) / SHORT_SHARE
            self.was_short = lot < 1
            step *= pow(SHORTEST, 1 - 0.75 * lot) if self.was_short else 1
            kept = sqrt(1 - step * step)
            step *= sqrt((DF + square) / random_chisquare(bits, DF + n - first))
            for i in range(first, n):
                self.centre[i] = kept * self.scores[i] + step * random_standard_normal(bits)
            for row in range(1, self.count):
                square = 0
                for i in range(first, n):
                    score = kept * self.centre[i] + step * random_standard_normal(bits)
                    change[i], square = score - self.scores[i], square + score * score
                self.weights[row] = 0.5 * (DF + n - first) * log1p(square / DF)
                for i in range(k):
                    points[row * k + i] = here[i]
                    for j in range(first, min(i + 1, n)):
                        points[row * k + i] += self.factor[i * k + j] * change[j]

    def choose(self, rng, log_densities):
        """The row of `points` to go to, given the target's log density at each. NaN counts as 0."""
        log_densities = as_doubles(log_densities)
        cdef const double *given = numbers_of(log_densities, self.count)
        cdef double *weights = self.weights
        cdef double top = -INFINITY, tries = 0, rest, pick, test
        cdef Py_ssize_t row, chosen = 0
        cdef bitgen_t *bits = bits_of(rng)
        self.chance = 0
        if not isfinite(given[0]):
            return 0
        for row in range(self.count):
            weights[row] = weights[row] + given[row] if isfinite(given[row]) else -INFINITY
            top = fmax(top, weights[row])
        for row in range(self.count):
            weights[row] = exp(weights[row] - top)
            tries += weights[row] if row else 0
        with rng.bit_generator.lock:
            pick, test = tries * random_standard_uniform(bits), random_standard_uniform(bits)
        for row in range(1, self.count):
            if weights[row] > 0 and pick >= 0:
                chosen, pick = row, pick - weights[row]
        rest = 0
        for row in range(self.count):
            rest += weights[row] if row != chosen else 0
        self.chance = fmin(tries / rest, 1) if chosen else 0
        return chosen if test < self.chance else 0

    def variances(self, record):
        """Those of the numbers up to the last that moves, as far as warm-up has seen them."""
        return record[2 + self.size :: self.size + 1][: self.leading] + 1e-24

    def learned(self, record, point, double goal):
        """The record after one more call, which ended at `point`. Old calls fade."""
        cdef Py_ssize_t k = self.size, i, j
        result, point = record.copy(), as_doubles(point)
        cdef double *known = numbers_of(result, 2 + k + k * k)
        cdef const double *here = numbers_of(point, k)
        cdef double *mean = known + 2
        cdef double *cov = mean + k
        cdef double rate = 3 / (known[0] + 30)
        known[0] += 1
        if not self.was_short:
            known[1] += 1.5 * pow(known[0] + 3, -0.6) * (self.chance - goal)
            known[1] = fmax(fmin(known[1], 0.3), -7)
        for i in range(k):
            for j in range(k):
                cov[i * k + j] += rate * (here[i] - mean[i]) * (here[j] - mean[j])
                cov[i * k + j] *= 1 - rate
        for i in range(k):
            mean[i] += rate * (here[i] - mean[i])
        return result

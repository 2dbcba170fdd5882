"""Paths that follow a change of the noises, with their standardised innovations held."""

import numpy as np

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from gpssm.framework._instruction_sets import level

include "aligned.pxi"
include "columns.pxi"
include "small_matrices.pxi"
include "transition.pxi"

cdef extern from "guide.h" nogil:
    int TRIES
    ctypedef struct guide:
        int level
        Py_ssize_t states, lags, rows, parts
        const Py_ssize_t *positions
        const double *offsets
        const double *slopes
        const double *gaps
        const double *initial_mean
        const double *initial_precision
        const double *noise
        const double *noise_precision
        const double *shares
        const double *scales
        const double *precisions
        const double *shifts
        double *guides
        double *message
        double *paths
        double *log_weights
        double *mantissas
        int64_t *exponents
    void look_back(int, const guide *)
    void follow(int, const guide *, Py_ssize_t, const double *, const double *)

LANES = TRIES


cdef class GuidedMap:
    """The workspace of one chain. The last axis of an array runs over `LANES` values of the noises.

    Args:
        positions: (rows,): each row's place in its stretch.
        covariates: (rows, k): the inputs after the states that lead from each row to the next.
        lags: How many rows f reads.
        initial: The mean and the precision of the first rows. No precision fixes them.

    Attributes:
        precisions, shifts: For the caller to fill with each row's J and h.
        paths: (rows, states, lanes), after `run`.
    """

    cdef readonly object precisions, shifts, paths
    cdef object window, means, own_means, log_weights, scales, own
    cdef gpssm_transition *compiled_own
    cdef list storage
    cdef guide arrays
    cdef const double[:, ::1] covariates
    cdef const Py_ssize_t[::1] positions

    def __cinit__(self, positions, covariates, Py_ssize_t lags, initial):
        self.positions, self.covariates, self.arrays.level = positions, covariates, level()
        cdef Py_ssize_t rows = len(positions), d = len(initial[0]), m = d * lags, t
        for t in range(rows):
            if self.positions[t] and (t == 0 or self.positions[t] != self.positions[t - 1] + 1):
                raise ValueError("The positions must count up from 0 in each stretch.")
        if self.covariates.shape[0] != rows or m < 1:
            raise ValueError("The map needs a state, a lag, and covariates for each row.")
        self.precisions, self.shifts = aligned((rows, d, d, TRIES)), aligned((rows, d, TRIES))
        self.paths, self.log_weights = aligned((rows, d, TRIES)), aligned((TRIES,))
        self.window = aligned((m + self.covariates.shape[1], TRIES))
        self.means, self.own_means, self.storage = aligned((d, TRIES)), aligned((d, TRIES)), []
        cdef guide *g = &self.arrays
        g.states, g.lags, g.rows, g.positions = d, lags, rows, &self.positions[0]
        g.initial_mean = self.keep(as_doubles(initial[0]), d)
        g.initial_precision = NULL if initial[1] is None else self.keep(as_doubles(initial[1]), d * d)
        g.precisions, g.shifts = start_of(self.precisions), start_of(self.shifts)
        g.paths, g.log_weights = start_of(self.paths), start_of(self.log_weights)
        g.guides, g.message = self.room(rows * d * (d + m + 1)), self.room(2 * m * (m + 1))
        g.mantissas, g.exponents = self.room(1), <int64_t *> self.room(1)

    cdef double *keep(self, array, Py_ssize_t size) except NULL:
        self.storage.append(array)
        return numbers_of(array, size)

    cdef double *room(self, Py_ssize_t size) except NULL:
        return self.keep(aligned((size, TRIES)), size * TRIES)

    def let_differ(self, scales, own):
        """Give each series its own noise and f from now on. None keeps the common one.

        Args:
            scales: (rows, states): what multiplies each row's noise.
            own: What is added to f, with a `capsule`. It reads the last covariate, which f does not.
        """
        cdef guide *g = &self.arrays
        self.scales, self.own, self.compiled_own = None if scales is None else as_doubles(scales), own, NULL
        g.scales = NULL if scales is None else numbers_of(self.scales, g.rows * g.states)
        if own is not None:
            self.compiled_own = self.fitting(own, len(self.window))

    cdef gpssm_transition *fitting(self, function, Py_ssize_t inputs) except NULL:
        cdef gpssm_transition *found = <gpssm_transition *> PyCapsule_GetPointer(function.capsule, TRANSITION_CAPSULE)
        if found.inputs != inputs or found.outputs != self.arrays.states:
            raise ValueError("The surface does not fit the states and covariates.")
        return found

    def run(self, states, reference, noise, noise_precision, surface):
        """Each lane's log density of its path, with the log determinant of the map to it.

        The normalising constants of the dynamic noise are left out.

        Args:
            states: (rows, states): the path of lane 0.
            reference: Each lane's share (parts, lanes) of c (parts, states, rows) and of A (parts,
                states, states × lags, rows), and E (states, states, rows).
            noise, noise_precision: (states, states, lanes): Q and its inverse.
            surface: f, with its `lane_weights` filled in.
        """
        cdef guide *g = &self.arrays
        cdef Py_ssize_t d = g.states, rows = g.rows, area = d * d * TRIES, t, lag, c, lane
        states = as_doubles(states)
        cdef const double *present = numbers_of(states, rows * d)
        shares, offsets, slopes, gaps = reference
        g.parts = len(shares)
        g.shares, g.gaps = numbers_of(shares, g.parts * TRIES), numbers_of(gaps, d * d * rows)
        g.offsets = numbers_of(offsets, g.parts * d * rows)
        g.slopes = numbers_of(slopes, g.parts * d * d * g.lags * rows)
        g.noise, g.noise_precision = numbers_of(noise, area), numbers_of(noise_precision, area)
        cdef double *window = start_of(self.window)
        cdef double *means = start_of(self.means)
        cdef double *own_means = start_of(self.own_means)
        cdef gpssm_transition *own = self.compiled_own
        cdef Py_ssize_t inputs = len(self.window) - (own != NULL)
        cdef gpssm_transition *compiled = self.fitting(surface, inputs) if hasattr(surface, "capsule") else NULL
        look_back(g.level, g)
        for t in range(rows):
            if g.positions[t] >= g.lags:
                for lag in range(g.lags):
                    memcpy(window + lag * d * TRIES, g.paths + (t - 1 - lag) * d * TRIES, 8 * d * TRIES)
                for c in range(self.covariates.shape[1]):
                    for lane in range(TRIES):
                        window[(g.lags * d + c) * TRIES + lane] = self.covariates[t - 1, c]
                if compiled != NULL:
                    compiled.evaluate(compiled.context, window, means, TRIES, TRIES)
                else:  # A lane that has overflowed is lost already, and a user's function may refuse it.
                    self.means[...] = surface.at_lanes(np.nan_to_num(self.window[:inputs], posinf=0, neginf=0))
                if own != NULL:
                    own.evaluate(own.context, window, own_means, TRIES, TRIES)
                    for c in range(d * TRIES):
                        means[c] += own_means[c]
            follow(g.level, g, t, present + t * d, means)
        return self.log_weights


include "weight_split.pxi"
include "noise_walk.pxi"

"""One sweep of particle Gibbs over all series. Particle 0 is the reference.

Each step of the filter is compiled, unless its scheme is "python". Quadratic forms
are centred on the reference, so that states far from zero lose no precision.
"""

from functools import partial

import numpy as np

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset
from numpy.random.c_distributions cimport random_standard_normal_fill

from gpssm.framework._instruction_sets import level
from gpssm.framework._matrices import cholesky, inverse
from gpssm.framework.errors import InputError
from gpssm.framework.filtering import FilterStep

include "doubles.pxi"
include "random_bits.pxi"
include "small_matrices.pxi"
include "transition.pxi"
include "gains.pxi"

cdef extern from "particles.h" nogil:
    void add_quadratic(
        int, double *, const double *, const double *, const double *, const double *,
        Py_ssize_t, Py_ssize_t, Py_ssize_t
    )
    void affine_draw(
        int, double *, const double *, const double *, const double *, const double *,
        const double *, const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t
    )
    void exponentiate(int, double *, Py_ssize_t, Py_ssize_t)
    void invert_cumulative(int, int64_t *, const double *, const double *, Py_ssize_t)

cdef enum Scheme:
    ADAPTED, BOOTSTRAP, MULTINOMIAL, SYSTEMATIC, SAMPLE, BACKWARD, NONE, PYTHON

cdef dict SCHEMES = {
    "adapted": ADAPTED, "bootstrap": BOOTSTRAP, "multinomial": MULTINOMIAL,
    "systematic": SYSTEMATIC, "sample": SAMPLE, "backward": BACKWARD, "none": NONE,
    "python": PYTHON,
}


@cython.final
cdef class Sweep:
    """See `gpssm.samplers.sweeping`, which prepares the arguments."""

    cdef int level
    cdef Py_ssize_t states, lags, count, stride, first_row, length
    cdef Scheme proposal, look_ahead, weight, resampling, ancestry
    cdef bint informed
    cdef bitgen_t *bits
    cdef gpssm_transition *compiled
    cdef object rng, lock, filter, transition, log_likelihood, dynamic_cov, initial_cov
    cdef object precision_arrays, shift_arrays  # As a `FilterStep` holds them.
    cdef object step  # The `FilterStep` of the row that `step_row` names.
    cdef Py_ssize_t step_row
    cdef const double[:, ::1] reference, covariates, shifts
    cdef const double[:, :, ::1] precisions
    cdef const Py_ssize_t[::1] patterns, starts
    cdef const double[::1] initial_mean
    cdef const double[:, ::1] initial_root
    cdef double[:, ::1] identity
    cdef double[:, ::1] dynamic_root, dynamic_precision  # Of the stretch that is selected.
    cdef const double[:, ::1] common_root, common_precision, noise_scales
    cdef bint is_scaled
    cdef Py_ssize_t[::1] gains_scaled_for  # By pattern: the stretch whose noise they are for.
    cdef double[::1] scratch
    cdef double[:, :, ::1] gain_store
    cdef double[:, ::1] path
    # One number for each state.
    cdef double[::1] gradient, scaled_gradient, zeros
    # The last axis of all that follow runs over the particles.
    cdef double[:, :, ::1] particles
    cdef double[:, ::1] log_weights, means, chosen_means, shocks
    cdef double[:, ::1] window  # The inputs of f.
    cdef double[:, ::1] joined_window, joined_means  # Once a future path is joined to each particle.
    cdef double[::1] weights, cumulative_weights, thresholds  # Of the choice being made.
    cdef int64_t[:, ::1] ancestors
    cdef int64_t[::1] lineage

    def __cinit__(
        self, *, rng, reference, starts, covariates, Py_ssize_t lags, transition, dynamic_cov,
        initial_mean, initial_cov, information, log_likelihood, Py_ssize_t particles, schemes,
        filter, noise_scales=None
    ):
        self.rng, self.lock, self.bits = rng, rng.bit_generator.lock, bits_of(rng)
        self.filter, self.transition, self.log_likelihood = filter, transition, log_likelihood
        self.dynamic_cov, self.initial_cov = dynamic_cov, initial_cov
        self.level, self.step_row = level(), -1
        self.proposal, self.look_ahead, self.weight, self.resampling, self.ancestry = [
            SCHEMES[name] for name in schemes
        ]
        self.reference = np.ascontiguousarray(reference, dtype=np.float64)
        self.covariates, self.starts, self.initial_mean = covariates, starts, initial_mean
        self.states, self.lags = self.reference.shape[1], lags
        self.count, self.stride = particles, padded(particles)
        cdef Py_ssize_t rows = self.reference.shape[0], d = self.states, longest = 0, i
        cdef Py_ssize_t inputs = d * lags + self.covariates.shape[1]
        require(particles > 1 and lags > 0 and d > 0, "two particles, a lag and a state")
        require(self.covariates.shape[0] == rows, "a state for each row of the data")
        require(self.initial_mean.shape[0] == d, "an initial mean for each state")
        require(np.shape(dynamic_cov) == np.shape(initial_cov) == (d, d), "square covariances")
        require(self.starts.shape[0] > 0 and self.starts[0] == 0, "a series at row 0")
        for i in range(self.starts.shape[0]):
            self.select(i)
            require(self.length > 0, "series that start in order, inside the data")
            longest = max(longest, self.length)
        if hasattr(transition, "capsule"):
            self.compiled = <gpssm_transition *> PyCapsule_GetPointer(
                transition.capsule, TRANSITION_CAPSULE
            )
            require(
                self.compiled.inputs == inputs and self.compiled.outputs == d,
                "a transition that fits the states and covariates",
            )
        self.dynamic_root, self.dynamic_precision = cholesky(dynamic_cov), inverse(dynamic_cov)
        self.is_scaled = noise_scales is not None
        if self.is_scaled:
            require(np.shape(noise_scales) == (len(starts), d), "noise scales for each stretch")
            self.noise_scales = as_doubles(noise_scales)
            self.common_root = self.dynamic_root.copy()
            self.common_precision = self.dynamic_precision.copy()
        self.initial_root = cholesky(initial_cov) if initial_cov[0, 0] else np.zeros((d, d))
        self.identity = np.zeros((d, d))
        for i in range(d):
            self.identity[i, i] = 1
        self.read_information(information)
        self.path = np.empty((rows, d))
        self.particles = np.empty((longest, d, self.stride))
        self.ancestors = np.empty((longest, self.stride), dtype=np.int64)
        self.log_weights = np.zeros((longest if self.ancestry == BACKWARD else 1, self.stride))
        self.lineage = np.zeros(self.stride, dtype=np.int64)
        # Slices of a few allocations, since a short series would notice one for each buffer.
        cdef double[:, :, ::1] by_input = np.zeros((2, inputs, self.stride))
        cdef double[:, :, ::1] by_state = np.zeros((4, d, self.stride))
        cdef double[:, ::1] by_particle = np.zeros((3, self.stride))
        self.window, self.joined_window = by_input[0], by_input[1]
        self.means, self.joined_means = by_state[0], by_state[1]
        self.chosen_means, self.shocks = by_state[2], by_state[3]
        self.weights, self.cumulative_weights = by_particle[0], by_particle[1]
        self.thresholds = by_particle[2]
        self.gradient, self.scaled_gradient, self.zeros = np.zeros((3, d))

    cdef int read_information(self, information) except -1:
        cdef Py_ssize_t d = self.states, i, first
        self.informed = information is not None
        if not self.informed:
            require(
                ADAPTED not in (self.proposal, self.look_ahead, self.weight), "Gaussian information"
            )
            return 0
        precisions, shifts = information.precisions, information.shifts
        patterns = information.pattern_of_row
        require(
            (np.ndim(precisions), np.ndim(patterns), np.ndim(shifts)) == (3, 1, 2),
            "information whose arrays are (patterns, states, states), (rows,) and (rows, states)",
        )
        self.precisions = self.precision_arrays = as_doubles(precisions)
        self.patterns = np.ascontiguousarray(patterns, dtype=np.intp)
        self.shifts = self.shift_arrays = as_doubles(shifts)
        require(
            self.precisions.shape[1] == self.precisions.shape[2] == self.shifts.shape[1] == d
            and self.patterns.shape[0] == self.shifts.shape[0] == self.reference.shape[0],
            "information for each row and state",
        )
        for i in range(self.patterns.shape[0]):
            require(0 <= self.patterns[i] < self.precisions.shape[0], "a precision for each row")
        self.gain_store = np.empty((self.precisions.shape[0], 2, 4 * d * d))
        self.scratch = np.empty(3 * d * d)
        if self.is_scaled:
            self.gains_scaled_for = np.full(self.precisions.shape[0], -1, dtype=np.intp)
        for i in range(self.precisions.shape[0]):
            for first in range(2):
                self.set_gains(i, first)
        return 0

    cdef int set_gains(self, Py_ssize_t pattern, bint is_initial) except -1 nogil:
        if not fill_gains(
            self.gains(pattern, is_initial), self.prior_root(is_initial),
            &self.precisions[pattern, 0, 0], &self.scratch[0], self.states
        ):
            fail_to_factorise()
        return 0

    cdef int scale_noise(self, Py_ssize_t stretch) except -1 nogil:
        """Take the selected stretch's own dynamic noise, with the gains that its rows need."""
        cdef const double *scales = &self.noise_scales[stretch, 0]
        cdef Py_ssize_t r, c, row
        for r in range(self.states):
            for c in range(self.states):
                self.dynamic_root[r, c] = self.common_root[r, c] * scales[r]
                self.dynamic_precision[r, c] = self.common_precision[r, c] / (scales[r] * scales[c])
        for row in range(self.first_row, self.first_row + (self.length if self.informed else 0)):
            if self.gains_scaled_for[self.patterns[row]] != stretch:
                self.gains_scaled_for[self.patterns[row]] = stretch
                self.set_gains(self.patterns[row], False)
        return 0

    cdef inline double *prior_root(self, bint is_initial) noexcept nogil:
        return <double *> (&self.initial_root[0, 0] if is_initial else &self.dynamic_root[0, 0])

    cdef inline Gains gains(self, Py_ssize_t pattern, bint is_initial) noexcept nogil:
        cdef double *start = &self.gain_store[pattern, is_initial, 0]
        cdef Py_ssize_t area = self.states * self.states
        return Gains(start, start + area, start + 2 * area, start + 3 * area)

    cdef inline void select(self, Py_ssize_t series) noexcept nogil:
        self.first_row = self.starts[series]
        if series + 1 < self.starts.shape[0]:
            self.length = self.starts[series + 1] - self.first_row
        else:
            self.length = self.reference.shape[0] - self.first_row

    def run(self):
        """The new states, as (rows, states)."""
        cdef Py_ssize_t series, t
        with self.lock, nogil:
            for series in range(self.starts.shape[0]):
                self.select(series)
                if self.is_scaled:
                    self.scale_noise(series)
                for t in range(self.length):
                    self.advance(t)
                self.draw_path()
        return self.path.base

    cdef int advance(self, Py_ssize_t t) except -1 nogil:
        cdef Py_ssize_t row = self.first_row + t, r
        cdef int64_t *ancestors = &self.ancestors[t, 0]
        if self.informed:
            self.find_gradient(row)
        self.predict(t)
        if t:
            ancestors[0] = 0
            if self.ancestry == SAMPLE:
                ancestors[0] = self.draw_parent(t, &self.reference[0, 0])
            self.resample(t, ancestors)
        else:
            memset(ancestors, 0, 8 * self.stride)
        for r in range(self.states):
            gather(&self.chosen_means[r, 0], &self.means[r, 0], ancestors, self.count)
        self.propose(t)
        for r in range(self.states):
            self.particles[t, r, 0] = self.reference[row, r]
        return self.weigh(t)

    cdef inline double *weights_at(self, Py_ssize_t t) noexcept nogil:
        return &self.log_weights[t if self.ancestry == BACKWARD else 0, 0]

    cdef inline void find_gradient(self, Py_ssize_t row) noexcept nogil:
        """g = h − J x at the reference."""
        cdef Py_ssize_t r, c
        cdef double total
        for r in range(self.states):
            total = self.shifts[row, r]
            for c in range(self.states):
                total -= self.precisions[self.patterns[row], r, c] * self.reference[row, c]
            self.gradient[r] = total

    cdef inline double *times_gradient(self, const double *matrix) noexcept nogil:
        """matrixᵀ g."""
        cdef Py_ssize_t r, c
        cdef double total
        for r in range(self.states):
            total = 0
            for c in range(self.states):
                total += matrix[c * self.states + r] * self.gradient[c]
            self.scaled_gradient[r] = total
        return &self.scaled_gradient[0]

    cdef int predict(self, Py_ssize_t t) except -1 nogil:
        """Fill `window` with each particle's last states, and `means` with where they lead."""
        cdef Py_ssize_t d = self.states, lag, r, i
        cdef int64_t *lineage = &self.lineage[0]
        if t:
            memcpy(&self.window[0, 0], &self.particles[t - 1, 0, 0], 8 * d * self.stride)
        for lag in range(1, min(self.lags, t)):
            for i in range(self.count):
                lineage[i] = self.ancestors[t - lag, lineage[i] if lag > 1 else i]
                for r in range(d):
                    self.window[lag * d + r, i] = self.particles[t - 1 - lag, r, lineage[i]]
        if t >= self.lags:
            return self.evaluate(t, &self.window[0, 0], &self.means[0, 0])
        for r in range(d):
            self.fill(&self.means[r, 0], self.initial_mean[r])
        return 0

    cdef inline void fill(self, double *row, double value) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.stride):
            row[i] = value

    cdef int evaluate(self, Py_ssize_t t, double *window, double *means) except -1 nogil:
        """f for time t, once the covariates are put after the states in `window`."""
        cdef Py_ssize_t first = self.states * self.lags, c
        for c in range(self.covariates.shape[1]):
            self.fill(window + (first + c) * self.stride, self.covariates[self.first_row + t - 1, c])
        if self.compiled == NULL:
            return self.evaluate_in_python(window, means)
        self.compiled.evaluate(self.compiled.context, window, means, self.count, self.stride)
        return 0

    cdef Py_ssize_t draw_parent(self, Py_ssize_t t, const double *future) except -1 nogil:
        """A particle at t − 1, by its weight and the density of `future` when joined to it."""
        cdef Py_ssize_t d = self.states, row = self.first_row + t, ahead, lag, r
        cdef double *weights = &self.weights[0]
        memcpy(weights, self.weights_at(t - 1), 8 * self.stride)
        for ahead in range(max(0, self.lags - t), min(self.lags, self.length - t)):
            if ahead:
                for lag in range(ahead):
                    for r in range(d):
                        self.fill(
                            &self.joined_window[lag * d + r, 0],
                            future[(row + ahead - 1 - lag) * d + r]
                        )
                memcpy(
                    &self.joined_window[ahead * d, 0], &self.window[0, 0],
                    8 * (self.lags - ahead) * d * self.stride
                )
                self.evaluate(t + ahead, &self.joined_window[0, 0], &self.joined_means[0, 0])
            add_quadratic(
                self.level, weights, &self.joined_means[0, 0] if ahead else &self.means[0, 0],
                future + (row + ahead) * d, &self.dynamic_precision[0, 0], &self.zeros[0], d,
                self.count, self.stride
            )
        return self.draw_one(weights, t)

    cdef Py_ssize_t draw_one(self, double *weights, Py_ssize_t t) except -1 nogil:
        cdef double threshold = self.accumulate(weights, t) * self.uniform()
        cdef Py_ssize_t passed = 0, i
        for i in range(self.count - 1):
            passed += self.cumulative_weights[i] <= threshold
        return passed

    cdef double accumulate(self, double *weights, Py_ssize_t t) except -1 nogil:
        """Turn log weights into weights, fill `cumulative_weights`, and return the total."""
        cdef double total = 0
        cdef double *sums = &self.cumulative_weights[0]
        cdef Py_ssize_t i
        exponentiate(self.level, weights, self.count, self.stride)
        for i in range(self.count):
            total += weights[i]
            sums[i] = total
        if not total > 0:
            fail_at(self.first_row + t)
        return total

    cdef inline double uniform(self) noexcept nogil:
        return self.bits.next_double(self.bits.state)

    cdef int resample(self, Py_ssize_t t, int64_t *ancestors) except -1 nogil:
        cdef Py_ssize_t row = self.first_row + t, kept = ancestors[0], i
        cdef double *weights = &self.weights[0]
        cdef double *thresholds = &self.thresholds[0]
        cdef Gains gains
        memcpy(weights, self.weights_at(t - 1), 8 * self.stride)
        if self.look_ahead == ADAPTED:
            gains = self.gains(self.patterns[row], t < self.lags)
            add_quadratic(
                self.level, weights, &self.means[0, 0], &self.reference[row, 0], gains.curvature,
                self.times_gradient(gains.gain), self.states, self.count, self.stride
            )
        elif self.look_ahead == PYTHON:
            self.look_ahead_in_python(row, weights)
        cdef double total = self.accumulate(weights, t), first, spacing
        if self.resampling == PYTHON:
            return self.resample_in_python(weights, total, ancestors)
        if self.resampling == MULTINOMIAL:
            for i in range(1, self.count):
                thresholds[i] = total * self.uniform()
        else:
            first = self.cumulative_weights[kept] - weights[kept] * self.uniform()
            spacing = total / self.count
            for i in range(1, self.count):
                thresholds[i] = first + i * spacing
                thresholds[i] -= total if thresholds[i] >= total else 0
        invert_cumulative(self.level, ancestors, thresholds, &self.cumulative_weights[0], self.count)
        ancestors[0] = kept
        return 0

    cdef int propose(self, Py_ssize_t t) except -1 nogil:
        cdef Py_ssize_t row = self.first_row + t, r
        cdef double *particles = &self.particles[t, 0, 0]
        cdef double *shift = &self.zeros[0]
        cdef Gains gains = Gains(&self.identity[0, 0], NULL, self.prior_root(t < self.lags), NULL)
        if self.proposal == PYTHON:
            memset(particles, 0, 8 * self.states * self.stride)
            return self.propose_in_python(row, particles)
        if self.proposal == ADAPTED:
            gains = self.gains(self.patterns[row], t < self.lags)
            shift = self.times_gradient(gains.cov)
        for r in range(self.states):
            random_standard_normal_fill(self.bits, self.count - 1, &self.shocks[r, 1])
        affine_draw(
            self.level, particles, &self.chosen_means[0, 0], &self.shocks[0, 0],
            &self.reference[row, 0], gains.gain, shift, gains.root, self.states, self.count,
            self.stride
        )
        return 0

    cdef int weigh(self, Py_ssize_t t) except -1 nogil:
        cdef Py_ssize_t row = self.first_row + t
        cdef double *weights = self.weights_at(t)
        if self.weight == ADAPTED:  # They are all equal, and stay at zero.
            return 0
        memset(weights, 0, 8 * self.stride)
        if self.weight == BOOTSTRAP and self.informed:
            add_quadratic(
                self.level, weights, &self.particles[t, 0, 0], &self.reference[row, 0],
                &self.precisions[self.patterns[row], 0, 0], &self.gradient[0], self.states,
                self.count, self.stride
            )
            return 0
        return self.weigh_in_python(row, &self.particles[t, 0, 0], weights)

    cdef int draw_path(self) except -1 nogil:
        cdef Py_ssize_t t = self.length - 1, chosen, r
        memcpy(&self.weights[0], self.weights_at(t), 8 * self.stride)
        chosen = self.draw_one(&self.weights[0], t)
        for t in reversed(range(self.length)):
            for r in range(self.states):
                self.path[self.first_row + t, r] = self.particles[t, r, chosen]
            if t and self.ancestry == BACKWARD:
                self.predict(t)
                chosen = self.draw_parent(t, &self.path[0, 0])
            elif t:
                chosen = self.ancestors[t, chosen]
        return 0

    # Each call of Python is a function of its own. A `with gil` block inside a step would make
    # Cython take the GIL on every call, whether the block runs or not.

    cdef int evaluate_in_python(self, double *window, double *means) except -1 with gil:
        inputs = self.as_rows(window, self.window.shape[0])
        return self.from_rows(self.unlocked(self.transition, (inputs,)), means, "transition")

    cdef int look_ahead_in_python(self, Py_ssize_t row, double *weights) except -1 with gil:
        means = self.as_rows(&self.means[0, 0], self.states)
        logs = self.unlocked(self.filter.log_look_ahead, (self.step_at(row), means))
        return self.add_logs(logs, weights, "log_look_ahead")

    cdef int propose_in_python(self, Py_ssize_t row, double *particles) except -1 with gil:
        means = self.as_rows(&self.chosen_means[0, 0], self.states)
        drawn = self.unlocked(self.filter.propose, (self.rng, self.step_at(row), means))
        return self.from_rows(drawn, particles, "propose")

    cdef int weigh_in_python(self, Py_ssize_t row, double *drawn, double *weights) except -1 with gil:
        means = self.as_rows(&self.chosen_means[0, 0], self.states)
        particles = self.as_rows(drawn, self.states)
        logs = self.unlocked(self.filter.log_weight, (self.step_at(row), means, particles))
        return self.add_logs(logs, weights, "log_weight")

    cdef int resample_in_python(
        self, double *weights, double total, int64_t *ancestors
    ) except -1 with gil:
        shares = self.as_rows(weights, 1)[:, 0] / total
        result = self.unlocked(self.filter.resampler.ancestors, (self.rng, shares, ancestors[0]))
        cdef cnp.ndarray drawn = checked(result, self.count - 1, 0, "ancestors")
        cdef Py_ssize_t i
        for i in range(self.count - 1):
            require(0 <= numbers(drawn)[i] < self.count, "ancestors that are positions of particles")
            ancestors[i + 1] = <int64_t> numbers(drawn)[i]
        return 0

    cdef object unlocked(self, function, tuple arguments):
        """Call a function that may itself draw from the generator, and so needs its lock."""
        self.lock.release()
        try:
            return function(*arguments)
        finally:
            self.lock.acquire()

    cdef object step_at(self, Py_ssize_t row):
        cdef GaussianLikelihood gaussian
        if row == self.step_row:
            return self.step
        if self.informed:
            precision, shift = self.precision_arrays[self.patterns[row]], self.shift_arrays[row]
            log_likelihood = gaussian = GaussianLikelihood.__new__(GaussianLikelihood)
            gaussian.precision, gaussian.shift = precision, shift
            gaussian.reference, gaussian.row = self.reference, row
        else:
            precision, shift, log_likelihood = None, None, partial(self.log_likelihood, row)
        cov = self.dynamic_cov
        if row - self.first_row < self.lags:
            cov = self.initial_cov
        elif self.is_scaled:
            cov = np.dot(self.dynamic_root, np.transpose(self.dynamic_root))
        self.step_row, self.step = row, FilterStep(
            row=row, cov=cov, log_likelihood=log_likelihood, precision=precision, shift=shift
        )
        return self.step

    cdef cnp.ndarray as_rows(self, const double *columns, Py_ssize_t width):
        """A copy with a row for each particle, as Python methods take it."""
        cdef cnp.ndarray rows = new_matrix(self.count, width)
        cdef Py_ssize_t i, c
        for i in range(self.count):
            for c in range(width):
                numbers(rows)[i * width + c] = columns[c * self.stride + i]
        return rows

    cdef int from_rows(self, result, double *columns, str method) except -1:
        cdef cnp.ndarray rows = checked(result, self.count, self.states, method)
        cdef Py_ssize_t i, c
        for i in range(self.count):
            for c in range(self.states):
                columns[c * self.stride + i] = numbers(rows)[i * self.states + c]
        return 0

    cdef int add_logs(self, result, double *weights, str method) except -1:
        cdef cnp.ndarray logs = checked(result, self.count, 0, method)
        cdef Py_ssize_t i
        for i in range(self.count):
            weights[i] += numbers(logs)[i]
        return 0


@cython.final
cdef class GaussianLikelihood:
    """One row's hᵀx − xᵀJx / 2, less its value at the reference, which spares it cancellation."""

    cdef cnp.ndarray precision, shift
    cdef const double[:, ::1] reference
    cdef Py_ssize_t row

    def __call__(self, states):
        cdef cnp.ndarray points = as_doubles(states)
        cdef Py_ssize_t d = self.reference.shape[1], n, r, c
        if not points.ndim or points.shape[points.ndim - 1] != d:
            raise InputError(
                f"log_likelihood takes (particles, {d}), but got the shape {np.shape(points)}."
            )
        cdef cnp.ndarray result = cnp.PyArray_ZEROS(points.ndim - 1, points.shape, cnp.NPY_DOUBLE, 0)
        cdef const double *centre = &self.reference[self.row, 0]
        cdef const double *x
        cdef double slope
        for n in range(cnp.PyArray_SIZE(result)):
            x = numbers(points) + n * d
            for r in range(d):
                slope = numbers(self.shift)[r]
                for c in range(d):
                    slope -= 0.5 * (x[c] + centre[c]) * numbers(self.precision)[c * d + r]
                numbers(result)[n] += slope * (x[r] - centre[r])
        return result


cdef inline void gather(
    double *chosen, const double *source, const int64_t *positions, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        chosen[i] = source[positions[i]]


cdef int fail_at(Py_ssize_t row) except -1 with gil:
    raise FloatingPointError(f"No particle has a finite weight at row {row}.")


cdef int fail_to_factorise() except -1 with gil:
    raise np.linalg.LinAlgError("The proposal's covariance is not positive definite.")


cdef inline int require(bint holds, str need) except -1:
    if not holds:
        raise InputError(f"A sweep needs {need}.")
    return 0


cdef cnp.ndarray checked(result, Py_ssize_t rows, Py_ssize_t columns, str method):
    """The result as (rows, columns), or as (rows,) if there are no columns."""
    cdef cnp.ndarray array = as_doubles(result)
    if array.ndim != (2 if columns else 1) or array.shape[0] != rows or (
        columns and array.shape[1] != columns
    ):
        shape = tuple([rows, columns] if columns else [rows])
        require(False, f"`{method}` to return the shape {shape}, but it returned {np.shape(array)}")
    return array

"""Leapfrog steps on all states and weights together. Time is the vector axis.

The weights move as V, where W = C V ⊙ sds and V is standard normal a priori. C is the Cholesky
factor of the dynamic noise if all states share an equation, and otherwise the identity.
"""

import numpy as np

cimport cython
from libc.math cimport exp, isfinite
from libc.string cimport memcpy, memset
from numpy.random.c_distributions cimport random_standard_normal_fill

from gpssm.framework._instruction_sets import level

cdef extern from "columns.h":
    pass

include "aligned.pxi"
include "random_bits.pxi"
include "small_matrices.pxi"
include "columns.pxi"
include "state_mass.pxi"
include "weight_mass.pxi"
include "riders.pxi"


@cython.final
cdef class Trajectory:
    """The workspace of one chain. Arrays over time have a row of `stride` for each variable.

    Args:
        surface: f, with the covariates among its points filled in.
        leads_in: (rows,): whether a transition leads into each row.
        lags: How many rows f reads.
        initial: The mean and the precision of the other rows. No precision fixes them.
        free: (states, functions): which weights exist.
        shared: Whether all states share one equation.
        variances: About those of the states.
        own: None, or an `OwnSurface`. The caller places and weighs it, and gives it to `carry`.

    Attributes:
        state_gradient, weight_gradient: Those of the log density, after `log_density`.
        pinning: After `place`: how many times more the path says of a state than its indicators do.
    """

    cdef readonly object state_gradient, weight_gradient
    cdef readonly double pinning
    cdef object surface, own, extra, position, storage
    cdef list riders
    cdef Stretch stretch
    cdef int level
    cdef Py_ssize_t rows, stride, states, lags, inputs, functions
    cdef bint shared
    cdef StateMass state_mass
    cdef WeightMass weight_mass
    cdef double *points
    cdef double *weights
    cdef double *means
    cdef double *slopes
    cdef double *pulls
    cdef double *pulled_back
    cdef double *origin          # the states at the start
    cdef double *shift           # how far they have moved, before any stretch
    cdef double *stretched       # and after it
    cdef double *path            # the states
    cdef double *first_gradient  # of the Gaussian terms, at the origin
    cdef double *precision       # of the Gaussian terms
    cdef double *blocks          # the part of the mass within each row
    cdef double *moves           # which rows are free
    cdef double *momentum        # whitened
    cdef double *gradient
    cdef double *errors
    cdef double *leads_in
    cdef double *links           # (states, states): the same over the noise's scales in both states
    cdef double *standard        # V
    cdef double *weight_momentum
    cdef double *velocity
    cdef double *standard_gradient
    cdef double *sds
    cdef double *free
    cdef double *noise_precision
    cdef double *noise_variances
    cdef double *mixing          # C
    cdef double *initial_precision
    cdef double *initial_mean
    cdef double *square
    cdef double *variances
    cdef double *seen            # the mean precision of each state, without the dynamics

    def __cinit__(self, surface, leads_in, Py_ssize_t lags, initial, free, bint shared, variances, own=None):
        self.surface, self.lags, self.shared, self.level = surface, lags, shared, level()
        self.states, self.inputs, self.stride = np.shape(surface.slopes)
        self.rows, self.functions = len(leads_in), np.shape(surface.weights)[1]
        cdef Py_ssize_t d = self.states, n = self.stride, size = d * self.functions
        if self.rows > n or not 0 < d * lags <= self.inputs:
            raise ValueError("The surface does not fit the rows, states and lags.")
        self.storage = [
            surface.points, surface.weights, surface.means, surface.slopes, surface.pulls,
            surface.gradient,
        ]
        self.points = numbers_of(surface.points, self.inputs * n)
        self.weights = numbers_of(surface.weights, size)
        self.means, self.pulls = numbers_of(surface.means, d * n), numbers_of(surface.pulls, d * n)
        self.slopes, self.pulled_back = start_of(surface.slopes), numbers_of(surface.gradient, size)
        self.position, self.state_gradient = aligned((d, n)), aligned((d, n))
        self.path, self.gradient = start_of(self.position), start_of(self.state_gradient)
        self.weight_gradient = aligned((d, self.functions))
        self.standard_gradient = start_of(self.weight_gradient)
        self.origin, self.shift, self.errors = self.room(d * n), self.room(d * n), self.room(d * n)
        self.first_gradient, self.momentum, self.stretched = self.room(d * n), self.room(d * n), self.room(d * n)
        self.precision, self.blocks = self.room(d * d * n), self.room(d * d * n)
        self.standard, self.weight_momentum = self.room(size), self.room(size)
        self.velocity, self.sds = self.room(size), self.room(size)
        self.noise_precision, self.mixing = self.room(d * d), self.room(d * d)
        self.square, self.noise_variances, self.seen = self.room(d * d), self.room(d), self.room(d)
        self.leads_in = self.copy_of(np.append(leads_in, np.zeros(n - self.rows)), n)
        self.free, self.initial_mean = self.copy_of(free, size), self.copy_of(initial[0], d)
        self.variances = self.copy_of(variances, d)
        fixed_start = initial[1] is None
        self.initial_precision = self.room(d * d) if fixed_start else self.copy_of(initial[1], d * d)
        self.moves = self.leads_in if fixed_start else self.copy_of(np.ones(n), n)
        self.links = self.copy_of(np.tile(np.append(leads_in, np.zeros(n - self.rows)), d * d), d * d * n)
        self.own, self.riders = own, []
        self.state_mass = StateMass(self.rows, n, d, lags)
        self.weight_mass = WeightMass(d, self.functions, shared)

    cdef double *room(self, Py_ssize_t size) except NULL:
        self.storage.append(aligned((size,)))
        return start_of(self.storage[len(self.storage) - 1])

    cdef double *copy_of(self, values, Py_ssize_t size) except NULL:
        cdef double *numbers = self.room(size)
        values = as_doubles(values)
        memcpy(numbers, numbers_of(values, size), 8 * size)
        return numbers

    def place(self, states, weights, sds, dynamic_cov, likelihood):
        """Stand at these values, with Z = W / sds as the `weights`, and a `SmoothLikelihood`."""
        cdef Py_ssize_t d = self.states, size = d * self.functions, k, j
        weights, sds, dynamic_cov = as_doubles(weights), as_doubles(sds), as_doubles(dynamic_cov)
        memcpy(self.sds, numbers_of(sds, size), 8 * size)
        memcpy(self.mixing, numbers_of(dynamic_cov, d * d), 8 * d * d)
        for k in range(d):
            self.noise_variances[k] = self.mixing[k * d + k]
        if not factor_in_place(self.mixing, d):
            raise np.linalg.LinAlgError("The dynamic noise is not positive definite.")
        memcpy(self.square, self.mixing, 8 * d * d)
        invert_lower(self.square, d)
        transpose_in_place(self.square, d)
        times_own_transpose(self.square, self.noise_precision, d)
        for k in range(0 if self.shared else d * d):
            self.mixing[k] = k % (d + 1) == 0
        memcpy(self.standard, numbers_of(weights, size), 8 * size)
        for k in range(d):
            for j in range(k):
                add_multiple(self.level, self.weight_row(self.standard, k), -self.mixing[k * d + j],
                             self.weight_row(self.standard, j), self.functions)
            for j in range(self.functions):
                self.standard[k * self.functions + j] /= self.mixing[k * d + k]
        self.extra = likelihood.rest
        self.read_gaussian_terms(as_doubles(states), likelihood.information)
        self.read_curvature(likelihood.curvature)

    def carry(self, riders):
        """From now on each `Rider` moves too. One of them may be a `Stretch`."""
        stretch = next(iter([each for each in riders if isinstance(each, Stretch)]), None)
        self.riders, self.stretch = [Momentum(each) for each in riders], stretch
        if stretch is not None and (self.stretch.edges[len(stretch.position)], self.stretch.logs.shape[1]) != (self.rows, self.states):
            self.riders, self.stretch = [], None
            raise ValueError("The stretch does not fit the rows and states.")

    def scale_noise(self, scales):
        """From now on each row's noise is multiplied by its row of (rows, states)."""
        cdef Py_ssize_t d = self.states, t, a, b
        scales = as_doubles(scales)
        cdef const double *given = numbers_of(scales, self.rows * d)
        for a in range(d):
            for b in range(d):
                for t in range(self.rows):
                    self.links[(a * d + b) * self.stride + t] = self.leads_in[t] / (given[t * d + a] * given[t * d + b])

    cdef inline double *weight_row(self, double *array, Py_ssize_t k) noexcept:
        return array + k * self.functions

    cdef int read_gaussian_terms(self, states, information) except -1:
        """The likelihood and the first rows' prior, centred on the origin to keep precision."""
        cdef Py_ssize_t d = self.states, n = self.stride, t, a, b
        cdef const double *x = numbers_of(states, self.rows * d)
        precisions, shifts = as_doubles(information.precisions), as_doubles(information.shifts)
        cdef const Py_ssize_t[::1] patterns = np.ascontiguousarray(information.pattern_of_row, np.intp)
        cdef Py_ssize_t count = len(precisions)
        cdef const double *by_pattern = numbers_of(precisions, count * d * d)
        cdef const double *h = numbers_of(shifts, self.rows * d)
        cdef double total, entry
        memset(self.shift, 0, 8 * d * n)
        for t in range(self.rows):
            if patterns.shape[0] != self.rows or not 0 <= patterns[t] < count:
                raise ValueError("The information needs a precision for each row.")
            for a in range(d):
                total = h[t * d + a]
                for b in range(d):
                    entry = by_pattern[(patterns[t] * d + a) * d + b]
                    total -= entry * x[t * d + b]
                    if not self.leads_in[t]:
                        entry += self.initial_precision[a * d + b]
                        total -= self.initial_precision[a * d + b] * (x[t * d + b] - self.initial_mean[b])
                    self.precision[(a * d + b) * n + t] = entry
                self.origin[a * n + t], self.first_gradient[a * n + t] = x[t * d + a], total
        return 0

    cdef int read_curvature(self, curvature) except -1:
        cdef Py_ssize_t d = self.states, n = self.stride, rows = self.rows, a, k
        memcpy(self.blocks, self.precision, 8 * d * d * n)
        for k in range(0 if curvature is None else d * d):
            add_multiple(self.level, self.blocks + k * n, 1, numbers_of(curvature, d * d * rows) + k * rows, rows)
        self.pinning = 0
        for a in range(d):
            self.seen[a] = inner_product(self.level, self.blocks + (a * d + a) * n, self.leads_in, n) / rows + 1 / self.variances[a]
            self.pinning = max(self.pinning, self.noise_precision[a * d + a] / self.seen[a])
        return 0

    cpdef double log_density(self, bint exact=True) except? -1e300:
        """At the present position, less a constant. It fills both gradients.

        Within a trajectory only the gradients count, and the density need not be `exact`.
        """
        cdef Py_ssize_t d = self.states, n = self.stride, a, b, lag
        cdef double total = 0
        cdef double *moved = self.shift if self.stretch is None else self.stretched
        if self.stretch is not None:
            self.stretch.move(self.origin, self.shift, moved, n)
        memcpy(self.path, self.origin, 8 * d * n)
        add_multiple(self.level, self.path, 1, moved, d * n)
        for lag in range(min(self.lags, self.rows - 1)):
            for a in range(d):
                memcpy(self.points + (lag * d + a) * n + lag + 1, self.path + a * n, 8 * (self.rows - lag - 1))
        memset(self.weights, 0, 8 * d * self.functions)
        for a in range(d):
            for b in range(0 if self.shared else a, a + 1):
                add_products(self.level, self.weight_row(self.weights, a), self.mixing[a * d + b],
                             self.weight_row(self.standard, b), self.weight_row(self.sds, a), self.functions)
        self.surface.evaluate()
        if self.own is not None:
            self.own.add_to(self.surface)
        memcpy(self.gradient, self.first_gradient, 8 * d * n)
        for a in range(d):
            for b in range(d):
                add_products(self.level, self.gradient + a * n, -1, self.precision + (a * d + b) * n, moved + b * n, n)
        total += 0.5 * inner_product(self.level, self.gradient, moved, d * n)
        total += 0.5 * inner_product(self.level, self.first_gradient, moved, d * n)
        if self.extra is not None:
            total += self.extra(self.position, self.state_gradient, exact)
        total += self.add_transitions()  # It sets the pulls, so it must come first.
        if self.stretch is not None:
            total += self.stretch.pull_back(self.path, self.errors, self.pulls, self.gradient, n)
        if self.own is not None:
            total += self.own.pull_back(self.surface)
        return total + self.add_weights()

    cdef double add_transitions(self) noexcept:
        cdef Py_ssize_t d = self.states, n = self.stride, a, b, lag
        memcpy(self.errors, self.path, 8 * d * n)
        add_multiple(self.level, self.errors, -1, self.means, d * n)
        if self.stretch is not None:
            self.stretch.divide(self.errors, n)
        memset(self.pulls, 0, 8 * d * n)
        for a in range(d):
            for b in range(d):
                add_products(self.level, self.pulls + a * n, self.noise_precision[a * d + b], self.errors + b * n, self.links + (a * d + b) * n, n)
        cdef double total = -0.5 * inner_product(self.level, self.errors, self.pulls, d * n)
        if self.stretch is not None:
            self.stretch.divide(self.pulls, n)
        add_multiple(self.level, self.gradient, -1, self.pulls, d * n)
        for lag in range(self.lags):
            for a in range(d):
                for b in range(d):
                    add_products(
                        self.level, self.gradient + a * n, 1, self.pulls + b * n + lag + 1,
                        self.slopes + (b * self.inputs + lag * d + a) * n + lag + 1, self.rows - lag - 1
                    )
        return total

    cdef double add_weights(self) except? -1e300:
        cdef Py_ssize_t d = self.states, size = d * self.functions, a, b
        self.surface.pull_back()
        memset(self.standard_gradient, 0, 8 * size)
        add_multiple(self.level, self.standard_gradient, -1, self.standard, size)
        for a in range(d):
            for b in range(0 if self.shared else a, a + 1):
                add_products(self.level, self.weight_row(self.standard_gradient, b), self.mixing[a * d + b],
                             self.weight_row(self.pulled_back, a), self.weight_row(self.sds, a), self.functions)
        return -0.5 * inner_product(self.level, self.standard, self.standard, size)

    def weigh(self, slopes, slope_covariances, directions):
        """Set the masses, once after `place`, and return about one over the lowest frequency.

        That is where states and weights move together, so that only the data pull them back.

        Args:
            slopes: (states, states × lags, rows): the mean of f's Jacobian.
            slope_covariances: (states, states, states × lags, rows): those of each of its columns.
            directions: (equations, rank, functions): U, where UᵀU is about ΦᵀΦ.
        """
        cdef Py_ssize_t d = self.states, n = self.stride, rows = self.rows, width = d * self.lags, a, k, t, lag
        cdef const double *mean = numbers_of(slopes, d * width * rows)
        cdef const double *spread = numbers_of(slope_covariances, d * d * width * rows)
        cdef double *own
        cdef double slowest = 1, pull
        for a in range(d):
            own = self.blocks + (a * d + a) * n
            # Highly correlated noises slow only a thin direction, which is not worth following.
            pull = min(self.noise_precision[a * d + a], 3 / self.noise_variances[a])
            slowest = max(slowest, 1 + pull / self.seen[a])
            for lag in range(1, self.lags + 1):
                for k in range(d * d):
                    add_products(
                        self.level, own, self.noise_precision[k], spread + (k * width + (lag - 1) * d + a) * rows + lag,
                        self.links + k * n + lag, rows - lag
                    )
        self.state_mass.set(self.blocks)
        for t in range(self.lags, rows):
            if self.leads_in[t]:
                for k in range(d * d):
                    self.square[k] = self.noise_precision[k] * self.links[k * n + t]
                self.state_mass.add_transition(t, mean, self.square)
        self.state_mass.factorise(self.moves)
        self.weight_mass.set(directions, self.sds, self.noise_precision)
        return sqrt(slowest)

    def run(self, rng, const double[::1] kicks, const double[::1] drifts):
        """Follow one trajectory from fresh momenta. Returns the chance of accepting its end.

        The times of `kicks` and `drifts` alternate, from a kick to a kick. Each must read the same
        from both ends.
        """
        cdef Py_ssize_t taken, steps = drifts.shape[0]
        if kicks.shape[0] != steps + 1:
            raise ValueError("A trajectory needs one more kick than drifts.")
        cdef bitgen_t *bits = bits_of(rng)
        cdef Momentum rider
        with rng.bit_generator.lock:
            random_standard_normal_fill(bits, self.rows * self.states, self.momentum)
            self.weight_mass.draw(bits, self.weight_momentum, self.free)
            for rider in self.riders:
                random_standard_normal_fill(bits, rider.size, rider.momentum)
        cdef double first = self.log_density(), here = first, start = self.kinetic_energy(), change
        self.kick(kicks[0])
        for taken in range(steps):
            if not isfinite(here - self.kinetic_energy()):
                return 0.0
            self.drift(drifts[taken])
            here = self.log_density(taken == steps - 1)
            self.kick(kicks[taken + 1])
        change = here - first + start - self.kinetic_energy()
        return exp(min(change, 0)) if isfinite(change) else 0.0

    cdef double kinetic_energy(self) noexcept:
        """It leaves the weights' velocity ready for `drift`."""
        cdef Momentum rider
        cdef double carried = 0
        for rider in self.riders:
            carried += rider.energy()
        self.weight_mass.solve(self.weight_momentum, self.velocity)
        return carried + 0.5 * (
            inner_product(self.level, self.momentum, self.momentum, self.states * self.rows)
            + inner_product(self.level, self.weight_momentum, self.velocity, self.states * self.functions)
        )

    cdef void kick(self, double time) noexcept:
        cdef Momentum rider
        self.state_mass.add_solved(self.momentum, time, self.gradient)
        add_multiple(self.level, self.weight_momentum, time, self.standard_gradient, self.states * self.functions)
        for rider in self.riders:
            rider.kick(time)

    cdef void drift(self, double time) noexcept:
        cdef Momentum rider
        self.state_mass.add_back_solved(self.shift, time, self.momentum)
        add_multiple(self.level, self.standard, time, self.velocity, self.states * self.functions)
        for rider in self.riders:
            rider.drift(time)

    def values(self):
        """The states (rows, states) and Z at the present position."""
        cdef Py_ssize_t d = self.states, t, a, b
        states, weights = np.empty((self.rows, d)), np.zeros((d, self.functions))
        cdef double *x = start_of(states)
        cdef double *z = start_of(weights)
        for a in range(d):
            for t in range(self.rows):
                x[t * d + a] = self.path[a * self.stride + t]
            for b in range(a + 1):
                add_multiple(self.level, self.weight_row(z, a), self.mixing[a * d + b], self.weight_row(self.standard, b), self.functions)
        return states, weights

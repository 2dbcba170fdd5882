"""Loops over the rows of y = W r + ε, with ε ~ N(0, Σ) and values missing in any pattern.

The regressors r of a row are its states, followed by columns that never change.
"""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport M_PI, isnan, log
from libc.string cimport memset
from numpy.random.c_distributions cimport random_standard_normal

include "doubles.pxi"
include "random_bits.pxi"
include "small_matrices.pxi"


cdef class Scratch:
    """Work space for one call. `order` lists the variables of the current pattern."""

    cdef Py_ssize_t size, count
    cdef Py_ssize_t *order
    cdef double *root
    cdef double *precision
    cdef double *errors
    cdef double *regressors
    cdef double *by_regressor
    cdef double *gram

    def __cinit__(self, Py_ssize_t size, Py_ssize_t width):
        cdef Py_ssize_t side = max(size, width, 1)
        self.size = size
        self.order = <Py_ssize_t *> PyMem_Calloc(side, sizeof(Py_ssize_t))
        self.root = <double *> PyMem_Calloc(6 * side * side, sizeof(double))
        if self.order == NULL or self.root == NULL:
            raise MemoryError
        self.precision = self.root + side * side
        self.errors = self.precision + side * side
        self.regressors = self.errors + side * side
        self.by_regressor = self.regressors + side * side
        self.gram = self.by_regressor + side * side

    def __dealloc__(self):
        PyMem_Free(self.order)
        PyMem_Free(self.root)

    cdef inline void add(self, Py_ssize_t variable) noexcept:
        self.order[self.count] = variable
        self.count += 1

    cdef int whiten(self, const double *cov) except -1:
        """Set `root` to the inverse Cholesky factor of the listed variables' covariance."""
        cdef Py_ssize_t i, j, n = self.count
        cdef bint correlated = False
        for i in range(n):
            for j in range(n):
                self.root[i * n + j] = cov[self.order[i] * self.size + self.order[j]]
                correlated |= i != j and self.root[i * n + j] != 0
        if correlated:
            if factor_in_place(self.root, n):
                invert_lower(self.root, n)
                return 0
        else:
            for i in range(n):
                if not factor_in_place(self.root + i * n + i, 1):
                    break
                self.root[i * n + i] = 1 / self.root[i * n + i]
            else:
                return 0
        raise np.linalg.LinAlgError("The measurement covariance is not positive definite.")

    cdef int invert(self, const unsigned char *seen, const double *cov) except -1:
        """List the observed variables, and set `precision` to their inverse covariance."""
        cdef Py_ssize_t i
        self.count = 0
        for i in range(self.size):
            if seen[i]:
                self.add(i)
        self.whiten(cov)
        transpose_in_place(self.root, self.count)
        times_own_transpose(self.root, self.precision, self.count)
        return 0


cdef inline double dot(const double *a, const double *b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += a[i] * b[i]
    return total


cdef const double[:, ::1] checked(array, Py_ssize_t rows, Py_ssize_t columns):
    return shaped(array, rows, columns)


cdef class PatternedRows:
    """The rows of a data set, grouped by which of their values are observed.

    Args:
        patterns: (patterns, indicators), true where observed.
        pattern_of_row: (rows,).
        constants: (rows, k): the regressors that follow the states.
        states: The number of states.
    """

    cdef const unsigned char[:, ::1] patterns
    cdef const Py_ssize_t[::1] rows_in_order, bounds
    cdef const double[:, ::1] constants
    cdef Py_ssize_t rows, size, states, width
    cdef tuple arguments

    def __cinit__(self, patterns, pattern_of_row, constants, Py_ssize_t states):
        self.arguments = (patterns, pattern_of_row, constants, states)
        self.patterns = np.array(patterns, dtype=np.uint8, order="C")
        which = np.array(pattern_of_row, dtype=np.intp)
        sizes = np.bincount(which, minlength=self.patterns.shape[0])
        if len(sizes) != self.patterns.shape[0] or states < 1:
            raise ValueError("Each row needs one of the patterns, and at least one state.")
        self.rows_in_order = np.argsort(which, kind="stable")
        self.bounds = np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)
        self.rows, self.size, self.states = len(which), self.patterns.shape[1], states
        self.constants = checked(np.array(constants), self.rows, np.shape(constants)[1])
        self.width = states + self.constants.shape[1]

    def __reduce__(self):
        return PatternedRows, self.arguments

    cdef inline void gather(self, const double *states, Py_ssize_t row, double *out) noexcept:
        cdef Py_ssize_t a
        for a in range(self.states):
            out[a] = states[row * self.states + a]
        for a in range(self.states, self.width):
            out[a] = self.constants[row, a - self.states]

    def information(self, responses, coefficients, covariance):
        """J = ΛᵀΣ⁻¹Λ for each pattern and h = ΛᵀΣ⁻¹(y − offset) for each row, as observed."""
        responses, covariance = shaped(responses, self.rows, self.size), shaped(covariance, self.size, self.size)
        coefficients = shaped(coefficients, self.size, self.width)
        cdef Py_ssize_t d = self.states, p = self.width, pattern, n, k, row, i, j, a, b
        cdef cnp.npy_intp[3] shape = [self.patterns.shape[0], d, d]
        precisions, shifts = cnp.PyArray_ZEROS(3, shape, cnp.NPY_DOUBLE, 0), new_matrix(self.rows, d)
        cdef const double *y = numbers(responses)
        cdef const double *w = numbers(coefficients)
        cdef double *J = numbers(precisions)
        cdef double *h = numbers(shifts)
        cdef Scratch s = Scratch(self.size, self.width)
        cdef double *gain = s.by_regressor
        for pattern in range(self.patterns.shape[0]):
            s.invert(&self.patterns[pattern, 0], numbers(covariance))
            n = s.count
            for a in range(d):
                for i in range(n):
                    s.errors[i] = w[s.order[i] * p + a]
                for i in range(n):
                    gain[a * n + i] = dot(s.precision + i * n, s.errors, n)
                for b in range(a + 1):
                    J[(pattern * d + a) * d + b] = J[(pattern * d + b) * d + a] = dot(gain + b * n, s.errors, n)
            for k in range(self.bounds[pattern], self.bounds[pattern + 1]):
                row = self.rows_in_order[k]
                for i in range(n):
                    j = s.order[i]
                    s.errors[i] = y[row * self.size + j] - dot(w + j * p + d, &self.constants[row, 0], p - d)
                for a in range(d):
                    h[row * d + a] = dot(gain + a * n, s.errors, n)
        return precisions, shifts

    def imputed(self, rng, responses, states, coefficients, covariance, correlated):
        """The responses, with the `correlated` ones drawn where only some of those are missing."""
        result = np.array(checked(responses, self.rows, self.size))
        cdef double[:, ::1] y = result
        cdef const double[:, ::1] x = checked(states, self.rows, self.states)
        cdef const double[:, ::1] w = checked(coefficients, self.size, self.width)
        cdef const double[:, ::1] cov = checked(covariance, self.size, self.size)
        cdef const unsigned char[::1] linked = np.ascontiguousarray(correlated, np.uint8)
        if linked.shape[0] != self.size:
            raise ValueError("correlated needs one flag for each indicator.")
        cdef bitgen_t *bits = bits_of(rng)
        cdef Scratch s = Scratch(self.size, self.width)
        cdef Py_ssize_t pattern, seen, n, k, row, i, j
        cdef double mean, rest
        with rng.bit_generator.lock:
            for pattern in range(self.patterns.shape[0]):
                s.count = 0
                for i in range(self.size):
                    if linked[i] and self.patterns[pattern, i]:
                        s.add(i)
                seen = s.count
                for i in range(self.size):
                    if linked[i] and not self.patterns[pattern, i]:
                        s.add(i)
                n = s.count
                if seen == 0 or seen == n:
                    continue
                s.whiten(&cov[0, 0])
                for k in range(self.bounds[pattern], self.bounds[pattern + 1]):
                    row = self.rows_in_order[k]
                    self.gather(&x[0, 0], row, s.regressors)
                    for i in range(n):
                        j = s.order[i]
                        mean = dot(&w[j, 0], s.regressors, self.width)
                        if i < seen:
                            s.errors[i] = y[row, j] - mean
                        else:  # The whitened errors are independent standard normals.
                            rest = random_standard_normal(bits) - dot(s.root + i * n, s.errors, i)
                            s.errors[i] = rest / s.root[i * n + i]
                            y[row, j] = mean + s.errors[i]
        return result

    def scatter(self, responses, states, coefficients):
        """The sum of the errors' outer products, in which a NaN response has the error 0."""
        responses, states = shaped(responses, self.rows, self.size), shaped(states, self.rows, self.states)
        coefficients = shaped(coefficients, self.size, self.width)
        cdef Py_ssize_t size = self.size, row, i, j
        result = new_matrix(size, size)
        cdef const double *y = numbers(responses)
        cdef const double *w = numbers(coefficients)
        cdef double *total = numbers(result)
        cdef Scratch s = Scratch(size, self.width)
        cdef double error
        memset(total, 0, 8 * size * size)
        for row in range(self.rows):
            self.gather(numbers(states), row, s.regressors)
            for i in range(size):
                if isnan(y[row * size + i]):
                    s.errors[i] = 0
                    continue
                error = s.errors[i] = y[row * size + i] - dot(w + i * self.width, s.regressors, self.width)
                for j in range(i + 1):
                    total[i * size + j] += error * s.errors[j]
        for i in range(size):
            for j in range(i):
                total[j * size + i] = total[i * size + j]
        return result

    def normal_equations(self, responses, states, fixed, covariance, free):
        """A and b of the observed values' log likelihood bᵀθ − θᵀAθ / 2.

        θ holds the coefficients at the flat positions `free`, at which `fixed` must be 0.
        """
        cdef const double[:, ::1] y = checked(responses, self.rows, self.size)
        cdef const double[:, ::1] x = checked(states, self.rows, self.states)
        cdef const double[:, ::1] w = checked(fixed, self.size, self.width)
        cdef const double[:, ::1] cov = checked(covariance, self.size, self.size)
        cdef const Py_ssize_t[::1] flat = np.ascontiguousarray(free, np.intp)
        cdef Py_ssize_t p = self.width, count = flat.shape[0], pattern, n, k, row, i, j, a, b, u, v
        cdef Py_ssize_t[:, ::1] place = np.empty((count, 3), np.intp)
        for u in range(count):
            if not 0 <= flat[u] < self.size * p:
                raise ValueError("A free coefficient lies outside the matrix.")
            place[u, 0], place[u, 1] = flat[u] // p, flat[u] % p
        precision, shift = np.zeros((count, count)), np.zeros(count)
        cdef double[:, ::1] A = precision
        cdef double[::1] rhs = shift
        cdef Scratch s = Scratch(self.size, p)
        for pattern in range(self.patterns.shape[0]):
            s.invert(&self.patterns[pattern, 0], &cov[0, 0])
            n = s.count
            memset(s.gram, 0, p * p * sizeof(double))
            memset(s.by_regressor, 0, p * n * sizeof(double))
            for k in range(self.bounds[pattern], self.bounds[pattern + 1] if n else 0):
                row = self.rows_in_order[k]
                self.gather(&x[0, 0], row, s.regressors)
                for i in range(n):
                    s.errors[i] = y[row, s.order[i]] - dot(&w[s.order[i], 0], s.regressors, p)
                for a in range(p):
                    for b in range(p):
                        s.gram[a * p + b] += s.regressors[a] * s.regressors[b]
                    for i in range(n):
                        s.by_regressor[a * n + i] += s.regressors[a] * s.errors[i]
            for u in range(count):
                place[u, 2] = -1
                for i in range(n):
                    if s.order[i] == place[u, 0]:
                        place[u, 2] = i
            for u in range(count):
                a, i = place[u, 1], place[u, 2]
                if i < 0:
                    continue
                rhs[u] += dot(s.precision + i * n, s.by_regressor + a * n, n)
                for v in range(count):
                    b, j = place[v, 1], place[v, 2]
                    if j >= 0:
                        A[u, v] += s.precision[i * n + j] * s.gram[a * p + b]
        return precision, shift


def draw_normal(rng, precision, shift):
    """One draw of N(A⁻¹b, A⁻¹), for the precision A and the shift b."""
    result = np.array(shift, dtype=np.float64)
    cdef double[::1] draw = result
    cdef Py_ssize_t n = draw.shape[0], i, j
    cdef const double[:, ::1] given = checked(precision, n, n)
    cdef bitgen_t *bits = bits_of(rng)
    cdef Scratch s = Scratch(n, 0)
    for i in range(n):
        s.add(i)
    s.whiten(&given[0, 0])
    with rng.bit_generator.lock:
        for i in range(n):
            s.errors[i] = dot(s.root + i * n, &draw[0], i + 1) + random_standard_normal(bits)
    for i in range(n):
        draw[i] = 0
        for j in range(i, n):
            draw[i] += s.root[j * n + i] * s.errors[j]
    return result


def log_densities(responses, means, covariance):
    """log N(y; mean, Σ) of the values that are not NaN, for each row."""
    cdef Py_ssize_t rows = len(responses), size = len(covariance), row, i
    cdef const double[:, ::1] y = checked(responses, rows, size)
    cdef const double[:, ::1] mean = checked(means, rows, size)
    cdef const double[:, ::1] cov = checked(covariance, size, size)
    result = np.empty(rows)
    cdef double[::1] out = result
    cdef Scratch s = Scratch(size, 0)
    cdef double constant = 0, score
    cdef bint changed
    for row in range(rows):
        changed = row == 0
        for i in range(size if row else 0):
            changed |= (y[row, i] != y[row, i]) != (y[row - 1, i] != y[row - 1, i])
        if changed:
            s.count, constant = 0, 0
            for i in range(size):
                if not isnan(y[row, i]):
                    s.add(i)
            s.whiten(&cov[0, 0])
            for i in range(s.count):
                constant += log(s.root[i * s.count + i] / sqrt(2 * M_PI))
        out[row] = constant
        for i in range(s.count):
            s.errors[i] = y[row, s.order[i]] - mean[row, s.order[i]]
            score = dot(s.root + i * s.count, s.errors, i + 1)
            out[row] -= score * score / 2
    return result

"""Linear and Hilbert-space terms at all rows at once, with their derivatives."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport memcpy, memset

from gpssm.framework._instruction_sets import level

cdef extern from "surface.h" nogil:
    int PAIR, TRIES
    ctypedef struct surface_term:
        Py_ssize_t dimension, prefixes, first_output, outputs, first_weight
        const Py_ssize_t *columns
        const Py_ssize_t *sizes
        const double *centres
        const double *boundaries
        double scale
        double *kept
        const double *means
        Py_ssize_t mean_width
    ctypedef struct surface:
        Py_ssize_t inputs, outputs, functions, stride
        const double *points
        const double *weights
        const double *pulls
        double *means
        double *slopes
        double *gradient
        double *scratch
        const double *fixed
        const double *lane_weights
        const Py_ssize_t *linear
        const surface_term *terms
        Py_ssize_t linear_count, term_count
        int level
        Py_ssize_t first, end
    void evaluate_lanes(void *, const double *, double *, Py_ssize_t, Py_ssize_t) noexcept
    void set_linear(int, const surface *, const double *)
    void add_sines(int, const surface *, const surface_term *)
    void pull_sines(int, const surface *, const surface_term *)
    double pull_column(int, const surface *, Py_ssize_t, Py_ssize_t)

include "aligned.pxi"
include "columns.pxi"
include "transition.pxi"


cdef class SineSurface:
    """A `Surface` of framework/surfaces.py. One thread at a time may use it.

    Args:
        rows: The number of points.
        functions: The number of weights of each output.
        fixed: (outputs, inputs + 1): the slopes and intercepts that no weight changes.
        linear: For each weight of a linear term its output, its input and its position.
        terms: For each Hilbert-space term its input columns, sizes, centres and boundaries, the
            range of outputs that it feeds, the position of its first weight, and None or the means
            (inputs, sines) that are taken from its sines.
    """

    cdef readonly object points, weights, means, slopes, pulls, gradient, lane_weights
    cdef gpssm_transition transition
    cdef surface arrays
    cdef surface_term *terms
    cdef Py_ssize_t term_count
    cdef int level
    cdef double[:, ::1] fixed, matrix
    cdef Py_ssize_t[:, ::1] linear
    cdef list alive

    def __cinit__(self, Py_ssize_t rows, Py_ssize_t functions, fixed, linear, list terms):
        self.fixed, self.matrix = np.array(fixed, dtype=float), np.array(fixed, dtype=float)
        self.linear = np.array(linear, dtype=np.intp).reshape(-1, 3)
        cdef Py_ssize_t outputs = self.fixed.shape[0], inputs = self.fixed.shape[1] - 1, k, most = 0
        cdef Py_ssize_t stride = (rows + 15) // 16 * 16
        places = np.asarray(self.linear)
        if (places < 0).any() or (places >= (outputs, inputs + 1, functions)).any():
            raise ValueError("A linear term's weight lies outside the arrays.")
        self.level, self.alive = level(), []
        self.points, self.slopes = aligned((inputs, stride)), aligned((outputs, inputs, stride))
        self.means, self.pulls = aligned((outputs, stride)), aligned((outputs, stride))
        self.weights, self.gradient = aligned((outputs, functions)), aligned((outputs, functions))
        self.lane_weights = aligned((outputs, functions, TRIES))
        self.terms = <surface_term *> PyMem_Calloc(len(terms) + 1, sizeof(surface_term))
        if self.terms == NULL:
            raise MemoryError
        self.term_count = len(terms)
        self.arrays = surface(
            inputs, outputs, functions, stride, start_of(self.points), start_of(self.weights),
            start_of(self.pulls), start_of(self.means), start_of(self.slopes),
            start_of(self.gradient), NULL, &self.fixed[0, 0], start_of(self.lane_weights),
            &self.linear[0, 0], self.terms, len(places), len(terms), self.level, 0, stride,
        )
        self.transition.context, self.transition.evaluate = &self.arrays, evaluate_lanes
        self.transition.inputs, self.transition.outputs = inputs, outputs
        for k in range(self.term_count):
            most = max(most, self.read_term(&self.terms[k], terms[k]))
        self.arrays.scratch = self.keep(aligned((most + 1, PAIR, 8)))

    def __dealloc__(self):
        PyMem_Free(self.terms)

    cdef double *keep(self, array) except NULL:
        self.alive.append(array)
        return start_of(array)

    cdef Py_ssize_t read_term(self, surface_term *term, description) except -1:
        """Fill in `term`, and return the pairs of vectors of scratch that it needs."""
        columns, sizes, centres, boundaries, fed, first, means = description
        cdef Py_ssize_t[:, ::1] axes = np.array([columns, sizes], dtype=np.intp)
        cdef Py_ssize_t dimension = len(columns), size = sizes[dimension - 1]
        cdef Py_ssize_t prefixes = np.prod(sizes) // max(size, 1)
        if not (
            0 <= min(columns) <= max(columns) < self.arrays.inputs and min(sizes) > 0
            and 0 <= fed.start < fed.stop <= self.arrays.outputs
            and 0 <= first <= self.arrays.functions - prefixes * size
            and len(centres) == len(boundaries) == dimension
            and (means is None or np.shape(means) == (dimension, max(sizes)))
        ):
            raise ValueError("A term's inputs, outputs or weights lie outside the arrays.")
        self.alive.append(axes)
        term[0] = surface_term(
            dimension, prefixes, fed.start, fed.stop - fed.start, first, &axes[0, 0], &axes[1, 0],
            self.keep(np.array(centres, dtype=float)), self.keep(np.array(boundaries, dtype=float)),
            np.prod(boundaries) ** -0.5, self.keep(aligned((prefixes + size, self.arrays.stride))),
            NULL, max(sizes),
        )
        if means is not None:
            term.means = self.keep(np.array(means, dtype=float))
        return prefixes * dimension + 2 * max(sizes)

    @property
    def capsule(self):
        """`at_lanes` as the struct of transition.h. It is valid while this object lives."""
        return PyCapsule_New(&self.transition, TRANSITION_CAPSULE, NULL)

    def at_lanes(self, points):
        """f (outputs, lanes) at (inputs, lanes), each lane with its own `lane_weights`."""
        points, means = as_doubles(points), np.empty((self.arrays.outputs, TRIES))
        cdef const double *inputs = numbers_of(points, self.arrays.inputs * TRIES)
        evaluate_lanes(&self.arrays, inputs, start_of(means), TRIES, TRIES)
        return means

    cpdef evaluate(self):
        """Fill `means` and `slopes` from `points` and `weights`."""
        cdef Py_ssize_t k, output
        memcpy(&self.matrix[0, 0], &self.fixed[0, 0], 8 * self.fixed.shape[0] * self.fixed.shape[1])
        for k in range(self.linear.shape[0]):
            output = self.linear[k, 0]
            self.matrix[output, self.linear[k, 1]] += self.arrays.weights[
                output * self.arrays.functions + self.linear[k, 2]
            ]
        set_linear(self.level, &self.arrays, &self.matrix[0, 0])
        for k in range(self.term_count):
            add_sines(self.level, &self.arrays, &self.terms[k])

    cpdef pull_back(self):
        """Fill `gradient` from `pulls`, at the points of the last `evaluate`."""
        cdef Py_ssize_t k, output
        memset(self.arrays.gradient, 0, 8 * self.arrays.outputs * self.arrays.functions)
        for k in range(self.linear.shape[0]):
            output = self.linear[k, 0]
            self.arrays.gradient[output * self.arrays.functions + self.linear[k, 2]] = pull_column(
                self.level, &self.arrays, output, self.linear[k, 1]
            )
        for k in range(self.term_count):
            pull_sines(self.level, &self.arrays, &self.terms[k])


include "series_surface.pxi"

"""The Hilbert-space basis in compiled form: tables of waves, and whole transition functions."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from gpssm.framework._instruction_sets import level

include "doubles.pxi"
include "transition.pxi"

cdef extern from "sines.h" nogil:
    int GROUP
    ctypedef struct sine_term:
        Py_ssize_t dimension, row_count, row_width
        Py_ssize_t *columns
        Py_ssize_t *sizes
        double *centres
        double *boundaries
        Py_ssize_t *rows
        double *weights
        const double *means
        Py_ssize_t mean_width
    ctypedef struct sine_series:
        int level
        Py_ssize_t inputs, outputs, term_count
        sine_term *terms
        double *linear
        double *tables
    void evaluate_series(void *, const double *, double *, Py_ssize_t, Py_ssize_t) noexcept
    void wave_table(
        int, double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double, double, int, double *
    )

cdef double ROUNDING = 2.0 ** -53


def waves(points, sizes, centres, boundaries, bint cosines):
    """For each column of (n, inputs), a table (functions, n).

    It holds sin(jθ) / √boundary for j = 1 to the size, or cos(jθ) / boundary for j = 0 to twice that.
    Here θ = π (x − centre + boundary) / (2 boundary), and all is 0 outside the box.
    """
    cdef cnp.ndarray given = as_doubles(points), table
    if given.ndim != 2 or not given.shape[1] == len(sizes) == len(centres) == len(boundaries):
        raise ValueError("Each input needs a size, a centre and a boundary.")
    cdef Py_ssize_t count = given.shape[0], stride = padded(count + 1), axis, rows, i
    cdef double boundary
    cdef list tables = []
    for axis in range(given.shape[1]):
        rows, boundary = sizes[axis], boundaries[axis]
        if rows < 1:
            raise ValueError("A table needs at least one row.")
        rows = 2 * rows + 1 if cosines else rows
        table = new_matrix(rows + 1, stride)
        for i in range(stride):
            numbers(table)[i] = numbers(given)[i * given.shape[1] + axis] if i < count else 0
        wave_table(
            level(), numbers(table), rows, count, stride, centres[axis], boundary,
            1 / boundary if cosines else 1 / sqrt(boundary), cosines, numbers(table) + rows * stride
        )
        tables.append(table[:rows, :count])
    return tables


cdef void *allocate(Py_ssize_t count) except NULL:
    cdef void *memory = PyMem_Calloc(count + 1, 8)
    if memory == NULL:
        raise MemoryError
    return memory


cdef class SineSeries:
    """f(x) = A x + b + Hilbert-space terms. One thread at a time may use it.

    Args:
        linear: (outputs, inputs + 1), holding A and then b.
        terms: For each term its input columns, sizes, centres, boundaries, the outputs that it
            feeds, and its weights (those outputs, functions). Then it may have the means
            (inputs, sines) that are taken from its sines.
    """

    cdef sine_series series
    cdef gpssm_transition transition
    cdef void *scratch
    cdef list terms

    def __cinit__(self, const double[:, :] linear, list terms):
        cdef Py_ssize_t outputs = linear.shape[0], inputs = linear.shape[1] - 1, k, c, most = 0
        if outputs < 1 or inputs < 1:
            raise ValueError("A transition needs an input and an output.")
        self.terms = terms
        self.series.level, self.series.inputs, self.series.outputs = level(), inputs, outputs
        self.series.linear = <double *> allocate(outputs * (inputs + 1))
        for k in range(outputs):
            for c in range(inputs + 1):
                self.series.linear[k * (inputs + 1) + c] = linear[k, c]
        self.series.terms = <sine_term *> allocate(len(terms) * sizeof(sine_term) // 8)
        self.series.term_count = len(terms)
        for k in range(self.series.term_count):
            columns, sizes, centres, boundaries, fed, weights, *means = terms[k]
            self.read_box(&self.series.terms[k], columns, sizes, centres, boundaries)
            if means and means[0] is not None:
                self.read_means(&self.series.terms[k], means[0], max(sizes))
            most = max(most, self.read_weights(&self.series.terms[k], fed, weights))
        self.scratch = allocate((most + 1) * GROUP * 8 + 8)
        self.series.tables = <double *> ((<size_t> self.scratch + 63) // 64 * 64)
        self.transition.context, self.transition.evaluate = &self.series, evaluate_series
        self.transition.inputs, self.transition.outputs = inputs, outputs

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.series.term_count):
            PyMem_Free(self.series.terms[k].columns)
            PyMem_Free(self.series.terms[k].centres)
            PyMem_Free(self.series.terms[k].rows)
            PyMem_Free(self.series.terms[k].weights)
        PyMem_Free(self.series.terms)
        PyMem_Free(self.series.linear)
        PyMem_Free(self.scratch)

    cdef int read_box(self, sine_term *term, columns, sizes, centres, boundaries) except -1:
        cdef Py_ssize_t axis = 0, dimension = len(columns)
        if not dimension:
            raise ValueError("A term needs an input.")
        term.dimension = dimension
        term.columns = <Py_ssize_t *> allocate(2 * dimension)
        term.centres = <double *> allocate(2 * dimension)
        term.sizes, term.boundaries = term.columns + dimension, term.centres + dimension
        for axis in range(dimension):
            term.columns[axis], term.sizes[axis] = columns[axis], sizes[axis]
            term.centres[axis], term.boundaries[axis] = centres[axis], boundaries[axis]
            if not 0 <= term.columns[axis] < self.series.inputs or term.sizes[axis] < 1:
                raise ValueError("A term reads an input that does not exist, or has no function.")
        return 0

    cdef int read_means(self, sine_term *term, const double[:, ::1] means, Py_ssize_t width) except -1:
        if means.shape[0] != term.dimension or means.shape[1] != width:
            raise ValueError("The means do not have the shape of the basis.")
        term.means, term.mean_width = &means[0, 0], width
        return 0

    cdef Py_ssize_t read_weights(
        self, sine_term *term, fed, const double[:, :] weights
    ) except -1:
        """Keep the weights that are above rounding error, and return the number of sines."""
        cdef Py_ssize_t last = term.dimension - 1, width = term.sizes[last], fields = 2 + last
        cdef Py_ssize_t axis, k, j, prefix, rest, length, longest = 1, output, sines = 0
        cdef Py_ssize_t *row
        cdef double functions = 1, scale = 1, largest
        for axis in range(term.dimension):
            functions *= term.sizes[axis]
            scale /= sqrt(term.boundaries[axis])
        if weights.shape[0] != len(fed) or weights.shape[1] != functions:
            raise ValueError("The weights do not have the shape of the basis.")
        cdef Py_ssize_t prefixes = weights.shape[1] // width
        term.row_width = width
        term.rows = <Py_ssize_t *> allocate((weights.shape[0] * prefixes + 1) * fields)
        term.weights = <double *> allocate((weights.shape[0] * prefixes + 1) * width)
        for k in range(weights.shape[0]):
            output, largest = fed[k], 0
            if not 0 <= output < self.series.outputs:
                raise ValueError("A term feeds an output that does not exist.")
            for j in range(weights.shape[1]):
                largest = max(largest, fabs(weights[k, j]))
            for prefix in range(prefixes):
                length = width
                while length and fabs(weights[k, prefix * width + length - 1]) < ROUNDING * largest:
                    length -= 1
                if not length:
                    continue
                for j in range(length):
                    term.weights[term.row_count * width + j] = scale * weights[k, prefix * width + j]
                row, rest = term.rows + term.row_count * fields, prefix
                row[0], row[1], longest = output, length, max(longest, length)
                for axis in reversed(range(last)):
                    row[2 + axis], rest = rest % term.sizes[axis], rest // term.sizes[axis]
                term.row_count += 1
        term.row_count += term.row_count % 2
        # The tables of all axes lie end to end, each cut to the sines that some row uses.
        for axis in range(last):
            term.sizes[axis] = 1
            for k in range(term.row_count):
                term.sizes[axis] = max(term.sizes[axis], term.rows[k * fields + 2 + axis] + 1)
                term.rows[k * fields + 2 + axis] += sines
            sines += term.sizes[axis]
        term.sizes[last] = longest
        return sines + longest

    @property
    def capsule(self):
        """The struct of transition.h. It is valid while this object lives."""
        return PyCapsule_New(&self.transition, TRANSITION_CAPSULE, NULL)

    def __call__(self, points):
        """f at (n, inputs), as (n, outputs)."""
        cdef const double[:, :] rows = np.asarray(points, dtype=np.float64)
        cdef Py_ssize_t inputs = self.series.inputs, outputs = self.series.outputs
        cdef Py_ssize_t stride = 8 * GROUP, first = 0, count, i, c
        if rows.shape[1] != inputs:
            raise ValueError(f"The transition reads {inputs} inputs, but got {rows.shape[1]}.")
        result = np.empty((rows.shape[0], outputs))
        cdef double[:, ::1] means = result
        cdef double[:, ::1] columns = np.zeros((inputs + outputs, stride))
        while first < rows.shape[0]:
            count = min(stride, rows.shape[0] - first)
            for c in range(inputs):
                for i in range(count):
                    columns[c, i] = rows[first + i, c]
            evaluate_series(&self.series, &columns[0, 0], &columns[inputs, 0], count, stride)
            for c in range(outputs):
                for i in range(count):
                    means[first + i, c] = columns[inputs + c, i]
            first += count
        return result


cdef struct family:
    sine_series *series
    Py_ssize_t count, chosen, first_term, linear_size, weights_size
    double *linear   # count x linear_size
    double *weights  # count x weights_size: those of the terms from `first_term`, end to end


cdef void evaluate_member(
    void *context, const double *inputs, double *means, Py_ssize_t count, Py_ssize_t stride
) noexcept nogil:
    """All points belong to the series that the last input of the first one names."""
    cdef family *members = <family *> context
    cdef sine_series *series = members.series
    cdef Py_ssize_t wanted = <Py_ssize_t> inputs[series.inputs * stride], k, axis, size
    cdef double *source
    if wanted != members.chosen and 0 <= wanted < members.count:
        members.chosen, source = wanted, members.weights + wanted * members.weights_size
        memcpy(series.linear, members.linear + wanted * members.linear_size, 8 * members.linear_size)
        for k in range(members.first_term, series.term_count):
            size = series.outputs
            for axis in range(series.terms[k].dimension):
                size *= series.terms[k].sizes[axis]
            memcpy(series.terms[k].weights, source, 8 * size)
            source += size
    evaluate_series(series, inputs, means, count, stride)


cdef class SineFamily:
    """A common f plus a function for each series, whose number is one more input.

    Args:
        common: None is 0.
        linear: (series, outputs, inputs + 1).
        terms: For each term its input columns, sizes, centres, boundaries, and its weights
            (series, outputs, functions).
    """

    cdef SineSeries core
    cdef family members
    cdef gpssm_transition transition
    cdef double[:, ::1] linear, weights

    def __cinit__(self, SineSeries common, linear, list terms):
        count, outputs, width = np.shape(linear)
        matrices, shared = np.array(linear, dtype=np.float64, order="C"), []
        if common is not None:
            if (common.series.outputs, common.series.inputs + 1) != (outputs, width):
                raise ValueError("The series' functions do not have the shape of the common one.")
            matrices += np.asarray(<double[:outputs, :width]> common.series.linear)
            shared = common.terms
        # Weights of 1 keep every function, so that any series' weights fit in their place.
        own = [(*term[:4], range(outputs), np.ones((outputs, np.shape(term[4])[2]))) for term in terms]
        scaled = [np.reshape(term[4] * np.prod(term[3]) ** -0.5, (count, -1)) for term in terms]
        if [each.shape[1] for each in scaled] != [each[5].size for each in own]:
            raise ValueError("The weights need a row for each series and output.")
        self.core, self.linear = SineSeries(matrices[0], shared + own), matrices.reshape(count, -1)
        self.weights = np.ascontiguousarray(np.hstack([*scaled, np.zeros((count, 1))]))
        self.members = family(
            &self.core.series, count, -1, len(shared), self.linear.shape[1], self.weights.shape[1],
            &self.linear[0, 0], &self.weights[0, 0],
        )
        self.transition.context, self.transition.evaluate = &self.members, evaluate_member
        self.transition.inputs, self.transition.outputs = width, outputs

    @property
    def capsule(self):
        """The struct of transition.h. It is valid while this object lives."""
        return PyCapsule_New(&self.transition, TRANSITION_CAPSULE, NULL)

    def __call__(self, points):
        """f at (n, inputs + 1), as (n, outputs). It is fastest where series come in runs."""
        cdef const double[:, :] rows = np.asarray(points, dtype=np.float64)
        cdef Py_ssize_t inputs = self.transition.inputs, outputs = self.transition.outputs
        cdef Py_ssize_t stride = 8 * GROUP, first = 0, count, i, c
        if rows.shape[1] != inputs:
            raise ValueError(f"The transition reads {inputs} inputs, but got {rows.shape[1]}.")
        result = np.empty((rows.shape[0], outputs))
        cdef double[:, ::1] means = result
        cdef double[:, ::1] columns = np.zeros((inputs + outputs, stride))
        while first < rows.shape[0]:
            if not 0 <= rows[first, inputs - 1] < self.members.count:
                raise ValueError("The last input must be the number of a series.")
            count = 1
            while (
                count < stride and first + count < rows.shape[0]
                and rows[first + count, inputs - 1] == rows[first, inputs - 1]
            ):
                count += 1
            for c in range(inputs):
                for i in range(count):
                    columns[c, i] = rows[first + i, c]
            evaluate_member(&self.members, &columns[0, 0], &columns[inputs, 0], count, stride)
            for c in range(outputs):
                for i in range(count):
                    means[first + i, c] = columns[inputs + c, i]
            first += count
        return result

"""The one array operation of an isotropic spectral density, which every iteration repeats."""

include "doubles.pxi"


def squared_norms(rows, double factor, double offset):
    """offset + factor × the squared length of each row."""
    cdef cnp.ndarray given = as_doubles(rows)
    if given.ndim != 2:
        raise ValueError("The frequencies must have the shape (n, inputs).")
    cdef cnp.ndarray result = cnp.PyArray_ZEROS(1, given.shape, cnp.NPY_DOUBLE, 0)
    cdef Py_ssize_t width = given.shape[1], i, j
    cdef const double *entries = numbers(given)
    cdef double total
    for i in range(given.shape[0]):
        total = 0
        for j in range(i * width, (i + 1) * width):
            total += entries[j] * entries[j]
        numbers(result)[i] = offset + factor * total
    return result

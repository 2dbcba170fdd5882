"""The free entries of small arrays, which every Metropolis step reads and writes."""

from libc.math cimport INFINITY, exp, log

include "doubles.pxi"


cdef const Py_ssize_t *places_in(cnp.ndarray array, cnp.ndarray positions) except NULL:
    if cnp.PyArray_TYPE(positions) != cnp.NPY_INTP or not cnp.PyArray_ISCARRAY_RO(positions):
        raise ValueError("The positions must be a contiguous array of indices.")
    cdef const Py_ssize_t *places = <Py_ssize_t *> cnp.PyArray_DATA(positions)
    cdef Py_ssize_t k
    for k in range(cnp.PyArray_SIZE(positions)):
        if not 0 <= places[k] < cnp.PyArray_SIZE(array):
            raise ValueError("A position lies outside the array.")
    return places


def entries(value, cnp.ndarray positions, bint as_logs=False):
    """Those at the flat `positions`, as a list of floats."""
    cdef cnp.ndarray array = as_doubles(value)
    cdef const Py_ssize_t *places = places_in(array, positions)
    cdef Py_ssize_t k
    return [
        log(numbers(array)[places[k]]) if as_logs else numbers(array)[places[k]]
        for k in range(cnp.PyArray_SIZE(positions))
    ]


def with_entries(fixed, cnp.ndarray positions, point, Py_ssize_t first=0, bint from_logs=False):
    """A copy of `fixed` whose `positions` hold `point[first:]`, and the log Jacobian of that map."""
    cdef cnp.ndarray array = cnp.PyArray_NewCopy(as_doubles(fixed), cnp.NPY_CORDER), given = as_doubles(point)
    cdef const Py_ssize_t *places = places_in(array, positions)
    cdef double number, log_jacobian = 0
    cdef Py_ssize_t k
    if not 0 <= first <= cnp.PyArray_SIZE(given) - cnp.PyArray_SIZE(positions):
        raise ValueError("The point has too few numbers.")
    for k in range(cnp.PyArray_SIZE(positions)):
        number = numbers(given)[first + k]
        if from_logs:
            log_jacobian, number = log_jacobian + number, exp(number)
            if number == INFINITY:
                raise OverflowError("A parameter is too large for a float.")
        numbers(array)[places[k]] = number
    return array, log_jacobian


def log_density_of_entries(priors, value, positions):
    """The sum over each prior at its entry."""
    cdef double total = 0
    for prior, entry in zip(priors, entries(value, positions), strict=True):
        total += <double> prior.log_density(entry)
    return total

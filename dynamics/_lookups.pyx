"""Reading a term's hyperparameters, which every Metropolis step on them repeats."""

from libc.math cimport exp

include "doubles.pxi"


def entries_at(values, dict places):
    """By name, the entry of its array at its place: a float, or an array if there are several."""
    cdef dict found = {}
    cdef cnp.ndarray array
    for name, place in places.items():
        array = as_doubles(values[name])
        if array.ndim or len(place):
            array = as_doubles(array[place])
        found[name] = array if array.ndim else numbers(array)[0]
    return found


def key_of(dict entries):
    """What `entries_at` found, in a form that can be hashed."""
    return tuple([each if type(each) is float else each.tobytes() for each in entries.values()])


def sds_by_row(log_variances, Py_ssize_t rows):
    """(rows, functions), with the same standard deviations in each row."""
    cdef cnp.ndarray logs = as_doubles(log_variances)
    cdef Py_ssize_t size = cnp.PyArray_SIZE(logs), k
    cdef cnp.ndarray sds = new_matrix(rows, size)
    for k in range(rows * size):
        numbers(sds)[k] = exp(0.5 * numbers(logs)[k]) if k < size else numbers(sds)[k - size]
    return sds


def frozen_copy(array):
    """A contiguous copy of doubles that cannot be written to."""
    cdef cnp.ndarray copy = cnp.PyArray_NewCopy(as_doubles(array), cnp.NPY_CORDER)
    cnp.PyArray_CLEARFLAGS(copy, cnp.NPY_ARRAY_WRITEABLE)
    return copy

"""The check after each block, for the usual case in which nothing is wrong."""

from libc.math cimport isfinite

include "doubles.pxi"


def plainly_sound(before, after):
    """Whether each new value is a finite array of doubles, in the shape of the old one."""
    cdef Py_ssize_t i
    cdef double total
    cdef const double *entries
    for name, value in after.items():
        old = before.get(name)
        if value is old:
            continue
        if not (cnp.PyArray_CheckExact(value) and cnp.PyArray_CheckExact(old)):
            return False
        if cnp.PyArray_TYPE(value) != cnp.NPY_DOUBLE or not cnp.PyArray_SAMESHAPE(value, old):
            return False
        value = as_doubles(value)
        total, entries = 0, numbers(value)
        for i in range(cnp.PyArray_SIZE(value)):
            total += entries[i]
        if not isfinite(total):
            return False
    return True

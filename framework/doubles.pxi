# Arrays of doubles in row-major order, through NumPy's C interface.

cimport numpy as cnp

cnp.import_array()


cdef inline cnp.ndarray as_doubles(value):
    """The value itself if it is such an array, and otherwise a copy that is."""
    return cnp.PyArray_FROM_OTF(
        value, cnp.NPY_DOUBLE,
        cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY
    )


cdef inline double *numbers(cnp.ndarray array) noexcept:
    return <double *> cnp.PyArray_DATA(array)

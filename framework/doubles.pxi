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


cdef inline cnp.ndarray new_matrix(Py_ssize_t rows, Py_ssize_t columns):
    """`np.empty`, at a fraction of its cost."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray shaped(value, Py_ssize_t rows, Py_ssize_t columns):
    """`as_doubles`, for a matrix that must have this shape."""
    cdef cnp.ndarray array = as_doubles(value)
    if array.ndim != 2 or array.shape[0] != rows or array.shape[1] != columns:
        raise ValueError(f"Expected the shape {(rows, columns)}, but got {(<object> array).shape}.")
    return array

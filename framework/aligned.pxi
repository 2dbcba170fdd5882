# Arrays for vector code. The module that includes this imports NumPy as np.

include "doubles.pxi"


cdef object aligned(tuple shape):
    """Zeros that start on a cache line."""
    cdef Py_ssize_t size = 1
    for length in shape:
        size *= length
    memory = np.zeros(size + 8)
    cdef Py_ssize_t first = (64 - <size_t> cnp.PyArray_DATA(memory) % 64) % 64 // 8
    return memory[first : first + size].reshape(shape)


cdef inline double *start_of(cnp.ndarray array) except NULL:
    """The first number of an array that outlives the pointer."""
    if cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise ValueError("Expected a contiguous array of doubles.")
    return <double *> cnp.PyArray_DATA(array)


cdef inline double *numbers_of(cnp.ndarray array, Py_ssize_t size) except NULL:
    """`start_of`, for an array that must hold `size` numbers."""
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"Expected {size} numbers, but got the shape {np.shape(array)}.")
    return start_of(array)

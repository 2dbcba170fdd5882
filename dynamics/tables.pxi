# Matrices whose rows are contiguous but may lie apart, as those of a padded table of sines do.

include "doubles.pxi"

cdef struct Table:
    double *first
    int rows, columns, stride


cdef cnp.ndarray read_table(value, Table *table):
    """Describe `value`, or a copy of it. The result must outlive the description."""
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(
        value, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_ALIGNED | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY
    )
    if array.ndim != 2:
        raise ValueError("A table must have two dimensions.")
    table.rows, table.columns = array.shape[0], array.shape[1]
    if array.strides[1] == 8 and 8 * max(table.columns, 1) <= array.strides[0] < 2 ** 31:
        table.stride = array.strides[0] // 8
    else:
        array, table.stride = as_doubles(array), max(table.columns, 1)
    table.first = numbers(array)
    return array


cdef inline double *row_of(const Table *table, Py_ssize_t row) noexcept:
    return table.first + row * table.stride

# Square, row-major matrices of a few rows, shared by the compiled modules.

from libc.math cimport isfinite, sqrt


cdef inline bint factor_in_place(double *a, Py_ssize_t size) noexcept nogil:
    """Replace a by its lower Cholesky factor. False unless it is positive definite."""
    cdef Py_ssize_t i, j, k
    cdef double rest
    for i in range(size):
        for j in range(i + 1):
            rest = a[i * size + j]
            for k in range(j):
                rest -= a[i * size + k] * a[j * size + k]
            if j < i:
                a[i * size + j] = rest / a[j * size + j]
                a[j * size + i] = 0
            elif rest > 0 and isfinite(rest):
                a[i * size + i] = sqrt(rest)
            else:
                return False
    return True


cdef inline void invert_lower(double *a, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total
    for j in range(size):
        a[j * size + j] = 1 / a[j * size + j]
        for i in range(j + 1, size):
            total = 0
            for k in range(j, i):
                total -= a[i * size + k] * a[k * size + j]
            a[i * size + j] = total / a[i * size + i]


cdef inline void transpose_in_place(double *a, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(size):
        for j in range(i):
            a[i * size + j], a[j * size + i] = a[j * size + i], a[i * size + j]


cdef inline void multiply(
    const double *a, const double *b, double *product, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(size):
        for j in range(size):
            total = 0
            for k in range(size):
                total += a[i * size + k] * b[k * size + j]
            product[i * size + j] = total


cdef inline void times_own_transpose(
    const double *a, double *product, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total
    for i in range(size):
        for j in range(i + 1):
            total = 0
            for k in range(size):
                total += a[i * size + k] * a[j * size + k]
            product[i * size + j] = product[j * size + i] = total

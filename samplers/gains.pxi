# The Gaussian algebra of one time point, which depends only on the pattern of missing values.

cdef struct Gains:
    # With prior N(m, Q) and information J, h, the posterior is N(G m + P h, P).
    double *gain       # G = (I + Q J)⁻¹
    double *cov        # P = G Q
    double *root       # a square root of P
    double *curvature  # J G: the curvature of log p(y | m)


cdef bint fill_gains(
    Gains gains, const double *factor, const double *precision, double *scratch, Py_ssize_t size
) noexcept nogil:
    """From Q = L Lᵀ and M = I + LᵀJL, with no subtraction that a precise indicator would spoil."""
    cdef Py_ssize_t area = size * size, i
    cdef double *first = scratch
    cdef double *second = scratch + area
    cdef double *inner = scratch + 2 * area
    if factor[0] == 0:  # A known initial state.
        for i in range(area):
            gains.gain[i] = i % (size + 1) == 0
            gains.cov[i] = gains.root[i] = gains.curvature[i] = 0
        return True
    memcpy(first, factor, 8 * area)
    transpose_in_place(first, size)
    multiply(first, precision, second, size)
    multiply(second, factor, inner, size)
    for i in range(size):
        inner[i * size + i] += 1
    if not factor_in_place(inner, size):
        return False
    invert_lower(inner, size)
    memcpy(first, factor, 8 * area)
    invert_lower(first, size)
    multiply(inner, first, second, size)
    transpose_in_place(inner, size)
    multiply(factor, inner, gains.root, size)
    multiply(gains.root, second, gains.gain, size)
    times_own_transpose(gains.root, gains.cov, size)
    multiply(precision, gains.gain, gains.curvature, size)
    return True

# Probabilities of intervals under the standard normal, exact far into the tails.

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, expm1, log, log1p, sqrt


cdef inline double log_far_tail(double z) noexcept nogil:
    """log P(Z > z) for z above 30, by its asymptotic series."""
    cdef double u = 1 / (z * z)
    return -z * z / 2 - log(z * sqrt(2 * M_PI)) + log1p(-u * (1 - 3 * u * (1 - 5 * u)))


cdef inline double log_normal_mass(double low, double high) noexcept nogil:
    """log P(low < Z < high), computed in the upper tail, where erfc is accurate."""
    if not low < high:
        return -INFINITY
    if low < -high:
        low, high = -high, -low
    if low > 30:
        return log_far_tail(low) + log(-expm1(log_far_tail(high) - log_far_tail(low)))
    return log((erfc(low * M_SQRT1_2) - erfc(high * M_SQRT1_2)) / 2)

"""Probabilities of categories and counts with y* ~ N(mean, sd²) integrated out, and draws of y*."""

import numpy as np

from libc.math cimport (
    INFINITY, M_PI, M_SQRT2, NAN, exp, expm1, fabs, floor, fmax, fmin, hypot,
    isfinite, lgamma, log, log1p, sqrt,
)
from numpy.random.c_distributions cimport (
    random_standard_exponential, random_standard_normal, random_standard_uniform,
)

include "normal_tails.pxi"
include "random_bits.pxi"

cdef enum:
    MOST_TRIES = 10000  # Each try succeeds about half of the time, unless the numbers are absurd.
    MOST_NODES = 100000


cdef const double[::1] checked(array, Py_ssize_t rows):
    cdef const double[::1] view = np.ascontiguousarray(array, np.float64)
    if view.shape[0] != rows:
        raise ValueError(f"Expected {rows} numbers, but got {view.shape[0]}.")
    return view


cdef const Py_ssize_t[::1] checked_codes(codes, Py_ssize_t thresholds):
    cdef const Py_ssize_t[::1] view = np.ascontiguousarray(codes, np.intp)
    cdef Py_ssize_t row
    for row in range(view.shape[0]):
        if not 0 <= view[row] <= thresholds:
            raise ValueError("A category's code lies outside the thresholds.")
    return view


cdef inline double edge(const double[::1] thresholds, Py_ssize_t k) noexcept nogil:
    if k < 0:
        return -INFINITY
    return thresholds[k] if k < thresholds.shape[0] else INFINITY


cdef double truncated_normal(bitgen_t *bits, double low, double high) noexcept nogil:
    """Z given low < Z < high, by rejection from a uniform, normal or exponential (Robert 1995)."""
    if low < -high:
        return -truncated_normal(bits, -high, -low)
    cdef double peak = fmax(low, 0), rate = (low + hypot(low, 2)) / 2, z, deficit
    cdef bint is_narrow = (high - peak) * (high + peak) < 3
    cdef int attempt
    for attempt in range(MOST_TRIES):
        if is_narrow:
            z = low + (high - low) * random_standard_uniform(bits)
            deficit = (z - peak) * (z + peak) / 2
        elif low < 0:
            z = random_standard_normal(bits)
            if low < z < high:
                return z
            continue
        else:
            z = low + random_standard_exponential(bits) / rate
            deficit = (z - rate) * (z - rate) / 2
        if z <= high and random_standard_exponential(bits) >= deficit:
            return z
    return NAN


def ordinal_log_probabilities(codes, means, double sd, thresholds):
    """log P(thresholds[code − 1] < y* < thresholds[code]) for each row."""
    cdef const double[::1] cuts = checked(thresholds, len(thresholds))
    cdef const Py_ssize_t[::1] code = checked_codes(codes, cuts.shape[0])
    cdef const double[::1] mean = checked(means, code.shape[0])
    result = np.empty(code.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t row
    for row in range(code.shape[0]):
        out[row] = log_normal_mass(
            (edge(cuts, code[row] - 1) - mean[row]) / sd, (edge(cuts, code[row]) - mean[row]) / sd
        )
    return result


def ordinal_latents(rng, codes, means, double sd, thresholds):
    """One draw of y* given its category, for each row."""
    cdef const double[::1] cuts = checked(thresholds, len(thresholds))
    cdef const Py_ssize_t[::1] code = checked_codes(codes, cuts.shape[0])
    cdef const double[::1] mean = checked(means, code.shape[0])
    cdef bitgen_t *bits = bits_of(rng)
    result = np.empty(code.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t row
    cdef double low, high
    with rng.bit_generator.lock:
        for row in range(code.shape[0]):
            low = (edge(cuts, code[row] - 1) - mean[row]) / sd
            high = (edge(cuts, code[row]) - mean[row]) / sd
            out[row] = mean[row] + sd * truncated_normal(bits, low, high) if low <= high else NAN
    return result


cdef struct Peak:
    # The mode of Poisson(count; exp y*) N(y*; mean, 1 / precision), exp of it, and Laplace's sd.
    double mode, rate, precision, width


cdef inline Peak peak_of(double count, double mean, double sd) noexcept nogil:
    cdef Peak peak
    cdef double step
    cdef int attempt
    peak.precision = 1 / (sd * sd)
    # Each of these bounds the mode from above, from where Newton's steps cannot overshoot.
    peak.mode = fmin(
        fmin(fmax(mean, log(count)), mean + count * sd * sd),
        fmax(0, log(count + fmax(mean, 0) * peak.precision)),
    )
    for attempt in range(1000):
        peak.rate = exp(peak.mode)
        step = (count - peak.rate - (peak.mode - mean) * peak.precision) / (
            peak.rate + peak.precision
        )
        peak.mode += step
        if not fabs(step) > 1e-8:
            break
    peak.rate = exp(peak.mode)
    peak.width = 1 / sqrt(peak.rate + peak.precision)
    return peak


cdef inline double rate_gain(const Peak *peak, double offset) noexcept nogil:
    if offset > 1:  # The rate at the mode may have underflowed.
        return exp(peak.mode + offset) - peak.rate
    return peak.rate * expm1(offset)


cdef inline double above_tangent(double u) noexcept nogil:
    """exp(u) − 1 − u, without cancellation near 0."""
    if fabs(u) < 1e-4:
        return u * u / 2 * (1 + u / 3 * (1 + u / 4))
    return expm1(u) - u


cdef inline double fall(const Peak *peak, double offset) noexcept nogil:
    """How far the log density lies below its peak, at this offset from the mode. It is convex."""
    cdef double normal = peak.precision * offset * offset / 2
    if offset > 1:
        return normal + rate_gain(peak, offset) - peak.rate * offset
    return normal + peak.rate * above_tangent(offset)


cdef inline double log_poisson_at(const Peak *peak, double count, double mean) noexcept nogil:
    if count < 1000:
        return count * peak.mode - peak.rate - lgamma(count + 1)
    # Stirling's series, and the equation that the mode solves, avoid huge cancellations.
    cdef double pull = (peak.mode - mean) * peak.precision / count
    cdef bint is_near = peak.precision < count and fabs(pull) < 0.5
    cdef double excess = log1p(-pull) if is_near else peak.mode - log(count)
    return -count * above_tangent(excess) - log(2 * M_PI * count) / 2 - 1 / (12 * count)


cdef double count_log_probability(double count, double mean, double sd) noexcept nogil:
    """By the trapezoid rule around the mode, which converges exponentially in 1 / spacing."""
    if not (count >= 0 and count == floor(count)):
        return -INFINITY
    cdef Peak peak = peak_of(count, mean, sd)
    cdef double spacing = fmax(1 / hypot(1.1 / peak.width, 2.0), peak.width / 1000)
    cdef double total = 1, drop, score = (peak.mode - mean) / sd
    cdef int side, node
    for side in range(-1, 2, 2):
        for node in range(1, MOST_NODES):
            drop = fall(&peak, side * node * spacing)
            if not drop < 21:
                break
            total += exp(-drop)
    total *= spacing / (sd * sqrt(2 * M_PI))
    return log_poisson_at(&peak, count, mean) - score * score / 2 + log(total)


cdef double count_latent(bitgen_t *bits, double count, double mean, double sd) noexcept nogil:
    """By rejection under the lowest of three tangents to the log density."""
    cdef Peak peak = peak_of(count, mean, sd)
    cdef double left = -M_SQRT2 * peak.width, right = fmin(-left, fmax(2, 1 - peak.mode))
    cdef double left_tail = -1 / (rate_gain(&peak, left) + peak.precision * left)
    cdef double right_tail = 1 / (rate_gain(&peak, right) + peak.precision * right)
    left += fall(&peak, left) * left_tail  # Now the ends of the envelope's flat top.
    right -= fall(&peak, right) * right_tail
    cdef double area = left_tail + right - left + right_tail, offset, depth
    cdef int attempt
    for attempt in range(MOST_TRIES if isfinite(area) else 0):
        offset, depth = left - left_tail + area * random_standard_uniform(bits), 0
        if not left <= offset <= right:
            depth = random_standard_exponential(bits)
            offset = left - depth * left_tail if offset < left else right + depth * right_tail
        if random_standard_exponential(bits) >= fall(&peak, offset) - depth:
            return peak.mode + offset
    return NAN


def count_log_probabilities(counts, means, double sd):
    """log ∫ Poisson(count; exp y*) N(y*; mean, sd²) dy* for each row."""
    cdef const double[::1] count = checked(counts, len(counts))
    cdef const double[::1] mean = checked(means, count.shape[0])
    result = np.empty(count.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t row
    for row in range(count.shape[0]):
        out[row] = count_log_probability(count[row], mean[row], sd)
    return result


def count_latents(rng, counts, means, double sd):
    """One exact draw of y* given its count, for each row."""
    cdef const double[::1] count = checked(counts, len(counts))
    cdef const double[::1] mean = checked(means, count.shape[0])
    cdef bitgen_t *bits = bits_of(rng)
    result = np.empty(count.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t row
    with rng.bit_generator.lock:
        for row in range(count.shape[0]):
            out[row] = count_latent(bits, count[row], mean[row], sd)
    return result

/* The vector type and elementary functions, included once for each instruction set. */

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t bits __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

INLINE double VERSION(sum_lanes)(vec x) {
    double total = x[0];
    UNROLL for (int lane = 1; lane < LANES; lane++) total += x[lane];
    return total;
}

INLINE vec VERSION(square_root)(vec x) {
#if LANES == 8
    return _mm512_sqrt_pd(x);
#elif LANES == 4
    return _mm256_sqrt_pd(x);
#else
    return (vec){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* A product of many positive numbers, held as `mantissa` times 2 to the `exponent`. */
INLINE void VERSION(multiply_into)(vec *mantissa, bits *exponent, vec factor) {
    vec product = *mantissa * factor;
    bits field = (bits)product & 0x7ff0000000000000;
    *exponent += (field >> 52) - 1023;
    *mantissa = (vec)(((bits)product ^ field) | 0x3ff0000000000000) + 0 * product; /* NaN stays. */
}

INLINE vec VERSION(log_of_product)(vec mantissa, bits exponent) {
    UNROLL for (int lane = 0; lane < LANES; lane++)
        mantissa[lane] = log(mantissa[lane]) + M_LN2 * exponent[lane];
    return mantissa;
}

/* exp(x) for x <= 700. It is 0 below -700, and for NaN. */
INLINE vec VERSION(exp_negative)(vec x) {
    const double rounder = 0x1.8p52; /* Adding it leaves the nearest integer in the low bits. */
    vec shifted = x * 1.4426950408889634 + rounder;
    vec power = shifted - rounder;
    vec rest = x - power * 0.693147180369123816490 - power * 1.90821492927058770002e-10;
    vec square = rest * rest, even = splat(1.0 / 479001600), odd = splat(1.0 / 6227020800);
    even = even * square + 1.0 / 3628800, odd = odd * square + 1.0 / 39916800;
    even = even * square + 1.0 / 40320, odd = odd * square + 1.0 / 362880;
    even = even * square + 1.0 / 720, odd = odd * square + 1.0 / 5040;
    even = even * square + 1.0 / 24, odd = odd * square + 1.0 / 120;
    even = even * square + 1.0 / 2, odd = odd * square + 1.0 / 6;
    even = even * square + 1.0, odd = odd * square + 1.0;
    vec scale = (vec)((((bits)shifted + 1023) & 2047) << 52);
    return choose(x > -700.0, (even + odd * rest) * scale, splat(0));
}

/* sin and cos for |x| <= pi / 2, by Taylor series that are exact to rounding there. */
INLINE void VERSION(sin_cos)(vec x, vec *sine, vec *cosine) {
    static const double inverse_factorials[22] = {
        1., 1., 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320., 1 / 362880.,
        1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800., 1 / 87178291200.,
        1 / 1307674368000., 1 / 20922789888000., 1 / 355687428096000., 1 / 6402373705728000.,
        1 / 121645100408832000., 1 / 2432902008176640000., 1 / 51090942171709440000.};
    vec square = -x * x, even = splat(inverse_factorials[20]), odd = splat(inverse_factorials[21]);
    UNROLL for (int k = 18; k >= 0; k -= 2) {
        even = even * square + inverse_factorials[k];
        odd = odd * square + inverse_factorials[k + 1];
    }
    *sine = odd * x;
    *cosine = even;
}

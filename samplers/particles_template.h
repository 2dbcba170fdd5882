/* log_weights += b'z - z'Az / 2, where z = x - centre. */
ROUTINE void VERSION(add_quadratic)(double *log_weights, const double *x, const double *centre,
                                    const double *a, const double *b, ptrdiff_t states,
                                    ptrdiff_t count, ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        vec total = load(log_weights + i);
        for (ptrdiff_t r = 0; r < states; r++) {
            vec z = load(x + r * stride + i) - centre[r];
            vec slope = b[r] - 0.5 * a[r * states + r] * z;
            for (ptrdiff_t c = 0; c < r; c++)
                slope -= a[r * states + c] * (load(x + c * stride + i) - centre[c]);
            total += slope * z;
        }
        store(log_weights + i, total);
    }
}

/* x = centre + gain (means - centre) + shift + root shocks. */
ROUTINE void VERSION(affine_draw)(double *x, const double *means, const double *shocks,
                                  const double *centre, const double *gain, const double *shift,
                                  const double *root, ptrdiff_t states, ptrdiff_t count,
                                  ptrdiff_t stride) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        for (ptrdiff_t r = 0; r < states; r++) {
            vec total = splat(shift[r]);
            for (ptrdiff_t c = 0; c < states; c++) {
                total += gain[r * states + c] * (load(means + c * stride + i) - centre[c]);
                total += root[r * states + c] * load(shocks + c * stride + i);
            }
            store(x + r * stride + i, total + centre[r]);
        }
    }
}

/* Weights whose largest is 1, in place of their logs. NaN and the spare columns become 0. */
ROUTINE void VERSION(exponentiate)(double *weights, ptrdiff_t count, ptrdiff_t stride) {
    for (ptrdiff_t i = count; i < stride; i++) weights[i] = -INFINITY;
    vec tops = splat(-INFINITY);
    for (ptrdiff_t i = 0; i < count; i += LANES)
        tops = choose(load(weights + i) > tops, load(weights + i), tops);
    double top = tops[0];
    UNROLL for (int lane = 1; lane < LANES; lane++) top = tops[lane] > top ? tops[lane] : top;
    for (ptrdiff_t i = 0; i < count; i += LANES)
        store(weights + i, VERSION(exp_negative)(load(weights + i) - top));
}

/* For each level, the number of the first count - 1 cumulative weights that do not exceed it.
 * Counting has no branch to mispredict, so it beats a search unless particles are many. */
ROUTINE void VERSION(invert_cumulative)(int64_t *found, const double *levels,
                                        const double *cumulative, ptrdiff_t count) {
    if (count <= 32 * LANES) {
        for (ptrdiff_t i = 0; i < count; i += LANES) {
            bits passed = {0};
            for (ptrdiff_t k = 0; k < count - 1; k++) passed -= (bits)(load(levels + i) >= cumulative[k]);
            *(bits *)(found + i) = passed;
        }
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        ptrdiff_t low = 0;
        for (ptrdiff_t width = count; width > 1; width -= width / 2)
            low += levels[i] >= cumulative[low + width / 2 - 1] ? width / 2 : 0;
        found[i] = low;
    }
}

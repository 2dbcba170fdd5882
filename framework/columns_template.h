/* total += scale a b. */
ROUTINE void VERSION(add_products)(double *total, double scale, const double *a, const double *b, ptrdiff_t count) {
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) store(total + i, load(total + i) + scale * load(a + i) * load(b + i));
    for (; i < count; i++) total[i] += scale * a[i] * b[i];
}

/* total += scale a. */
ROUTINE void VERSION(add_multiple)(double *total, double scale, const double *a, ptrdiff_t count) {
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) store(total + i, load(total + i) + scale * load(a + i));
    for (; i < count; i++) total[i] += scale * a[i];
}

/* result = scale a b, or scale a if there is no b. The result may be either of them. */
ROUTINE void VERSION(set_products)(double *result, double scale, const double *a, const double *b, ptrdiff_t count) {
    ptrdiff_t i = 0;
    if (b) for (; i + LANES <= count; i += LANES) store(result + i, scale * load(b + i) * load(a + i));
    else for (; i + LANES <= count; i += LANES) store(result + i, scale * load(a + i));
    for (; i < count; i++) result[i] = (b ? scale * b[i] : scale) * a[i];
}

ROUTINE double VERSION(inner_product)(const double *a, const double *b, ptrdiff_t count) {
    vec sums[4] = {splat(0), splat(0), splat(0), splat(0)};
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= count; i += 4 * LANES)
        UNROLL for (int v = 0; v < 4; v++) sums[v] += load(a + i + v * LANES) * load(b + i + v * LANES);
    for (; i + LANES <= count; i += LANES) sums[0] += load(a + i) * load(b + i);
    double total = VERSION(sum_lanes)(sums[0] + sums[1] + sums[2] + sums[3]);
    for (; i < count; i++) total += a[i] * b[i];
    return total;
}

#define FOR(i, count) _Pragma("GCC unroll 2") for (ptrdiff_t i = 0; i < (count); i++)
#define LANE(array, index) (*(vec *)((array) + (index) * lanes + lane))

/* One whitened combination of a row's correlated responses, and its loadings. */
INLINE vec VERSION(whitened)(const responses *r, ptrdiff_t t, ptrdiff_t i, ptrdiff_t lane, vec *loadings, const ptrdiff_t d) {
    const ptrdiff_t count = r->linked_count, lanes = r->lanes;
    vec response = splat(0);
    FOR(a, d) loadings[a] = splat(0);
    for (ptrdiff_t j = 0; j <= i; j++) {
        const double value = r->responses[t * r->indicators + r->linked[j]];
        if (isnan(value)) continue;
        vec weight = LANE(r->whiteners, (r->patterns[t] * count + i) * count + j);
        response += weight * value;
        FOR(a, d) loadings[a] += weight * r->loadings[r->linked[j] * d + a];
    }
    return response;
}

INLINE void VERSION(inform_of)(const responses *r, double *precisions, double *shifts, const ptrdiff_t d) {
    const ptrdiff_t p = r->indicators, lanes = r->lanes;
    vec precision[d * d], shift[d], loadings[d];
    for (ptrdiff_t t = 0; t < r->rows; t++) for (ptrdiff_t lane = 0; lane < lanes; lane += LANES) {
        FOR(a, d) shift[a] = splat(0);
        FOR(a, d) FOR(b, d) precision[a * d + b] = splat(0);
        for (ptrdiff_t i = 0; i < p; i++) {
            const double value = r->responses[t * p + i], blur = r->blurs[t * p + i];
            if (isnan(value) || r->is_linked[i]) continue;
            vec weight = LANE(r->precision, i * p + i);
            if (blur) weight = 1 / (LANE(r->cov, i * p + i) + blur);
            FOR(a, d) {
                vec gain = weight * r->loadings[i * d + a];
                shift[a] += gain * value;
                FOR(b, d) precision[a * d + b] += gain * r->loadings[i * d + b];
            }
        }
        for (ptrdiff_t i = 0; i < r->linked_count; i++) {
            vec response = VERSION(whitened)(r, t, i, lane, loadings, d);
            FOR(a, d) shift[a] += loadings[a] * response;
            FOR(a, d) FOR(b, d) precision[a * d + b] += loadings[a] * loadings[b];
        }
        FOR(a, d) LANE(shifts, t * d + a) = shift[a];
        FOR(a, d) FOR(b, d) LANE(precisions, (t * d + a) * d + b) = precision[a * d + b];
    }
}

/* Each row's J and h. */
ROUTINE void VERSION(inform)(const responses *r, double *precisions, double *shifts) {
    if (r->states == 1) VERSION(inform_of)(r, precisions, shifts, 1);
    else if (r->states == 2) VERSION(inform_of)(r, precisions, shifts, 2);
    else VERSION(inform_of)(r, precisions, shifts, r->states);
}

INLINE void VERSION(add_likelihoods_of)(const responses *r, const double *paths, double *totals, const ptrdiff_t d) {
    const ptrdiff_t p = r->indicators, lanes = r->lanes;
    vec loadings[d];
    for (ptrdiff_t lane = 0; lane < lanes; lane += LANES) {
        vec total = splat(0), mantissa = splat(1);
        bits exponent = {0};
        for (ptrdiff_t t = 0; t < r->rows; t++) {
            for (ptrdiff_t i = 0; i < p; i++) {
                const double value = r->responses[t * p + i], blur = r->blurs[t * p + i];
                if (isnan(value) || r->is_linked[i]) continue;
                vec error = splat(value);
                FOR(a, d) error -= r->loadings[i * d + a] * LANE(paths, t * d + a);
                if (blur) {
                    vec share = LANE(r->cov, i * p + i) / (LANE(r->cov, i * p + i) + blur);
                    vec latent_error = share * error + VERSION(square_root)(share * blur) * r->held[t * p + i];
                    vec excess = latent_error - error; /* y* less the stand-in */
                    vec rate = VERSION(exp_negative)(choose(excess > 600.0, splat(600), excess));
                    total += (1 / blur - 0.5) * excess - (rate - 1) / blur;
                    VERSION(multiply_into)(&mantissa, &exponent, share);
                    error = latent_error;
                }
                total -= 0.5 * error * error * LANE(r->precision, i * p + i);
            }
            for (ptrdiff_t i = 0; i < r->linked_count; i++) {
                vec error = VERSION(whitened)(r, t, i, lane, loadings, d);
                FOR(a, d) error -= loadings[a] * LANE(paths, t * d + a);
                total -= 0.5 * error * error;
            }
        }
        LANE(totals, 0) += total + 0.5 * VERSION(log_of_product)(mantissa, exponent);
    }
}

/* Adds each lane's log likelihood of its path, less the normal densities' constants. */
ROUTINE void VERSION(add_likelihoods)(const responses *r, const double *paths, double *totals) {
    if (r->states == 1) VERSION(add_likelihoods_of)(r, paths, totals, 1);
    else if (r->states == 2) VERSION(add_likelihoods_of)(r, paths, totals, 2);
    else VERSION(add_likelihoods_of)(r, paths, totals, r->states);
}

#undef FOR
#undef LANE

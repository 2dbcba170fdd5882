#include "columns_template.h"

#define FOR(i, count) UNROLL_FEW for (ptrdiff_t i = 0; i < (count); i++)
#define UNROLL_FEW _Pragma("GCC unroll 3")
#define LANE(array, index) (*(vec *)((array) + (index) * TRIES + lane))

INLINE double VERSION(noise_scale)(const guide *g, ptrdiff_t t, ptrdiff_t a, ptrdiff_t b, ptrdiff_t d) {
    return g->scales ? g->scales[t * d + a] * g->scales[t * d + b] : 1;
}

INLINE vec VERSION(prior_precision)(const guide *g, ptrdiff_t t, ptrdiff_t a, ptrdiff_t b, ptrdiff_t d, ptrdiff_t lane) {
    if (g->positions[t] < g->lags) return splat(g->initial_precision[a * d + b]);
    if (!g->scales) return LANE(g->noise_precision, a * d + b);
    return LANE(g->noise_precision, a * d + b) * (1 / VERSION(noise_scale)(g, t, a, b, d));
}

/* The lower Cholesky factor in place, with the inverses of its diagonal on the diagonal. */
INLINE void VERSION(factorise)(vec *a, const ptrdiff_t d) {
    FOR(i, d) FOR(j, i + 1) {
        vec rest = a[i * d + j];
        FOR(k, j) rest -= a[i * d + k] * a[j * d + k];
        a[i * d + j] = j < i ? rest * a[j * d + j] : 1 / VERSION(square_root)(rest);
    }
}

/* x = (L L')^-1 x. */
INLINE void VERSION(solve)(const vec *factor, vec *x, const ptrdiff_t d) {
    FOR(i, d) {
        FOR(k, i) x[i] -= factor[i * d + k] * x[k];
        x[i] *= factor[i * d + i];
    }
    FOR(back, d) {
        const ptrdiff_t i = d - 1 - back;
        FOR(k, back) x[i] -= factor[(i + 1 + k) * d + i] * x[i + 1 + k];
        x[i] *= factor[i * d + i];
    }
}

/* Integrates a row's states out of the message [Omega | xi], given their mean and the precision
 * about it. Products stand in for the differences that a precise indicator would spoil. */
INLINE void VERSION(blur)(vec *message, const vec *precision, const ptrdiff_t d, const ptrdiff_t m) {
    vec factor[d * d], column[d];
    FOR(a, d) FOR(b, a + 1) factor[a * d + b] = precision[a * d + b] + message[a * (m + 1) + b];
    VERSION(factorise)(factor, d);
    FOR(j, m + 1) {
        FOR(a, d) column[a] = message[a * (m + 1) + j];
        VERSION(solve)(factor, column, d);
        if (j >= d) FOR(r, m - d) FOR(a, d) message[(d + r) * (m + 1) + j] -= message[(d + r) * (m + 1) + a] * column[a];
        FOR(a, d) {
            vec total = splat(0);
            FOR(b, d) total += precision[a * d + b] * column[b];
            message[a * (m + 1) + j] = total;
        }
    }
    FOR(r, m - d) FOR(a, d) message[(d + r) * (m + 1) + a] = message[a * (m + 1) + d + r];
}

/* Puts c + A s for the mean, and moves the other lags along, where s is the earlier states. */
INLINE void VERSION(substitute)(const guide *g, ptrdiff_t t, ptrdiff_t lane, vec *message, vec *half,
                                const ptrdiff_t d, const ptrdiff_t m) {
    vec offsets[d], slopes[d * m];
    const int is_first = g->positions[t] < g->lags;
    FOR(k, d) offsets[k] = splat(is_first ? g->initial_mean[k] : 0);
    FOR(k, d) FOR(j, m) slopes[k * m + j] = splat(0);
    for (ptrdiff_t part = 0, n = g->rows; part < g->parts && !is_first; part++) FOR(k, d) {
        offsets[k] += LANE(g->shares, part) * g->offsets[(part * d + k) * n + t];
        FOR(j, m) slopes[k * m + j] += LANE(g->shares, part) * g->slopes[((part * d + k) * m + j) * n + t];
    }
    FOR(i, m) FOR(j, m + 1) {
        vec total = splat(0);
        if (j == m || j < m - d) total = message[i * (m + 1) + (j == m ? m : d + j)];
        if (j == m) FOR(k, d) total -= message[i * (m + 1) + k] * offsets[k];
        else FOR(k, d) total += message[i * (m + 1) + k] * slopes[k * m + j];
        half[i * (m + 1) + j] = total;
    }
    FOR(i, m) FOR(j, m + 1) {
        vec total = splat(0);
        if (i < m - d) total = half[(d + i) * (m + 1) + j];
        FOR(k, d) total += half[k * (m + 1) + j] * slopes[k * m + i];
        message[i * (m + 1) + j] = total;
    }
}

INLINE void VERSION(look_back_at)(const guide *g, ptrdiff_t t, ptrdiff_t lane, const ptrdiff_t d, const ptrdiff_t m) {
    const int is_first = g->positions[t] < g->lags;
    vec *message = (vec *)(g->message + lane * 2 * m * (m + 1)), factor[d * d], precision[d * d];
    double *kept = g->guides + t * d * (d + m + 1) * TRIES;
    if (t + 1 == g->rows || !g->positions[t + 1]) FOR(i, m * (m + 1)) message[i] = splat(0);
    if (is_first && !g->initial_precision) return;
    FOR(a, d) {
        FOR(b, d) {
            message[a * (m + 1) + b] += LANE(g->precisions, (t * d + a) * d + b);
            precision[a * d + b] = VERSION(prior_precision)(g, t, a, b, d, lane);
            factor[a * d + b] = precision[a * d + b] + message[a * (m + 1) + b];
        }
        message[a * (m + 1) + m] += LANE(g->shifts, t * d + a);
    }
    VERSION(factorise)(factor, d);
    FOR(i, d * d) LANE(kept, i) = factor[i];
    FOR(i, d * (m + 1)) LANE(kept, d * d + i) = message[i];
    FOR(a, d) VERSION(multiply_into)(&LANE(g->mantissas, 0), (bits *)(g->exponents + lane), factor[a * d + a]);
    if (!is_first) {
        FOR(a, d) FOR(b, a + 1)
            factor[a * d + b] = LANE(g->noise, a * d + b) * VERSION(noise_scale)(g, t, a, b, d) + g->gaps[(a * d + b) * g->rows + t];
        VERSION(factorise)(factor, d);
        FOR(a, d) {
            FOR(b, d) precision[a * d + b] = splat(a == b);
            VERSION(solve)(factor, precision + a * d, d);
        }
    }
    VERSION(blur)(message, precision, d, m);
    VERSION(substitute)(g, t, lane, message, message + m * (m + 1), d, m);
}

INLINE void VERSION(look_back_of)(const guide *g, const ptrdiff_t d, const ptrdiff_t m) {
    for (ptrdiff_t t = g->rows - 1; t >= 0; t--)
        for (ptrdiff_t lane = 0; lane < TRIES; lane += LANES) VERSION(look_back_at)(g, t, lane, d, m);
}

/* Fills the guides, and starts the log weights at the map's log determinant. */
ROUTINE void VERSION(look_back)(const guide *g) {
    for (ptrdiff_t lane = 0; lane < TRIES; lane++) g->mantissas[lane] = 1, g->exponents[lane] = 0;
    if (g->states == 1 && g->lags == 1) VERSION(look_back_of)(g, 1, 1);
    else if (g->states == 1 && g->lags == 2) VERSION(look_back_of)(g, 1, 2);
    else if (g->states == 2 && g->lags == 1) VERSION(look_back_of)(g, 2, 2);
    else VERSION(look_back_of)(g, g->states, g->states * g->lags);
    for (ptrdiff_t lane = 0; lane < TRIES; lane += LANES)
        LANE(g->log_weights, 0) = VERSION(log_of_product)(LANE(g->mantissas, 0), *(bits *)(g->exponents + lane));
}

INLINE void VERSION(follow_of)(const guide *g, ptrdiff_t t, const double *present, const double *means,
                               const ptrdiff_t d) {
    const ptrdiff_t m = d * g->lags, known = g->positions[t] < g->lags ? g->positions[t] : g->lags - 1;
    const int is_first = g->positions[t] < g->lags;
    const double *factor = g->guides + t * d * (d + m + 1) * TRIES, *message = factor + d * d * TRIES;
    double innovation[d];
    vec mean[d], step[d];
    for (ptrdiff_t lane = 0; lane < TRIES; lane += LANES) {
        if (is_first && !g->initial_precision) {
            FOR(a, d) LANE(g->paths, t * d + a) = splat(present[a]);
            continue;
        }
        FOR(a, d) {
            mean[a] = LANE(means, a);
            if (is_first) mean[a] = splat(g->initial_mean[a]);
        }
        FOR(a, d) {
            vec pull = LANE(message, a * (m + 1) + m);
            FOR(b, d) pull -= LANE(message, a * (m + 1) + b) * mean[b];
            for (ptrdiff_t lag = 1; lag <= known; lag++)
                FOR(b, d) pull -= LANE(message, a * (m + 1) + lag * d + b) * LANE(g->paths, (t - lag) * d + b);
            FOR(b, a) pull -= LANE(factor, a * d + b) * step[b];
            step[a] = pull * LANE(factor, a * d + a);
        }
        if (!lane) FOR(a, d) { /* The innovation that gives the present path. */
            innovation[a] = (present[a] - mean[a][0]) / factor[(a * d + a) * TRIES] - step[a][0];
            FOR(k, d - 1 - a) innovation[a] += factor[((a + 1 + k) * d + a) * TRIES] * (present[a + 1 + k] - mean[a + 1 + k][0]);
        }
        FOR(back, d) {
            const ptrdiff_t a = d - 1 - back;
            step[a] += innovation[a];
            FOR(k, back) step[a] -= LANE(factor, (a + 1 + k) * d + a) * step[a + 1 + k];
            step[a] *= LANE(factor, a * d + a);
            LANE(g->paths, t * d + a) = mean[a] + step[a];
        }
        vec square = splat(0);
        FOR(a, d) FOR(b, d)
            square += step[a] * step[b] * VERSION(prior_precision)(g, t, a, b, d, lane);
        LANE(g->log_weights, 0) -= 0.5 * square;
    }
}

/* One row of every lane's path. `means` holds f of the rows before. */
ROUTINE void VERSION(follow)(const guide *g, ptrdiff_t t, const double *present, const double *means) {
    if (g->states == 1) VERSION(follow_of)(g, t, present, means, 1);
    else if (g->states == 2) VERSION(follow_of)(g, t, present, means, 2);
    else VERSION(follow_of)(g, t, present, means, g->states);
}

#undef FOR
#undef UNROLL_FEW
#undef LANE

/* f at one point for each lane, where each lane has weights of its own. */

#define EACH_GROUP UNROLL for (int v = 0; v < TRIES / LANES; v++)
#define AT(array, index) ((array)[(index) * (TRIES / LANES) + v])

INLINE void VERSION(lane_sines)(const surface_term *term, ptrdiff_t axis, const vec *inputs, vec *table) {
    if (isinf(term->centres[axis])) {
        EACH_GROUP VERSION(circle_waves)(AT(inputs, term->columns[axis]), term->boundaries[axis], 1,
                                         term->sizes[axis], table + v, TRIES / LANES, 0);
        return;
    }
    vec twice[TRIES / LANES], sine[TRIES / LANES], last[TRIES / LANES];
    EACH_GROUP {
        vec one, cosine;
        VERSION(first_waves)(AT(inputs, term->columns[axis]), term->centres[axis], term->boundaries[axis],
                             &one, &sine[v], &cosine);
        twice[v] = 2 * cosine, last[v] = splat(0);
    }
    for (ptrdiff_t j = 0, size = term->sizes[axis]; j < size; j++) EACH_GROUP {
        vec next = twice[v] * sine[v] - last[v];
        AT(table, j) = last[v] = sine[v];
        sine[v] = next;
    }
    for (ptrdiff_t j = 0; term->means && j < term->sizes[axis]; j++)
        EACH_GROUP AT(table, j) -= term->means[axis * term->mean_width + j];
}

INLINE void VERSION(add_lane_rows)(const vec *weights, const vec *last, const vec *products, ptrdiff_t size,
                                   vec *sums, const int height) {
    vec inner[4][TRIES / LANES];
    UNROLL for (int r = 0; r < height; r++) EACH_GROUP inner[r][v] = splat(0);
    for (ptrdiff_t j = 0; j < size; j++)
        UNROLL for (int r = 0; r < height; r++) EACH_GROUP inner[r][v] += AT(weights, r * size + j) * AT(last, j);
    UNROLL for (int r = 0; r < height; r++) EACH_GROUP sums[v] += inner[r][v] * AT(products, r);
}

INLINE void VERSION(add_lane_term)(const surface *s, const surface_term *term, const vec *inputs, vec *means) {
    const ptrdiff_t axis = term->dimension - 1, size = term->sizes[axis], groups = TRIES / LANES;
    vec *products = (vec *)s->scratch, *last = products + term->prefixes * groups;
    if (axis) VERSION(lane_sines)(term, 0, inputs, products);
    else EACH_GROUP products[v] = splat(1);
    for (ptrdiff_t a = 1, count = term->sizes[0]; a < axis; count *= term->sizes[a++]) {
        VERSION(lane_sines)(term, a, inputs, last);
        for (ptrdiff_t old = count - 1; old >= 0; old--)
            for (ptrdiff_t j = term->sizes[a] - 1; j >= 0; j--)
                EACH_GROUP AT(products, old * term->sizes[a] + j) = AT(products, old) * AT(last, j);
    }
    VERSION(lane_sines)(term, axis, inputs, last);
    for (ptrdiff_t k = term->first_output; k < term->first_output + term->outputs; k++) {
        const vec *weights = (const vec *)s->lane_weights + (k * s->functions + term->first_weight) * groups;
        vec sums[TRIES / LANES];
        ptrdiff_t p = 0;
        EACH_GROUP sums[v] = splat(0);
        for (; p + 4 <= term->prefixes; p += 4)
            VERSION(add_lane_rows)(weights + p * size * groups, last, products + p * groups, size, sums, 4);
        for (; p < term->prefixes; p++)
            VERSION(add_lane_rows)(weights + p * size * groups, last, products + p * groups, size, sums, 1);
        EACH_GROUP AT(means, k) += term->scale * sums[v];
    }
}

ROUTINE void VERSION(lanes_at)(const surface *s, const double *points, double *results) {
    const vec *inputs = (const vec *)points, *weights = (const vec *)s->lane_weights;
    vec *means = (vec *)results;
    for (ptrdiff_t k = 0; k < s->outputs; k++) EACH_GROUP {
        const double *row = s->fixed + k * (s->inputs + 1);
        vec sum = splat(row[s->inputs]);
        for (ptrdiff_t c = 0; c < s->inputs; c++) sum += row[c] * AT(inputs, c);
        AT(means, k) = sum;
    }
    for (const ptrdiff_t *place = s->linear; place < s->linear + 3 * s->linear_count; place += 3) EACH_GROUP {
        vec term = AT(weights, place[0] * s->functions + place[2]);
        if (place[1] < s->inputs) term *= AT(inputs, place[1]);
        AT(means, place[0]) += term;
    }
    for (ptrdiff_t k = 0; k < s->term_count; k++) VERSION(add_lane_term)(s, s->terms + k, inputs, means);
}

#undef EACH_GROUP
#undef AT

#include "columns_template.h"
#include "first_waves.h"
#include "lane_series_template.h"

#define EACH_OF_PAIR UNROLL for (int v = 0; v < PAIR; v++)

/* means = A points + b and slopes = A, where `linear` holds A and then b. */
ROUTINE void VERSION(set_linear)(const surface *s, const double *linear) {
    for (ptrdiff_t k = 0; k < s->outputs; k++) {
        const double *row = linear + k * (s->inputs + 1);
        double *means = s->means + k * s->stride;
        for (ptrdiff_t i = s->first, n = s->end; i < n; i += LANES) store(means + i, splat(row[s->inputs]));
        for (ptrdiff_t c = 0; c < s->inputs; c++) {
            double *slopes = s->slopes + (k * s->inputs + c) * s->stride, slope = row[c];
            const double *points = s->points + c * s->stride;
            for (ptrdiff_t i = s->first, n = s->end; i < n; i += LANES) {
                store(slopes + i, splat(slope));
                store(means + i, load(means + i) + slope * load(points + i));
            }
        }
    }
}

/* For each sine along one input: PAIR vectors of its value, and then PAIR of its derivative. */
INLINE void VERSION(sines_and_slopes)(const double *x, double centre, double boundary, double scale,
                                      ptrdiff_t size, vec *table) {
    if (isinf(centre)) {
        EACH_OF_PAIR VERSION(circle_waves)(load(x + v * LANES), boundary, scale, size, table + v, 2 * PAIR, PAIR);
        return;
    }
    vec twice[PAIR], sine[PAIR], cosine[PAIR], last_sine[PAIR], last_cosine[PAIR];
    const double step = M_PI_2 / boundary;
    EACH_OF_PAIR {
        VERSION(first_waves)(load(x + v * LANES), centre, boundary, &last_cosine[v], &sine[v], &cosine[v]);
        twice[v] = 2 * cosine[v], last_sine[v] = splat(0);
        sine[v] *= scale, cosine[v] *= scale, last_cosine[v] *= scale;
    }
    vec frequency = splat(step);
    for (ptrdiff_t j = 0; j < size; j++, table += 2 * PAIR, frequency += step) {
        EACH_OF_PAIR {
            vec next_sine = twice[v] * sine[v] - last_sine[v];
            vec next_cosine = twice[v] * cosine[v] - last_cosine[v];
            table[v] = last_sine[v] = sine[v];
            table[PAIR + v] = frequency * (last_cosine[v] = cosine[v]);
            sine[v] = next_sine, cosine[v] = next_cosine;
        }
    }
}

/* Takes a term's means from the sines of one input, and leaves their derivatives. */
INLINE void VERSION(centre_sines)(const surface_term *term, ptrdiff_t axis, vec *table) {
    if (!term->means) return;
    const double scale = 1 / sqrt(term->boundaries[axis]), *means = term->means + axis * term->mean_width;
    for (ptrdiff_t j = 0; j < term->sizes[axis]; j++) EACH_OF_PAIR table[j * 2 * PAIR + v] -= scale * means[j];
}

/* For each prefix: its product of sines, and that product's derivative along each of its inputs.
 * One input has one empty prefix. The table grows in place, from its end. */
INLINE void VERSION(prefix_products)(const surface *s, const surface_term *term, ptrdiff_t i,
                                     vec *sines, vec *products, const ptrdiff_t dimension) {
    const ptrdiff_t width = dimension * PAIR;
    EACH_OF_PAIR products[v] = splat(1);
    for (ptrdiff_t axis = 0, count = 1; axis < dimension - 1; count *= term->sizes[axis++]) {
        const ptrdiff_t size = term->sizes[axis];
        VERSION(sines_and_slopes)(s->points + term->columns[axis] * s->stride + i, term->centres[axis],
                                  term->boundaries[axis], 1 / sqrt(term->boundaries[axis]), size,
                                  dimension == 2 ? products : sines);
        VERSION(centre_sines)(term, axis, dimension == 2 ? products : sines);
        for (ptrdiff_t old = count - 1; old >= 0 && dimension > 2; old--) {
            for (ptrdiff_t j = size - 1; j >= 0; j--) {
                const vec *from = products + old * width, *sine = sines + j * 2 * PAIR;
                vec *to = products + (old * size + j) * width;
                EACH_OF_PAIR to[(axis + 1) * PAIR + v] = from[v] * sine[PAIR + v];
                for (ptrdiff_t a = 0; a <= axis; a++) EACH_OF_PAIR to[a * PAIR + v] = from[a * PAIR + v] * sine[v];
            }
        }
    }
}

/* Adds `height` rows of weights to the sums of f and of its slope along each input. */
INLINE void VERSION(add_weight_rows)(const double *weights, ptrdiff_t size, const vec *last,
                                     const vec *products, vec *sums, const ptrdiff_t dimension,
                                     const int height) {
    vec inner[3][2 * PAIR];
    UNROLL for (int r = 0; r < height; r++) UNROLL for (int v = 0; v < 2 * PAIR; v++) inner[r][v] = splat(0);
    for (ptrdiff_t j = 0; j < size; j++)
        UNROLL for (int v = 0; v < 2 * PAIR; v++)
            UNROLL for (int r = 0; r < height; r++) inner[r][v] += weights[r * size + j] * last[j * 2 * PAIR + v];
    UNROLL for (int r = 0; r < height; r++, products += dimension * PAIR) {
        for (ptrdiff_t a = 0; a < dimension; a++) EACH_OF_PAIR sums[a * PAIR + v] += inner[r][v] * products[a * PAIR + v];
        EACH_OF_PAIR sums[dimension * PAIR + v] += inner[r][PAIR + v] * products[v];
    }
}

INLINE void VERSION(add_sines_of)(const surface *s, const surface_term *term, const ptrdiff_t dimension) {
    const ptrdiff_t axis = dimension - 1, size = term->sizes[axis], stride = s->stride;
    const ptrdiff_t prefixes = term->prefixes;
    const double scale = 1 / sqrt(term->boundaries[axis]);
    vec *products = (vec *)s->scratch, *last = products + prefixes * dimension * PAIR;
    vec sums[(dimension + 1) * PAIR];
    for (ptrdiff_t i = s->first, end = s->end; i < end; i += PAIR * LANES) {
        VERSION(prefix_products)(s, term, i, last, products, dimension);
        VERSION(sines_and_slopes)(s->points + term->columns[axis] * stride + i, term->centres[axis],
                                  term->boundaries[axis], scale, size, last);
        VERSION(centre_sines)(term, axis, last);
        vec *kept = (vec *)(term->kept + i * (prefixes + size));
        for (ptrdiff_t p = 0; p < prefixes; p++) EACH_OF_PAIR *kept++ = products[p * dimension * PAIR + v];
        for (ptrdiff_t j = 0; j < size; j++) EACH_OF_PAIR *kept++ = last[j * 2 * PAIR + v];
        for (ptrdiff_t k = term->first_output; k < term->first_output + term->outputs; k++) {
            const double *weights = s->weights + k * s->functions + term->first_weight;
            ptrdiff_t p = 0;
            for (ptrdiff_t a = 0; a < (dimension + 1) * PAIR; a++) sums[a] = splat(0);
            for (; p + 1 < prefixes; p += 2)
                VERSION(add_weight_rows)(weights + p * size, size, last, products + p * dimension * PAIR, sums, dimension, 2);
            if (p < prefixes)
                VERSION(add_weight_rows)(weights + p * size, size, last, products + p * dimension * PAIR, sums, dimension, 1);
            EACH_OF_PAIR ((vec *)(s->means + k * stride + i))[v] += sums[v];
            for (ptrdiff_t a = 0; a < dimension; a++)
                EACH_OF_PAIR ((vec *)(s->slopes + (k * s->inputs + term->columns[a]) * stride + i))[v] += sums[(a + 1) * PAIR + v];
        }
    }
}

/* Adds a term to the means and slopes. A constant dimension keeps the sums in registers. */
ROUTINE void VERSION(add_sines)(const surface *s, const surface_term *term) {
    switch (term->dimension) {
    case 1: VERSION(add_sines_of)(s, term, 1); break;
    case 2: VERSION(add_sines_of)(s, term, 2); break;
    default: VERSION(add_sines_of)(s, term, term->dimension);
    }
}

/* A tile of `height` prefixes by four last sines, summed over the rows from `first` to `end`.
 * A tile at the edge repeats its last sine, and leaves the repeats out of the result. */
INLINE void VERSION(pull_tile)(const surface_term *term, const double *pulls, double *gradient,
                               ptrdiff_t first, ptrdiff_t end, ptrdiff_t p, ptrdiff_t j, const int height) {
    const ptrdiff_t size = term->sizes[term->dimension - 1], block = term->prefixes + size;
    vec sums[3][4];
    ptrdiff_t sine[4];
    UNROLL for (int c = 0; c < 4; c++) {
        sine[c] = (term->prefixes + (j + c < size ? j + c : size - 1)) * PAIR;
        UNROLL for (int r = 0; r < height; r++) sums[r][c] = splat(0);
    }
    for (ptrdiff_t i = first; i < end; i += PAIR * LANES) {
        const vec *kept = (const vec *)(term->kept + i * block);
        EACH_OF_PAIR UNROLL for (int r = 0; r < height; r++) {
            vec pulled = load(pulls + i + v * LANES) * kept[(p + r) * PAIR + v];
            UNROLL for (int c = 0; c < 4; c++) sums[r][c] += pulled * kept[sine[c] + v];
        }
    }
    UNROLL for (int r = 0; r < height; r++)
        UNROLL for (int c = 0; c < 4; c++)
            if (j + c < size) gradient[(p + r) * size + j + c] += VERSION(sum_lanes)(sums[r][c]);
}

/* Adds a term's features, summed with the pulls as weights, to the gradient. */
ROUTINE void VERSION(pull_sines)(const surface *s, const surface_term *term) {
    const ptrdiff_t in_cache = 160;
    for (ptrdiff_t first = s->first; first < s->end; first += in_cache) {
        const ptrdiff_t end = first + in_cache < s->end ? first + in_cache : s->end;
        for (ptrdiff_t k = term->first_output; k < term->first_output + term->outputs; k++) {
            const double *pulls = s->pulls + k * s->stride;
            double *gradient = s->gradient + k * s->functions + term->first_weight;
            for (ptrdiff_t j = 0; j < term->sizes[term->dimension - 1]; j += 4) {
                ptrdiff_t p = 0;
                for (; p + 2 < term->prefixes; p += 3) VERSION(pull_tile)(term, pulls, gradient, first, end, p, j, 3);
                if (p + 1 < term->prefixes) VERSION(pull_tile)(term, pulls, gradient, first, end, p, j, 2);
                else if (p < term->prefixes) VERSION(pull_tile)(term, pulls, gradient, first, end, p, j, 1);
            }
        }
    }
}

/* The same for the coefficient of one input on one output. The input after the last is 1. */
ROUTINE double VERSION(pull_column)(const surface *s, ptrdiff_t output, ptrdiff_t column) {
    vec total = splat(0);
    for (ptrdiff_t i = s->first; i < s->end; i += LANES)
        if (column < s->inputs) total += load(s->pulls + output * s->stride + i) * load(s->points + column * s->stride + i);
        else total += load(s->pulls + output * s->stride + i);
    return VERSION(sum_lanes)(total);
}

#undef EACH_OF_PAIR

#include "first_waves.h"

/* Rows sin(theta), sin(2 theta), ... or 1, cos(theta), ..., times `scale`, in place of row 0. */
ROUTINE void VERSION(wave_table)(double *table, ptrdiff_t rows, ptrdiff_t count, ptrdiff_t stride,
                                 double centre, double boundary, double scale, int cosines,
                                 double *twice_cosines) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        vec one, sine, cosine;
        VERSION(first_waves)(load(table + i), centre, boundary, &one, &sine, &cosine);
        store(twice_cosines + i, 2 * cosine);
        store(table + i, scale * (cosines ? one : sine));
        if (rows > 1) store(table + stride + i, scale * cosine * (cosines ? one : sine) * (cosines ? 1.0 : 2.0));
    }
    for (double *row = table + 2 * stride; row < table + rows * stride; row += stride)
        for (ptrdiff_t i = 0; i < count; i += LANES)
            store(row + i, load(twice_cosines + i) * load(row - stride + i) - load(row - 2 * stride + i));
}

INLINE void VERSION(fill_sines)(const double *x, double centre, double boundary, ptrdiff_t size,
                                vec *table, const int width) {
    if (isinf(centre)) {
        for (int v = 0; v < width; v++)
            VERSION(circle_waves)(load(x + v * LANES), boundary, 1, size, table + v, GROUP, 0);
        return;
    }
    vec twice_cosine[GROUP], current[GROUP], previous[GROUP];
    UNROLL for (int v = 0; v < width; v++) {
        vec one, cosine;
        VERSION(first_waves)(load(x + v * LANES), centre, boundary, &one, &current[v], &cosine);
        twice_cosine[v] = 2 * cosine;
        previous[v] = splat(0);
    }
    for (ptrdiff_t j = 0; j < size; j++) {
        UNROLL for (int v = 0; v < width; v++) {
            vec next = twice_cosine[v] * current[v] - previous[v];
            table[j * GROUP + v] = previous[v] = current[v];
            current[v] = next;
        }
    }
}

INLINE void VERSION(add_term)(const sine_term *term, vec *tables, const double *inputs,
                              double *means, ptrdiff_t stride, const int width) {
    const ptrdiff_t others = term->dimension - 1, fields = 2 + others;
    vec *last = tables;
    for (ptrdiff_t axis = 0; axis <= others; axis++) {
        if (axis) last += term->sizes[axis - 1] * GROUP;
        VERSION(fill_sines)(inputs + term->columns[axis] * stride, term->centres[axis],
                            term->boundaries[axis], term->sizes[axis], last, width);
        for (ptrdiff_t j = 0; term->means && j < term->sizes[axis]; j++)
            UNROLL for (int v = 0; v < width; v++) last[j * GROUP + v] -= term->means[axis * term->mean_width + j];
    }
    for (ptrdiff_t r = 0; r < term->row_count; r += 2) {
        const ptrdiff_t *row = term->rows + r * fields;
        const double *first = term->weights + r * term->row_width, *second = first + term->row_width;
        const ptrdiff_t length = row[1] > row[fields + 1] ? row[1] : row[fields + 1];
        vec sums[2][GROUP];
        UNROLL for (int v = 0; v < width; v++) sums[0][v] = sums[1][v] = splat(0);
        for (ptrdiff_t j = 0; j < length; j++) {
            UNROLL for (int v = 0; v < width; v++) {
                vec sine = last[j * GROUP + v];
                sums[0][v] += first[j] * sine;
                sums[1][v] += second[j] * sine;
            }
        }
        UNROLL for (int half = 0; half < 2; half++, row += fields) {
            for (ptrdiff_t axis = 0; axis < others; axis++) {
                const vec *sines = tables + row[2 + axis] * GROUP;
                UNROLL for (int v = 0; v < width; v++) sums[half][v] *= sines[v];
            }
            vec *output = (vec *)(means + row[0] * stride);
            UNROLL for (int v = 0; v < width; v++) output[v] += sums[half][v];
        }
    }
}

ROUTINE void VERSION(series_at)(const sine_series *series, const double *inputs, double *means,
                                ptrdiff_t count, ptrdiff_t stride) {
    for (ptrdiff_t k = 0; k < series->outputs; k++) {
        const double *slopes = series->linear + k * (series->inputs + 1);
        for (ptrdiff_t i = 0; i < count; i += LANES) {
            vec sum = splat(slopes[series->inputs]);
            for (ptrdiff_t c = 0; c < series->inputs; c++) sum += slopes[c] * load(inputs + c * stride + i);
            store(means + k * stride + i, sum);
        }
    }
    vec *tables = (vec *)series->tables;
    for (ptrdiff_t i = 0; i < count; i += GROUP * LANES) {
        for (const sine_term *term = series->terms; term < series->terms + series->term_count; term++) {
            /* A constant width lets the compiler keep the sums in registers. */
            switch ((count - i + LANES - 1) / LANES) {
            case 1: VERSION(add_term)(term, tables, inputs + i, means + i, stride, 1); break;
            case 2: VERSION(add_term)(term, tables, inputs + i, means + i, stride, 2); break;
            case 3: VERSION(add_term)(term, tables, inputs + i, means + i, stride, 3); break;
            case 4: VERSION(add_term)(term, tables, inputs + i, means + i, stride, 4); break;
            default: VERSION(add_term)(term, tables, inputs + i, means + i, stride, GROUP);
            }
        }
    }
}

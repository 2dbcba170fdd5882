#include "columns_template.h"

#define EACH_IN_TILE UNROLL for (int c = 0; c < PANEL; c++) UNROLL for (int v = 0; v < height; v++)

/* The tile at (i, j) of A A', from columns first to last of A. */
INLINE void VERSION(tile_product)(const double *a, ptrdiff_t stride, ptrdiff_t first, ptrdiff_t last,
                                  ptrdiff_t i, ptrdiff_t j, vec sums[PANEL][3], const int height) {
    EACH_IN_TILE sums[c][v] = splat(0);
    for (const double *column = a + first * stride; column < a + last * stride; column += stride)
        EACH_IN_TILE sums[c][v] += column[j + c] * load(column + i + v * LANES);
}

INLINE void VERSION(gram_tile)(double *gram, const double *features, ptrdiff_t stride,
                               const ptrdiff_t *bounds, const ptrdiff_t *opens, ptrdiff_t factors,
                               ptrdiff_t i, ptrdiff_t j, const int height) {
    vec sums[PANEL][3], product[PANEL][3];
    double *tile = gram + j * stride + i;
    EACH_IN_TILE store(tile + c * stride + v * LANES, product[c][v] = splat(0));
    for (ptrdiff_t f = 0; f < factors; f++) {
        VERSION(tile_product)(features, stride, bounds[f], bounds[f + 1], i, j, sums, height);
        if (!opens[f]) EACH_IN_TILE sums[c][v] *= product[c][v];
        if (f + 1 < factors && !opens[f + 1]) {
            EACH_IN_TILE product[c][v] = sums[c][v];
        } else {
            EACH_IN_TILE *(vec *)(tile + c * stride + v * LANES) += sums[c][v];
        }
    }
}

/* The lower triangle of a sum of elementwise products of Gram matrices. Factor f is the Gram
 * matrix of columns bounds[f] to bounds[f + 1], and `opens` marks the first of each product. */
ROUTINE void VERSION(add_gram_products)(double *gram, const double *features, ptrdiff_t size,
                                        ptrdiff_t stride, const ptrdiff_t *bounds,
                                        const ptrdiff_t *opens, ptrdiff_t factors) {
    for (ptrdiff_t j = 0; j < size; j += PANEL) {
        ptrdiff_t i = j;
        for (; i + 2 * LANES < size; i += 3 * LANES)
            VERSION(gram_tile)(gram, features, stride, bounds, opens, factors, i, j, 3);
        if (i + LANES < size)
            VERSION(gram_tile)(gram, features, stride, bounds, opens, factors, i, j, 2);
        else if (i < size)
            VERSION(gram_tile)(gram, features, stride, bounds, opens, factors, i, j, 1);
    }
}

INLINE void VERSION(subtract_tile)(double *a, ptrdiff_t stride, ptrdiff_t i, ptrdiff_t j,
                                   const int height) {
    vec sums[PANEL][3];
    VERSION(tile_product)(a, stride, 0, j, i, j, sums, height);
    EACH_IN_TILE *(vec *)(a + (j + c) * stride + i + v * LANES) -= sums[c][v];
}

/* Left-looking Cholesky of the leading `size` columns, a multiple of PANEL. Rows from `size` to
 * `rows` hold right-hand sides, and come out solved. Returns 0 unless positive definite. */
ROUTINE int VERSION(factor_columns)(double *a, ptrdiff_t size, ptrdiff_t rows, ptrdiff_t stride) {
    for (ptrdiff_t j = 0; j < size; j += PANEL) {
        ptrdiff_t i = j;
        for (; i + 2 * LANES < rows; i += 3 * LANES) VERSION(subtract_tile)(a, stride, i, j, 3);
        if (i + LANES < rows) VERSION(subtract_tile)(a, stride, i, j, 2);
        else if (i < rows) VERSION(subtract_tile)(a, stride, i, j, 1);

        double *panel = a + j * stride, corner[PANEL][PANEL], inverse[PANEL];
        UNROLL for (int c = 0; c < PANEL; c++) {
            UNROLL for (int r = c; r < PANEL; r++) {
                double rest = panel[c * stride + j + r];
                UNROLL for (int k = 0; k < c; k++) rest -= corner[k][r] * corner[k][c];
                if (r == c) {
                    if (!(rest > 0 && rest < INFINITY)) return 0;
                    inverse[c] = 1 / sqrt(rest);
                }
                panel[c * stride + j + r] = corner[c][r] = rest * inverse[c];
            }
        }
        for (i = j + PANEL; i < rows; i += LANES) {
            vec solved[PANEL];
            UNROLL for (int c = 0; c < PANEL; c++) {
                vec rest = load(panel + c * stride + i);
                UNROLL for (int k = 0; k < c; k++) rest -= corner[k][c] * solved[k];
                store(panel + c * stride + i, solved[c] = rest * inverse[c]);
            }
        }
    }
    return 1;
}

#undef EACH_IN_TILE

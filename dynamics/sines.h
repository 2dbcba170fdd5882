/* Sums of products of sines, with points as the vectorised axis. */
#include <stddef.h>

/* One Hilbert-space term. Its weights are cut into rows along the last input. */
typedef struct {
    ptrdiff_t dimension, row_count, row_width;
    ptrdiff_t *columns; /* the inputs that it reads */
    ptrdiff_t *sizes;   /* the sines in use along each */
    double *centres, *boundaries;
    ptrdiff_t *rows;    /* for each row: its output, its length, and its sines along the others */
    const double *means; /* NULL, or dimension x mean_width: what is taken from each sine */
    ptrdiff_t mean_width;
    double *weights;    /* row_count x row_width; row_count is even */
} sine_term;

typedef struct {
    int level;
    ptrdiff_t inputs, outputs, term_count;
    sine_term *terms;
    double *linear; /* outputs x (inputs + 1); the last column is the intercept */
    double *tables; /* scratch: GROUP vectors for each sine of the largest term */
} sine_series;

/* Five vectors by two rows fill the sixteen registers, and keep the multipliers busy. */
#define GROUP 5

#define TEMPLATE "sines_template.h"
#include "each_instruction_set.h"

static void evaluate_series(void *context, const double *inputs, double *means, ptrdiff_t count,
                            ptrdiff_t stride) {
    sine_series *series = context;
    DISPATCH(series_at, series->level, series, inputs, means, count, stride);
}

#define wave_table(level, ...) DISPATCH(wave_table, level, __VA_ARGS__)

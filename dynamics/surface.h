/* A term's value, slopes and gradient in its weights at many rows. Time is the vectorised axis. */
#include <stddef.h>

/* One Hilbert-space term. A prefix is a choice of one sine along each input but the last. */
typedef struct {
    ptrdiff_t dimension, prefixes, first_output, outputs, first_weight;
    const ptrdiff_t *columns, *sizes;
    const double *centres, *boundaries;
    double scale; /* one over the root of the boundaries' product */
    double *kept; /* (prefixes + the last size) x stride: what the gradient needs again */
    const double *means; /* NULL, or dimension x mean_width: what is taken from each sine */
    ptrdiff_t mean_width;
} surface_term;

/* Each array has one row of `stride` numbers, a multiple of 16, for each variable. */
typedef struct {
    ptrdiff_t inputs, outputs, functions, stride;
    const double *points, *weights, *pulls;
    double *means, *slopes, *gradient, *scratch;
    const double *fixed, *lane_weights; /* outputs x (inputs + 1), and outputs x functions x TRIES */
    const ptrdiff_t *linear;            /* for each linear weight: its output, input and position */
    const surface_term *terms;
    ptrdiff_t linear_count, term_count;
    int level;
    ptrdiff_t first, end; /* the rows at work, both multiples of 16 */
} surface;

#define TRIES 8 /* The lanes of the guided move. */
#define PAIR 2 /* Vectors at a time. */

#define TEMPLATE "surface_template.h"
#include "each_instruction_set.h"

#include "column_calls.h"

static void evaluate_lanes(void *context, const double *inputs, double *means, ptrdiff_t count, ptrdiff_t stride) {
    const surface *s = context;
    DISPATCH(lanes_at, s->level, s, inputs, means);
}

#define set_linear(level, ...) DISPATCH(set_linear, level, __VA_ARGS__)
#define add_sines(level, ...) DISPATCH(add_sines, level, __VA_ARGS__)
#define pull_sines(level, ...) DISPATCH(pull_sines, level, __VA_ARGS__)
#define pull_column(level, ...) DISPATCH(pull_column, level, __VA_ARGS__)

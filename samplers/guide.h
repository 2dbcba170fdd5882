/* The guided map from innovations to a path, for several noises at once, one in each lane. */
#include <stddef.h>
#include <stdint.h>

#define TRIES 8 /* The lanes of every array below that is not marked "one". Lane 0 is the present. */

typedef struct {
    int level;
    ptrdiff_t states, lags, rows, parts;
    const ptrdiff_t *positions;           /* one: each row's place in its stretch */
    const double *offsets, *slopes, *gaps; /* one: the parts of the reference c and A, and E, with rows last */
    const double *shares;                 /* how much of each part a lane has */
    const double *initial_mean, *initial_precision; /* one; no precision fixes the first rows */
    const double *noise, *noise_precision; /* states x states */
    const double *scales;                 /* one: NULL, or what multiplies each row's noise */
    const double *precisions, *shifts;    /* by row: J and h */
    double *guides;  /* by row: the factor of Q^-1 + Omega, then Omega's first rows beside xi */
    double *message; /* scratch: two of (states x lags) x (states x lags + 1) for each lane */
    double *paths;   /* by row: the states */
    double *log_weights, *mantissas;
    int64_t *exponents;
} guide;

#define TEMPLATE "guide_template.h"
#include "each_instruction_set.h"

#include "column_calls.h"

#define look_back(level, ...) DISPATCH(look_back, level, __VA_ARGS__)
#define follow(level, ...) DISPATCH(follow, level, __VA_ARGS__)

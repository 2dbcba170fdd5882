/* The likelihood of a factor model under several error covariances at once, one in each lane. */
#include <stddef.h>
#include <stdint.h>

/* A count's y* is held as its standardised distance from where a normal stand-in for the count
 * would put it. The stand-in is a response with an error variance of its own, the `blur`. */
typedef struct {
    ptrdiff_t rows, indicators, states, lanes, linked_count;
    const double *responses; /* rows x indicators, less Gamma u + nu; NaN where missing */
    const double *blurs;     /* the same shape: 0 unless the response stands in for a count */
    const double *held;      /* the same shape: that standardised distance */
    const double *loadings;
    const ptrdiff_t *is_linked, *linked; /* the indicators whose errors are correlated */
    const ptrdiff_t *patterns;           /* by row: which of those are observed */
    const double *cov, *precision;       /* indicators x indicators x lanes */
    const double *whiteners;             /* by pattern: linked x linked x lanes, lower triangular */
} responses;

#define TEMPLATE "responses_template.h"
#include "each_instruction_set.h"

#define inform(level, ...) DISPATCH(inform, level, __VA_ARGS__)
#define add_likelihoods(level, ...) DISPATCH(add_likelihoods, level, __VA_ARGS__)

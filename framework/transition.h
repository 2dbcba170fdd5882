/* How a sweep reaches a transition function. It is passed in a capsule with this name. */
#ifndef GPSSM_TRANSITION_H
#define GPSSM_TRANSITION_H

#include <stddef.h>

#define TRANSITION_CAPSULE "gpssm.transition"

typedef struct {
    void *context;
    ptrdiff_t inputs, outputs;
    /* Both arrays have a row of `stride` numbers for each variable, and a column for each of
     * `count` particles. The stride is a multiple of 8, and the spare columns may be written. */
    void (*evaluate)(void *context, const double *inputs, double *means, ptrdiff_t count,
                     ptrdiff_t stride);
} gpssm_transition;

#endif

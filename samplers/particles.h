/* Arithmetic on all particles at once. An array has one row of `stride` numbers for each state. */
#define TEMPLATE "particles_template.h"
#include "each_instruction_set.h"

#define add_quadratic(level, ...) DISPATCH(add_quadratic, level, __VA_ARGS__)
#define affine_draw(level, ...) DISPATCH(affine_draw, level, __VA_ARGS__)
#define exponentiate(level, ...) DISPATCH(exponentiate, level, __VA_ARGS__)
#define invert_cumulative(level, ...) DISPATCH(invert_cumulative, level, __VA_ARGS__)

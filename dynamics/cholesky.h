/* Gram matrices and Cholesky factors of a few hundred rows, where BLAS is far from its peak.
 *
 * Matrices are column-major, and are worked in tiles of PANEL columns by up to three vectors.
 * A tile may run up to seven rows past the end, so every column has that much room. */
#define PANEL 4

#define TEMPLATE "cholesky_template.h"
#include "each_instruction_set.h"

#include "column_calls.h"

#define add_gram_products(level, ...) DISPATCH(add_gram_products, level, __VA_ARGS__)
#define factor_columns(level, ...) DISPATCH(factor_columns, level, __VA_ARGS__)

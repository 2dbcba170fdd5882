/* Elementwise arithmetic on rows of any length. */
#define TEMPLATE "columns_template.h"
#include "each_instruction_set.h"
#include "column_calls.h"

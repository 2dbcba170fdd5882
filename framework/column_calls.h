/* The routines of columns_template.h, for a module whose template includes it. */
#define add_products(level, ...) DISPATCH(add_products, level, __VA_ARGS__)
#define add_multiple(level, ...) DISPATCH(add_multiple, level, __VA_ARGS__)
#define inner_product(level, ...) DISPATCH(inner_product, level, __VA_ARGS__)
#define set_products(level, ...) DISPATCH(set_products, level, __VA_ARGS__)

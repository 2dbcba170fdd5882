/* Compiles the header named by TEMPLATE once for each instruction set.
 *
 * The template sees LANES, the vector type and helpers of vector_math.h, and VERSION(name), which
 * gives each copy of a function its own name. DISPATCH picks a copy at run time. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "instruction_sets.h"

#define ROUTINE static __attribute__((unused)) TARGET
#define INLINE static inline __attribute__((always_inline, unused)) TARGET
#define UNROLL _Pragma("GCC unroll 16")
#define vec VERSION(vector)
#define bits VERSION(bit_vector)
#define load(address) (*(const vec *)(address))
#define store(address, value) (*(vec *)(address) = (value))
#define splat(number) ((double)(number) - (vec){0})
#define choose(mask, yes, no) ((vec)(((bits)(mask) & (bits)(yes)) | (~(bits)(mask) & (bits)(no))))

#define LANES 2
#define TARGET
#define VERSION(name) name##_portable
#include "vector_math.h"
#include TEMPLATE
#undef LANES
#undef TARGET
#undef VERSION

#ifdef __x86_64__

#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define VERSION(name) name##_avx2
#include "vector_math.h"
#include TEMPLATE
#undef LANES
#undef TARGET
#undef VERSION

#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#define VERSION(name) name##_avx512
#include "vector_math.h"
#include TEMPLATE
#undef LANES
#undef TARGET
#undef VERSION

#define DISPATCH(name, level, ...) \
    ((level) == 2 ? name##_avx512 : (level) == 1 ? name##_avx2 : name##_portable)(__VA_ARGS__)

#else
#define DISPATCH(name, level, ...) name##_portable(__VA_ARGS__)
#endif

/* The code that Cython generates follows, and must not meet these short names. */
#undef vec
#undef bits
#undef load
#undef store
#undef splat
#undef choose
#undef INLINE

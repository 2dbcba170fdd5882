/* Which vector instructions this processor has: 0 is portable, 1 is AVX2, 2 is AVX-512. */
#ifndef GPSSM_INSTRUCTION_SETS_H
#define GPSSM_INSTRUCTION_SETS_H

static inline int best_level(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 2 : 1;
#else
    return 0;
#endif
}

#endif

/* Picks the variants that the processor supports. Compiled for the oldest one. */
#include "kernel.h"

#ifdef FCC_HAS_ARMV7
#include <sys/auxv.h>
enum { HAS_NEON = 1 << 12 };
#endif

extern const fcc_variant fcc_avx2, fcc_sse2, fcc_neon, fcc_generic;

const fcc_variant *fcc_variant_at(size_t index) {
    const fcc_variant *usable[3];
    size_t count = 0;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) usable[count++] = &fcc_avx2;
    usable[count++] = &fcc_sse2;
#elif defined(__aarch64__)
    usable[count++] = &fcc_neon;
#else
#ifdef FCC_HAS_ARMV7
    if (getauxval(AT_HWCAP) & HAS_NEON) usable[count++] = &fcc_neon;
#endif
    usable[count++] = &fcc_generic;
#endif
    return index < count ? usable[index] : NULL;
}

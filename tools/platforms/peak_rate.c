/* Arithmetic on the kernel's vectors with nothing to load, store or wait for: a core's limit. */
#include "simd.h"

enum { CHAINS = 14 };

/* Each round is `products` multiply-adds, and an addition for each of the other chains. */
INLINE float run(long rounds, float seed, int products) {
    vec chains[CHAINS], term = splat(seed), sum = {0};
    for (int n = 0; n < CHAINS; n++) chains[n] = splat(seed * (float)n);
    while (rounds--) {
        _Pragma("GCC unroll 16") for (int n = 0; n < CHAINS; n++) chains[n] = (n < products ? chains[n] * term : chains[n]) + term;
    }
    for (int n = 0; n < CHAINS; n++) sum += chains[n];
    return sum[0];
}

#define EXPORTED __attribute__((visibility("default")))
EXPORTED const int lanes = LANES, chains = CHAINS;
EXPORTED float multiply(long rounds) { return run(rounds, 1 / (float)(rounds + 1), CHAINS); }
/* Some cores have adders beside the multipliers' own. */
EXPORTED float add(long rounds) { return run(rounds, 1 / (float)(rounds + 1), CHAINS / 2); }

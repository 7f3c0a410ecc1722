/* A driver runs a kernel without Python, so that it can run under qemu.
 * usage: driver VARIANT < case > results. Without a variant, it lists those that can run.
 * A case is a row of parts, each its length in 4 bytes and then its bytes. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "variants.h"

static size_t last_size;

static void *next_part(void) {
    uint32_t size;
    if (fread(&size, sizeof size, 1, stdin) != 1) exit(3);
    void *part = malloc(size + 1);
    if (!part || fread(part, 1, size, stdin) != size) exit(3);
    last_size = size;
    return part;
}

static int list_variants(void) {
    for (size_t index = 0; fcc_variant_name(index); index++) puts(fcc_variant_name(index));
    return 0;
}

/* Runs one case through the kernel without Python, so that it can run under qemu.
 * usage: kernel_driver VARIANT < case > results. Without a variant, it lists those that can run.
 * A case is a row of parts, each its length in 4 bytes and then its bytes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "search.h"

static size_t last_size;

static void *next_part(void) {
    uint32_t size;
    if (fread(&size, sizeof size, 1, stdin) != 1) exit(3);
    void *part = malloc(size + 1);
    if (!part || fread(part, 1, size, stdin) != size) exit(3);
    last_size = size;
    return part;
}

static void search(const void *records, size_t lags) {
    fcc_search s = {.lags = lags, .spacing = *(float *)next_part()};
    s.members = next_part(), s.pairs = last_size / 4;
    s.filter = next_part();
    s.slopes = next_part(), s.groups = last_size / 12;
    s.grid = next_part(), s.points = last_size / 12;
    s.indices = next_part(), s.pole = next_part(), s.sizes = next_part();
    s.lobe = next_part(), s.merged = next_part(), s.fine = next_part();
    fcc_merge(&s, records, 0);
    float score = fcc_find(&s).score;
    fwrite(&score, sizeof score, 1, stdout);
}

int main(int argc, char **argv) {
    const fcc_variant *variant;
    for (size_t index = 0; (variant = fcc_variant_at(index)); index++) {
        if (argc < 2) puts(variant->name);
        else if (!strcmp(variant->name, argv[1])) break;
    }
    if (!variant) return argc > 1;

    const fcc_config *config = next_part();
    const float *projection = next_part(), *dictionary = next_part();
    fcc_state *state = variant->create(config, projection, dictionary, next_part());
    const float *tuning = next_part();
    variant->tune(state, tuning[0], (int)tuning[1], tuning[2], tuning + 3);

    const int32_t *shape = next_part();
    fcc_audio audio = {next_part(), (fcc_format)shape[0], (size_t)shape[1], (size_t)shape[2], shape + 3};
    size_t steps = variant->steps_after(state, audio.frames), mics = (size_t)config->mics;
    size_t step_size = mics * (mics - 1) / 2 * fcc_record_size((size_t)config->lags);
    char *records = calloc(steps, step_size);
    fcc_health *health = calloc(steps * mics, sizeof *health);
    variant->process(state, &audio, records, health);
    fwrite(records, step_size, steps, stdout);
    fwrite(health, sizeof *health, steps * mics, stdout);
    search(records + steps / 5 * step_size, (size_t)config->lags);
    return 0;
}

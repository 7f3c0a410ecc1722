/* Runs one case through the directions' kernel, and writes a row of six floats for each source. */
#include "directions.h"
#include "driver.h"

FCC_DECLARE_VARIANTS(fcc_directions);

int main(int argc, char **argv) {
    if (argc < 2) return list_variants();
    const fcc_directions *variant = FCC_VARIANT_NAMED(argv[1]);
    const fcc_geometry *geometry = next_part();
    fcc_tables tables;
    tables.members = next_part(), tables.indices = next_part(), tables.filter = next_part();
    tables.slopes = next_part(), tables.grid = next_part(), tables.positions = next_part();
    fcc_finder *finder = variant->create(geometry, &tables, 0);
    const fcc_tuning *tuning = next_part();
    const float *sectors = next_part();
    variant->tune(finder, tuning, sectors, last_size / (2 * sizeof(float)));
    const fcc_timing *timing = next_part();
    const fcc_turn *turn = next_part();
    if (!last_size) turn = NULL;

    const char *records = next_part();
    size_t size = (size_t)geometry->pairs * fcc_record_size((size_t)geometry->lags);
    for (size_t step = 0; step < last_size / size; step++) {
        fcc_source sources[FCC_MAX_SOURCES];
        size_t count = variant->step(finder, records + step * size, *timing, turn, sources);
        for (const fcc_source *s = sources; s < sources + count; s++) {
            float row[] = {(float)step, (float)s->id, s->direction[0], s->direction[1], s->direction[2], s->confidence};
            fwrite(row, sizeof row, 1, stdout);
        }
    }
    return 0;
}

/* The directions that the user wants to hear of. zone.py does the same. */
#ifndef FCC_ZONE_H
#define FCC_ZONE_H

#include "search.h"

typedef struct {
    fcc_tuning tuning;
    float sectors[FCC_MAX_SECTORS][2];
    size_t sector_count;
} zone;

INLINE float elevation_of(quad direction) { return asinf(clamp(direction[2], -1, 1)); }

INLINE float excess(const zone *z, float elevation) {
    return larger(larger(z->tuning.lowest - elevation, elevation - z->tuning.highest), 0);
}

/* A place's direction in the array's frame, and its side. */
static quad resolve(const zone *z, const search *s, quad place, float *side) {
    quad direction = combined(s->config.axes, lift(s, place, *side = 1));
    if (z->tuning.is_everywhere || s->config.dimensions != 2) return direction;
    quad mirrored = combined(s->config.axes, lift(s, place, -1));
    float own = elevation_of(direction), other = elevation_of(mirrored);
    int plausible = fabsf(other) < fabsf(own) - z->tuning.elevation_slack || z->tuning.highest <= 0;
    if (!plausible || excess(z, other) >= excess(z, own)) return direction;
    *side = -1;
    return mirrored;
}

/* Puts the elevation within the limits. Returns 0 for a direction that is ignored. */
static int confine_to_zone(const zone *z, quad *direction) {
    if (z->tuning.is_everywhere) return 1;
    float azimuth = atan2f((*direction)[1], (*direction)[0]), elevation = elevation_of(*direction), lap = 2 * (float)M_PI;
    for (size_t n = 0; n < z->sector_count; n++) {
        float past = azimuth - z->sectors[n][0];
        if (past - lap * floorf(past / lap) <= z->sectors[n][1]) return 0;
    }
    float beyond = excess(z, elevation), limited = clamp(elevation, z->tuning.lowest, z->tuning.highest);
    if (beyond > 0) *direction = (quad){cosf(limited) * cosf(azimuth), cosf(limited) * sinf(azimuth), sinf(limited)};
    return beyond <= z->tuning.elevation_slack;
}

#endif

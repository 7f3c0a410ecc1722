/* Curves to sources, free of Python. The NumPy files beside this folder do the same, with the reasons. */
#pragma once

#include "records.h"

/* geometry.py explains each value. Direction cosines are along the array's own axes. */
typedef struct {
    int32_t mics, pairs, groups, lags, points, dimensions, zero_is_electrical;
    float spacing, stretch, sphere_radius, nearest, per_metre, volume, independent_pairs, lag_step, sensitivity[3], axes[3][3];
} fcc_geometry;

/* The tables of a geometry, which create() copies. */
typedef struct {
    const int32_t *members;  /* (pairs): 1 + its group, negative where the baseline is opposite */
    const uint16_t *indices; /* (points, groups): the fine lag of each grid point */
    const float *filter;     /* (taps, FCC_UPSAMPLING) */
    const float *slopes;     /* (groups, 4): fine lags per direction cosine, and the largest delay */
    const float *grid;       /* (points, 3) */
    const float *positions;  /* (mics, 3), in fine lags; only for a sphere or for near sources */
} fcc_tables;

/* A fine curve has one quad of values for each lag. */
typedef float fcc_quad __attribute__((vector_size(16)));
#define FCC_UPSAMPLING (sizeof(fcc_quad) / sizeof(float))

static inline size_t fcc_fine_width(const fcc_geometry *g) { return (size_t)(g->lags - DIRECTIONS_TAPS + 1) * FCC_UPSAMPLING; }

/* Model in constants.py. */
typedef struct { float side_lobe, evidence, phase_error, dominance_gain, process_noise, acceleration, moving_share; } fcc_model;

enum { FCC_MAX_PEAKS = 2 * FCC_MAX_SOURCES, FCC_MAX_TRACKS = 2 * FCC_MAX_SOURCES };

typedef struct {
    int32_t peaks, points, is_everywhere;
    float lowest, highest, least_existence;
    fcc_model model;
} fcc_tuning;

/* step.py explains these two. */
typedef struct { float elapsed, interval, latency; } fcc_timing;
typedef struct { float since_last[3][3], to_stamp[3][3], up[3], travel[3]; } fcc_turn;

/* step.py explains a track. Until set_id(), its id is -1 less its index among all tracks. */
typedef struct { int32_t id, absorbed, is_confirmed, is_detected; float direction[3], confidence, level_db, inverse_distance, energy, height; } fcc_track;
typedef struct { int32_t id; float direction[3], variance; } fcc_bearing;

/* diagnostics.py explains each value. */
typedef struct {
    float electrical, misfit_sum, misfit_weight, stretch_sum, stretch_weight, steady_height, steady_direction[3];
} fcc_diagnostics;

typedef struct fcc_finder fcc_finder;

typedef struct {
    /* Returns NULL without memory. Nothing else allocates, and free() ends it. */
    fcc_finder *(*create)(const fcc_geometry *, const fcc_tables *);
    void (*tune)(fcc_finder *, const fcc_tuning *);
    /* Takes one step's records. `turn` may be NULL. This and the next two return how many they wrote. */
    size_t (*step)(fcc_finder *, const void *records, fcc_timing, const fcc_turn *, fcc_track[FCC_MAX_TRACKS]);
    size_t (*bearings)(const fcc_finder *, fcc_bearing[FCC_MAX_TRACKS]);
    size_t (*averaged_peaks)(fcc_finder *, const void *records, float directions[FCC_MAX_PEAKS][3]);
    void (*set_id)(fcc_finder *, size_t index, int32_t id); /* index < FCC_MAX_TRACKS */
    fcc_diagnostics (*diagnostics)(const fcc_finder *);
} fcc_directions;

/* Samples to delays, free of Python. reference.py does the same in NumPy. */
#pragma once

#include "records.h"

/* native.py fills it in this order, and Plan in plan.py explains each value. */
typedef struct {
    int32_t mics, frame_size, top_bin, hops_per_step, lags;
    int32_t even_rank, odd_rank, gcc_size, onset, fault_hops, vote_steps;
    float bin_width, rank_error, max_level_ratio, usual_level_ratio;
} fcc_config;

/* MaskPlan and Rates in delays/mask.py. */
typedef struct {
    int32_t classes, mic_count, mics[FCC_MAX_MASK_MICS];
    float presence_forgetting, direct_decay, ratio_rate, startup_decay, share_forgetting;
} fcc_mask_config;

typedef enum { FCC_OK, FCC_DEAD, FCC_INVALID, FCC_COPY, FCC_WEAK, FCC_NOISY, FCC_CLIPPING, FCC_INVERTED } fcc_fault;

typedef struct {
    float power;
    int32_t fault, twin;
    float trust, own_activity;
} fcc_health;

typedef enum { FCC_INT16, FCC_INT32, FCC_FLOAT32, FCC_FLOAT64 } fcc_format;

static inline float full_scale(fcc_format format) {
    return format == FCC_INT16 ? 0x1p-15f : format == FCC_INT32 ? 0x1p-31f : 1;
}

/* Interleaved samples. Microphone m is channel map[m]; no channel appears twice. */
typedef struct {
    const void *data;
    fcc_format format;
    size_t frames, channels;
    const int32_t *map;
} fcc_audio;

typedef enum {
    FCC_STAGE_INPUT, FCC_STAGE_FFT, FCC_STAGE_WEIGHTS, FCC_STAGE_CROSS,
    FCC_STAGE_CORRELATION, FCC_STAGE_PEAK, FCC_STAGE_COUNT
} fcc_stage;

typedef struct fcc_state fcc_state;

/* variant.c, compiled once for each instruction set. */
typedef struct {
    /* Copies its tables: projection (rank, top_bin / 2 + 1), dictionary (2 rank, lags), corrections
     * (mics, top_bin + 1, 2) and one record a pair. Returns NULL without memory. Only this and set_mask() allocate. */
    fcc_state *(*create)(const fcc_config *, const float *projection, const float *dictionary,
                         const float *corrections, const void *blank_records);
    void (*destroy)(fcc_state *);
    void (*tune)(fcc_state *, float alpha, int floor_hops, float steady_weight, const float *gains);
    /* Keeps the robot's own sounds out from now on. Copies matrices (classes + 1, top_bin + 1, mic_count,
     * mic_count): each class's inverse covariance, and then a diffuse field's coherence, with real parts on
     * and above the diagonal and imaginary ones below. Returns 0 without memory. */
    int (*set_mask)(fcc_state *, const fcc_mask_config *, const float *matrices);
    float (*own_share)(const fcc_state *);
    void (*mark_gap)(fcc_state *);
    /* A bit for each microphone that was found inverted. */
    uint32_t (*flipped)(const fcc_state *);
    /* (pairs): the sum of each pair's recent peaks. */
    const float *(*peaks)(const fcc_state *);
    size_t (*steps_after)(const fcc_state *, size_t frames);
    /* Fills steps_after() rows of both outputs. Returns whether any of them shows a fault that harms. */
    int (*process)(fcc_state *, const fcc_audio *, void *records, fcc_health *);
    /* For benchmarks: repeats one stage for `hops` hops on the state that process() left. */
    void (*repeat_stage)(fcc_state *, fcc_stage, const fcc_audio *, size_t hops);
} fcc_variant;

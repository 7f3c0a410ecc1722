/* The beamformer, free of Python. reference.py does the same in NumPy. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The frames whose sums fit the registers together. A batch may not be larger. */
enum { AT_ONCE = 4 };

/* native.py fills it in this order, and plan.py explains each value. */
typedef struct {
    int32_t mics, streams, sample_rate, output_rate, phases, taps;
    int32_t hop, batch, lookahead, replay, piece, adaptation_reach, gain_reach;
    float offset_pole, sphere_radius, metres_per_sample, centre[3], positions[FCC_MAX_MICS][3];
} voice_config;

/* Microphones in plan.py. A Hermitian matrix is packed into a real one: the real part of
 * entry (i, j) at (i, j) for j <= i, and its imaginary part at (j, i). */
typedef struct {
    size_t count;
    const int32_t *used;
    const float *corrections; /* (mics, 2, bins) */
    const float *room;        /* (count, count, bins) */
    const float *robot;       /* the same */
    const float *null;        /* (2, count, 2, bins), or NULL: the null, and then the signature */
    const float *null_gains;  /* (bins) */
} voice_microphones;

/* Mirrors AIM in plan.py. */
typedef struct {
    int32_t beam;
    float gain, direction[3], inverse_distance, mismatch;
    int32_t is_reported;
} voice_aim;

/* Conditions in plan.py. */
typedef struct { float own_activity, trust[FCC_MAX_MICS]; } voice_conditions;

typedef struct voice_state voice_state;

typedef struct {
    /* NULL without memory. free() ends it. select() must come before process(). */
    voice_state *(*create)(const voice_config *, const float *filters);
    void (*select)(voice_state *, const voice_microphones *);
    /* The samples that process() would write to each stream. */
    size_t (*ready_after)(const voice_state *, size_t count);
    /* samples: (count, mics). aims: (streams). audio: (streams, ready_after(count)).
     * Returns (streams), until the next call: in how many frames each one's talker was present. */
    const float *(*process)(voice_state *, const float *samples, size_t count, const voice_conditions *, const voice_aim *aims,
                            int16_t *audio);
} voice_variant;

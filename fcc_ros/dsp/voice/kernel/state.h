/* The kernel's memory: one block, laid out once.
 *
 * Each lane of a vector is a bin, and `bins` counts vectors. All that belongs to one vector of bins
 * lies together, so a matrix stays in the nearest cache while it is worked on.
 */
#pragma once

#include "arena.h"
#include "fft.h"
#include "voice.h"

enum { BEAM, NOISE, MEAN, POWERS };

typedef struct {
    cvec past[VOICE_ECHO_TAPS], taps[VOICE_ECHO_TAPS];
    vec variances[VOICE_ECHO_TAPS], error_power;
} echo_filter;

typedef struct {
    int running;
    int32_t beam;
    vec *covariance; /* (bins, used, used), packed */
    vec *factor;     /* its Cholesky factor with the prior, packed, with the diagonal inverted */
    cvec *deviation; /* (bins, used) */
    vec *weight_sum;   /* (bins) */
    vec *background; /* (bins) */
    vec *floor;      /* (bins / 2) */
    echo_filter *echoes; /* (bins) */
    float nonstationary, mismatch;
    size_t unheard;
    float gains[FCC_MAX_MICS];
    vec *powers;     /* (POWERS, bins), smoothed */
    cvec *output;    /* (AT_ONCE, bins) */
    float *sound;    /* (piece + AT_ONCE + 1 hops): the piece that waits, and the frames overlapped */
    float volume;    /* the limiter's gain */
} stream;

struct voice_state {
    voice_config config;
    size_t mics, used, hop, bins, ring, taps;

    /* Input. */
    int started;
    float offsets[FCC_MAX_MICS];
    float *filters;
    float *raw[FCC_MAX_MICS];     /* (taps + hop) at the input's rate */
    size_t next_raw, remainder;   /* the next output's place after the newest input */
    float *samples[FCC_MAX_MICS]; /* (AT_ONCE + 1 hops), of which the first is already in a frame */
    size_t filled;                /* after that first hop */

    /* Spectra. */
    fft_plan fft;
    float *window, *silence;
    uint32_t *positions; /* (2 hop + 1): where the FFT leaves each index */
    cvec *corrections;   /* (bins, mics) */
    int corrects;
    cvec *spectra; /* (ring, bins, mics), then a silent frame, then one for unused lanes */
    size_t next_frame;

    /* Microphones. */
    size_t mic_of[FCC_MAX_MICS];
    vec *room, *robot; /* (bins, used, used) */
    cvec *null, *signature; /* (bins, used) */
    vec *inverse_null_gains;
    int has_null;
    vec *resolution; /* (bins) */
    float own_activity, trust[FCC_MAX_MICS], total_trust; /* of those used */

    /* One stream's batch. */
    cvec *wavefront, *steering;              /* (bins, used) */
    float *measured;                      /* (AT_ONCE, POWERS, row): bins with margins to blur from */
    size_t row, margin;
    vec *noise_weights, *talker_weights;  /* (AT_ONCE, bins) */
    vec *gains;                           /* (AT_ONCE, bins) */
    float presence[AT_ONCE], least_mismatch;
    int is_reported;
    float presences[1 + FCC_MAX_SOURCES]; /* of each stream, summed over a call */

    stream streams[];
};

static void lay_out_stream(const voice_state *s, stream *to, arena *memory) {
    to->covariance = take(memory, s->bins * s->mics * s->mics, sizeof(vec));
    to->factor = take(memory, s->bins * s->mics * s->mics, sizeof(vec));
    to->deviation = take(memory, s->bins * s->mics, sizeof(cvec));
    to->weight_sum = take(memory, s->bins, sizeof(vec));
    to->background = take(memory, s->bins, sizeof(vec));
    to->floor = take(memory, s->bins / 2, sizeof(vec));
    to->echoes = take(memory, s->bins, sizeof(echo_filter));
    to->powers = take(memory, POWERS * s->bins, sizeof(vec));
    to->output = take(memory, AT_ONCE * s->bins, sizeof(cvec));
    to->sound = take(memory, (size_t)s->config.piece + (AT_ONCE + 1) * s->hop, sizeof(float));
    to->volume = 1;
}

/* Run once without a base to measure, and once more to assign. */
static void lay_out(voice_state *s, const voice_config *config, arena *memory) {
    s->config = *config;
    s->mics = (size_t)config->mics;
    s->hop = (size_t)config->hop;
    s->bins = s->hop / LANES;
    s->ring = (size_t)(config->replay + config->batch + config->lookahead);
    s->taps = (size_t)config->taps;
    s->margin = round_up((size_t)(config->adaptation_reach > config->gain_reach ? config->adaptation_reach : config->gain_reach), LANES);
    s->row = s->hop + 2 * s->margin;

    take(memory, 1, sizeof *s + (size_t)config->streams * sizeof(stream));
    s->filters = take(memory, (size_t)config->phases * s->taps, sizeof(float));
    for (size_t mic = 0; mic < s->mics; mic++) {
        s->raw[mic] = take(memory, s->taps + s->hop, sizeof(float));
        s->samples[mic] = take(memory, (AT_ONCE + 1) * s->hop, sizeof(float));
    }
    lay_out_fft(&s->fft, 2 * s->hop, memory);
    s->window = take(memory, 2 * s->hop, sizeof(float));
    s->silence = take(memory, 2 * s->hop, sizeof(float));
    s->positions = take(memory, 2 * s->hop + 1, sizeof(uint32_t));
    s->corrections = take(memory, s->bins * s->mics, sizeof(cvec));
    s->spectra = take(memory, (s->ring + 2) * s->bins * s->mics, sizeof(cvec));
    s->room = take(memory, s->bins * s->mics * s->mics, sizeof(vec));
    s->robot = take(memory, s->bins * s->mics * s->mics, sizeof(vec));
    s->null = take(memory, s->bins * s->mics, sizeof(cvec));
    s->signature = take(memory, s->bins * s->mics, sizeof(cvec));
    s->inverse_null_gains = take(memory, s->bins, sizeof(vec));
    s->resolution = take(memory, s->bins, sizeof(vec));
    s->wavefront = take(memory, s->bins * s->mics, sizeof(cvec));
    s->steering = take(memory, s->bins * s->mics, sizeof(cvec));
    s->measured = take(memory, AT_ONCE * POWERS * s->row, sizeof(float));
    s->noise_weights = take(memory, AT_ONCE * s->bins, sizeof(vec));
    s->talker_weights = take(memory, AT_ONCE * s->bins, sizeof(vec));
    s->gains = take(memory, AT_ONCE * s->bins, sizeof(vec));
    for (int32_t index = 0; index < config->streams; index++) {
        stream unplaced;
        lay_out_stream(s, memory->base ? s->streams + index : &unplaced, memory);
    }
}

static voice_state *allocate_state(const voice_config *config) {
    voice_state measured = {0};
    arena memory = {NULL, 0};
    lay_out(&measured, config, &memory);
    if (!allocate(&memory)) return NULL;
    lay_out((voice_state *)memory.base, config, &memory);
    return (voice_state *)memory.base;
}

INLINE cvec *frame_at(const voice_state *s, size_t index) { return s->spectra + index * s->bins * s->mics; }
INLINE cvec *silent_frame(const voice_state *s) { return frame_at(s, s->ring); }
INLINE cvec *spare_frame(const voice_state *s) { return frame_at(s, s->ring + 1); }

/* The frames of one batch. Those past `count` are silent. */
typedef struct {
    const cvec *frames[AT_ONCE];
    size_t count;
} batch;

/* The batch that starts `age` frames before the next one to come. */
static batch batch_at(const voice_state *s, size_t age, size_t count) {
    batch result = {.count = count};
    for (size_t frame = 0; frame < AT_ONCE; frame++)
        result.frames[frame] = frame < count ? frame_at(s, (s->next_frame + s->ring - age + frame) % s->ring) : silent_frame(s);
    return result;
}

/* GCC would copy the struct in halves of a vector, and the next load would then have to wait. */
INLINE cvec copy_of(const cvec *from) { return (cvec){in_register(from->re), in_register(from->im)}; }

INLINE cvec cmul(cvec a, cvec b) { return (cvec){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE vec add_power(vec sum, cvec a) { return sum + a.re * a.re + a.im * a.im; }

/* Interleaved samples of any format to floats, four microphones to a quad. */
#pragma once

#include "state.h"

#define FOUR_OF(type) \
    {((const type *)data)[at + from[0]], ((const type *)data)[at + from[1]], ((const type *)data)[at + from[2]], ((const type *)data)[at + from[3]]}

/* Four samples from any places. */
INLINE quad gather(const void *data, size_t at, const size_t from[4], fcc_format format) {
    switch (format) {
    case FCC_INT16: return __builtin_convertvector(((iquad)FOUR_OF(int16_t)), quad);
    case FCC_INT32: return __builtin_convertvector(((iquad)FOUR_OF(int32_t)), quad);
    case FCC_FLOAT32: return (quad)FOUR_OF(float);
    default: return float64_to_quad((double[])FOUR_OF(double));
    }
}

INLINE quad quad_at(const void *data, size_t index, fcc_format format) {
    switch (format) {
    case FCC_INT16: return int16_to_quad((const int16_t *)data + index);
    case FCC_INT32: return int32_to_quad((const int32_t *)data + index);
    case FCC_FLOAT32: return load_quad((const float *)data + index);
    default: return float64_to_quad((const double *)data + index);
    }
}

/* The same four channels at QUADS instants. */
INLINE vec vec_at(const void *data, size_t index, size_t channels, fcc_format format) {
    if (format == FCC_INT16) return int16_to_vec((const int16_t *)data + index, channels);
    return join(quad_at(data, index, format), quad_at(data, index + (QUADS - 1) * channels, format));
}

/* The lanes that no microphone has get some other channel's samples, which nothing reads. */
INLINE void convert_group(quad *restrict to, const fcc_audio *audio, const int32_t *map, size_t mics, size_t start,
                          size_t count, size_t channels, fcc_format format) {
    const void *data = audio->data;
    size_t from[4], n = 0;
    int in_a_row = 1;
    for (size_t lane = 0; lane < 4; lane++) {
        from[lane] = start * channels + (size_t)map[lane < mics ? lane : 0];
        in_a_row &= lane >= mics || from[lane] == from[0] + lane;
    }
    /* With fewer than four microphones, a quad reaches up to three samples past its frame. */
    size_t left = audio->frames - start, safe = mics >= 4 ? left : left > 2 ? left - 2 : 0;
    size_t whole = in_a_row ? (count < safe ? count : safe) / (4 * QUADS) * (4 * QUADS) : 0;
    for (; n < whole; n += 4 * QUADS) {
        vec samples[4];
        UNROLL for (size_t k = 0; k < 4; k++) samples[k] = vec_at(data, from[0] + (n + k * QUADS) * channels, channels, format);
        UNROLL for (size_t k = 0; k < 4; k++) store(to + n + k * QUADS, samples[k] * full_scale(format));
    }
    for (; n < count; n++) to[n] = gather(data, n * channels, from, format) * full_scale(format);
}

/* Copies `count` frames from `start` into the slots, behind the `filled` that they hold. */
STAGE void convert(const fcc_state *s, hop_slot *slots, const fcc_audio *audio, size_t start, size_t count) {
    for (size_t mic = 0; mic < s->mics; mic += 4) {
        quad *to = slots[mic].samples + s->filled;
        const int32_t *map = audio->map + mic;
        size_t mics = s->mics - mic, channels = audio->channels;
        if (audio->format == FCC_FLOAT64) convert_group(to, audio, map, mics, start, count, channels, FCC_FLOAT64);
        else if (audio->format == FCC_FLOAT32) convert_group(to, audio, map, mics, start, count, channels, FCC_FLOAT32);
        else if (audio->format == FCC_INT32) convert_group(to, audio, map, mics, start, count, channels, FCC_INT32);
        else if (channels == 4) convert_group(to, audio, map, mics, start, count, 4, FCC_INT16);
        else convert_group(to, audio, map, mics, start, count, channels, FCC_INT16);
    }
}

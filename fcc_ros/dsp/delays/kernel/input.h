/* Interleaved samples of any format to one float buffer a microphone. */
#ifndef FCC_INPUT_H
#define FCC_INPUT_H

#include "state.h"

INLINE float full_scale(fcc_format format) {
    return format == FCC_INT16 ? 0x1p-15f : format == FCC_INT32 ? 0x1p-31f : 1;
}

INLINE float sample_at(const void *data, size_t index, fcc_format format) {
    switch (format) {
    case FCC_INT16: return ((const int16_t *)data)[index];
    case FCC_INT32: return (float)((const int32_t *)data)[index];
    case FCC_FLOAT32: return ((const float *)data)[index];
    default: return (float)((const double *)data)[index];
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

INLINE void deinterleave_as(float *const *targets, const fcc_audio *audio, size_t start, size_t count,
                            fcc_format format) {
    const void *data = audio->data;
    size_t channels = audio->channels;
    /* A quad may reach three samples past its frame, so the last two frames go one by one. */
    size_t left = audio->frames - start, safe = left > 2 ? left - 2 : 0;
    size_t whole = (count < safe ? count : safe) / LANES * LANES;
    for (size_t first = 0; first < channels;) {
        if (!targets[first]) { first++; continue; }
        float *to[4] = {targets[first], targets[first + 1], targets[first + 2], targets[first + 3]};
        for (size_t n = 0, at = start * channels + first; n < whole; n += LANES, at += LANES * channels) {
            vec rows[4];
            UNROLL for (size_t r = 0; r < 4; r++)
                rows[r] = join(quad_at(data, at + r * channels, format),
                               quad_at(data, at + (r + LANES - 4) * channels, format));
            transpose(rows);
            UNROLL for (size_t r = 0; r < 4; r++)
                if (to[r]) store(to[r] + n, rows[r] * full_scale(format));
        }
        first += 4;
    }
    for (size_t n = whole; n < count; n++)
        for (size_t channel = 0; channel < channels; channel++)
            if (targets[channel])
                targets[channel][n] = sample_at(data, (start + n) * channels + channel, format) * full_scale(format);
}

/* Copies `count` frames from `start` into the slots, behind the `filled` that they hold. */
STAGE void deinterleave(const fcc_state *s, hop_slot *slots, const fcc_audio *audio, size_t start, size_t count) {
    float *targets[FCC_MAX_CHANNELS + 3];
    for (size_t channel = 0; channel < audio->channels + 3; channel++) targets[channel] = NULL;
    for (size_t mic = 0; mic < s->mics; mic++) targets[audio->map[mic]] = slots[mic].samples + s->filled;
    switch (audio->format) {
    case FCC_INT16: deinterleave_as(targets, audio, start, count, FCC_INT16); break;
    case FCC_INT32: deinterleave_as(targets, audio, start, count, FCC_INT32); break;
    case FCC_FLOAT32: deinterleave_as(targets, audio, start, count, FCC_FLOAT32); break;
    default: deinterleave_as(targets, audio, start, count, FCC_FLOAT64); break;
    }
}

#endif

/* Windowed frames to folded spectra. Frames of several microphones and hops share a vector. */
#ifndef FCC_STFT_H
#define FCC_STFT_H

#include "health.h"

static void stft_prepare(fcc_state *s) {
    size_t size = s->hop, top = (size_t)s->config.top_bin;
    fft_prepare(&s->fft);
    /* Periodic Hann with sum 1, which keeps |cross-spectrum|^2 within the range of a float. */
    for (size_t n = 0; n < 2 * size; n++)
        s->window[n] = (float)((1 - cos(M_PI * (double)n / (double)size)) / (2 * (double)size));
    for (size_t bin = 0; bin <= top; bin++) {
        float re = (float)cos(M_PI * (double)bin / (double)size) / 2;
        float im = (float)sin(M_PI * (double)bin / (double)size) / 2;
        s->unpack[folded_index(s, bin)] = (unpacking){
            (uint32_t)fft_position(size, bin % size), (uint32_t)fft_position(size, (size - bin) % size),
            {0.5f - im, -re}, {0.5f + im, re}};
    }
}

/* One hop of each lane's frame. Even samples become real parts and odd ones imaginary parts. */
STAGE void window_hop(vec *to, const float *const from[LANES], const float *window, size_t hop) {
    const float *lanes[LANES];
    memcpy(lanes, from, sizeof lanes);
    for (size_t n = 0; n < hop; n += 4) {
        vec rows[4];
        quad taper = load_quad(window + n);
        UNROLL for (size_t r = 0; r < 4; r++)
            rows[r] = join(load_quad(lanes[r] + n), load_quad(lanes[r + LANES - 4] + n)) * join(taper, taper);
        transpose(rows);
        UNROLL for (size_t r = 0; r < 4; r++) to[n + r] = rows[r];
    }
}

STAGE void unpack_spectra(const fcc_state *s, cvec *const to[LANES]) {
    const cvec *data = s->fft.data;
    const unpacking *unpack = s->unpack;
    size_t count = s->bins * LANES;
    float *lanes[LANES];
    memcpy(lanes, to, sizeof lanes);
    for (size_t index = 0; index < count; index += 4) {
        vec re[4], im[4];
        UNROLL for (size_t r = 0; r < 4; r++) {
            const unpacking *u = unpack + index + r;
            cvec a = data[u->direct], b = data[u->mirror];
            re[r] = a.re * u->direct_by[0] - a.im * u->direct_by[1] + b.re * u->mirror_by[0] + b.im * u->mirror_by[1];
            im[r] = a.re * u->direct_by[1] + a.im * u->direct_by[0] + b.re * u->mirror_by[1] - b.im * u->mirror_by[0];
        }
        transpose(re);
        transpose(im);
        size_t at = index / LANES * 2 * LANES + index % LANES;
        UNROLL for (int lane = 0; lane < LANES; lane++) {
            store_quad(lanes[lane] + at, quad_of(re[lane % 4], lane / 4));
            store_quad(lanes[lane] + at + LANES, quad_of(im[lane % 4], lane / 4));
        }
    }
}

INLINE int frame_is_valid(const hop_slot *before, const hop_slot *after) {
    return before->fault != FCC_INVALID && after->fault != FCC_INVALID;
}

/* A frame across a gap or a NaN is muted, and so is a constant one: its rounding noise would correlate. */
INLINE int frame_is_audible(const hop_slot *before, const hop_slot *after) {
    return frame_is_valid(before, after) && (before->fault != FCC_DEAD || after->fault != FCC_DEAD);
}

/* Fills s->spectra for the `hops` hops after the newest. */
static void transform_hops(fcc_state *s, size_t hops) {
    size_t hop = 0, mic = 0;
    while (hop < hops) {
        const float *first[LANES], *second[LANES];
        cvec *spectra[LANES];
        for (size_t lane = 0; lane < LANES; lane++) {
            first[lane] = second[lane] = s->silence;
            spectra[lane] = s->spectra + s->batch * s->mics * s->bins;
            if (hop == hops) continue;
            const hop_slot *before = slots_at(s, hop) + mic, *after = slots_at(s, hop + 1) + mic;
            if (frame_is_audible(before, after)) {
                first[lane] = before->samples;
                second[lane] = after->samples;
            }
            spectra[lane] = s->spectra + (hop * s->mics + mic) * s->bins;
            if (++mic == s->mics) mic = 0, hop++;
        }
        window_hop((vec *)s->fft.data, first, s->window, s->hop);
        window_hop((vec *)s->fft.data + s->hop, second, s->window + s->hop, s->hop);
        fft_run(&s->fft);
        unpack_spectra(s, spectra);
    }
}

#endif

/* Windowed frames to folded spectra. Frames of several microphones and hops share a vector. */
#ifndef FCC_STFT_H
#define FCC_STFT_H

#include "health.h"

static void stft_prepare(fcc_state *s) {
    size_t size = s->hop, top = (size_t)s->config.top_bin;
    fft_prepare(&s->fft);
    /* Periodic Hann with sum 1, which keeps |cross-spectrum|^2 within the range of a float.
     * It also takes the half that unpacking would multiply by. */
    for (size_t n = 0; n < 2 * size; n++)
        s->window[n] = (float)((1 - cos(M_PI * (double)n / (double)size)) / (4 * (double)size));
    for (size_t bin = 0; bin <= top; bin++) {
        double angle = M_PI * (double)bin / (double)size;
        ((float *)s->is_bin)[folded_index(s, bin)] = 1;
        s->unpack[folded_index(s, bin)] = (unpacking){
            (uint32_t)fft_position(size, bin % size), (uint32_t)fft_position(size, (size - bin) % size),
            (float)cos(angle), (float)sin(angle)};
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

/* Hands four bins, which lie across the lanes, to each lane's own spectrum. */
INLINE void scatter(float *const lanes[LANES], size_t at, vec bins[4]) {
    transpose(bins);
    UNROLL for (int lane = 0; lane < LANES; lane++) store_quad(lanes[lane] + at, quad_of(bins[lane % 4], lane / 4));
}

/* With the whole band in use, one sum and one difference give both halves of the folded spectrum. */
INLINE void unpack_bins(const fcc_state *s, float *const lanes[LANES], int whole_band) {
    const cvec *data = s->fft.data;
    const unpacking *unpack = s->unpack;
    size_t upper = 2 * s->half * LANES, count = (whole_band ? s->half : s->bins) * LANES;
    for (size_t index = 0; index < count; index += 4) {
        vec re[4], im[4], upper_re[4], upper_im[4];
        UNROLL for (size_t r = 0; r < 4; r++) {
            const unpacking *u = unpack + index + r;
            cvec a = in_registers(data[u->direct]), b = in_registers(data[u->mirror]);
            cvec even = {a.re + b.re, a.im - b.im}, odd = {a.im + b.im, b.re - a.re};
            cvec turned = {odd.re * u->cos + odd.im * u->sin, odd.im * u->cos - odd.re * u->sin};
            re[r] = even.re + turned.re, im[r] = even.im + turned.im;
            upper_re[r] = even.re - turned.re, upper_im[r] = turned.im - even.im;
        }
        size_t at = index / LANES * 2 * LANES + index % LANES;
        scatter(lanes, at, re);
        scatter(lanes, at + LANES, im);
        if (!whole_band) continue;
        scatter(lanes, upper + at, upper_re);
        scatter(lanes, upper + at + LANES, upper_im);
    }
}

/* The places that belong to no bin get finite values, which a gain of zero later removes. */
STAGE void unpack_spectra(const fcc_state *s, cvec *const to[LANES]) {
    float *lanes[LANES];
    memcpy(lanes, to, sizeof lanes);
    if ((size_t)s->config.top_bin == s->hop) unpack_bins(s, lanes, 1);
    else unpack_bins(s, lanes, 0);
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

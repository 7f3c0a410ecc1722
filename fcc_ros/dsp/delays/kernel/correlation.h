/* A folded cross-spectrum to its correlation curve, by FCC or by GCC. */
#ifndef FCC_CORRELATION_H
#define FCC_CORRELATION_H

#include "state.h"

static void fcc_prepare(fcc_state *s, const float *projection, const float *dictionary) {
    size_t even = (size_t)s->config.even_rank, rank = even + (size_t)s->config.odd_rank;
    size_t width = (size_t)s->config.top_bin / 2 + 1, lags = (size_t)s->config.lags;
    for (size_t basis = 0; basis < rank; basis++) {
        size_t place = basis < even ? basis : basis - even + 4 * s->even_groups;
        size_t group = place / 4, member = place % 4;
        for (size_t n = 0; n < width; n++)
            s->projection[(group * s->half + n / LANES) * 4 + member][n % LANES] = projection[basis * width + n];
        for (size_t part = 0; part < 2; part++)
            for (size_t lag = 0; lag < lags; lag++)
                s->dictionary[(group * 8 + 4 * part + member) * s->lag_vectors + lag / LANES][lag % LANES] =
                    dictionary[(2 * basis + part) * lags + lag];
    }
}

/* Four bases at once: eight sums fit the registers of every instruction set. */
INLINE void project(float *to, const vec *bases, const cvec *x, size_t half, int odd) {
    vec re[4] = {{0}}, im[4] = {{0}};
    for (size_t n = 0; n < half; n++, bases += 4) {
        cvec folded = odd ? csub(x[n], x[half + n]) : cadd(x[n], x[half + n]);
        UNROLL for (size_t k = 0; k < 4; k++) {
            vec basis = in_register(bases[k]);
            re[k] += basis * folded.re;
            im[k] += basis * folded.im;
        }
    }
    store_quad(to, sum_each(re));
    store_quad(to + 4, sum_each(im));
}

/* `count` vectors of the curve at once, so that each z is read once for all of them. */
INLINE void expand(vec *restrict curve, const vec *entries, const float *z, size_t terms, size_t stride,
                   size_t count) {
    vec even[5] = {{0}}, odd[5] = {{0}};
    for (size_t term = 0; term < terms; term += 2, entries += 2 * stride) {
        UNROLL for (size_t n = 0; n < count; n++) {
            even[n] += entries[n] * z[term];
            odd[n] += entries[stride + n] * z[term + 1];
        }
    }
    UNROLL for (size_t n = 0; n < count; n++) curve[n] = even[n] + odd[n];
}

STAGE void fcc_correlate(const fcc_state *s, const cvec *spectrum, vec *restrict curve) {
    size_t half = s->half, groups = s->even_groups + s->odd_groups, group = 0;
    float *restrict z = s->projected;
    for (; group < s->even_groups; group++) project(z + 8 * group, s->projection + group * half * 4, spectrum, half, 0);
    for (; group < groups; group++) project(z + 8 * group, s->projection + group * half * 4, spectrum, half, 1);

    size_t count = s->lag_vectors, n = 0;
    for (; n + 5 <= count; n += 5) expand(curve + n, s->dictionary + n, z, 8 * groups, count, 5);
    for (; n + 3 <= count; n += 3) expand(curve + n, s->dictionary + n, z, 8 * groups, count, 3);
    for (; n < count; n++) expand(curve + n, s->dictionary + n, z, 8 * groups, count, 1);
}

static void gcc_prepare(fcc_state *s) {
    size_t size = s->gcc.size, lags = (size_t)s->config.lags;
    fft_prepare(&s->gcc);
    /* A forward FFT read backwards is the inverse one. */
    for (size_t lag = 0; lag < lags; lag++)
        s->gcc_positions[lag] = (uint32_t)fft_position(size, (size * lags + lags / 2 - lag) % size);
}

/* Pairs take a lane each. Their curves are written once the vector is full, or the pairs run out. */
STAGE void gcc_correlate(const fcc_state *s, const cvec *spectrum, size_t pair) {
    size_t lane = pair % LANES;
    cvec *data = s->gcc.data;
    if (lane == 0) memset(data, 0, s->gcc.size * sizeof(cvec));
    for (size_t bin = 0; bin <= (size_t)s->config.top_bin; bin++) {
        size_t index = folded_index(s, bin);
        data[bin].re[lane] = spectrum[index / LANES].re[index % LANES];
        data[bin].im[lane] = spectrum[index / LANES].im[index % LANES];
    }
    if (lane < LANES - 1 && pair < s->pairs - 1) return;
    fft_run(&s->gcc);
    for (size_t done = 0; done <= lane; done++) {
        float *curve = (float *)(s->curves + (pair - lane + done) * s->lag_vectors);
        for (int32_t lag = 0; lag < s->config.lags; lag++) curve[lag] = data[s->gcc_positions[lag]].re[done];
    }
}

INLINE void correlate(const fcc_state *s, const cvec *spectrum, size_t pair) {
    if (s->gcc.size) gcc_correlate(s, spectrum, pair);
    else fcc_correlate(s, spectrum, s->curves + pair * s->lag_vectors);
}

static void autocorrelation_prepare(fcc_state *s) {
    double lags_per_turn = s->gcc.size ? (double)s->gcc.size : 4.0 * s->config.top_bin;
    double turn = 2 * M_PI * (s->config.lags / 2 - s->config.lag_margin) / lags_per_turn;
    for (size_t bin = 0; bin <= (size_t)s->config.top_bin; bin++)
        set_bin(s, s->lag_shift, bin, cos(turn * (double)bin), sin(turn * (double)bin));
}

/* The autocorrelation and the bandwidth of a sound with these weights. */
STAGE void describe_weights(fcc_state *s, const vec *weights) {
    vec sum = {0}, squares = {0};
    for (size_t n = 0; n < s->bins; n++) {
        sum += weights[n];
        squares += weights[n] * weights[n];
        s->whitened[n] = cscale(s->lag_shift[n], weights[n]);
    }
    float total = sum_lanes(sum);
    s->bandwidth = s->config.bin_width * total * total / (sum_lanes(squares) + TINY);
    correlate(s, s->whitened, round_up(s->pairs, LANES));
    size_t lags = (size_t)s->config.lags;
    memset((float *)s->autocorrelation + lags, 0, (size_t)s->config.lag_margin * sizeof(float));
}

#endif

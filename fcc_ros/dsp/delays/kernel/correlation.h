/* A folded cross-spectrum to its correlation curve, by FCC or by GCC. */
#ifndef FCC_CORRELATION_H
#define FCC_CORRELATION_H

#include "cross_spectrum.h"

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

/* The sums for a group of four bases: eight fit the registers of every instruction set. */
typedef struct { vec re[4], im[4]; } group_sums;

INLINE void accumulate(group_sums *sums, const vec *bases, cvec x) {
    UNROLL for (size_t k = 0; k < 4; k++) {
        vec basis = in_register(bases[k]);
        sums->re[k] += basis * x.re;
        sums->im[k] += basis * x.im;
    }
}

INLINE void store_sums(float *to, group_sums *sums) {
    store_quad(to, sum_each(sums->re));
    store_quad(to + 4, sum_each(sums->im));
}

typedef enum { AS_IT_IS, STARTED, SUMMED, WHITENED } preparation;

/* Folds a spectrum into s->folded. The first groups of bases are applied on the way, as many as the
 * registers hold, for loads and stores cost as much here as the arithmetic. */
INLINE void fold_as(const fcc_state *s, pair_update u, preparation how, int keeps_all) {
    const size_t half = s->half, odd_group = s->even_groups;
    const vec *even_bases = s->projection, *odd_bases = s->projection + odd_group * half * 4, *mutes = s->mutes;
    cvec *restrict folded = s->folded;
    group_sums even = {{{0}}, {{0}}}, odd = even;
    for (size_t n = 0; n < half; n++) {
        cvec lower = u.a[n], upper = u.a[half + n];
        if (how != AS_IT_IS) update_halves(u, half, n, how == WHITENED ? FADING : how == SUMMED ? SUMMING : STARTING, &lower, &upper);
        if (how == WHITENED) lower = whitened(lower, mutes[n]), upper = whitened(upper, mutes[half + n]);
        cvec sum = cadd(lower, upper), difference = csub(lower, upper);
        if (keeps_all) folded[n] = sum;
        if (keeps_all || REGISTERS < 32) folded[half + n] = difference;
        accumulate(&even, even_bases + 4 * n, sum);
        if (REGISTERS >= 32) accumulate(&odd, odd_bases + 4 * n, difference);
    }
    store_sums(s->projected, &even);
    if (REGISTERS >= 32) store_sums(s->projected + 8 * odd_group, &odd);
}

INLINE void fold_and_project(const fcc_state *s, pair_update update, preparation how) {
    if (s->even_groups + s->odd_groups > 2) fold_as(s, update, how, 1);
    else fold_as(s, update, how, 0);
}

INLINE void project_the_rest(const fcc_state *s) {
    for (size_t group = 1, half = s->half; group < s->even_groups + s->odd_groups; group++) {
        if (REGISTERS >= 32 && group == s->even_groups) continue;
        const vec *bases = s->projection + group * half * 4;
        const cvec *folded = s->folded + (group < s->even_groups ? 0 : half);
        group_sums sums = {{{0}}, {{0}}};
        for (size_t n = 0; n < half; n++) accumulate(&sums, bases + 4 * n, in_registers(folded[n]));
        store_sums(s->projected + 8 * group, &sums);
    }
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

STAGE void project_spectrum(const fcc_state *s, const cvec *x) { fold_and_project(s, (pair_update){.a = x}, AS_IT_IS); }
STAGE void project_onsets(const fcc_state *s, pair_update update) { fold_and_project(s, update, SUMMED); }
STAGE void project_first_onsets(const fcc_state *s, pair_update update) { fold_and_project(s, update, STARTED); }
STAGE void project_phat(const fcc_state *s, pair_update update) { fold_and_project(s, update, WHITENED); }

STAGE void fcc_finish(const fcc_state *s, size_t pair) {
    project_the_rest(s);
    vec *restrict curve = s->curves + pair * s->lag_vectors;
    const float *z = s->projected;
    size_t groups = s->even_groups + s->odd_groups;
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
    else project_spectrum(s, spectrum), fcc_finish(s, pair);
}

INLINE void update_and_correlate(const fcc_state *s, pair_update update, size_t pair) {
    if (s->gcc.size) {
        if (s->config.onset) update_pair(s, update);
        else fade_and_whiten(s, update);
        gcc_correlate(s, s->config.onset ? update.cross : s->whitened, pair);
        return;
    }
    /* With few registers, the phase transform's long chain of steps runs better in a loop of its own. */
    if (!s->config.onset && REGISTERS < 32) fade_and_whiten(s, update), project_spectrum(s, s->whitened);
    else if (!s->config.onset) project_phat(s, update);
    else if (s->hops_in_step) project_onsets(s, update);
    else project_first_onsets(s, update);
    fcc_finish(s, pair);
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

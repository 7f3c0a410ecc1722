/* Correlation curves to records: the peak, its delay, its angle and its confidence. */
#ifndef FCC_PEAK_H
#define FCC_PEAK_H

#include "state.h"

static void peak_prepare(fcc_state *s, const char *blank_records) {
    size_t lags = (size_t)s->config.lags, padded = s->lag_vectors * LANES, centre = lags / 2;
    for (size_t lag = 0; lag < padded; lag++) ((float *)s->lag_numbers)[lag] = (float)lag;
    for (size_t pair = 0; pair < s->pairs; pair++) {
        fcc_record *blank = s->blanks + pair;
        memcpy(blank, blank_records + pair * fcc_record_size(lags), sizeof *blank);
        memcpy(s->tails + pair, blank_records + pair * fcc_record_size(lags) + fcc_tail_offset(lags), sizeof *s->tails);
        float reach = blank->max_tdoa / blank->lag_step + 0.5f;
        for (size_t lag = 0; lag < padded; lag++) {
            int allowed = lag > 0 && lag < lags - 1 && fabsf((float)lag - (float)centre) <= reach;
            ((float *)s->barriers)[pair * padded + lag] = allowed ? 0 : -1e30f;
        }
    }
}

/* Abramowitz and Stegun 4.4.46, exact to 2e-8. libm's acosf would cost a tenth of a pair's time. */
INLINE vec arccos(vec x, float largest) {
    static const float terms[] = {-0.0012624911f, 0.0066700901f, -0.0170881256f, 0.0308918810f,
                                  -0.0501743046f, 0.0889789874f, -0.2145988016f, 1.5707963050f};
    vec size = vmax(x, -x), sum = {0}, rest = 1 - size;
    UNROLL for (size_t n = 0; n < 8; n++) sum = sum * size + terms[n];
    vec angle = sum * rest * rsqrt(rest + TINY);
    return choose(x < 0, largest - angle, angle);
}

/* `count` is at least 4 and no multiple of the vector, so the last store overlaps the one before. */
INLINE void store_curve(float *to, const void *curve, size_t count, float scale) {
    const float *from = curve;
    size_t n = 0;
    for (; n + LANES <= count; n += LANES) store(to + n, load(from + n) * scale);
    if (n + 4 <= count) store_quad(to + n, load_quad(from + n) * scale);
    store_quad(to + count - 4, load_quad(from + count - 4) * scale);
}

INLINE size_t highest_lag(const fcc_state *s, const vec *curve, const vec *barriers) {
    vec best = curve[0] + barriers[0], where = s->lag_numbers[0];
    for (size_t n = 1; n < s->lag_vectors; n++) {
        vec value = curve[n] + barriers[n];
        where = choose(value > best, s->lag_numbers[n], where);
        best = vmax(best, value);
    }
    vec top = max_lanes(best);
    size_t centre = (size_t)s->config.lags / 2;
    size_t lag = (size_t)(int32_t)max_lanes(choose(best == top, where, splat(0)))[0];
    /* A flat curve, as in silence, gives lag 0. */
    return top[0] > ((const float *)curve)[centre] && lag > 0 && lag < 2 * centre ? lag : centre;
}

/* Quadratic interpolation, for up to one pair a lane. */
INLINE void interpolate_peaks(const fcc_state *s, const vec *curves, size_t first, size_t count, float scale,
                              float trust, char *records) {
    size_t size = fcc_record_size((size_t)s->config.lags);
    vec left = {0}, middle = {0}, right = {0}, lags = {0}, limits = splat(1);
    for (size_t lane = 0; lane < count; lane++) {
        size_t at = (first + lane) * s->lag_vectors, lag = highest_lag(s, curves + at, s->barriers + at);
        const float *peak = (const float *)(curves + at) + lag;
        left[lane] = peak[-1], middle[lane] = peak[0], right[lane] = peak[1];
        lags[lane] = (float)((int32_t)lag - s->config.lags / 2);
        limits[lane] = s->blanks[first + lane].max_tdoa;
    }
    vec slope = (right - left) * (0.5f * scale), bend = (2 * middle - left - right) * scale;
    vec shift = vmin(vmax(slope / vmax(bend, splat(1e-9f)), splat(-1)), splat(1));
    vec height = middle * scale + shift * (slope - 0.5f * shift * vmax(bend, splat(0)));
    vec tdoa = vmin(vmax((lags + shift) * s->blanks->lag_step, -limits), limits);
    vec angle = arccos(vmin(vmax(tdoa / limits, splat(-1)), splat(1)), s->config.largest_angle);
    vec confidence = vmin(vmax(height, splat(0)), splat(1)) * trust;
    for (size_t lane = 0; lane < count; lane++) {
        fcc_record *record = (fcc_record *)(records + (first + lane) * size);
        record->tdoa = tdoa[lane];
        record->angle = angle[lane];
        record->confidence = confidence[lane];
    }
}

/* Ends a step: averages the curves where the weighting asks for it, and writes one record a pair. */
STAGE void write_records(fcc_state *s, char *records) {
    size_t lags = (size_t)s->config.lags, vectors = s->lag_vectors;
    const vec *curves = s->curves;
    float scale = s->phat_gain, block_scale = scale, evidence = s->weight;
    if (s->config.onset) {
        for (size_t n = 0; n < s->pairs * vectors; n++)
            s->averages[n] = s->keep * s->averages[n] + (1 - s->keep) * s->curves[n];
        evidence = s->average_weight = s->keep * s->average_weight + (1 - s->keep) * s->weight;
        curves = s->averages;
        scale = 1 / (evidence + LEAST_WEIGHT);
        block_scale = 1 / (s->weight + LEAST_WEIGHT);
    }
    for (size_t pair = 0; pair < s->pairs; pair++) {
        fcc_record *record = (fcc_record *)(records + pair * fcc_record_size(lags));
        *record = s->blanks[pair];
        record->weight = s->in_doubt ? 0 : s->weight;
        store_curve((float *)(record + 1), curves + pair * vectors, lags, scale);
        store_curve((float *)(record + 1) + lags, s->curves + pair * vectors, lags, block_scale);
        store_curve((float *)(record + 1) + 2 * lags, (float *)s->autocorrelation + s->config.lag_margin, lags, block_scale);
        fcc_record_tail *tail = (fcc_record_tail *)((char *)record + fcc_tail_offset(lags));
        *tail = s->tails[pair];
        tail->bandwidth = s->bandwidth;
    }
    for (size_t first = 0; first < s->pairs; first += LANES) {
        size_t count = s->pairs - first < LANES ? s->pairs - first : LANES;
        interpolate_peaks(s, curves, first, count, scale, s->in_doubt ? 0 : evidence / (evidence + 1), records);
    }
}

#endif

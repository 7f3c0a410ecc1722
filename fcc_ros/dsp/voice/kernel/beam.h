/* One stream's beam. _Beam in reference.py explains it. */
#pragma once

#include "echo.h"
#include "gains.h"
#include "guard.h"
#include "matrix.h"

/* (used): what mismatch and distrust add to the diagonal. */
INLINE void find_loading(const voice_state *s, const stream *st, float *loading) {
    for (size_t i = 0; i < s->used; i++) loading[i] = guard_loading(mismatch_of(s, st)) + VOICE_UNTRUSTED_LOADING * (1 / s->trust[i] - 1);
}

/* Factors one vector's covariance together with its prior. */
INLINE void invert(const voice_state *s, stream *st, size_t bin, size_t used, const float *loading) {
    size_t at = bin * used * used;
    vec prior[FCC_MAX_MICS * FCC_MAX_MICS];
    for (size_t i = 0; i < used; i++) {
        for (size_t j = 0, n = i * used; j < used; j++, n++)
            prior[n] = s->own_activity * s->robot[at + n] + st->gains[i] * s->room[at + n] * st->gains[j];
        prior[i * used + i] += loading[i];
    }
    factorise(st->factor + at, st->covariance + at, prior, used, VOICE_RELATIVE_LOADING);
}

static void start_beam(const voice_state *s, stream *st) {
    size_t square = s->used * s->used;
    memset(st->covariance, 0, s->bins * square * sizeof(vec));
    memset(st->deviation, 0, s->bins * s->used * sizeof(cvec));
    memset(st->weight_sum, 0, s->bins * sizeof(vec));
    memset(st->floor, 0, s->bins / 2 * sizeof(vec));
    st->nonstationary = st->mismatch = 0, st->unheard = 0;
    if (s->has_null) start_echo(s, st);
    memset(st->background, 0, s->bins * sizeof(vec));
    float loading[FCC_MAX_MICS];
    find_loading(s, st, loading);
    for (size_t bin = 0; bin < s->bins; bin++) invert(s, st, bin, s->used, loading);
}

/* path_advances() in propagation.py. */
static double path_advance(const float position[3], double radius, const float direction[3]) {
    double along = 0, square = 0;
    for (int axis = 0; axis < 3; axis++) along += (double)position[axis] * direction[axis], square += (double)position[axis] * position[axis];
    if (!radius) return along;
    double angle = acos(fmax(-1, fmin(along / sqrt(square), 1))), height = fmax(sqrt(square), radius);
    double in_sight = fmin(angle, M_PI - asin(radius / height));
    return height * cos(in_sight) - radius * (angle - in_sight);
}

/* Plan.advances() in plan.py, for a near source. */
static double near_path_advance(const voice_config *c, const float position[3], const voice_aim *aim) {
    double to_centre = 0, difference = 0, inverse = aim->inverse_distance * c->metres_per_sample;
    for (int axis = 0; axis < 3; axis++) {
        double offset = position[axis] - c->centre[axis];
        to_centre += (double)c->centre[axis] * aim->direction[axis];
        difference += offset * (2 * aim->direction[axis] - inverse * offset);
    }
    return to_centre + difference / (1 + sqrt(fmax(1 - inverse * difference, 0)));
}

/* The wavefront's phases. Each bin's is its neighbour's, turned on. */
STAGE void steer(voice_state *s, const voice_aim *aim) {
    float strides[FCC_MAX_MICS][2];
    for (size_t i = 0; i < s->used; i++) {
        const float *position = s->config.positions[s->mic_of[i]];
        double advance = aim->inverse_distance > 0 ? near_path_advance(&s->config, position, aim)
                                                   : path_advance(position, s->config.sphere_radius, aim->direction);
        double angle = M_PI * advance / (double)s->hop, cosine = cos(angle), sine = sin(angle);
        double re = 1, im = 0;
        for (int lane = 0; lane < LANES; lane++) {
            s->wavefront[i].re[lane] = (float)re, s->wavefront[i].im[lane] = (float)im;
            double turned = re * cosine - im * sine;
            im = re * sine + im * cosine, re = turned;
        }
        strides[i][0] = (float)re, strides[i][1] = (float)im;
    }
    for (size_t bin = 1; bin < s->bins; bin++)
        for (size_t i = 0; i < s->used; i++) s->wavefront[bin * s->used + i] = rotate(s->wavefront[(bin - 1) * s->used + i], strides[i]);
}

INLINE void correct_steering(voice_state *s, const stream *st, size_t bin, size_t used) {
    const cvec *deviation = st->deviation + bin * used;
    vec square = splat(VOICE_POWER_FLOOR * VOICE_POWER_FLOOR);
    for (size_t i = 0; i < used; i++) square = add_power(square, deviation[i]);
    square *= 1 / (float)used;
    vec inverse_normaliser = one_over(st->weight_sum[bin] + VOICE_STEERING_PRIOR + over_root(VOICE_STEERING_BOUND * square, square));
    for (size_t i = 0; i < used; i++) {
        vec beyond = deviation[i].re - (st->gains[i] - 1) * st->weight_sum[bin];
        s->steering[bin * used + i] = cmul(s->wavefront[bin * used + i], (cvec){st->gains[i] + inverse_normaliser * beyond, inverse_normaliser * deviation[i].im});
    }
}

INLINE void measure_with(voice_state *s, const stream *st, const batch *observed, size_t used) {
    enum { WIDTH = AT_ONCE + 1 };
    float per_dimension = 1 / fmaxf(s->total_trust - 1, 1), per_mic = 1 / s->total_trust;
    for (size_t bin = 0; bin < s->bins; bin++) {
        cvec x[FCC_MAX_MICS * WIDTH];
        vec means[AT_ONCE] = {{0}}, norm = splat(0);
        correct_steering(s, st, bin, used);
        for (size_t i = 0; i < used; i++) {
            UNROLL for (size_t n = 0; n < AT_ONCE; n++)
                means[n] += s->trust[i] * add_power(splat(0), x[i * WIDTH + n] = copy_of(observed->frames[n] + bin * s->mics + s->mic_of[i]));
            x[i * WIDTH + AT_ONCE] = copy_of(s->steering + bin * used + i);
        }
        whiten(st->factor + bin * used * used, used, x, WIDTH);
        for (size_t i = 0; i < used; i++) norm = add_power(norm, x[i * WIDTH + AT_ONCE]);
        vec unit = one_over(norm);
        UNROLL for (size_t n = 0; n < AT_ONCE; n++) {
            cvec along = {splat(0), splat(0)};
            vec total = splat(0);
            for (size_t i = 0; i < used; i++) {
                along = add_cross(along, x[i * WIDTH + n], x[i * WIDTH + AT_ONCE]);
                total = add_power(total, x[i * WIDTH + n]);
            }
            vec beam = add_power(splat(0), cscale(along, unit));
            store(row_of(s, n, BEAM) + bin * LANES, beam + VOICE_POWER_FLOOR);
            store(row_of(s, n, NOISE) + bin * LANES, vmax(unit * total - beam, splat(0)) * per_dimension);
            store(row_of(s, n, MEAN) + bin * LANES, means[n] * per_mic);
        }
    }
}

/* Smooths one frame's powers, and turns them into the weights to learn by and the gains. */
STAGE void weigh(voice_state *s, stream *st, size_t frame) {
    size_t bins = s->bins;
    float *rows[POWERS];
    vec shares = splat(0), newest = splat(0), remembered = splat(0);
    for (size_t power = 0; power < POWERS; power++) extend(s, rows[power] = row_of(s, frame, power));
    for (size_t bin = 0; bin < bins; bin++) {
        vec now[POWERS];
        UNROLL for (size_t power = 0; power < POWERS; power++) {
            vec *smoothed = st->powers + power * bins + bin;
            now[power] = *smoothed = VOICE_SMOOTHING * *smoothed + (1 - VOICE_SMOOTHING) * smooth_bins(rows[power], bin, s->config.adaptation_reach);
        }
        vec unwanted = VOICE_NOISE_MARGIN * now[NOISE] + VOICE_LEAKAGE * now[MEAN], whole = one_over(now[BEAM] + unwanted);
        vec share = now[BEAM] * whole, scale = one_over(now[BEAM] + VOICE_DEEPEST_NULL * now[MEAN]);
        s->noise_weights[frame * bins + bin] = VOICE_NOISE_RATE * unwanted * whole * scale;
        vec talker_mask = now[BEAM] * one_over(now[BEAM] + unwanted + VOICE_BACKGROUND_MARGIN * st->background[bin]);
        s->talker_weights[frame * bins + bin] = VOICE_STEERING_RATE * talker_mask * talker_mask * scale;
        if (bin < bins / 2) shares += share;
        newest += load(rows[BEAM] + bin * LANES);
        remembered += now[BEAM];
    }
    float presence = (sum_lanes(shares) / (float)(s->hop / 2) - VOICE_ABSENT_SHARE) / (VOICE_PRESENT_SHARE - VOICE_ABSENT_SHARE);
    s->presence[frame] = fraction(presence) * fraction(sum_lanes(newest) / (VOICE_DECAY_RATIO * sum_lanes(remembered)));
    float rate = VOICE_BACKGROUND_RATE * (1 - s->presence[frame]);
    vec nonstationary = splat(0);
    for (size_t bin = 0; bin < bins; bin++) {
        st->background[bin] += rate * (st->powers[BEAM * bins + bin] - st->background[bin]);
        if (bin >= bins / 2) continue;
        vec mean = st->powers[MEAN * bins + bin], lowest = vmin(mean, VOICE_FLOOR_RISE * st->floor[bin]);
        st->floor[bin] = choose(st->floor[bin] > VOICE_POWER_FLOOR, lowest, mean);
        nonstationary += post_filter_gain(mean + VOICE_POWER_FLOOR, VOICE_STATIONARY_MARGIN * st->floor[bin] + VOICE_POWER_FLOOR);
    }
    st->nonstationary += VOICE_STATIONARITY_RATE * (1 - s->presence[frame]) * (sum_lanes(nonstationary) / (float)(s->hop / 2) - st->nonstationary);
    for (size_t power = BEAM; power <= NOISE; power++) {
        memcpy(rows[power], st->powers + power * bins, bins * sizeof(vec));
        extend(s, rows[power]);
    }
    float depth = (1 - VOICE_MIN_GAIN) * fraction((st->nonstationary - VOICE_STATIONARY_SHARE) / (VOICE_NONSTATIONARY_SHARE - VOICE_STATIONARY_SHARE));
    depth *= 1 - mismatch_of(s, st);
    float threshold = VOICE_POST_FILTER_SNR * (1 - 1 / (float)s->used);
    for (size_t bin = 0; bin < bins; bin++) {
        vec open = post_filter_gain(smooth_bins(rows[BEAM], bin, s->config.gain_reach), threshold * smooth_bins(rows[NOISE], bin, s->config.gain_reach));
        s->gains[frame * bins + bin] = 1 - depth * (1 - open);
    }
}

/* x: (used, AT_ONCE). beam: (AT_ONCE). */
INLINE void update_steering(const voice_state *s, stream *st, size_t bin, size_t used, const cvec *x, const cvec *beam, float forgetting) {
    cvec weighted[AT_ONCE];
    vec weight_sum = splat(0);
    UNROLL for (size_t n = 0; n < AT_ONCE; n++) {
        weighted[n] = cscale(beam[n], s->presence[n] * s->talker_weights[n * s->bins + bin]);
        weight_sum += weighted[n].re * beam[n].re + weighted[n].im * beam[n].im;
    }
    st->weight_sum[bin] = forgetting * st->weight_sum[bin] + weight_sum;
    for (size_t i = 0; i < used; i++) {
        cvec sum = {splat(0), splat(0)}, *deviation = st->deviation + bin * used + i;
        UNROLL for (size_t n = 0; n < AT_ONCE; n++) sum = add_cross(sum, x[i * AT_ONCE + n], weighted[n]);
        cvec change = add_cross((cvec){-weight_sum, splat(0)}, sum, s->wavefront[bin * used + i]);
        *deviation = cadd(cscale(*deviation, splat(forgetting)), cscale(change, splat(s->trust[i])));
    }
}

INLINE void adapt_with(voice_state *s, stream *st, const batch *observed, size_t used, float gain) {
    float loading[FCC_MAX_MICS], bypass = guard_bypass(mismatch_of(s, st)), per_mic = 1 / s->total_trust;
    evidence sums = {{0}, {0}};
    size_t best = 0;
    for (size_t i = 1; i < used; i++) best = s->trust[i] > s->trust[best] ? i : best;
    find_loading(s, st, loading);
    float noise_forgetting = 1 - VOICE_NOISE_RATE * (float)observed->count;
    float steering_forgetting = 1 - VOICE_STEERING_RATE * (float)observed->count;
    for (size_t bin = 0; bin < s->bins; bin++) {
        vec *covariance = st->covariance + bin * used * used, *factor = st->factor + bin * used * used;
        cvec x[FCC_MAX_MICS * AT_ONCE], weights[FCC_MAX_MICS], summing[FCC_MAX_MICS], beam[AT_ONCE], fixed[AT_ONCE], cleaned[AT_ONCE];
        vec noise_weights[AT_ONCE], norm = splat(0);
        for (size_t i = 0; i < used; i++) {
            UNROLL for (size_t n = 0; n < AT_ONCE; n++) x[i * AT_ONCE + n] = copy_of(observed->frames[n] + bin * s->mics + s->mic_of[i]);
            weights[i] = copy_of(s->steering + bin * used + i);
        }
        UNROLL for (size_t n = 0; n < AT_ONCE; n++) noise_weights[n] = s->noise_weights[n * s->bins + bin];
        accumulate(covariance, used, noise_forgetting, x, noise_weights);
        invert(s, st, bin, used, loading);
        whiten(factor, used, weights, 1);
        for (size_t i = 0; i < used; i++) norm = add_power(norm, weights[i]);
        unwhiten(factor, used, weights);
        vec unit = one_over(norm);
        const cvec *wave = s->wavefront + bin * used;
        for (size_t i = 0; i < used; i++) summing[i] = cscale(wave[i], splat(s->trust[i] * per_mic));
        UNROLL for (size_t n = 0; n < AT_ONCE; n++) {
            cvec sum = fixed[n] = (cvec){splat(0), splat(0)};
            for (size_t i = 0; i < used; i++) {
                sum = add_cross(sum, x[i * AT_ONCE + n], weights[i]);
                fixed[n] = add_cross(fixed[n], x[i * AT_ONCE + n], summing[i]);
            }
            cleaned[n] = beam[n] = cscale(sum, unit);
        }
        if (s->has_null && s->own_activity > 0) cancel_echo(s, st, bin, observed->count, x, fixed, cleaned);
        UNROLL for (size_t n = 0; n < AT_ONCE; n++) {
            cvec filtered = cscale(cleaned[n], s->gains[n * s->bins + bin]), output = cscale(filtered, splat(gain * (1 - bypass)));
            add_evidence(&sums, s->resolution[bin], add_power(splat(0), fixed[n]), load(row_of(s, n, MEAN) + bin * LANES), add_power(splat(0), filtered));
            st->output[n * s->bins + bin] = bypass ? add_cross(output, x[best * AT_ONCE + n], cscale(wave[best], splat(gain * bypass))) : output;
        }
        update_steering(s, st, bin, used, x, beam, steering_forgetting);
    }
    update_mismatch(s, st, sums, observed->count);
}

/* Most arrays have four microphones, and for a known size the loops unroll. */
STAGE void measure(voice_state *s, const stream *st, const batch *observed) {
    if (s->used == 4) measure_with(s, st, observed, 4);
    else measure_with(s, st, observed, s->used);
}

STAGE void adapt(voice_state *s, stream *st, const batch *observed, float gain) {
    if (s->used == 4) adapt_with(s, st, observed, 4, gain);
    else adapt_with(s, st, observed, s->used, gain);
}

/* _Gains.update in reference.py. */
static void update_gains(const voice_state *s, stream *st) {
    vec sum = splat(0);
    for (size_t bin = 0; bin < s->bins; bin++) sum += st->weight_sum[bin];
    float weight_sum = sum_lanes(sum) / (float)s->hop, total = 0;
    for (size_t i = 0; i < s->used; i++) {
        sum = splat(0);
        for (size_t bin = 0; bin < s->bins; bin++) sum += st->deviation[bin * s->used + i].re;
        float gain = (weight_sum + sum_lanes(sum) / (float)s->hop + VOICE_GAIN_PRIOR * st->gains[i]) / (weight_sum + VOICE_GAIN_PRIOR);
        total += st->gains[i] = gain > VOICE_MAX_GAIN ? VOICE_MAX_GAIN : gain > 1 / VOICE_MAX_GAIN ? gain : 1 / VOICE_MAX_GAIN;
    }
    float kept = 1 - VOICE_GAIN_RELAXATION * st->mismatch;
    for (size_t i = 0; i < s->used; i++) st->gains[i] = 1 + kept * (st->gains[i] * (float)s->used / total - 1);
}

/* With a gain of 0 the beam only learns. A silent frame adds nothing, whatever its weights. */
static void form_beam(voice_state *s, stream *st, const batch *observed, float gain) {
    measure(s, st, observed);
    for (size_t frame = 0; frame < observed->count; frame++) weigh(s, st, frame);
    adapt(s, st, observed, gain);
    update_gains(s, st);
}

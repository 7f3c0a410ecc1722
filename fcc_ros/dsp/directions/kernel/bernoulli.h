/* The multi-Bernoulli filter. bernoulli.py does the same. */
#pragma once

#include "motion.h"

/* `dominance` is the probability itself here, which saves a logarithm and an exponential a step. */
typedef struct {
    gaussian modes[2];
    float moving, existence, dominance, energy, confidence, onset_share, inverse_distance, absence, side;
    float detected, missed; /* the probabilities that this block holds its sound, and that it pauses */
    int32_t id, absorbed, has_bearing;
    quad bearing; /* its cosines, and its variance */
    quad powers, steps;
    float height;
} track;

typedef struct {
    track tracks[FCC_MAX_TRACKS + FCC_MAX_PEAKS];
    size_t count;
    /* For each track and mode: its state if it paused, and then after each peak; and the odds of that. */
    gaussian states[FCC_MAX_TRACKS][2][1 + FCC_MAX_PEAKS];
    float odds[FCC_MAX_TRACKS][2][1 + FCC_MAX_PEAKS];
} tracker;

/* The probabilities that follow from a step's timing. */
typedef struct { float survival, sounds, starts, pauses; } rates; /* the last is the interval, in pauses */

INLINE quad cosines_of(const track *t) { return (t->modes[0].mean * (1 - t->moving) + t->modes[1].mean * t->moving) * COSINES; }

INLINE void set_detection_probabilities(track *t, rates rate) {
    t->missed = t->existence * expf(-rate.pauses * (1 + square(square(t->onset_share))) / 2);
    t->detected = smaller(t->existence - t->missed + (1 - t->existence) * rate.starts, 1 - 1e-7f);
}

STAGE void predict(tracker *all, float elapsed, float survival, quad up, const fcc_turn *rotation, const search *s,
                   const fcc_model *model) {
    for (track *t = all->tracks; t < all->tracks + all->count; t++) {
        float seconds = smaller(elapsed, DIRECTIONS_MAX_PREDICTION) * t->existence, moving = t->moving;
        float change = model->moving_share * seconds / DIRECTIONS_MODE_SWITCH_TIME;
        float to_rest[2] = {(1 - moving) * (1 - change), moving * change};
        float to_motion[2] = {(1 - moving) * change, moving * (1 - change)};
        gaussian both[2] = {start_moving(t->modes[0], model), t->modes[1]};
        t->modes[0] = merge(both, to_rest, 2);
        t->modes[1] = merge(both, to_motion, 2);
        circle(t->modes + 1, seconds, up, t->side, s, model);
        quad noise = s->measured * (square(model->process_noise) * elapsed);
        for (gaussian *mode = t->modes; mode < t->modes + 2; mode++) {
            if (rotation) turn(mode, rotation, t->side, s);
            mode->covariance[0] += noise * (quad){1}, mode->covariance[1] += noise * (quad){0, 1};
            mode->covariance[2] += noise * (quad){0, 0, 1};
        }
        t->moving = to_motion[0] + to_motion[1];
        t->absence += elapsed;
        t->existence *= survival;
        t->energy *= survival;
        t->dominance = t->dominance * survival + (1 - survival) / FCC_MAX_SOURCES;
    }
}

typedef float table[FCC_MAX_TRACKS][FCC_MAX_PEAKS];

static void associate(table odds, size_t tracks, size_t peaks, const float *unassigned, table from_peaks, table from_tracks) {
    for (size_t t = 0; t < tracks; t++)
        for (size_t l = 0; l < peaks; l++) from_peaks[t][l] = 1 / unassigned[l];
    for (int round = 0; round < DIRECTIONS_ASSOCIATION_ROUNDS; round++) {
        /* Each sum leaves one term out. To subtract it instead would cancel all precision. */
        for (size_t t = 0; t < tracks; t++)
            for (size_t l = 0; l < peaks; l++) {
                float sum = 1;
                for (size_t other = 0; other < peaks; other++) sum += other == l ? 0 : odds[t][other] * from_peaks[t][other];
                from_tracks[t][l] = odds[t][l] / sum;
            }
        for (size_t l = 0; l < peaks; l++)
            for (size_t t = 0; t < tracks; t++) {
                float sum = unassigned[l];
                for (size_t other = 0; other < tracks; other++) sum += other == t ? 0 : from_tracks[other][l];
                from_peaks[t][l] = 1 / sum;
            }
    }
}

INLINE void take_bearing(track *t, const peak *found, int32_t dimensions) {
    t->has_bearing = 1;
    t->bearing = found->cosines + SPEED * found->variances[dimensions - 1];
}

INLINE void measurement_update(tracker *all, size_t index, const peak *peaks, size_t count, const float *from_peaks, int32_t dimensions) {
    track *t = all->tracks + index;
    float totals[2], existence_if_missed = t->missed / (1 - t->detected);
    for (size_t mode = 0; mode < 2; mode++) {
        float *odds = all->odds[index][mode];
        totals[mode] = odds[0] = mode ? t->moving : 1 - t->moving;
        if (!count) continue;
        for (size_t l = 0; l < count; l++) totals[mode] += odds[1 + l] *= from_peaks[l];
        all->states[index][mode][0] = t->modes[mode];
        t->modes[mode] = merge(all->states[index][mode], odds, 1 + count);
    }
    float scale = 1 / (totals[0] + totals[1]);
    t->existence = 1 - (1 - existence_if_missed) * scale;
    t->moving = smaller(totals[1] * scale, 1);
    t->has_bearing = 0;
    for (size_t l = 0; l < count; l++) {
        float probability = (all->odds[index][0][1 + l] + all->odds[index][1][1 + l]) * scale;
        t->energy += probability * peaks[l].energy;
        float share = probability * peaks[l].energy / (t->energy + 1e-30f);
        t->confidence += share * (peaks[l].confidence - t->confidence);
        t->onset_share += share * (peaks[l].onset_share - t->onset_share);
        t->inverse_distance += share * (peaks[l].inverse_distance - t->inverse_distance);
        if (probability > 0.5f) take_bearing(t, peaks + l, dimensions);
    }
}

static track new_track(const peak *found, float existence, float starts, const search *s, const fcc_model *model) {
    track t = {.moving = model->moving_share, .existence = existence, .dominance = starts / FCC_MAX_SOURCES,
               .energy = existence * found->energy, .confidence = found->confidence, .onset_share = found->onset_share,
               .inverse_distance = found->inverse_distance, .side = 1, .id = -1, .absorbed = -1};
    t.modes[0].mean = found->cosines;
    for (int32_t axis = 0; axis < s->config.dimensions; axis++) t.modes[0].covariance[axis][axis] = found->variances[axis];
    t.modes[1] = start_moving(t.modes[0], model);
    if (existence > 0.5f) take_bearing(&t, found, s->config.dimensions);
    return t;
}

STAGE void update(tracker *all, const peak *peaks, size_t count, rates rate, const search *s, const fcc_tuning *tuning) {
    size_t known = all->count;
    float unassigned[FCC_MAX_PEAKS];
    table odds, from_peaks, from_tracks;
    for (size_t l = 0; l < count; l++) unassigned[l] = 1 + rate.starts * peaks[l].likelihood;
    for (size_t index = 0; index < known; index++) {
        track *t = all->tracks + index;
        set_detection_probabilities(t, rate);
        float prior = s->config.volume * t->detected / (1 - t->detected);
        for (size_t l = 0; l < count; l++) {
            odds[index][l] = 0;
            UNROLL for (size_t mode = 0; mode < 2; mode++) {
                float density = correct(t->modes + mode, peaks + l, s->config.dimensions, all->states[index][mode] + 1 + l);
                float share = mode ? t->moving : 1 - t->moving;
                odds[index][l] += all->odds[index][mode][1 + l] = smaller(share * density * prior * peaks[l].likelihood, 1e36f);
            }
        }
    }
    associate(odds, known, count, unassigned, from_peaks, from_tracks);
    for (size_t index = 0; index < known; index++) measurement_update(all, index, peaks, count, from_peaks[index], s->config.dimensions);
    for (size_t l = 0; l < count; l++) {
        float total = unassigned[l];
        for (size_t index = 0; index < known; index++) total += from_tracks[index][l];
        float existence = rate.starts * peaks[l].likelihood / total;
        if (existence >= DIRECTIONS_BIRTH_EXISTENCE) all->tracks[all->count++] = new_track(peaks + l, existence, rate.starts, s, &tuning->model);
    }
}

static void prune(tracker *all) {
    size_t kept = 0;
    quad kept_cosines[FCC_MAX_TRACKS];
    for (const track *t = all->tracks; t < all->tracks + all->count && kept < FCC_MAX_TRACKS; t++) {
        if (t->id >= 0 ? t->absence > DIRECTIONS_ID_TIMEOUT : !(t->existence >= DIRECTIONS_PRUNE_EXISTENCE)) continue;
        quad cosines = cosines_of(t);
        if (!isfinite(dot3(cosines, cosines) + t->dominance + t->energy)) continue;
        size_t near = 0;
        while (near < kept && dot3(cosines - kept_cosines[near], cosines - kept_cosines[near]) >= square(DIRECTIONS_MERGE_DISTANCE)) near++;
        track *duplicate = all->tracks + near;
        if (near == kept) {
            if (duplicate != t) *duplicate = *t;
            kept_cosines[kept++] = cosines;
            continue;
        }
        if (t->id >= 0 && duplicate->id >= 0) duplicate->absorbed = t->id > duplicate->id ? t->id : duplicate->id;
        if (t->id >= 0 && (duplicate->id < 0 || t->id < duplicate->id)) duplicate->id = t->id;
        duplicate->energy += t->energy;
        duplicate->existence = larger(duplicate->existence, t->existence);
        if (!duplicate->has_bearing) duplicate->has_bearing = t->has_bearing, duplicate->bearing = t->bearing;
    }
    all->count = kept;
}

INLINE float precedence(const track *t) { return t->dominance * t->existence * t->confidence; }

STAGE void rank(tracker *all, const search *s, const float *curves, float bandwidth_khz, const fcc_tuning *tuning) {
    track *tracks = all->tracks;
    float gains[FCC_MAX_TRACKS + FCC_MAX_PEAKS], most = 0, total = 1e-30f;
    for (size_t n = 0; bandwidth_khz > 0 && n < all->count; n++) {
        quad cosines = cosines_of(tracks + n);
        delays_at(s, (point){cosines, tracks[n].inverse_distance}, s->delays);
        float power = larger(score(s, curves), 0) / larger(length_of(cosines), 1);
        tracks[n].height = power;
        most = larger(gains[n] = tuning->model.dominance_gain * sqrtf(bandwidth_khz) * square(power), most);
    }
    for (size_t n = 0; n < all->count; n++) total += tracks[n].dominance *= bandwidth_khz > 0 ? expf(larger(gains[n] - most, -80)) : 1;
    float least = expf(DIRECTIONS_MIN_LOG_DOMINANCE);
    for (size_t n = 0; n < all->count; n++) {
        tracks[n].dominance = larger(tracks[n].dominance / total, least);
        if (tracks[n].existence > 0.5f) tracks[n].absence = 0;
        for (track *t = tracks + n; t > tracks && precedence(t) > precedence(t - 1); t--) {
            track later = t[-1];
            t[-1] = *t, *t = later;
        }
    }
    prune(all);
}

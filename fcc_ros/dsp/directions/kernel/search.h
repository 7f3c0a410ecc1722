/* The peaks of one step's curves. search.py does the same. */
#pragma once

#include "arena.h"
#include "directions.h"
#include "vector.h"

enum { UPSAMPLING = FCC_UPSAMPLING };

typedef struct { quad cosines; float inverse_distance; } point;

typedef struct {
    fcc_geometry config;
    quad measured, preconditioner;
    size_t groups, lags, blocks, width, stride; /* a fine curve has `width` values, in a row of `stride` */
    size_t searched_blocks;
    int32_t *members;
    quad *filter, *slopes, *jacobian;
    float *grid, *positions;
    uint16_t *indices; /* (blocks, groups, LANES); the last point repeats where they run out */
    float *merged, *shares; /* (groups, lags), and each group's share of the pairs in use */
    float *fine;            /* (groups, stride) */
    float *mirrored, *psf;   /* the autocorrelation on both sides of lag 0, and upsampled */
    float *integral;          /* (lags): its integral from lag 0 */
    float *delays, *nearby;   /* (groups), fine lags */
    float *gradients, *bends; /* (groups): of the curves at `delays` */
} search;

static void lay_out_search(search *s, const fcc_geometry *c, arena *memory) {
    size_t groups = (size_t)c->groups, lags = (size_t)c->lags, taps = (size_t)DIRECTIONS_TAPS;
    s->config = *c;
    s->groups = groups, s->lags = lags;
    s->blocks = round_up((size_t)c->points, LANES) / LANES;
    s->width = fcc_fine_width(c);
    s->stride = round_up(s->width, LANES);
    s->members = take(memory, (size_t)c->pairs, sizeof(int32_t));
    s->filter = take(memory, taps, sizeof(quad));
    s->slopes = take(memory, groups, sizeof(quad));
    s->jacobian = take(memory, groups, sizeof(quad));
    s->grid = take(memory, 3 * (size_t)c->points, sizeof(float));
    s->positions = take(memory, 3 * (size_t)c->mics, sizeof(float));
    s->indices = take(memory, s->blocks * LANES * groups, sizeof(uint16_t));
    s->merged = take(memory, groups * lags, sizeof(float));
    s->fine = take(memory, groups * s->stride, sizeof(float));
    s->mirrored = take(memory, 2 * lags - 1, sizeof(float));
    s->psf = take(memory, (2 * lags - taps) * UPSAMPLING + LANES, sizeof(float));
    s->integral = take(memory, lags, sizeof(float));
    float **rows[] = {&s->shares, &s->delays, &s->nearby, &s->gradients, &s->bends};
    for (size_t n = 0; n < sizeof rows / sizeof *rows; n++) *rows[n] = take(memory, groups, sizeof(float));
}

static void search_prepare(search *s, const fcc_tables *t) {
    const fcc_geometry *c = &s->config;
    memcpy(s->members, t->members, (size_t)c->pairs * sizeof(int32_t));
    memcpy(s->filter, t->filter, (size_t)DIRECTIONS_TAPS * sizeof(quad));
    memcpy(s->slopes, t->slopes, s->groups * sizeof(quad));
    memcpy(s->grid, t->grid, 3 * (size_t)c->points * sizeof(float));
    if (c->mics) memcpy(s->positions, t->positions, 3 * (size_t)c->mics * sizeof(float));
    for (size_t n = 0, last = (size_t)c->points - 1; n < s->blocks * LANES; n++)
        for (size_t group = 0; group < s->groups; group++)
            s->indices[(n / LANES * s->groups + group) * LANES + n % LANES] = t->indices[(n < last ? n : last) * s->groups + group];
    for (int32_t axis = 0; axis < c->dimensions; axis++) s->measured[axis] = 1, s->preconditioner[axis] = 1 / c->sensitivity[axis];
}

/* Four lags at once, which keeps four sums in flight. */
STAGE void upsample(const search *s, float *to, const float *from, size_t count) {
    size_t taps = (size_t)DIRECTIONS_TAPS, ends = count - taps + 1, lag = 0;
    for (; lag + 4 <= ends; lag += 4) {
        quad sums[4] = {{0}};
        for (size_t tap = 0; tap < taps; tap++) {
            UNROLL for (size_t k = 0; k < 4; k++) sums[k] += s->filter[tap] * from[lag + k + tap];
        }
        UNROLL for (size_t k = 0; k < 4; k++) store_quad(to + (lag + k) * UPSAMPLING, sums[k]);
    }
    for (; lag < ends; lag++) {
        quad sum = {0};
        for (size_t tap = 0; tap < taps; tap++) sum += s->filter[tap] * from[lag + tap];
        store_quad(to + lag * UPSAMPLING, sum);
    }
}

INLINE const fcc_record *record_at(const search *s, const void *records, size_t pair) {
    return (const fcc_record *)((const char *)records + pair * fcc_record_size(s->lags));
}

INLINE const float *curve_of(const search *s, const fcc_record *record, size_t curve) {
    return (const float *)(record + 1) + curve * s->lags;
}

/* Averages one curve of the records into `fine`, each by its weight. Returns the weightiest, or NULL. */
STAGE const fcc_record *load_curves(const search *s, const void *records, size_t curve) {
    const fcc_record *in_use = NULL;
    size_t lags = s->lags, pairs = (size_t)s->config.pairs;
    float total = 0;
    for (size_t pair = 0; pair < pairs; pair++) total += larger(record_at(s, records, pair)->weight, 0);
    memset(s->merged, 0, s->groups * lags * sizeof(float));
    memset(s->shares, 0, s->groups * sizeof(float));
    for (size_t pair = 0; pair < pairs; pair++) {
        const fcc_record *record = record_at(s, records, pair);
        if (!(record->weight > 0)) continue;
        int32_t member = s->members[pair];
        size_t group = (size_t)(member < 0 ? -member : member) - 1;
        const float *restrict from = curve_of(s, record, curve);
        float *restrict to = s->merged + group * lags;
        float share = record->weight / total;
        s->shares[group] += share;
        if (member > 0) for (size_t lag = 0; lag < lags; lag++) to[lag] += share * from[lag];
        else for (size_t lag = 0; lag < lags; lag++) to[lag] += share * from[lags - 1 - lag];
        if (!in_use || record->weight >= in_use->weight) in_use = record;
    }
    for (size_t group = 0; group < s->groups; group++) upsample(s, s->fine + group * s->stride, s->merged + group * lags, lags);
    return in_use;
}

STAGE void load_psf(const search *s, const float *autocorrelation) {
    size_t lags = s->lags;
    for (size_t lag = 0; lag < lags; lag++) s->mirrored[lags - 1 + lag] = autocorrelation[lag];
    for (size_t lag = 1; lag < lags; lag++) s->mirrored[lags - 1 - lag] = autocorrelation[lag];
    upsample(s, s->psf, s->mirrored, 2 * lags - 1);
    float sum = 0;
    for (size_t lag = 1; lag < lags; lag++) s->integral[lag] = sum += (autocorrelation[lag - 1] + autocorrelation[lag]) / 2;
}

INLINE int is_electrical(const search *s, quad cosines) { return s->config.zero_is_electrical && dot3(cosines, cosines) == 0; }

/* Adds the direction cosine that the array cannot measure, on one side. */
INLINE quad unfold(const search *s, quad cosines, float side) {
    if (s->config.dimensions == 3) return cosines;
    quad blind = s->config.dimensions == 2 ? (quad){0, 0, 1} : (quad){0, 1};
    return cosines + blind * (side * sqrtf(larger(1 - dot3(cosines, cosines), 0)));
}

INLINE quad lift(const search *s, quad cosines, float side) {
    quad unfolded = unfold(s, cosines, side);
    return unfolded / sqrtf(dot3(unfolded, unfolded) + 1e-30f);
}

INLINE quad position_of(const search *s, size_t mic) {
    return (quad){s->positions[3 * mic], s->positions[3 * mic + 1], s->positions[3 * mic + 2]};
}

INLINE float advance_round_sphere(quad position, quad direction, float radius) {
    float distance = sqrtf(dot3(position, position)), height = fmaxf(distance, radius);
    float cosine = clamp(dot3(position, direction) / distance, -1, 1), sine = radius / height;
    float horizon = -sqrtf(1 - sine * sine);
    return cosine >= horizon ? height * cosine : height * horizon - radius * (acosf(cosine) - acosf(horizon));
}

INLINE float advance_from_near(quad position, quad direction, float inverse_distance) {
    float difference = 2 * dot3(position, direction) - inverse_distance * dot3(position, position);
    return difference / (1 + sqrtf(larger(1 - inverse_distance * difference, 0)));
}

INLINE int is_curved(const search *s, point at) { return s->config.sphere_radius > 0 || at.inverse_distance > 0; }

static void curved_delays(const search *s, point at, float *to) {
    size_t mics = (size_t)s->config.mics;
    float path_advances[FCC_MAX_MICS], stretch = is_electrical(s, at.cosines) ? 0 : larger(length_of(at.cosines), 1);
    quad direction = lift(s, at.cosines, 1);
    for (size_t mic = 0; mic < mics; mic++)
        path_advances[mic] = at.inverse_distance > 0 ? advance_from_near(position_of(s, mic), direction, at.inverse_distance)
                                                     : advance_round_sphere(position_of(s, mic), direction, s->config.sphere_radius);
    for (size_t a = 0; a < mics; a++)
        for (size_t b = a + 1; b < mics; b++) *to++ = stretch * (path_advances[b] - path_advances[a]);
}

INLINE void delays_at(const search *s, point at, float *to) {
    if (is_curved(s, at)) curved_delays(s, at, to);
    else for (size_t group = 0; group < s->groups; group++) to[group] = dot3(s->slopes[group], at.cosines);
}

/* The sum of `curves` at `delays`, each from a parabola through the three nearest fine lags. */
INLINE float score(const search *s, const float *curves) {
    float sum = 0, centre = (float)(s->width / 2), last = (float)(s->width - 2);
    for (size_t group = 0; group < s->groups; group++, curves += s->stride) {
        float lag = clamp(centre + s->delays[group], 1, last);
        int32_t nearest = (int32_t)(lag + 0.5f);
        const float *at = curves + nearest;
        float shift = lag - (float)nearest, slope = (at[1] - at[-1]) / 2, bend = 2 * at[0] - at[1] - at[-1];
        sum += at[0] + shift * (slope - shift * bend / 2);
        s->gradients[group] = slope - shift * bend;
        s->bends[group] = bend;
    }
    return sum;
}

INLINE vec gather(const float *curve, const uint16_t *indices) {
#if LANES == 8
    return _mm256_i32gather_ps(curve, _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)indices)), 4);
#else
    return (vec){curve[indices[0]], curve[indices[1]], curve[indices[2]], curve[indices[3]]};
#endif
}

STAGE quad best_grid_point(const search *s) {
    vec best = splat(-INFINITY), where = {0}, points;
    for (size_t lane = 0; lane < LANES; lane++) points[lane] = (float)lane;
    const uint16_t *indices = s->indices;
    for (size_t block = 0; block < s->searched_blocks; block++, points += LANES) {
        vec sum = {0};
        for (size_t group = 0; group < s->groups; group++, indices += LANES) sum += gather(s->fine + group * s->stride, indices);
        where = choose(sum > best, points, where);
        best = vmax(sum, best);
    }
    float first = -max_lanes(choose(best == max_lanes(best), -where, splat(-INFINITY)))[0];
    const float *at = s->grid + 3 * (size_t)clamp(first, 0, (float)(s->config.points - 1));
    return (quad){at[0], at[1], at[2]};
}

/* Projects cosines onto the possible ones, mainly along the axes that are measured worst. */
INLINE quad confine(const search *s, quad cosines) {
    float length = sqrtf(dot3(cosines, cosines)) + 1e-9f;
    float wanted = clamp(length, s->config.dimensions == 3, s->config.stretch);
    if (wanted == length) return cosines;
    quad scaled = s->preconditioner * cosines;
    cosines += scaled * ((wanted - length) * length / (dot3(scaled, cosines) + 1e-30f));
    return cosines * (wanted / (sqrtf(dot3(cosines, cosines)) + 1e-9f));
}

static void differentiate(const search *s, point at) {
    float step = DIRECTIONS_JACOBIAN_STEP;
    for (int32_t axis = 0; axis < s->config.dimensions; axis++) {
        point moved = at;
        moved.cosines[axis] += step;
        curved_delays(s, moved, s->nearby);
        for (size_t group = 0; group < s->groups; group++) s->jacobian[group][axis] = (s->nearby[group] - s->delays[group]) / step;
    }
}

/* Newton steps up the score, each along the gradient. One that does not rise is halved. */
STAGE point refine(const search *s, point at, float *power) {
    const quad *jacobian = is_curved(s, at) ? s->jacobian : s->slopes;
    delays_at(s, at, s->delays);
    float best = score(s, s->fine);
    quad move = {0};
    for (int32_t step = 0, moved = 1; step < DIRECTIONS_NEWTON_STEPS; step++) {
        if (moved) {
            if (is_curved(s, at)) differentiate(s, at);
            quad gradient = {0};
            for (size_t group = 0; group < s->groups; group++) gradient += s->gradients[group] * jacobian[group];
            move = gradient * s->preconditioner;
            float bend = 0, rise = dot3(move, gradient);
            for (size_t group = 0; group < s->groups; group++) {
                float along = dot3(jacobian[group], move);
                bend += s->bends[group] * along * along;
            }
            /* No step is longer than the grid's spacing. */
            float least = rise * sqrtf(dot3(move, move)) / s->config.spacing;
            move *= rise / ((bend > least ? bend : least) + 1e-30f);
        }
        point next = {confine(s, at.cosines + move), at.inverse_distance};
        if (dot3(next.cosines - at.cosines, next.cosines - at.cosines) < DIRECTIONS_NEWTON_TOLERANCE * DIRECTIONS_NEWTON_TOLERANCE) break;
        delays_at(s, next, s->delays);
        float there = score(s, s->fine);
        moved = there > best;
        if (moved) at = next, best = there;
        else move /= 2;
    }
    *power = best;
    return at;
}

INLINE void keep_if_higher(const search *s, point tried, point *best, float *power) {
    delays_at(s, tried, s->delays);
    float there = score(s, s->fine);
    if (there > *power) *best = tried, *power = there;
}

/* The best near source that a plane wave's peak may be a part of. */
STAGE point find_near(const search *s, quad cosines, float *power) {
    float nearest = s->config.nearest, step = nearest / DIRECTIONS_NEAR_DISTANCES;
    point best = {cosines, 0};
    quad direction = lift(s, cosines, 1);
    *power = -INFINITY;
    for (int32_t steps = 1; steps <= DIRECTIONS_NEAR_DISTANCES; steps++)
        for (size_t view = 0; view <= (size_t)s->config.mics; view++) {
            float inverse = step * (float)steps;
            quad place = view ? direction + inverse * DIRECTIONS_NEAR_VIEWPOINT * position_of(s, view - 1) : direction;
            float length = length_of(place) + 1e-30f;
            keep_if_higher(s, (point){place / length * s->measured, smaller(inverse / length, nearest)}, &best, power);
        }
    best = refine(s, best, power);
    for (int32_t round = 0; round < DIRECTIONS_NEAR_ROUNDS; round++) {
        point from = best;
        step /= 2;
        keep_if_higher(s, (point){from.cosines, larger(from.inverse_distance - step, 0)}, &best, power);
        keep_if_higher(s, (point){from.cosines, smaller(from.inverse_distance + step, nearest)}, &best, power);
        best = refine(s, best, power);
    }
    return best;
}

/* The highest peak. An electrical one lies at exactly zero. Leaves `delays` at that peak. */
static point find_peak(const search *s, float *power) {
    point at = refine(s, (point){best_grid_point(s), 0}, power);
    if (s->config.nearest > 0 && *power > 0) {
        float near_power;
        point near = find_near(s, at.cosines, &near_power);
        if (near_power > DIRECTIONS_NEAR_MARGIN * *power) at = near, *power = near_power;
    }
    float at_zero = 0;
    for (size_t group = 0; group < s->groups; group++) at_zero += s->fine[group * s->stride + s->width / 2];
    float shortfall = DIRECTIONS_ZERO_DELAY_TOLERANCE * larger(1 - *power, DIRECTIONS_ZERO_DELAY_TOLERANCE);
    if (s->config.zero_is_electrical && at_zero >= (1 - shortfall) * *power) at = (point){{0}, 0}, *power = at_zero;
    delays_at(s, at, s->delays);
    return at;
}

/* Subtracts a peak of this height at `delays`. */
STAGE void subtract_peak(const search *s, float power) {
    float half = (float)(s->width / 2), psf_centre = (float)((2 * s->lags - (size_t)DIRECTIONS_TAPS) * UPSAMPLING / 2);
    for (size_t group = 0; group < s->groups; group++) {
        float start = psf_centre - half - clamp(s->delays[group], -half, half), scale = power * s->shares[group];
        size_t whole = (size_t)start;
        float later = scale * (start - (float)whole), earlier = scale - later, *curve = s->fine + group * s->stride;
        const float *psf = s->psf + whole;
        for (size_t n = 0; n < s->stride; n += LANES)
            store(curve + n, load(curve + n) - earlier * load(psf + n) - later * load(psf + n + 1));
    }
}

INLINE float integral_to(const search *s, float fine_lag) {
    float lag = clamp(fabsf(fine_lag) / UPSAMPLING, 0, (float)(s->lags - 2));
    const float *at = s->integral + (size_t)lag;
    return copysignf(1, fine_lag) * (at[0] + (lag - (float)(size_t)lag) * (at[1] - at[0]));
}

/* The score that a diffuse field would give at `delays`. */
static float diffuse_score(const search *s) {
    float sum = 0;
    for (size_t group = 0; group < s->groups; group++) {
        float delay = s->delays[group], largest = s->slopes[group][3];
        sum += s->shares[group] * (integral_to(s, delay + largest) - integral_to(s, delay - largest)) / largest;
    }
    return sum * UPSAMPLING / 2;
}

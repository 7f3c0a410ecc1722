/* Built for the baseline instruction set alone: its vectors are quads. */
#define FCC_QUADS_ONLY
#include "search.h"

#include "simd.h"
#include "variants.h"

/* Refinement ends at a step of about 0.03 degrees, or after this many moves. */
#define FINEST_STEP 5e-4f
enum { MOST_MOVES = 40 };

static void upsample(const fcc_search *s, float scale) {
    quad taps[FCC_TAPS];
    for (size_t tap = 0; tap < FCC_TAPS; tap++) taps[tap] = load_quad(s->filter + 4 * tap) * scale;
    float *to = s->fine;
    for (size_t group = 0; group < s->groups; group++) {
        const float *curve = s->merged + group * s->lags;
        for (size_t lag = 0; lag + FCC_TAPS <= s->lags; lag++, to += FCC_UPSAMPLING) {
            quad sum = {0};
            UNROLL for (size_t tap = 0; tap < FCC_TAPS; tap++) sum += taps[tap] * curve[lag + tap];
            store_quad(to, sum);
        }
    }
}

static float fcc_merge(const fcc_search *s, const void *records, size_t curve) {
    size_t lags = s->lags, used = 0;
    float weight = 0;
    memset(s->merged, 0, s->groups * lags * sizeof(float));
    memset(s->sizes, 0, s->groups * sizeof(float));
    for (size_t pair = 0; pair < s->pairs; pair++) {
        const fcc_record *record = (const fcc_record *)((const char *)records + pair * fcc_record_size(lags));
        if (!(record->weight > 0)) continue;
        int32_t member = s->members[pair];
        const float *restrict from = (const float *)(record + 1) + curve * lags;
        size_t group = (size_t)(member < 0 ? -member : member) - 1;
        float *restrict to = s->merged + group * lags;
        s->sizes[group]++;
        if (member > 0) for (size_t lag = 0; lag < lags; lag++) to[lag] += from[lag];
        else for (size_t lag = 0; lag < lags; lag++) to[lag] += from[lags - 1 - lag];
        weight = record->weight;
        used++;
    }
    upsample(s, used ? 1 / (float)used : 0);
    return weight;
}

static size_t best_grid_point(const fcc_search *s) {
    size_t width = fcc_fine_lags(s->lags), groups = s->groups, best = 0;
    float best_score = -INFINITY;
    for (size_t point = 0; point < s->points; point += 4) {
        /* Four sums at once hide the latency of each. The last point repeats where they run out. */
        const uint16_t *indices[4];
        float scores[4] = {0};
        UNROLL for (size_t k = 0; k < 4; k++)
            indices[k] = s->indices + (point + k < s->points ? point + k : s->points - 1) * groups;
        const float *curve = s->fine;
        for (size_t group = 0; group < groups; group++, curve += width) {
            UNROLL for (size_t k = 0; k < 4; k++) scores[k] += curve[indices[k][group]];
        }
        UNROLL for (size_t k = 0; k < 4; k++)
            if (scores[k] > best_score) best_score = scores[k], best = point + k;
    }
    return best;
}

/* The scores of four unit vectors, each from a parabola through the three nearest fine lags. */
static vec score(const fcc_search *s, const vec direction[3], vec offset) {
    size_t width = fcc_fine_lags(s->lags);
    vec sum = {0}, centre = offset + (float)(width / 2), last = splat((float)(width - 3));
    for (size_t group = 0; group < s->groups; group++) {
        const float *slope = s->slopes + 3 * group, *curve = s->fine + group * width;
        vec lag = centre + slope[0] * direction[0] + slope[1] * direction[1] + slope[2] * direction[2];
        ivec nearest = __builtin_convertvector(vmin(vmax(lag + 0.5f, splat(1)), last), ivec);
        vec shift = lag - __builtin_convertvector(nearest, vec), rows[4];
        UNROLL for (size_t k = 0; k < 4; k++) rows[k] = load(curve + nearest[k] - 1);
        transpose(rows);
        sum += rows[1] + 0.5f * shift * (rows[2] - rows[0] + shift * (rows[0] + rows[2] - 2 * rows[1]));
    }
    return sum;
}

static void cross(const float *a, const float *b, float *to) {
    for (size_t k = 0; k < 3; k++) to[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

/* Two unit vectors across `at`: around the pole and toward it, or any two at the pole itself. */
static void tangents(const float *pole, const float *at, float *around, float *toward) {
    static const float axes[2][3] = {{1, 0, 0}, {0, 1, 0}};
    cross(pole, at, around);
    if (around[0] * around[0] + around[1] * around[1] + around[2] * around[2] < 1e-6f)
        cross(axes[fabsf(at[0]) > 0.5f], at, around);
    float scale = 1 / sqrtf(around[0] * around[0] + around[1] * around[1] + around[2] * around[2]);
    for (size_t k = 0; k < 3; k++) around[k] *= scale;
    cross(at, around, toward);
}

/* Moves to the best of four neighbours, and halves the step when none is better or it turns back. */
static float refine(const fcc_search *s, float *at) {
    vec candidates[3] = {splat(at[0]), splat(at[1]), splat(at[2])};
    float best = score(s, candidates, splat(0))[0], step = s->spacing / 2, around[3], toward[3];
    tangents(s->pole, at, around, toward);
    for (int moves = 0, back = -1; step > FINEST_STEP && moves < MOST_MOVES;) {
        for (size_t k = 0; k < 3; k++)
            candidates[k] = at[k] + step * (vec){around[k], -around[k], toward[k], -toward[k]};
        vec scale = rsqrt(candidates[0] * candidates[0] + candidates[1] * candidates[1] + candidates[2] * candidates[2]);
        for (size_t k = 0; k < 3; k++) candidates[k] *= scale;
        vec scores = score(s, candidates, splat(0));
        int winner = -1;
        for (int k = 0; k < 4; k++)
            if (scores[k] > best) best = scores[k], winner = k;
        if (winner < 0 || winner == back) step /= 2;
        if (winner < 0) continue;
        back = winner ^ 1;
        for (size_t k = 0; k < 3; k++) at[k] = candidates[k][winner];
        tangents(s->pole, at, around, toward);
        moves++;
    }
    return best;
}

static fcc_peak fcc_find(const fcc_search *s) {
    fcc_peak peak;
    memcpy(peak.direction, s->grid + 3 * best_grid_point(s), sizeof peak.direction);
    peak.score = refine(s, peak.direction);
    vec at[3] = {splat(peak.direction[0]), splat(peak.direction[1]), splat(peak.direction[2])};
    vec flanks = score(s, at, (vec){-FCC_UPSAMPLING, FCC_UPSAMPLING});
    peak.flank = (flanks[0] + flanks[1]) / 2;
    return peak;
}

static float distance_from(const fcc_search *s, const float *direction, size_t group, size_t lag) {
    const float *slope = s->slopes + 3 * group;
    float centre = (float)(fcc_fine_lags(s->lags) / 2);
    return fabsf((float)lag - centre - slope[0] * direction[0] - slope[1] * direction[1] - slope[2] * direction[2]);
}

static float fcc_take_out(const fcc_search *s, const float direction[3], float share, float reach) {
    size_t width = fcc_fine_lags(s->lags);
    float *lobe = s->lobe, *counts = s->lobe + width, last = (float)(width - 1), used = 0;
    memset(lobe, 0, 2 * width * sizeof(float));
    for (size_t group = 0; group < s->groups; group++) {
        used += s->sizes[group];
        for (size_t lag = 0; lag < width; lag++) {
            float distance = distance_from(s, direction, group, lag);
            if (!(distance < last)) continue;
            lobe[(size_t)(distance + 0.5f)] += s->fine[group * width + lag];
            counts[(size_t)(distance + 0.5f)] += s->sizes[group];
        }
    }
    if (!(lobe[0] > 0)) return 0;
    for (size_t ring = 0; ring < width; ring++)
        lobe[ring] *= share * fminf(fmaxf(2 - 2 * (float)ring / reach, 0), 1) / fmaxf(counts[ring], 1);
    for (size_t group = 0; group < s->groups; group++)
        for (size_t lag = 0; lag < width; lag++) {
            float distance = distance_from(s, direction, group, lag);
            if (!(distance < last)) continue;
            size_t ring = (size_t)distance;
            float height = lobe[ring] + (distance - (float)ring) * (lobe[ring + 1] - lobe[ring]);
            s->fine[group * width + lag] -= s->sizes[group] * height;
        }
    return lobe[0] * used;
}

const search_variant FCC_THIS_VARIANT = {fcc_merge, fcc_find, fcc_take_out};

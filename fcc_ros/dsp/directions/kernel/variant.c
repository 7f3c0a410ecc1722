/* Curves to sources, a whole step. reference.py does the same. Compiled once for each instruction set. */
#include "diagnostics.h"
#include "levels.h"
#include "variants.h"
#include "zone.h"

struct fcc_finder {
    search search;
    tracker tracker;
    fcc_tuning tuning;
    fcc_diagnostics diagnostics;
    level_meter levels;
    float *background, *curves; /* as search.fine: the steady sound's, and the block's before any peak is taken out */
    fcc_timing timing;          /* what `rates` were computed for */
    rates rates;
    point steady;
    float steady_height, last_tone;
};

static void lay_out(fcc_finder *f, const fcc_geometry *geometry, arena *memory) {
    take(memory, 1, sizeof *f);
    lay_out_search(&f->search, geometry, memory);
    f->background = take(memory, f->search.groups * f->search.stride, sizeof(float));
    f->curves = take(memory, f->search.groups * f->search.stride, sizeof(float));
}

static fcc_finder *create(const fcc_geometry *geometry, const fcc_tables *tables) {
    fcc_finder measured;
    arena memory = {NULL, 0};
    lay_out(&measured, geometry, &memory);
    if (!allocate(&memory)) return NULL;
    fcc_finder *f = (fcc_finder *)memory.base;
    lay_out(f, geometry, &memory);
    search_prepare(&f->search, tables);
    return f;
}

static void tune(fcc_finder *f, const fcc_tuning *tuning) {
    f->tuning = *tuning;
    f->search.searched_blocks = round_up((size_t)tuning->points, LANES) / LANES;
    f->timing.interval = 0;
}

/* background.py does the same. */
STAGE void learn_background(fcc_finder *f, float weight) {
    const search *s = &f->search;
    float onset_share = onset_share_of(weight, 0), rate = f->rates.sounds * (1 - onset_share), power;
    for (size_t n = 0; n < s->groups * s->stride; n += LANES)
        store(f->background + n, (1 - rate) * load(f->background + n) + rate * load(f->curves + n));
    if (onset_share >= 0.5f) return;
    memcpy(s->fine, f->background, s->groups * s->stride * sizeof(float));
    f->steady = find_peak(s, &power);
    f->steady_height = smaller(2 * weight / DIRECTIONS_NOISE_WEIGHT, 1) * normalised_height(f->steady.cosines, power, s, &f->tuning.model);
}

STAGE size_t find_peaks(fcc_finder *f, const void *records, peak *peaks) {
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->tuning;
    const fcc_record *record = load_curves(s, records, FCC_BLOCK_CORRELATION);
    float last_tone = f->last_tone;
    f->last_tone = 0;
    if (!record) return 0;
    float onset_share = onset_share_of(record->weight, 0);
    const float *autocorrelation = curve_of(s, record, FCC_AUTOCORRELATION);
    load_psf(s, autocorrelation);
    memcpy(f->curves, s->fine, s->groups * s->stride * sizeof(float));
    size_t count = 0;
    if (onset_share > 0) {
        const fcc_record_tail *tail = (const fcc_record_tail *)curve_of(s, record, FCC_CURVES);
        block sound = describe_block(record->weight, tail->bandwidth, autocorrelation, s->lags, last_tone);
        f->last_tone = sound.alias * onset_share;
        if (f->steady_height > 0) {
            delays_at(s, f->steady, s->delays);
            subtract_peak(s, DIRECTIONS_BACKGROUND_SHARE * f->steady_height);
        }
        for (int32_t n = 0; n < tuning->peaks; n++) {
            float power;
            point at = find_peak(s, &power);
            peak found = measure_peak(at, power, sound, score(s, f->background), s, tuning);
            if (is_electrical(s, at.cosines)) f->diagnostics.electrical += found.energy;
            else if (found.likelihood > DIRECTIONS_MIN_LIKELIHOOD) peaks[count++] = found;
            subtract_peak(s, power);
        }
        add_diagnostics(&f->diagnostics, s, records, count ? peaks : NULL, onset_share * f->timing.interval);
    }
    learn_background(f, record->weight);
    return count;
}

static float confidence_of(const track *t, const search *s) {
    gaussian state = merge(t->modes, (float[]){1 - t->moving, t->moving}, 2);
    float variance = larger(state.covariance[0][0] + state.covariance[1][1] + state.covariance[2][2], 1e-12f);
    quad off = t->bearing - state.mean;
    if (t->has_bearing) variance += larger(dot3(off, off) - t->bearing[3], 0);
    if (s->config.dimensions == 1) variance /= larger(1 - square(state.mean[0]), sqrtf(variance));
    return t->confidence / (1 + variance / square(DIRECTIONS_TRACK_CONFIDENCE_WIDTH));
}

INLINE void write_vector(float to[3], quad from) { to[0] = from[0], to[1] = from[1], to[2] = from[2]; }

STAGE size_t confirm(fcc_finder *f, quad up, const fcc_turn *rotation, fcc_track *confirmed) {
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->tuning;
    track *tracks = f->tracker.tracks, *end = tracks + f->tracker.count;
    size_t count = 0;
    for (track *t = tracks; t < end; t++) {
        if (!(t->existence > (t->id < 0 ? 0.5f : tuning->least_existence))) continue;
        quad cosines = unfold(s, cosines_of(t), t->side);
        cosines += cross(up, cosines) * (t->modes[1].mean[3] * t->moving * f->timing.latency);
        if (rotation) cosines = transformed(rotation->to_stamp, cosines);
        quad direction = resolve(tuning, s, cosines * s->measured, &t->side);
        float confidence = confidence_of(t, s);
        if (!(dot3(direction, direction) > 0.5f && confidence >= 0)) continue; /* absurd curves may leave neither */
        confirmed[count] = (fcc_track){t->id < 0 ? -1 - (int32_t)(t - tracks) : t->id, t->absorbed, t->existence > 0.5f, t->has_bearing,
                                       {0}, confidence, level_db(t), t->inverse_distance * s->config.per_metre, t->energy, t->height};
        write_vector(confirmed[count++].direction, direction);
    }
    return count;
}

static size_t step(fcc_finder *f, const void *records, fcc_timing timing, const fcc_turn *rotation, fcc_track confirmed[FCC_MAX_TRACKS]) {
    uintptr_t mode = flush_denormals();
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->tuning;
    const fcc_model *model = &tuning->model;
    if (timing.elapsed != f->timing.elapsed || timing.interval != f->timing.interval)
        f->rates = (rates){expf(-timing.elapsed / DIRECTIONS_LIFETIME), -expm1f(-timing.interval / DIRECTIONS_BACKGROUND_TIME),
                           -expm1f(-timing.interval / DIRECTIONS_BIRTH_INTERVAL), timing.interval / DIRECTIONS_DETECTION_INTERVAL};
    f->timing = timing;
    quad up = rotation ? vector_at(rotation->up) : transformed(s->config.axes, (quad){0, 0, 1});
    peak peaks[FCC_MAX_PEAKS];

    predict(&f->tracker, timing.elapsed, f->rates.survival, up, rotation, s, model);
    f->diagnostics.electrical *= expf(-timing.elapsed / DIRECTIONS_ELECTRICAL_TIME);
    size_t count = find_peaks(f, records, peaks);
    update(&f->tracker, peaks, count, f->rates, s, tuning);
    rank(&f->tracker, s, f->curves, count ? peaks[0].bandwidth_khz * peaks[0].tone_discount : 0, tuning);
    const fcc_record_tail *tail = (const fcc_record_tail *)curve_of(s, records, FCC_CURVES);
    update_levels(&f->levels, &f->tracker, tail, timing.elapsed, expf(-timing.elapsed / DIRECTIONS_LEVEL_RATIO_TIME));
    count = confirm(f, up, rotation, confirmed);
    set_float_mode(mode);
    return count;
}

static size_t bearings(const fcc_finder *f, fcc_bearing found[FCC_MAX_TRACKS]) {
    size_t count = 0;
    float side;
    for (const track *t = f->tracker.tracks; t < f->tracker.tracks + f->tracker.count; t++) {
        if (t->id < 0 || !t->has_bearing) continue;
        found[count] = (fcc_bearing){.id = t->id, .variance = t->bearing[3]};
        write_vector(found[count++].direction, resolve(&f->tuning, &f->search, t->bearing * COSINES, &side));
    }
    return count;
}

static size_t averaged_peaks(fcc_finder *f, const void *records, float directions[FCC_MAX_PEAKS][3]) {
    uintptr_t mode = flush_denormals();
    const search *s = &f->search;
    size_t count = 0;
    load_curves(s, records, FCC_CORRELATION);
    for (int32_t n = 0; n < f->tuning.peaks; n++) {
        float power, side;
        quad cosines = find_peak(s, &power).cosines, direction = resolve(&f->tuning, s, cosines, &side);
        subtract_peak(s, power);
        if (power > 0 && !is_electrical(s, cosines) && dot3(direction, direction) > 0.5f) write_vector(directions[count++], direction);
    }
    set_float_mode(mode);
    return count;
}

static void set_id(fcc_finder *f, size_t index, int32_t id) { f->tracker.tracks[index].id = id; }

static fcc_diagnostics diagnostics(const fcc_finder *f) {
    fcc_diagnostics seen = f->diagnostics;
    float side;
    write_vector(seen.steady_direction, resolve(&f->tuning, &f->search, f->steady.cosines, &side));
    if (!is_electrical(&f->search, f->steady.cosines)) seen.steady_height = f->steady_height;
    return seen;
}

const fcc_directions FCC_THIS_VARIANT = {create, tune, step, bearings, averaged_peaks, set_id, diagnostics};

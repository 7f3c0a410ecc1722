/* Curves to sources, a whole step. reference.py does the same. Compiled once for each instruction set. */
#include "symptoms.h"
#include "tracker.h"
#include "variants.h"
#include "zone.h"

struct fcc_finder {
    search search;
    tracker tracker;
    zone zone;
    fcc_symptoms symptoms;
    float *background, *curves; /* as search.fine: the steady sound's, and the block's before any lobe is taken out */
    fcc_timing timing;          /* what `rates` were computed for */
    rates rates;
    quad steady_place;
    float steady_clarity, last_tone;
    int32_t next_id;
};

static void lay_out(fcc_finder *f, const fcc_geometry *geometry, arena *memory) {
    take(memory, 1, sizeof *f);
    lay_out_search(&f->search, geometry, memory);
    f->background = take(memory, f->search.groups * f->search.stride, sizeof(float));
    f->curves = take(memory, f->search.groups * f->search.stride, sizeof(float));
}

static fcc_finder *create(const fcc_geometry *geometry, const fcc_tables *tables, int32_t first_id) {
    fcc_finder measured;
    arena memory = {NULL, 0};
    lay_out(&measured, geometry, &memory);
    if (!allocate(&memory)) return NULL;
    fcc_finder *f = (fcc_finder *)memory.base;
    lay_out(f, geometry, &memory);
    search_prepare(&f->search, tables);
    f->next_id = first_id;
    return f;
}

static void tune(fcc_finder *f, const fcc_tuning *tuning, const float *sectors, size_t count) {
    f->zone.tuning = *tuning;
    f->zone.sector_count = count;
    if (count) memcpy(f->zone.sectors, sectors, count * sizeof *f->zone.sectors);
    f->timing.interval = 0;
}

/* background.py does the same. */
STAGE void learn_background(fcc_finder *f, float weight) {
    const search *s = &f->search;
    const fcc_model *model = &f->zone.tuning.model;
    float novelty = novelty_of(weight, model, 0), rate = f->rates.sounds * (1 - novelty), height;
    for (size_t n = 0; n < s->groups * s->stride; n += LANES)
        store(f->background + n, (1 - rate) * load(f->background + n) + rate * load(f->curves + n));
    if (novelty >= 0.5f) return;
    memcpy(s->fine, f->background, s->groups * s->stride * sizeof(float));
    f->steady_place = find_peak(s, model->pull, &height);
    f->steady_clarity = smaller(2 * weight / model->chance_weight, 1) * clarity_of(f->steady_place, height, s, model);
}

STAGE size_t find_lobes(fcc_finder *f, const void *records, lobe *lobes) {
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->zone.tuning;
    const fcc_record *record = load_curves(s, records, FCC_BLOCK_CORRELATION);
    float last_tone = f->last_tone;
    f->last_tone = 0;
    if (!record) return 0;
    float novelty = novelty_of(record->weight, &tuning->model, 0);
    const float *autocorrelation = curve_of(s, record, FCC_AUTOCORRELATION);
    load_lobe(s, autocorrelation);
    memcpy(f->curves, s->fine, s->groups * s->stride * sizeof(float));
    size_t count = 0;
    if (novelty > 0) {
        const fcc_record_tail *tail = (const fcc_record_tail *)curve_of(s, record, FCC_CURVES);
        block sound = describe_block(record->weight, tail->bandwidth, autocorrelation, s->lags, last_tone, tuning->negligible);
        f->last_tone = sound.alias * novelty;
        if (f->steady_clarity > 0) {
            delays_at(s, f->steady_place, s->delays);
            take_out(s, tuning->model.pull * f->steady_clarity);
        }
        for (int32_t peak = 0; peak < tuning->peaks; peak++) {
            float height;
            quad place = find_peak(s, tuning->model.pull, &height);
            lobe found = weigh_lobe(place, height, sound, score(s, f->background), s, tuning);
            if (is_electrical(s, place)) f->symptoms.electrical += found.energy;
            else if (found.likelihood > square(tuning->negligible)) lobes[count++] = found;
            take_out(s, height);
        }
        add_symptoms(&f->symptoms, s, records, count ? lobes : NULL, novelty * f->timing.interval, tuning->symptom_memory);
    }
    learn_background(f, record->weight);
    return count;
}

static float confidence_of(const track *t, const search *s, const fcc_model *model) {
    gaussian state = merge(t->modes, (float[]){1 - t->moving, t->moving}, 2);
    float variance = larger(state.covariance[0][0] + state.covariance[1][1] + state.covariance[2][2], 1e-12f);
    quad off = t->bearing - state.mean;
    if (t->has_bearing) variance += larger(dot3(off, off) - t->bearing[3], 0);
    if (s->config.dimensions == 1) variance /= larger(1 - square(state.mean[0]), sqrtf(variance));
    return t->confidence / (1 + variance / square(model->separation / 2));
}

INLINE void write_vector(float to[3], quad from) { to[0] = from[0], to[1] = from[1], to[2] = from[2]; }

static int is_mirrored(quad level, quad other, float separation) {
    float length = length_of(level), other_length = length_of(other);
    return length_of(cross(level, other)) < sinf(separation) * larger(length, other_length) &&
           dot3(level, other) > cosf(2 * separation) * length * other_length;
}

STAGE size_t report(fcc_finder *f, quad up, const fcc_turn *rotation, fcc_source *sources) {
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->zone.tuning;
    track *tracks = f->tracker.tracks, *end = tracks + f->tracker.count;
    quad vertical = s->config.dimensions > 1 ? combined(s->config.axes, up) : (quad){0}, taken[MOST_TRACKS];
    float least_energy = 0, side;
    for (const track *t = tracks; t < end; t++)
        if (t->existence > 0.5f) least_energy = larger(tuning->model.echo_share * t->energy, least_energy);
    size_t count = 0, seen = 0;
    for (track *t = tracks; t < end; t++) {
        if (!(t->existence > 0.5f) || (seen && t->energy < least_energy)) continue;
        quad place = unfold(s, place_of(t), t->side);
        place += cross(up, place) * (t->modes[1].mean[3] * t->moving * f->timing.latency);
        if (rotation) place = transformed(rotation->to_stamp, place);
        quad direction = resolve(&f->zone, s, place * s->measured, &t->side);
        if (!(dot3(direction, direction) > 0.5f)) continue; /* absurd curves may leave none */
        quad level = direction - vertical * dot3(vertical, direction);
        size_t apart = 0;
        while (apart < seen && !is_mirrored(level, taken[apart], tuning->model.separation)) apart++;
        if (apart < seen) continue;
        taken[seen++] = level;
        if (count == (size_t)tuning->max_sources || !confine_to_zone(&f->zone, &direction)) continue;
        float confidence = confidence_of(t, s, &tuning->model);
        if (!(confidence >= tuning->min_confidence)) continue;
        if (t->id < 0) t->id = f->next_id, f->next_id = f->next_id < INT32_MAX ? f->next_id + 1 : 0;
        fcc_source *source = sources + count++;
        *source = (fcc_source){.id = t->id, .has_bearing = t->has_bearing, .confidence = confidence, .variance = t->bearing[3]};
        write_vector(source->direction, direction);
        if (t->has_bearing) write_vector(source->bearing, resolve(&f->zone, s, t->bearing * PLACE, &side));
    }
    return count;
}

static size_t untrack(fcc_finder *f, const void *records, fcc_source *sources, size_t tracked) {
    const search *s = &f->search;
    size_t count = 0;
    load_curves(s, records, FCC_CORRELATION);
    for (int32_t peak = 0; peak < f->zone.tuning.peaks && count < tracked; peak++) {
        float height, side;
        quad place = find_peak(s, f->zone.tuning.model.pull, &height);
        take_out(s, height);
        if (!(height > 0) || is_electrical(s, place)) continue;
        quad direction = resolve(&f->zone, s, place, &side);
        if (!(dot3(direction, direction) > 0.5f) || !confine_to_zone(&f->zone, &direction)) continue;
        sources[count].id = (int32_t)count, sources[count].has_bearing = 0;
        write_vector(sources[count++].direction, direction);
    }
    return count;
}

static size_t step(fcc_finder *f, const void *records, fcc_timing timing, const fcc_turn *rotation, fcc_source sources[FCC_MAX_SOURCES]) {
    uintptr_t mode = flush_denormals();
    const search *s = &f->search;
    const fcc_tuning *tuning = &f->zone.tuning;
    const fcc_model *model = &tuning->model;
    if (timing.elapsed != f->timing.elapsed || timing.interval != f->timing.interval)
        f->rates = (rates){expf(-timing.elapsed / model->memory), -expm1f(-timing.interval / model->pause),
                           -expm1f(-timing.interval / model->memory), timing.interval / model->pause};
    f->timing = timing;
    quad up = rotation ? vector_at(rotation->up) : transformed(s->config.axes, (quad){0, 0, 1});
    lobe lobes[FCC_MAX_PEAKS];

    predict(&f->tracker, timing.elapsed, f->rates.survival, up, rotation, s, model);
    f->symptoms.electrical *= expf(-timing.elapsed / tuning->symptom_memory);
    size_t count = find_lobes(f, records, lobes);
    update(&f->tracker, lobes, count, f->rates, s, tuning);
    rank(&f->tracker, s, f->curves, count ? lobes[0].bands * lobes[0].fresh : 0, tuning);
    count = report(f, up, rotation, sources);
    if (!tuning->tracking && count) count = untrack(f, records, sources, count);
    set_float_mode(mode);
    return count;
}

static fcc_symptoms symptoms(fcc_finder *f) {
    const search *s = &f->search;
    fcc_symptoms seen = f->symptoms;
    float side;
    quad direction = resolve(&f->zone, s, f->steady_place, &side);
    if (!is_electrical(s, f->steady_place) && confine_to_zone(&f->zone, &direction)) seen.steady_clarity = f->steady_clarity;
    return seen;
}

static int32_t next_id(const fcc_finder *f) { return f->next_id; }

const fcc_directions FCC_THIS_VARIANT = {create, tune, step, symptoms, next_id};

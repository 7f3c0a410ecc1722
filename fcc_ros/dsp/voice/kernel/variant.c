/* The beamformer. Compiled once for each instruction set, with FCC_VARIANT as its name. */
#include "beam.h"
#include "frames.h"
#include "input.h"
#include "output.h"
#include "room.h"
#include "variants.h"

static voice_state *create(const voice_config *config, const float *filters) {
    voice_state *s = allocate_state(config);
    if (!s) return NULL;
    if (s->taps) memcpy(s->filters, filters, (size_t)config->phases * s->taps * sizeof(float));
    frames_prepare(s);
    return s;
}

/* From (rows, hop) floats to (bins, rows) vectors. */
static void regroup(const voice_state *s, void *to, const float *from, size_t rows) {
    for (size_t row = 0; row < rows; row++)
        for (size_t bin = 0; bin < s->bins; bin++) ((vec *)to)[bin * rows + row] = load(from + row * s->hop + bin * LANES);
}

static void select_microphones(voice_state *s, const voice_microphones *mics) {
    s->used = mics->count;
    for (size_t i = 0; i < s->used; i++) s->mic_of[i] = (size_t)mics->used[i];
    regroup(s, s->corrections, mics->corrections, 2 * s->mics);
    s->corrects = 0;
    for (size_t n = 0; n < 2 * s->mics * s->hop; n++) s->corrects |= mics->corrections[n] != (n / s->hop % 2 ? 0 : 1);
    regroup(s, s->room, mics->room, s->used * s->used);
    regroup(s, s->robot, mics->robot, s->used * s->used);
    for (size_t bin = 0, square = s->used * s->used; bin < s->bins; bin++) {
        vec sum = splat(0);
        for (size_t n = 0; n < square; n++) sum += s->room[bin * square + n] * (n % s->used < n / s->used ? 2.0f : n % s->used == n / s->used);
        vec apart = 1 - sum * one_over(s->room[bin * square] * (float)square);
        s->resolution[bin] = apart * apart;
    }
    s->has_null = mics->null != NULL;
    if (s->has_null) regroup(s, s->null, mics->null, 2 * s->used);
    if (s->has_null) regroup(s, s->signature, mics->null + 2 * s->used * s->hop, 2 * s->used);
    for (size_t bin = 0; s->has_null && bin < s->bins; bin++) s->inverse_null_gains[bin] = one_over(load(mics->null_gains + bin * LANES));
    for (stream *st = s->streams; st < s->streams + s->config.streams; st++) {
        st->running = 0;
        for (size_t i = 0; i < s->used; i++) st->gains[i] = 1;
    }
}

static size_t ready_after(const voice_state *s, size_t count) {
    return (s->filled + resampled_count(s, count)) / s->hop * s->hop;
}

static void filter(voice_state *s, stream *st, const voice_aim *aim, size_t count) {
    void (*apply)(voice_state *, stream *, const batch *, float) = aim->beam ? form_beam : pass_room;
    size_t age = (size_t)s->config.lookahead + count, size = (size_t)s->config.batch;
    if (aim->beam) steer(s, aim);
    s->least_mismatch = aim->mismatch, s->is_reported = 0;
    if (!st->running || st->beam != aim->beam) {
        st->running = 1;
        st->beam = aim->beam;
        memset(st->powers, 0, POWERS * s->bins * sizeof(vec));
        if (aim->beam) start_beam(s, st);
        for (size_t older = (size_t)s->config.replay; older; older -= size) {
            batch past = batch_at(s, age + older, size);
            apply(s, st, &past, 0);
        }
    }
    s->is_reported = aim->is_reported;
    batch observed = batch_at(s, age, count);
    apply(s, st, &observed, aim->gain);
    for (size_t frame = 0; aim->beam && frame < count; frame++) s->presences[st - s->streams] += s->presence[frame];
}

/* Turns the whole hops that wait into audio. Returns its length. `stride` lies between streams. */
static size_t run_batch(voice_state *s, const voice_aim *aims, int16_t *audio, size_t stride) {
    size_t count = s->filled / s->hop, length = count * s->hop, streams = (size_t)s->config.streams, sounding = 0;
    stream *wanted[1 + FCC_MAX_SOURCES];
    if (!count) return 0;
    analyse(s, count);
    for (size_t index = 0; index < streams; index++) {
        if (aims[index].gain) filter(s, wanted[sounding++] = s->streams + index, aims + index, count);
        else stop(s, s->streams + index);
    }
    synthesise(s, wanted, sounding, count);
    for (size_t index = 0; index < streams; index++) {
        if (aims[index].gain) play(s, s->streams + index, audio + index * stride, length);
        else memset(audio + index * stride, 0, length * sizeof *audio);
    }
    return length;
}

static const float *process(voice_state *s, const float *samples, size_t count, const voice_conditions *conditions,
                            const voice_aim *aims, int16_t *audio) {
    uintptr_t mode = flush_denormals();
    size_t stride = ready_after(s, count), full = (size_t)s->config.batch * s->hop;
    memset(s->presences, 0, sizeof s->presences);
    s->total_trust = 0;
    s->own_activity = conditions->own_activity;
    for (size_t i = 0; i < s->used; i++) s->total_trust += s->trust[i] = conditions->trust[s->mic_of[i]];
    while (count) {
        size_t most = s->taps ? s->hop : full - s->filled, taken = count < most ? count : most;
        if (s->taps) {
            remove_offsets(s, samples, taken, s->raw, s->taps);
            while ((s->filled += resample(s, taken, full - s->filled)) == full) audio += run_batch(s, aims, audio, stride);
            forget_raw(s, taken);
        } else {
            remove_offsets(s, samples, taken, s->samples, s->hop + s->filled);
            if ((s->filled += taken) == full) audio += run_batch(s, aims, audio, stride);
        }
        samples += taken * s->mics;
        count -= taken;
    }
    run_batch(s, aims, audio, stride);
    set_float_mode(mode);
    return s->presences;
}

const voice_variant FCC_THIS_VARIANT = {create, select_microphones, ready_after, process};

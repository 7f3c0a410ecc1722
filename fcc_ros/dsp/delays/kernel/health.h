/* What is wrong with each microphone, hop by hop. health/faults.py has the same rules, with reasons. */
#ifndef FCC_HEALTH_H
#define FCC_HEALTH_H

#include "state.h"

/* Samples that sit on a rail: full scale, or a flat top at the hop's extreme. */
static int is_clipping(const fcc_state *s, const float *x, float low, float high, float lanes_on_rails) {
    int full_scale = (high >= s->config.clip_rail && high <= 1) || (low <= -s->config.clip_rail && low >= -1);
    /* A flat top spans two lanes, and the other rail has a third. Most hops end here. */
    if (!full_scale && lanes_on_rails < 3) return 0;
    const float *next = full_scale ? x : x + 1;
    size_t n = 0, checked = s->hop - 1;
    ivec counts = {0};
    for (; n + LANES <= checked; n += LANES) {
        vec sample = load(x + n);
        counts -= ((sample == high) | (sample == low)) & (sample == load(next + n));
    }
    float count = sum_lanes(__builtin_convertvector(counts, vec));
    for (; n < checked; n++) count += (float)((x[n] == high || x[n] == low) && x[n] == next[n]);
    return count > 2 && count > s->config.clip_share * (float)s->hop;
}

INLINE void measure(const fcc_state *s, hop_slot *slot) {
    float *x = slot->samples, origin = x[0];
    size_t padded = round_up(s->hop, 2 * LANES);
    /* Measured from the first sample, so an offset costs no precision and the padding adds nothing. */
    for (size_t n = s->hop; n < padded; n++) x[n] = origin;
    vec sums[2] = {{0}}, squares[2] = {{0}};
    vec lows[2] = {splat(origin), splat(origin)}, highs[2] = {splat(origin), splat(origin)};
    for (size_t n = 0; n < padded; n += 2 * LANES) {
        UNROLL for (size_t k = 0; k < 2; k++) {
            vec sample = load(x + n + k * LANES), swing = sample - origin;
            sums[k] += swing;
            squares[k] += swing * swing;
            lows[k] = vmin(lows[k], sample);
            highs[k] = vmax(highs[k], sample);
        }
    }
    float low = -max_lanes(-vmin(lows[0], lows[1]))[0], high = max_lanes(vmax(highs[0], highs[1]))[0];
    float share = 1 / (float)s->hop, mean = sum_lanes(sums[0] + sums[1]) * share;
    float power = sum_lanes(squares[0] + squares[1]) * share - mean * mean;

    slot->twin = -1;
    slot->power = 0;
    if (!(power < INFINITY && high <= s->config.largest_sample && low >= -s->config.largest_sample)) {
        slot->fault = FCC_INVALID;
    } else if (high == low) {
        slot->fault = FCC_DEAD;
    } else {
        slot->power = power > 0 ? power : 0;
        ivec on_rails = (vmin(lows[0], lows[1]) == low) + (vmax(highs[0], highs[1]) == high);
        float lanes = -sum_lanes(__builtin_convertvector(on_rails, vec));
        int clipping = high - low >= s->config.clip_swing && is_clipping(s, x, low, high, lanes);
        slot->fault = clipping ? FCC_CLIPPING : FCC_OK;
    }
}

INLINE int is_live(fcc_fault fault) { return fault != FCC_DEAD && fault != FCC_INVALID; }

static void find_twins(const fcc_state *s, hop_slot *slots) {
    for (size_t b = 1; b < s->mics; b++)
        for (size_t a = 0; a < b && slots[b].twin < 0; a++) {
            if (slots[a].power != slots[b].power || !is_live(slots[a].fault)) continue;
            size_t n = 0;
            while (n < s->hop && slots[a].samples[n] == slots[b].samples[n]) n++;
            if (n < s->hop) continue;
            slots[b].twin = (int32_t)a;
            if (slots[a].twin < 0) slots[a].twin = (int32_t)b;
            slots[a].fault = slots[b].fault = FCC_COPY;
        }
}

/* Sets each slot's power and its fault in this hop alone, its level not yet compared. */
STAGE void inspect_hop(const fcc_state *s, hop_slot *slots) {
    for (size_t mic = 0; mic < s->mics; mic++) measure(s, slots + mic);
    find_twins(s, slots);
}

/* Turns the faults of single hops into verdicts that do not flicker. */
INLINE void judge_hop(fcc_state *s, const hop_slot *slots) {
    float limit = (float)s->config.fault_hops;
    for (size_t mic = 0; mic < s->mics; mic++) {
        fcc_health *health = s->health + mic;
        fcc_fault seen = slots[mic].fault, held = (fcc_fault)health->fault;
        float suspicion = s->suspicion[mic];
        health->power += slots[mic].power;
        if (seen == FCC_COPY) {
            suspicion = 0;
            health->fault = FCC_COPY;
            health->twin = slots[mic].twin;
        } else if (seen == FCC_OK) {
            suspicion = held == FCC_COPY || !is_live(held) ? 0 : suspicion - s->config.fault_recovery;
            if (suspicion <= 0) {
                suspicion = 0;
                health->fault = FCC_OK;
            }
        } else if (++suspicion >= limit) {
            suspicion = limit;
            health->fault = seen;
        }
        if (health->fault != FCC_COPY) health->twin = -1;
        s->suspicion[mic] = suspicion;
    }
}

/* Hands out the step's verdicts, and returns whether any fault harms. */
INLINE int report_health(fcc_state *s, fcc_health *out) {
    int faulty = 0;
    for (size_t mic = 0; mic < s->mics; mic++) {
        out[mic] = s->health[mic];
        out[mic].power /= (float)s->config.hops_per_step;
        faulty |= out[mic].fault != FCC_OK;
        if (s->flipped >> mic & 1 && out[mic].fault == FCC_OK) out[mic].fault = FCC_INVERTED;
        s->health[mic].power = 0;
    }
    return faulty;
}

#endif

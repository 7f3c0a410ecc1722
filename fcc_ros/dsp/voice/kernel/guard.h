/* Notices a beam that cancels its own talker. guard.py has the same rules, with reasons. */
#pragma once

#include "state.h"

INLINE float fraction(float value) { return value < 0 ? 0 : value > 1 ? 1 : value; }

INLINE float mismatch_of(const voice_state *s, const stream *st) { return st->mismatch > s->least_mismatch ? st->mismatch : s->least_mismatch; }
INLINE float guard_loading(float mismatch) { return VOICE_GUARD_LOADING * mismatch * mismatch; }
INLINE float guard_bypass(float mismatch) { return fraction((mismatch - VOICE_BYPASS_MISMATCH) / (1 - VOICE_BYPASS_MISMATCH)); }

/* Of the bins whose sound comes from the beam's direction: their number, and what it keeps of them. */
typedef struct { vec count, kept; } evidence;

/* fixed, mean, output: the powers of the delay-and-sum beam, a microphone and the adaptive beam. */
INLINE void add_evidence(evidence *sums, vec resolution, vec fixed, vec mean, vec output) {
    vec aligned = fixed * one_over(mean + VOICE_POWER_FLOOR) - VOICE_ALIGNED_SHARE;
    vec weight = resolution * vmax(aligned, splat(0)) * (1 / (1 - VOICE_ALIGNED_SHARE));
    sums->count += weight;
    sums->kept += weight * vmin(output * one_over(fixed + VOICE_POWER_FLOOR), splat(1));
}

INLINE void update_mismatch(const voice_state *s, stream *st, evidence sums, size_t frames) {
    float shortfall = (VOICE_KEPT_SHARE * sum_lanes(sums.count) - sum_lanes(sums.kept)) / (float)s->hop;
    float presence = 0;
    for (size_t frame = 0; frame < frames; frame++) presence += s->presence[frame];
    st->unheard = s->is_reported && presence <= VOICE_TALKING_SHARE * (float)frames ? st->unheard + frames : 0;
    float drift = st->unheard > VOICE_UNHEARD_FRAMES ? VOICE_UNHEARD_RATE : -VOICE_MISMATCH_DECAY;
    st->mismatch = fraction(st->mismatch + VOICE_MISMATCH_RATE * shortfall + drift * (float)frames);
}

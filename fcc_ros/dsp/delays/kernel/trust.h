/* How much each microphone counts. health/trust.py has the same rules, with reasons. */
#pragma once

#include "health.h"

static void prepare_trust(fcc_state *s) {
    float seconds = (float)s->config.hops_per_step / (2 * s->config.bin_width);
    s->mean_forgetting = expf(-seconds / HEALTH_MEAN_POWER_TIME);
    s->trust_recovery = powf(HEALTH_TRUST_RECOVERY, seconds);
    for (size_t mic = 0; mic < s->mics; mic++) s->health[mic].trust = 1;
}

/* Whether the levels lie so close together that no microphone can be distrusted, as is usual. */
INLINE int levels_are_even(const fcc_state *s) {
    float least = INFINITY, most = 0, least_mean = INFINITY, most_mean = 0, usual = s->config.usual_level_ratio;
    for (size_t mic = 0; mic < s->mics; mic++) {
        float power = s->health[mic].power, mean = s->mean_powers[mic];
        least = power < least ? power : least, most = power > most ? power : most;
        least_mean = mean < least_mean ? mean : least_mean, most_mean = mean > most_mean ? mean : most_mean;
    }
    return most < usual * least && most_mean < usual * least_mean;
}

/* Call at a step's end, while `health` holds the sums of its powers. */
STAGE void update_trust(fcc_state *s) {
    float powers[FCC_MAX_MICS] = {0}, means[FCC_MAX_MICS] = {0}, loud = 0, typical = 0;
    size_t count = 0;
    for (size_t mic = 0; mic < s->mics; mic++)
        s->mean_powers[mic] = s->mean_forgetting * s->mean_powers[mic] + (1 - s->mean_forgetting) * s->health[mic].power;
    int needs_medians = !levels_are_even(s);
    for (size_t mic = 0; needs_medians && mic < s->mics; mic++) {
        float power = s->health[mic].power;
        if (!(power > 0)) continue;
        insert_sorted(powers, count, power);
        insert_sorted(means, count++, s->mean_powers[mic]);
    }
    if (count > 2) {
        typical = means[(count - 1) / 2];
        loud = fmaxf(powers[count / 2], HEALTH_AUDIBLE_SHARE * typical);
    }
    for (size_t mic = 0; mic < s->mics; mic++) {
        fcc_health *health = s->health + mic;
        float ratio = count > 2 && health->power > 0 ? fmaxf(health->power / loud, typical / (s->mean_powers[mic] + 1e-30f)) : 0;
        float share = ratio > s->config.usual_level_ratio ? s->config.usual_level_ratio / ratio : 1;
        float trust = share * share > HEALTH_LEAST_TRUST ? share * share : HEALTH_LEAST_TRUST, most = s->trust_recovery * health->trust;
        health->trust = trust < most ? trust : most;
    }
}

INLINE float pair_trust(const fcc_state *s, const fcc_record *pair) {
    float trust = s->health[pair->mic_a].trust * s->health[pair->mic_b].trust;
    return s->mics <= 3 ? 1 : trust > HEALTH_LEAST_PAIR_TRUST ? trust : HEALTH_LEAST_PAIR_TRUST;
}

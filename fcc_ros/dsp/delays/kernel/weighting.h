/* Cross-spectra under the two weightings. reference.py has the formulas. */
#ifndef FCC_WEIGHTING_H
#define FCC_WEIGHTING_H

#include "own_noise.h"
#include "stft.h"

INLINE vec squared(cvec x) { return x.re * x.re + (x.im * x.im + TINY); }

/* The paper's recursion, less its factor alpha, which the phase transform would cancel. */
STAGE void average_cross(cvec *restrict cross, const cvec *a, const cvec *b, size_t bins, float keep) {
    for (size_t n = 0; n < bins; n++)
        cross[n] = add_cross(cscale(cross[n], splat(keep)), in_registers(a[n]), in_registers(b[n]));
}

/* The same on a step's last hop, where the phase transform is due too. It takes a loop of its own,
 * because one long chain of dependent steps would leave the processor waiting. */
STAGE void average_and_whiten(const fcc_state *s, cvec *restrict cross, const cvec *a, const cvec *b) {
    cvec *restrict whitened = s->whitened;
    vec *restrict squares = s->powers;
    const vec *gains = s->gains, keep = splat(1 - s->alpha);
    size_t bins = s->bins;
    for (size_t n = 0; n < bins; n++) {
        cross[n] = add_cross(cscale(cross[n], keep), in_registers(a[n]), in_registers(b[n]));
        squares[n] = vmin(squared(cross[n]), splat(1 / TINY));
    }
    for (size_t n = 0; n < bins; n++) whitened[n] = cscale(cross[n], over_root(gains[n], squares[n]));
}

/* Ends a span, and sets the noise floor for the next one. */
STAGE void renew_floor(fcc_state *s) {
    size_t bins = s->bins, top = (size_t)s->config.top_bin;
    size_t spans = (size_t)s->config.floor_spans, reach = (size_t)s->config.floor_reach;
    span *ended = s->spans + s->oldest_span * bins;
    s->oldest_span = (s->oldest_span + 1) % spans;
    vec share = splat(1 / (float)s->hops_in_span);
    s->hops_in_span = 0;
    for (size_t n = 0; n < bins; n++) {
        ended[n] = (span){s->span[n].peak, s->span[n].mean * share};
        s->span[n] = (span){{0}, {0}};
        span least = s->spans[n];
        for (size_t past = 1; past < spans; past++) {
            least.peak = vmin(least.peak, s->spans[past * bins + n].peak);
            least.mean = vmin(least.mean, s->spans[past * bins + n].mean);
        }
        vec root = over_root(least.peak, least.mean + TINY);
        s->floor[n] = s->config.floor_factor * root * root;
    }
    /* No bin's floor lies below the mean of its neighbourhood. */
    float *lower = (float *)s->floor, *upper = (float *)(s->floor + s->half), *line = s->unfolded + reach;
    float *raised = (float *)s->powers;
    memcpy(line, lower, (top / 2 + 1) * sizeof(float));
    for (size_t n = 0; n < top / 2; n++) line[top - n] = upper[n];
    for (size_t n = 0; n <= top; n += LANES) {
        vec sum = {0};
        for (size_t k = 0; k <= 2 * reach; k++) sum += load(s->unfolded + n + k);
        store(raised + n, vmax(load(line + n), sum * (1 / (float)(2 * reach + 1))));
    }
    memcpy(lower, raised, (top / 2 + 1) * sizeof(float));
    for (size_t n = 0; n < top / 2; n++) upper[n] = raised[top - n];
}

/* Each microphone's share in a bin's power. Returns 0 if the hop tells nothing of the room. */
INLINE int share_power(const fcc_state *s, const hop_slot *before, const hop_slot *after, float *shares) {
    float count = 0;
    int valid = 0;
    for (size_t mic = 0; mic < s->mics; mic++) {
        int level = after[mic].fault != FCC_WEAK && after[mic].fault != FCC_NOISY;
        count += shares[mic] = (float)(level && frame_is_audible(before + mic, after + mic));
        valid |= frame_is_valid(before + mic, after + mic);
    }
    for (size_t mic = 0; count > 0 && mic < s->mics; mic++) shares[mic] /= count;
    return valid;
}

/* 1 over the amplitude from which a bin counts as prominent. */
static float prominence_scale(const fcc_state *s) {
    vec sum = {0}, count = {0};
    for (size_t n = 0; n < s->bins; n++) {
        sum += choose(s->gains[n] > 0, over_root(s->powers[n], s->powers[n] + TINY), splat(0));
        count += choose(s->gains[n] > 0, splat(1), splat(0));
    }
    return sum_lanes(count) / (s->config.prominence * sum_lanes(sum) + 1e-18f);
}

/* Scales each spectrum to the root of its bin's weight, so that a pair's product has the weight. */
STAGE void weigh_onsets(fcc_state *s, cvec *restrict spectra, const float *shares) {
    const float echo_factor = s->config.echo_factor;
    const float echo_decay = s->config.echo_decay, steady = s->steady_weight;
    const size_t bins = s->bins, mics = s->mics;
    span *restrict current = s->span;
    vec *restrict echo = s->echo;
    vec *powers = s->powers, *restrict roots = s->roots;
    const vec *floor = s->mask ? s->mask->floor : s->floor, *gains = s->mask ? s->mask->gains : s->gains;

    memset(powers, 0, bins * sizeof(vec));
    for (size_t mic = 0; mic < mics; mic++) {
        const cvec *x = spectra + mic * bins;
        vec share = splat(shares[mic]);
        for (size_t n = 0; n < bins; n++) powers[n] += share * (x[n].re * x[n].re + x[n].im * x[n].im);
    }
    if (s->mask) mask_own_noise(s, spectra, shares);
    vec total = {0};
    const float boost = s->floor_hops ? 0 : prominence_scale(s);
    for (size_t n = 0; n < bins; n++) {
        vec power = powers[n], inverse = rsqrt(power + TINY), known = floor[n] + echo_factor * echo[n];
        echo[n] = vmax(power, echo_decay * echo[n]);
        current[n] = (span){vmax(current[n].peak, power), current[n].mean + power};
        vec novelty = vmax(power - known, splat(0)) * inverse * inverse;
        vec weight = gains[n] * (novelty * novelty + steady * (power * inverse * inverse));
        if (boost > 0) weight *= vmax(boost * power * inverse, splat(1));
        total += weight;
        s->step_weights[n] += weight;
        roots[n] = over_root(weight, weight + TINY);
    }
    for (size_t mic = 0; mic < mics; mic++) {
        cvec *x = spectra + mic * bins;
        for (size_t n = 0; n < bins; n++) x[n] = cscale(x[n], over_root(roots[n], squared(x[n])));
    }
    s->weight += sum_lanes(total);
    if (++s->hops_in_span >= s->floor_hops && s->floor_hops) renew_floor(s);
}

#endif

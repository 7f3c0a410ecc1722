/* The room's sound, for a stream that has no source. _Room in reference.py. */
#ifndef FCC_VOICE_ROOM_H
#define FCC_VOICE_ROOM_H

#include "gains.h"

STAGE void pass_room(voice_state *s, stream *st, const batch *heard, float gain) {
    const voice_config *c = &s->config;
    for (size_t frame = 0; frame < heard->count; frame++) {
        cvec *output = st->output + frame * s->bins;
        const cvec *first = heard->frames[frame] + s->mic_of[0];
        if (!s->has_null) {
            for (size_t bin = 0; bin < s->bins; bin++) output[bin] = cscale(first[bin * s->mics], splat(gain));
            continue;
        }
        float *room_row = row_of(s, 0, BEAM), *heard_row = row_of(s, 0, MEAN);
        for (size_t bin = 0; bin < s->bins; bin++) {
            cvec rest = {splat(0), splat(0)};
            for (size_t i = 0; i < s->used; i++)
                rest = add_cross(rest, heard->frames[frame][bin * s->mics + s->mic_of[i]], s->null[bin * s->used + i]);
            output[bin] = rest;
            store(room_row + bin * LANES, add_power(splat(0), rest) * s->inverse_null_gains[bin]);
            store(heard_row + bin * LANES, add_power(splat(0), first[bin * s->mics]));
        }
        extend(s, room_row);
        extend(s, heard_row);
        for (size_t bin = 0; bin < s->bins; bin++) {
            vec *room = st->powers + BEAM * s->bins + bin, *all = st->powers + MEAN * s->bins + bin;
            *room = c->smoothing * *room + (1 - c->smoothing) * (blur(room_row, bin, c->wide) + c->faintest);
            *all = c->echo_decay * *all + (1 - c->echo_decay) * blur(heard_row, bin, c->wide);
            vec unheard = gate(*room, c->room_share * *all), audible = gate(*room, c->robot_share * *all);
            cvec removed = csub(first[bin * s->mics], output[bin]);
            output[bin] = cadd(cscale(removed, gain * unheard * unheard), cscale(output[bin], gain * audible));
        }
    }
}

#endif

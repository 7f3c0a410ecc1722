/* Takes known polarities and fractions of a sample out of the spectra. */
#ifndef FCC_WIRING_H
#define FCC_WIRING_H

#include "state.h"

static void wiring_prepare(fcc_state *s) {
    for (size_t mic = 0; mic < s->mics; mic++) {
        double sign = s->config.signs[mic], turn = M_PI * s->config.fractions[mic] / (double)s->hop;
        if (sign > 0 && turn == 0) continue;
        s->corrected |= 1u << mic;
        for (size_t bin = 0; bin <= (size_t)s->config.top_bin; bin++)
            set_bin(s, s->corrections + mic * s->bins, bin, sign * cos(turn * (double)bin), -sign * sin(turn * (double)bin));
    }
}

STAGE void correct_wiring(const fcc_state *s, cvec *restrict spectra) {
    for (size_t mic = 0; mic < s->mics; mic++)
        if (s->corrected >> mic & 1)
            for (size_t n = mic * s->bins; n < (mic + 1) * s->bins; n++)
                spectra[n] = add_cross((cvec){{0}, {0}}, spectra[n], s->corrections[n]);
}

#endif

"""The model behind every direction, and all its constants.

Sources appear anywhere and vanish at a constant rate. Each rests or circles the array, and sounds
in some blocks and pauses in others. A block's curves hold a lobe for each source that sounds, and
lobes by chance. A lobe is the likelier a source's, and lies the nearer to it, the higher it stands
above what echoes or a diffuse field give, and the more independent bands of new sound it rests
on. A multi-Bernoulli filter turns that into each source's probability of existing and its
direction. A source is reported while it more likely exists than not, unless it is a faint echo of
another, and the one that has lately best explained the sound comes first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    """tools/fit_model.py fits those from `side_lobe` to `echo_share`.
    Its order is that of fcc_model in C.

    A block's `bands` are its bandwidth in kHz, less for old sound and for a tone that lasts.
    A lobe's `clarity` runs from 0 at chance to 1 for one clean source.
    """

    # How likely the curves are. The first two are measured on noise alone.
    chance_weight: float = 0.19  # the `weight` that steady diffuse noise passes in one block of ten
    flicker: float = 7.5  # a fan reaches this many times more at worst, in its own direction
    side_lobe: float = 0.088  # the correlation that echoes leave in one pair at a wrong delay
    evidence: float = 8.6  # log likelihood ratio of a clean lobe, with one pair, band and weight
    scatter: float = 0.041  # radians of phase by which a clean, broad lobe is off
    dominance: float = 22.0  # log odds of leading that a source gains from a band of its own

    # What a source does.
    drift: float = 0.039  # radians in the root of a second: sway, and the room's changing bias
    acceleration: float = 2.1  # radians a second, in the root of a second, while it moves
    moving_share: float = 0.1  # of new sources
    echo_share: float = 0.054  # a source with less of the strongest one's sound is its echo

    # The mean wait for new sound from a source, in seconds. A silent source is then reported for
    # pause * log(1 + memory / pause), which is 0.61 s. A faint one waits up to twice as long.
    pause: float = 0.17
    memory: float = 6.0  # seconds between a source's starts and ends, and that its id waits
    separation: float = math.radians(25)  # a talker's echoes lie this near its vertical plane
    pull: float = 0.2  # the share of a lobe that may be other sound's, which moves it


# The filter drops what is less probable than the first, and caps log likelihoods at the second.
NEGLIGIBLE, CERTAIN = 0.01, 40.0

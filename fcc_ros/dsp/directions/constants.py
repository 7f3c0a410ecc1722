"""The constants of the search and the tracker, each with its unit and its origin."""

import math
from dataclasses import dataclass

# The SRP search
TAPS = 6  # chosen: the even length of the filter that interpolates the curves
GRID_STEP = 1.3  # lags, chosen: between grid points; the narrowest main peak is 4 wide
MIN_GRID_SPACING = 0.015  # rad, chosen: bounds the cost for a large array
MAX_GRID_SPACING = 0.25  # rad, chosen: bounds the coarseness for a small one
# The dense grid halves the ghosts among several talkers. One source keeps the coarse grid, which
# has a point more of hits beside everyday sounds.
DENSE_GRID_STEP = 0.5  # of the spacing, measured: a denser grid adds nothing
MAX_DENSE_LOOKUPS = 32_000  # points times groups, chosen: bounds the cost; many pairs need none
BASELINE_TOLERANCE = 0.04  # fine lags, chosen: pairs this alike are merged
NEWTON_STEPS = 8  # chosen: the most that refine a peak
JACOBIAN_STEP = 5e-3  # rad, chosen: of the finite differences on a sphere
FIT_TOLERANCE = 5e-3  # rad, chosen: ends the fit of a direction to the pairs' own delays
FIT_ROUNDS = 20  # chosen: the most for that fit; with all pairs in use, one is enough
NEWTON_TOLERANCE = 5e-4  # rad, chosen: a shorter step ends the refinement
ZERO_DELAY_TOLERANCE = 0.2  # of a peak, chosen: other sound moves one off zero delay this much
ELEVATION_SLACK = math.radians(5)  # chosen: a source this far past a limit is reported on it

# Near sources, whose wavefront is curved
NEAREST_SOURCE = 0.25  # m from the array's centre, chosen: where the search ends
MIN_SAGITTA = 0.027  # m, chosen: if that wavefront bows less across an array, it counts as plane
NEAR_DISTANCES = 4  # chosen: that are tried, evenly spaced in their inverse
NEAR_VIEWPOINT = 0.66  # of the way to a microphone, chosen: from where a split peak may be seen
NEAR_ROUNDS = 2  # chosen: each halves the step of the inverse distance
NEAR_MARGIN = 1.15  # ratio of SRP, chosen: a further unknown fits any peak a little better

# The measurement model
NOISE_WEIGHT = 0.19  # in `weight`, measured: diffuse noise exceeds it in one block of ten
DIRECTIONAL_NOISE = 7.5  # times that, measured: what a fan adds at worst in its own direction
BACKGROUND_TIME = 0.17  # s, chosen: the time constant of the steady sound's curves
BACKGROUND_SHARE = 0.2  # of the steady peak, chosen: subtracted from each block
MIN_TONE_DISCOUNT = 0.01  # ratio, chosen: of its bandwidth, a lasting tone keeps this much
MIN_LIKELIHOOD = 1e-4  # ratio to clutter, chosen: a less likely peak is dropped
MAX_LOG_LIKELIHOOD = 40.0  # nats, chosen: keeps products within float32
PEAK_CONFIDENCE_WIDTH = math.radians(25)  # chosen: this deviation costs a peak 29 % confidence

# The multi-Bernoulli filter. A silent source is reported for
# DETECTION_INTERVAL * log(1 + LIFETIME / DETECTION_INTERVAL), which is 0.61 s
DETECTION_INTERVAL = 0.17  # s, chosen: the mean wait for an onset; up to twice if faint
LIFETIME = 6.0  # s, chosen: a source's mean, which gives the survival probability
BIRTH_INTERVAL = 6.0  # s, chosen: the mean time between births
ID_TIMEOUT = 6.0  # s, chosen: a silent source keeps its id this long
MODE_SWITCH_TIME = 6.0  # s, chosen: the IMM switches at moving_share over this
MAX_PREDICTION = 6.0  # s, chosen: motion is extrapolated no further across a gap
START_TIME = 0.17  # s, chosen: a source that starts to move has accelerated this long
ASSOCIATION_ROUNDS = 2  # chosen: iterations of belief propagation
BIRTH_EXISTENCE = 0.01  # probability, chosen: a peak below it starts no track
PRUNE_EXISTENCE = 0.01  # probability, chosen: a track without an id is dropped below it
MASKED_EXISTENCE = 0.05  # probability, chosen: down to it, the speech stage may still hold a talker
MERGE_DISTANCE = math.radians(12.5)  # chosen: nearer tracks become one
MIN_LOG_DOMINANCE = -40.0  # nats, chosen: so that any track can become dominant again
TRACK_CONFIDENCE_WIDTH = math.radians(12.5)  # chosen: this deviation halves a confidence
REFLECTION_ANGLE = math.radians(25)  # chosen: echoes lie this near a talker's vertical plane
REFLECTION_AZIMUTH = math.radians(50)  # chosen: and this near its azimuth, however steep

# A source's level
LEVEL_SPAN = 0.5  # s, chosen: the level is the mean power over the last three to four of these
LEVEL_RATIO_TIME = 2.0  # s, chosen: the time constant of the ratio of all power to the onsets'
MIN_LEVEL_DB = -120.0  # dBFS, chosen: the floor, below any microphone's own noise

# Timing
FRAME_LATENCY = 0.008  # s, physical: a frame of 32 ms is centred half a hop before its hop
MAX_BACKSTEP = 0.17  # s, chosen: a stamp that goes further back means a new clock
MAX_GAP = 12.0  # s, chosen: a longer gap, or a new clock, counts as this long

# Warnings. Each limit is well beyond healthy arrays in the hardest rooms of `make accuracy`
DIAGNOSTIC_TIME = 1.5  # s of onsets, chosen: the time constant of the misfit and the stretch
ELECTRICAL_TIME = 1.5  # s, chosen: the time constant of the energy at zero delay
ELECTRICAL_ENERGY = 1.5  # kHz of clean sound, chosen: more at zero delay is interference
MAX_MISFIT = 0.21  # of the largest delays, chosen: more means wrong positions
MISFIT_WEIGHT = 0.03  # s of clean sound, chosen: the least for that warning
MAX_STRETCH = 1.08  # ratio, chosen: of the delays to what the positions allow
MAX_STRETCH_ON_SPHERE = 1.15  # ratio, chosen: the same with sphere_radius
STRETCH_WEIGHT = 0.15  # s times kHz of clean sound, chosen: the least for that warning
PERCENT_STEP = 5  # %, chosen: the stretch in that warning changes by no less
STEADY_HEIGHT = 0.35  # 0 to 1, chosen: a higher background peak explains a silence


@dataclass(frozen=True)
class Model:
    """What tools/accuracy/fit_model.py checks, in the order of fcc_model in C.

    dominance_gain was set on other speech and real rooms, and stays as released, though the fit's
    rooms prefer a lower one.
    """

    side_lobe: float = 0.088  # correlation, fitted: what echoes leave in a pair at a wrong delay
    evidence: float = 8.6  # nats, fitted: a clean peak's, with one pair, 1 kHz and a weight of 1
    phase_error: float = 0.041  # rad, fitted: the phase error of a clean, broadband peak
    dominance_gain: float = 22.0  # nats, chosen: what a track gains from 1 kHz of its own sound
    process_noise: float = 0.039  # rad/sqrt(s), fitted: from sway and the room's changing bias
    acceleration: float = 2.1  # rad/s/sqrt(s), fitted: process noise of a moving source's speed
    moving_share: float = 0.1  # probability, fitted: that a new source moves
    echo_share: float = 0.054  # of the strongest track's energy, fitted: a weaker one is its echo

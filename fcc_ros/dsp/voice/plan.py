"""The sizes, constants and tables that both engines of the beamformer work from."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.config.mic_array import MicArray

Complex = NDArray[np.complex128]

RATE = 16000  # Hz, of the output and of all that follows the resampler
HOP = 256  # half a frame, and the number of bins: the one at 8 kHz is left out
BATCH = 4  # frames that share one set of weights
REPLAY = 64  # past frames that a new beam learns from before it sounds
PIECE = 32  # samples by which the limiter looks ahead
NEAR, WIDE = 1, 5  # bins either side that are averaged for learning, and for the gains
STREAMS = 1 + MAX_SOURCES  # the focus, and one for each source
FREQUENCIES = np.arange(HOP) * RATE / (2 * HOP)

# What one stream carries. `beam` is 0 for the room's sound, and any other number starts a new beam
# when it changes. A `gain` of 0 spares the stream. The direction's x, y and z follow.
AIM = struct.Struct("=if3f")

# The noise covariance is in units of the beam's own power, and these are always part of it.
_ECHO = 0.4  # a diffuse field: the talker's own reverberation
_MISMATCH = 0.005  # noise in each microphone alone: how far microphones differ
_OWN_NOISE = 5.0  # each signature of the robot, so that its first sound meets a null
_ROBOT_OVER_ROOM = 30.0  # the ratio of powers for which the null in the room's sound is made
_ROOM_MISMATCH = 0.02

_LOOKAHEAD = 5  # frames; with more, a sample would take over 200 ms to leave
_FILTER_REACH = 24  # periods of the slower rate, either side: 60 dB down within 1.2 kHz
_PASSBAND = 0.47  # of the slower rate
_KAISER_BETA = 5.7
_MOST_PHASES = 640  # enough to be exact at 11025 Hz and its multiples
_OFFSET_CORNER = 10.0  # Hz. An offset would buzz at the frame rate when the weights change.


class Constants(NamedTuple):
    """reference.py has the formulas. Rates are for one frame."""

    smoothing: float = 0.6  # of powers; a syllable's decay then still counts as the talker
    faintest: float = 2.5e-10  # a bin's power in noise at -120 dBFS
    noise_margin: float = 2.0  # the estimate misses noise that the prior already explains
    leakage: float = 0.03  # a beam this far below the microphones hears only what leaks in
    deepest_null: float = 0.002
    noise_rate: float = 0.0085  # remembers 1.9 s
    relative_loading: float = 1e-4  # keeps the covariance invertible in float32
    steering_rate: float = 0.021  # remembers 0.75 s
    steering_inertia: float = 0.014  # the evidence that halves the trust in the geometry
    steering_bound: float = 1.5  # a correction stays below the inverse of this
    gain_inertia: float = 0.001  # the same for the microphones' gains, to which all bins add
    most_gain: float = 4.0  # of a microphone over the mean, or under it
    background_rate: float = 0.05
    background_margin: float = 3.0
    absent_share: float = 0.35  # of the speech band: what noise alone gives the talker
    present_share: float = 0.5
    fading: float = 0.3  # a frame this far below the smoothed power only holds its memory
    post_filter: float = 2.0  # the ratio of the beam to its noise at which the gain is halved
    steady_margin: float = 5.0  # the mean of steady noise stays below this many times its floor
    floor_rise: float = 1.02  # 5 dB a second
    steady_share: float = 0.35  # of the speech band, that steady noise shows as unsteady
    unsteady_share: float = 0.6
    least_gain: float = 0.1
    echo_decay: float = 0.8  # of the robot's sounds in the room
    room_share: float = 0.3  # the null keeps all of the room's sound, and little of the robot's
    robot_share: float = 0.08
    ceiling: float = 0.97  # of full scale
    release: float = 0.02  # of the limiter in each piece: 0.1 s


CONSTANTS = Constants()


@dataclass(frozen=True)
class Plan:
    """What stays fixed while an engine lives.

    positions: (mics, 3), and sphere_radius: in samples at 16 kHz that sound takes to go that far.
    filters: (phases, taps), the resampler's, oldest sample first. At 16 kHz there are no taps.
    lookahead: frames that wait, so that a beam is there before the syllable that called it.
    delay: samples at 16 kHz by which the output lags.
    """

    positions: NDArray[np.float64]
    sphere_radius: float
    sample_rate: int
    offset_pole: float
    filters: NDArray[np.float64]
    lookahead: int
    delay: int
    constants: Constants

    @property
    def mic_count(self) -> int:
        return len(self.positions)


@dataclass(frozen=True)
class Microphones:
    """What changes with the verdicts.

    used: (used,), the numbers of the microphones to listen with. The first gives the room's sound.
    corrections: (mics, bins), factors that take polarity and lags out of the spectra.
    room, robot: (bins, used, used), the two parts of the noise covariance that are not learned.
    null: (bins, used), weights that take the robot out of the first microphone. Empty is none.
    null_gains: (bins,), their gain in power for a diffuse field.
    """

    used: NDArray[np.int32]
    corrections: Complex
    room: NDArray[np.float64]
    robot: Complex
    null: Complex
    null_gains: NDArray[np.float64]


def make_plan(array: MicArray, sample_rate: int, speed_of_sound: float) -> Plan:
    filters, filter_delay = _resampling_filters(sample_rate)
    # At such a rate as 44.1 kHz, steps are no whole hops, and samples wait up to a hop for that.
    lookahead = _LOOKAHEAD - bool(sample_rate % RATE and RATE % sample_rate)
    return Plan(
        positions=array.positions * RATE / speed_of_sound,
        sphere_radius=array.sphere_radius * RATE / speed_of_sound,
        sample_rate=sample_rate,
        offset_pole=float(np.float32(1 - math.tau * _OFFSET_CORNER / sample_rate)),
        filters=filters,
        lookahead=lookahead,
        delay=filter_delay + (1 + lookahead) * HOP + PIECE,
        constants=CONSTANTS,
    )


def choose_microphones(
    used: NDArray[Any], corrections: Complex, diffuse: NDArray[Any], own: Complex | None
) -> Microphones:
    """diffuse: (bins, mics, mics), a diffuse field's coherence. own: the sum of the signatures."""
    chosen, alone = (slice(None), used[:, None], used), np.eye(len(used))
    room = _ECHO * diffuse[chosen] + _MISMATCH * alone
    robot = np.zeros(room.shape, complex)
    null, null_gains = np.zeros((0, len(used)), complex), np.zeros(0)
    if own is not None:
        robot += _OWN_NOISE * own[chosen]
        # The Wiener filter for the room's sound at the first microphone.
        field = diffuse[chosen] + _ROOM_MISMATCH * alone
        null = np.linalg.solve(field + _ROBOT_OVER_ROOM * own[chosen], field[:, :, :1])[:, :, 0]
        null_gains = np.einsum("bi,bij,bj->b", null.conj(), field, null).real
    return Microphones(used.astype(np.int32), corrections, room, robot, null, null_gains)


def resampled_count(count: int, sample_rate: int) -> int:
    """Return how many samples at 16 kHz the first `count` of a stream give."""
    return -(-count * RATE // sample_rate)


def _resampling_filters(sample_rate: int) -> tuple[NDArray[np.float64], int]:
    """Return windowed sincs (phases, taps), and their delay in samples at 16 kHz."""
    if sample_rate == RATE:
        return np.zeros((1, 0)), 0
    slower = min(sample_rate, RATE)
    delay = round(_FILTER_REACH * RATE / slower)
    reach = delay * sample_rate / RATE
    phases = min(RATE // math.gcd(sample_rate, RATE), _MOST_PHASES)
    taps = 16 * math.ceil(reach / 8)  # whole vectors
    offsets = np.arange(taps)[::-1] + np.arange(phases)[:, None] / phases - reach
    inside = 1 - (offsets / reach) ** 2
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(inside, 0))) * (inside > 0)
    filters = np.sinc(2 * _PASSBAND * slower / sample_rate * offsets) * window
    return filters / filters.sum(axis=1, keepdims=True), delay

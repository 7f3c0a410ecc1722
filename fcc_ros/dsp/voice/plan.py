"""The stream's format, and the tables that both engines of the beamformer work from."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_MICS, MAX_SOURCES
from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.propagation import near_path_advances, path_advances
from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.voice import constants as const

Complex = NDArray[np.complex128]

RATE = 16000  # Hz, of the output and of all that follows the resampler
HOP = 256  # half a frame, and the number of bins: the one at 8 kHz is left out
STREAMS = 1 + MAX_SOURCES  # the focus, and one for each source
FREQUENCIES = np.arange(HOP) * RATE / (2 * HOP)

# What one stream carries. `beam` is 0 for the room's sound, and any other number starts a new beam
# when it changes. A `gain` of 0 spares the stream. Then follow the direction's x, y and z, the
# inverse distance in 1/m, the least mismatch from 0 to 1, and whether the source is reported now.
AIM = struct.Struct("=if3fffi")
# What all streams share: how surely the robot sounds, and each microphone's trust; all 0 to 1.
CONDITIONS = struct.Struct(f"=f{MAX_MICS}f")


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
    metres_per_sample: float
    sample_rate: int
    offset_pole: float
    filters: NDArray[np.float64]
    lookahead: int
    delay: int

    @property
    def mic_count(self) -> int:
        return len(self.positions)

    @property
    def centre(self) -> NDArray[np.float64]:
        return self.positions.mean(axis=0)

    def advances(self, direction: Floats, inverse_distance: float) -> Floats:
        """Return (mics,): samples by which each hears a source before the origin would."""
        if not inverse_distance > 0:
            return path_advances(self.positions, self.sphere_radius, direction)
        offsets, inverse = self.positions - self.centre, inverse_distance * self.metres_per_sample
        return self.centre @ direction + near_path_advances(offsets, inverse, direction)


@dataclass(frozen=True)
class Microphones:
    """What changes with the microphones' faults.

    used: (used,), the numbers of the microphones to listen with. The first gives the room's sound.
    corrections: (mics, bins), factors that take polarity and lags out of the spectra.
    room, robot: (bins, used, used), the two parts of the noise covariance that are not learned.
    null: (bins, used), weights that take the robot out of the first microphone. Empty is none.
    signature: (bins, used), weights that pass the robot's main sound. Empty with `null`.
    null_gains: (bins,), the null's gain in power for a diffuse field.
    """

    used: NDArray[np.int32]
    corrections: Complex
    room: NDArray[np.float64]
    robot: Complex
    null: Complex
    signature: Complex
    null_gains: NDArray[np.float64]


def make_plan(
    array: MicArray, sample_rate: int, speed_of_sound: float, looks_ahead: bool = True
) -> Plan:
    filters, filter_delay = _resampling_filters(sample_rate)
    # At such a rate as 44.1 kHz, steps are no whole hops, and samples wait up to a hop for that.
    lookahead = const.LOOKAHEAD - bool(sample_rate % RATE and RATE % sample_rate)
    lookahead *= looks_ahead
    return Plan(
        positions=array.positions * RATE / speed_of_sound,
        sphere_radius=array.sphere_radius * RATE / speed_of_sound,
        metres_per_sample=speed_of_sound / RATE,
        sample_rate=sample_rate,
        offset_pole=float(np.float32(1 - math.tau * const.DC_CUTOFF / sample_rate)),
        filters=filters,
        lookahead=lookahead,
        delay=filter_delay + (1 + lookahead) * HOP + const.PIECE,
    )


def choose_microphones(
    used: NDArray[Any], corrections: Complex, diffuse: NDArray[Any], own: Complex | None
) -> Microphones:
    """diffuse, own: (bins, mics, mics), the diffuse coherence and the ego-noise covariance."""
    chosen, alone = (slice(None), used[:, None], used), np.eye(len(used))
    room = const.DIFFUSE_LOADING * diffuse[chosen] + const.DIAGONAL_LOADING * alone
    robot = np.zeros(room.shape, complex)
    null, null_gains = np.zeros((0, len(used)), complex), np.zeros(0)
    signature = null
    if own is not None:
        signature = np.linalg.eigh(own[chosen])[1][:, :, -1] / math.sqrt(len(used))
        robot += const.EGO_NOISE_LOADING * own[chosen]
        # The Wiener filter for the room's sound at the first microphone.
        field = diffuse[chosen] + const.ROOM_LOADING * alone
        mixture = field + const.EGO_NOISE_RATIO * own[chosen]
        null = np.linalg.solve(mixture, field[:, :, :1])[:, :, 0]
        null_gains = np.einsum("bi,bij,bj->b", null.conj(), field, null).real
    return Microphones(used.astype(np.int32), corrections, room, robot, null, signature, null_gains)


def resampled_count(count: int, sample_rate: int) -> int:
    """Return how many samples at 16 kHz the first `count` of a stream give."""
    return -(-count * RATE // sample_rate)


def _resampling_filters(sample_rate: int) -> tuple[NDArray[np.float64], int]:
    """Return windowed sincs (phases, taps), and their delay in samples at 16 kHz."""
    if sample_rate == RATE:
        return np.zeros((1, 0)), 0
    slower = min(sample_rate, RATE)
    delay = round(const.FILTER_REACH * RATE / slower)
    reach = delay * sample_rate / RATE
    phases = min(RATE // math.gcd(sample_rate, RATE), const.MAX_PHASES)
    taps = 16 * math.ceil(reach / 8)  # whole vectors
    offsets = np.arange(taps)[::-1] + np.arange(phases)[:, None] / phases - reach
    inside = 1 - (offsets / reach) ** 2
    window = np.i0(const.KAISER_BETA * np.sqrt(np.maximum(inside, 0))) * (inside > 0)
    filters = np.sinc(2 * const.PASSBAND * slower / sample_rate * offsets) * window
    return filters / filters.sum(axis=1, keepdims=True), delay

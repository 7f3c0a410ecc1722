"""Which channels of a stream are microphones, and not silence, playback or processed audio."""

from __future__ import annotations

import numpy as np

from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import FREQUENCIES, IN_BAND, Indices, WalkAudio
from fcc_ros.dsp.calibration.walk.model import first_shape
from fcc_ros.dsp.calibration.walk.offsets import offset_tolerance
from fcc_ros.dsp.records import Floats

SILENT, UNRELATED, PROCESSED = "silent", "not hearing the walk", "processed, or a copy"


class Envelopes:
    """Each channel's level over time. powers: (channels,), each one's mean."""

    def __init__(self, audio: WalkAudio) -> None:
        bands = np.c_[IN_BAND, IN_BAND & (FREQUENCIES > const.SHADOW_FROM)].astype(np.float32)
        every = np.arange(audio.channels)
        pieces = [np.abs(audio.spectra(piece, every)) ** 2 @ bands for piece in audio.pieces()]
        powers = np.vstack(pieces).swapaxes(0, 1)
        self._levels, treble = 10 * np.log10(powers.mean(axis=1, dtype=float) + 1e-20).T
        self.powers = 10 ** (self._levels / 10)
        floor = 1e-6 * self.powers[:, None]  # or digital silence would dominate
        self._envelopes = 10 * np.log10(powers[..., 0] + floor)
        pauses = np.quantile(self._envelopes, 0.1, axis=1)
        self._shapes = np.c_[treble - self._levels, pauses - self._levels]

    def silent(self, channels: Indices) -> Indices:
        """Return those that hold nothing, or only the others' crosstalk."""
        levels = self._levels[channels]
        # One or two processed channels may be far louder than the microphones.
        loud = levels[levels > max(levels.max() - 2 * const.CROSSTALK, -150)]
        reference = np.sort(loud)[-3:].min() if len(loud) else np.inf
        return channels[levels < reference - const.CROSSTALK]

    def correlations(self, channels: Indices) -> Floats:
        """Return (channels, channels)."""
        changes = self._envelopes[channels] - self._envelopes[channels].mean(axis=1, keepdims=True)
        changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
        return changes @ changes.T

    def unlikeness(self, channels: Indices) -> Floats:
        """Return (channels,): above 1 where level, treble or pauses are unlike the others'."""
        levels, shapes = self._levels[channels], self._shapes[channels]
        by_shape = np.abs(shapes - np.median(shapes, axis=0)).max(axis=1) / const.UNLIKE_SHAPE
        return np.maximum(np.abs(levels - np.median(levels)) / const.UNLIKE_LEVEL, by_shape)


def find_processed(advances: Floats, azimuths: Floats, unlike: Floats) -> int | None:
    """Return a column of the walker's advances (steps, mics) that is made from the others.

    A mix seems to lie in the middle of the microphones, a copy on top of one, and a beam that is
    steered nowhere for long. A real microphone may lie in the middle too, but it is like the rest.
    """
    shape = first_shape(advances, azimuths, 0.0)
    places, lags = shape.positions[:, :2], shape.lags
    radii = np.linalg.norm(places, axis=1)
    central = radii < const.CENTRAL * radii.max()
    late = lags > lags[~central].max() + radii.max() / 2  # no beam is formed without waiting

    spacings = np.linalg.norm(places[:, None] - places, axis=-1) + np.eye(len(lags))
    lag_gaps, near = np.abs(lags[:, None] - lags), offset_tolerance(shape)
    stacked = (lag_gaps > const.MIN_OFFSET) & (lag_gaps < 2 * radii.max())  # above one another
    copied = ((spacings < near / 2) & ~stacked).any(axis=1)

    misses = advances + lags - shape._replace(inverse_range=0.0).advances(azimuths)
    misfits = np.quantile(np.abs(misses), 0.75, axis=0)
    wanders = misfits > const.UNLIKE_MISFIT * np.median(misfits) + near
    suspects = (central & (late | (unlike > 1))) | copied | wanders
    return int(np.argmax(suspects * (1 + unlike + late + wanders))) if suspects.any() else None


def largest_group(linked: Floats, least: float) -> Indices:
    """Return the most channels that are joined by links (channels, channels) above `least`."""
    joined = (linked > least) | np.eye(len(linked), dtype=bool)
    for _ in range(len(linked).bit_length()):
        joined = joined @ joined
    return np.flatnonzero(joined[joined.sum(axis=1).argmax()])

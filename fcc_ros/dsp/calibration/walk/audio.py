"""A walk's audio at 16 kHz, held compactly, and its short-time spectra a piece at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.delays.weighting import Background
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.health.constants import LARGEST_SAMPLE
from fcc_ros.dsp.health.rotation import RotationMonitor
from fcc_ros.dsp.records import Floats

Spectra = NDArray[np.complex64]
Indices = NDArray[np.int64]
BINS = const.WALK_FRAME // 2 + 1
FREQUENCIES = np.fft.rfftfreq(const.WALK_FRAME, 1 / const.WALK_RATE)
IN_BAND = (const.WALK_BAND[0] < FREQUENCIES) & (const.WALK_BAND[1] > FREQUENCIES)
_HALF = const.WALK_FRAME // 2
_WINDOW = (np.hanning(const.WALK_FRAME + 1)[:-1] / _HALF).astype(np.float32)


class WalkAudio:
    """Takes a stream in pieces of any length. hop: the seconds between frames.

    array: its loopback_channels, if it has any, show how the card's driver rotates the channels.
    """

    def __init__(self, sample_rate: int, channels: int, array: MicArray | None = None) -> None:
        self.sample_rate, self.channels, self._rotation = sample_rate, channels, None
        if array and array.loopback_channels and channels == array.device_channels:
            self._rotation = RotationMonitor(array, Framing.choose(sample_rate, BlockSettings()))
        self._hop = round(const.WALK_FRAME / 2 * sample_rate / const.WALK_RATE)
        self.hop = self._hop / sample_rate
        self._window = np.hanning(2 * self._hop + 1)[:-1] / self._hop
        self._waiting: Floats = np.zeros((0, channels))
        self._overlap: Floats = np.zeros((1, channels, _HALF))
        # Each hop of each channel has 16 bits and a scale: a quarter of what its spectra take.
        self._hops: list[NDArray[np.int16]] = []
        self._scales: list[NDArray[np.float32]] = []

    def add(self, samples: NDArray[Any]) -> None:
        """Take samples (n, channels), float or integer PCM."""
        samples = self._rotation.undo(samples) if self._rotation else samples
        full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
        samples = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, 0) / full_scale  # or NaN
        stream, hop = np.vstack([self._waiting, samples]), self._hop
        count = max(len(stream) // hop - 1, 0)
        if count:  # resample, by cutting each frame's spectrum and adding the frames up again
            frames = sliding_window_view(stream, 2 * hop, axis=0)[::hop]
            frames = _HALF * np.fft.irfft(np.fft.rfft(frames * self._window), const.WALK_FRAME)
            tails = np.vstack([self._overlap, frames[..., _HALF:]])
            hops, self._overlap = frames[..., :_HALF] + tails[:-1], tails[-1:]
            scales = np.abs(hops).max(axis=2, keepdims=True) / np.iinfo(np.int16).max
            self._hops.extend(np.rint(hops / (scales + 1e-30)).astype(np.int16))
            self._scales.extend(scales.astype(np.float32))
        self._waiting = stream[count * hop :]

    @property
    def frames(self) -> int:
        return max(len(self._hops) - 1, 0)

    @property
    def duration(self) -> float:
        return len(self._hops) * self.hop

    def spectra(self, frames: range, channels: Indices) -> Spectra:
        """Return (frames, channels, BINS)."""
        from scipy.fft import rfft  # which keeps to single precision

        hops = self._decoded(frames.start, frames.stop + 1, channels)
        spectra: Spectra = rfft(np.dstack([hops[:-1], hops[1:]]) * _WINDOW)
        spectra[..., self._hop + 1 :] = 0  # a lower rate has only our rounding errors there
        return spectra

    def pieces(self) -> Iterator[range]:
        """Yield all frames, a few at a time."""
        for start in range(0, self.frames, const.PIECE_FRAMES):
            yield range(start, min(start + const.PIECE_FRAMES, self.frames))

    def samples(self, frames: range, channels: Indices) -> NDArray[np.float32]:
        """Return the first half of each frame, as (n, channels) at WALK_RATE."""
        return np.hstack(list(self._decoded(frames.start, frames.stop, channels))).T

    def power(self, channels: Indices, gains: Floats) -> Floats:
        """Return (frames, BINS): the channels' powers, times their `gains`, added up."""
        power = np.zeros((self.frames, BINS))
        for piece in self.pieces():
            power[piece] = gains @ np.abs(self.spectra(piece, channels)) ** 2
        return power

    def _decoded(self, start: int, stop: int, channels: Indices) -> NDArray[np.float32]:
        hops, scales = np.array(self._hops[start:stop]), np.array(self._scales[start:stop])
        return np.asarray(hops[:, channels] * scales[:, channels], np.float32)


def onset_shares(power: Floats) -> NDArray[np.float32]:
    """Return (frames, BINS): the share of each bin's power that is neither echo nor background."""
    background, shares = Background(BINS), np.zeros(power.shape, np.float32)
    # The floor is learnt ahead, or a fan would be the first to stand in front.
    for frame in power[: 8 * const.FLOOR_HOPS][::-1]:
        background.learn(frame, const.FLOOR_HOPS)
    for frame, share in zip(power, shares, strict=True):
        new = frame - background.floor - const.ECHO_FACTOR * background.echo
        share[:] = np.maximum(new, 0) / (frame + 1e-30)
        background.learn(frame, const.FLOOR_HOPS)
    return shares

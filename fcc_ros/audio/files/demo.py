"""A synthetic talker who walks round the array."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.space import angles_to_direction

LAP = 12  # seconds
ELEVATION = math.radians(20)
_SYLLABLES_PER_SECOND = 5


def demo_azimuth(time: float) -> float:
    """Return the talker's azimuth in radians, `time` seconds after any lap's start."""
    return math.remainder(math.tau * time / LAP, math.tau)


class DemoReader:
    """One lap, made at start-up so that playing it costs nothing."""

    def __init__(self, array: MicArray, sample_rate: int) -> None:
        self.format = StreamFormat(sample_rate, array.mic_count, find_sample_format("S16LE"))
        self.length: int | None = LAP * sample_rate
        lap = np.zeros((LAP * sample_rate, array.mic_count), np.int16)
        channels = list(array.channel_map(array.mic_count))
        rng = np.random.default_rng(0)
        edges = np.linspace(0, len(lap), LAP * _SYLLABLES_PER_SECOND + 1).astype(int)
        for start, end in zip(edges[:-1], edges[1:], strict=True):
            direction = angles_to_direction(
                demo_azimuth((start + end) / 2 / sample_rate), ELEVATION
            )
            leads = array.positions @ direction / TdoaSettings().speed_of_sound
            spectrum = np.fft.rfft(_syllable(rng, end - start, sample_rate))
            turns = np.fft.rfftfreq(end - start, 1 / sample_rate)[:, None] * leads
            heard = np.fft.irfft(
                spectrum[:, None] * np.exp(2j * np.pi * turns), end - start, axis=0
            )
            lap[start:end, channels] = 2000 * heard + rng.normal(0, 10, heard.shape)
        self._data, self._position = lap.data.cast("B"), 0

    def seek(self, time: float) -> None:
        self._position = int(time % LAP * self.format.sample_rate) * self.format.frame_bytes

    def read(self, count: int) -> bytes:
        data = bytes(self._data[self._position : self._position + count * self.format.frame_bytes])
        self._position += len(data)
        return data

    def close(self) -> None:
        """There is nothing to release."""


def _syllable(rng: np.random.Generator, length: int, sample_rate: int) -> NDArray[np.float64]:
    """A buzz with some breath in it, which swells and then leaves a pause."""
    share = np.arange(length) / length
    pitch = rng.uniform(110, 220) * (1 + rng.uniform(-0.15, 0.15) * share)
    buzz = 2 * (np.cumsum(pitch) / sample_rate % 1) - 1
    envelope = np.sin(np.pi * np.minimum(share / 0.75, 1)) ** 2
    return rng.uniform(0.5, 1.5) * envelope * (buzz + 0.1 * rng.normal(size=length))

"""Interleaved PCM, and the blocks in which it travels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_CHANNELS
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.sample_format import SampleFormat, find_sample_format
from fcc_ros.config.settings import StreamSettings, check_sample_rate
from fcc_ros.errors import FccError

NANOSECONDS = 1_000_000_000
MOST_BACKLOG = 0.4  # seconds of waiting audio, beyond which the oldest is dropped


@dataclass(frozen=True)
class StreamFormat:
    sample_rate: int
    channels: int
    sample_format: SampleFormat

    def __post_init__(self) -> None:
        check_sample_rate(self.sample_rate)
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise FccError(
                f"audio must have 1 to {MAX_CHANNELS} channels, not {self.channels}: "
                "record the microphones' channels alone"
            )

    @classmethod
    def expected(cls, array: MicArray, settings: StreamSettings) -> StreamFormat:
        """The format that the settings name, with the array's own where they are silent."""
        sample_format = find_sample_format(settings.sample_format or array.sample_format)
        return cls(settings.sample_rate or array.sample_rate, array.stream_channels, sample_format)

    def __str__(self) -> str:
        channels = f"{self.channels} channel{'s' * (self.channels > 1)}"
        return f"{channels} of {self.sample_format.name} at {self.sample_rate} Hz"

    @cached_property
    def frame_bytes(self) -> int:
        """Bytes in one sample of every channel."""
        return self.channels * self.sample_format.width

    @cached_property
    def byte_rate(self) -> int:
        return self.frame_bytes * self.sample_rate

    def nanoseconds(self, samples: float) -> int:
        return int((samples * NANOSECONDS + self.sample_rate // 2) // self.sample_rate)

    def decode(self, data: bytes | memoryview) -> NDArray[Any]:
        """Return (n, channels) in the format's dtype, for whole frames of bytes."""
        kind = self.sample_format
        if kind.width == 3:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, :3] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            data = wide.tobytes()
        samples = np.frombuffer(data, kind.dtype).reshape(-1, self.channels)
        return samples << kind.padding if kind.padding else samples


@dataclass(slots=True)
class Block:
    data: bytes  # whole frames
    format: StreamFormat
    stamp: int  # nanoseconds; the capture time of the first sample
    after_gap: bool = False


class Piece(NamedTuple):
    """Of a recording. lost: the samples that are missing before it, or None if there is no gap."""

    data: bytes  # whole frames
    lost: int | None = None


class Reader(Protocol):
    """Audio that can be read as fast as one likes."""

    format: StreamFormat
    length: int | None  # in samples, if known

    def read(self, count: int) -> bytes:
        """Return `count` frames, or fewer at the end."""

    def close(self) -> None: ...

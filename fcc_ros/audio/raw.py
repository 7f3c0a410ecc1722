"""Streams headerless PCM, and checks it against the format that it is said to have."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.limits import MAX_MICS

_ORDER = MAX_MICS  # so that a predictor reaches its own channel's last sample
_LEAST_SAMPLES, _MOST_SAMPLES = 8000, 100_000
_LEAST_GAIN = 0.01  # nats a sample, by which another count must predict better
_MOST_SHARE = 0.7  # of the best count's gain over a single predictor, which the stated one reaches


class RawReader:
    def __init__(self, file: IO[bytes], stream_format: StreamFormat) -> None:
        self._file, self.format = file, stream_format
        self._size = os.fstat(file.fileno()).st_size
        self.length = self._size // stream_format.frame_bytes if file.seekable() else None

    def read(self, count: int) -> bytes:
        data = self._file.read(count * self.format.frame_bytes)
        return data[: len(data) - len(data) % self.format.frame_bytes]

    def doubt(self) -> str:
        if self.length is None:
            return ""
        cure = "device_channels and sample_format must describe it"
        frames = min(_MOST_SAMPLES // self.format.channels, self.length)
        start, frame_bytes = (self.length - frames) // 2, self.format.frame_bytes
        middle = os.pread(self._file.fileno(), frames * frame_bytes, start * frame_bytes)
        if count := _other_channel_count(middle, self.format):
            return (
                f"is read as {self.format}, but its samples look like {count} channels, so the "
                f"directions would be wrong: {cure}"
            )
        if self._size % frame_bytes:
            return (
                f"is no whole number of frames of {self.format}: it was cut short, or else {cure}"
            )
        return ""

    def close(self) -> None:
        self._file.close()


def _other_channel_count(data: bytes, stated: StreamFormat) -> int | None:
    """Return a count that fits the data clearly better than the stated one, if any.

    Read with a wrong count, the microphones take turns in each channel, which gives a steady and
    wrong direction. A stored sample follows from those before it by a rule that depends on its
    place in the frame. So linear predictors that take turns do best when there is one a channel.
    """
    stream = replace(stated, channels=1).decode(data).ravel()
    if len(stream) < _LEAST_SAMPLES or not (np.isfinite(stream).all() and stream.any()):
        return None
    rows = sliding_window_view(stream.astype(float), _ORDER + 1)
    # At one level, a loud moment counts no more than any other.
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)

    def log_error(count: int) -> float:
        """The mean log of the predictors' errors, plus what more predictors gain by chance."""
        covariances = [(part := rows[turn::count]).T @ part / len(part) for turn in range(count)]
        precisions = np.linalg.inv(covariances + 1e-9 * np.eye(_ORDER + 1))[:, -1, -1]
        return float(3 * _ORDER * count / len(rows) - np.log(precisions).mean())

    single = log_error(1)
    gains = {n: single - log_error(n) for n in {*range(2, MAX_MICS + 1), stated.channels}}
    best, own = max(gains.values()), gains[stated.channels]
    if best - own < _LEAST_GAIN or own > _MOST_SHARE * best:
        return None
    return min(count for count, gain in gains.items() if gain >= 0.9 * best)

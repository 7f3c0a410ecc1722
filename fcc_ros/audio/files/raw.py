"""Streams headerless PCM, and checks it against the format that it is said to have."""

from __future__ import annotations

import os
from typing import IO

from fcc_ros.audio.layout import likely_channel_count
from fcc_ros.audio.pcm import StreamFormat

_MOST_SAMPLES = 100_000  # of all channels together, from the file's middle


class RawReader:
    def __init__(self, file: IO[bytes], stream_format: StreamFormat) -> None:
        self.file, self.format = file, stream_format
        self._size = os.fstat(file.fileno()).st_size
        self.length = self._size // stream_format.frame_bytes if file.seekable() else None

    def read(self, count: int) -> bytes:
        data = self.file.read(count * self.format.frame_bytes)
        return data[: len(data) - len(data) % self.format.frame_bytes]

    def warning(self) -> str:
        if self.length is None:
            return ""
        cure = "device_channels and sample_format must describe it"
        frames = min(_MOST_SAMPLES // self.format.channels, self.length)
        start, frame_bytes = (self.length - frames) // 2, self.format.frame_bytes
        middle = os.pread(self.file.fileno(), frames * frame_bytes, start * frame_bytes)
        if (count := likely_channel_count(middle, self.format)) not in (None, self.format.channels):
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
        self.file.close()

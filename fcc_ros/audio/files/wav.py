"""Streams PCM WAV. libsndfile would trust a wrong length in the header, and seek in RF64."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Callable
from typing import IO

from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.sample_format import find_sample_format

CONTAINERS = (b"RIFF", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SAMPLE_FORMATS = {(_PCM, 2): "S16LE", (_PCM, 3): "S24LE", (_PCM, 4): "S32LE", (_FLOAT, 4): "F32LE"}
_LARGEST_HEADER_CHUNK = 16 << 20
_TRAILER = re.compile(rb"[A-Za-z_][\w ]{3}...\0|ID3[\2-\4]|TAG", re.DOTALL)


def read_header(read: Callable[[int], bytes]) -> tuple[StreamFormat, int] | None:
    """Return the format and the declared bytes of audio, or None if this is no such WAV."""
    start = read(12)
    if start[:4] not in CONTAINERS or start[8:] != b"WAVE":
        return None
    chunks: dict[bytes, bytes] = {}
    while len(head := read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            if size == 0xFFFFFFFF and b"ds64" in chunks:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            stream_format = _parse_format(chunks.get(b"fmt ", b""))
            return (stream_format, size) if stream_format else None
        if size > _LARGEST_HEADER_CHUNK:
            break
        body = read(size + size % 2)
        if name in (b"fmt ", b"ds64"):
            chunks[name] = body
    return None


def _parse_format(chunk: bytes) -> StreamFormat | None:
    if len(chunk) < 16:
        return None
    code, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunk[24:26], "little")
    name = _SAMPLE_FORMATS.get((code, frame_bytes // max(channels, 1)))
    if name == "S32LE" and bits == 24:  # as `arecord -f S24_LE` writes it
        name = "S24_32LE"
    return StreamFormat(rate, channels, find_sample_format(name)) if name else None


class WavReader:
    """Reads on past the declared length, unless another chunk or a tag starts there."""

    def __init__(self, file: IO[bytes], stream_format: StreamFormat, declared: int) -> None:
        self.format = stream_format
        self.file, self._left, self._padding = file, declared, declared % 2
        self.length = self._measure() // stream_format.frame_bytes if file.seekable() else None
        self._ahead: bytes | None = None
        self._ended = False

    def read(self, count: int) -> bytes:
        size = count * self.format.frame_bytes
        data = b""
        if self._ahead is None:
            data = self.file.read(min(size, self._left))
            self._left -= len(data)
            if self._left == 0:
                self._ahead = self.file.read(8 + self._padding)
                self._ended = self._is_trailer(self._ahead)
        if self._ahead is not None and not self._ended:
            data += self._ahead
            data, self._ahead = data[:size], data[size:]
            data += self.file.read(size - len(data))
        return data[: len(data) - len(data) % self.format.frame_bytes]

    def warning(self) -> str:
        return ""

    def close(self) -> None:
        self.file.close()

    def _measure(self) -> int:
        """Return the bytes of audio."""
        descriptor, start = self.file.fileno(), self.file.tell()
        available = os.fstat(descriptor).st_size - start
        if self._left < available and self._is_trailer(os.pread(descriptor, 9, start + self._left)):
            return self._left
        return available

    def _is_trailer(self, data: bytes) -> bool:
        return any(_TRAILER.match(data, at) for at in (0, self._padding))

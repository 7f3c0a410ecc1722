"""The header of the WAV files that we write. The wave module has none for an unknown length."""

from __future__ import annotations

import struct

_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
SIZE = _HEADER.size
_MOST_BYTES = 2**32 - 40  # readers take it for "until the end"


def wav_header(rate: int, channels: int, size: int = _MOST_BYTES) -> bytes:
    """For `size` bytes of 16-bit PCM."""
    frame, size = 2 * channels, min(size, _MOST_BYTES)
    riff, pcm = (b"RIFF", size + SIZE - 8, b"WAVE"), (b"fmt ", 16, 1)
    return _HEADER.pack(*riff, *pcm, channels, rate, rate * frame, frame, 16, b"data", size)

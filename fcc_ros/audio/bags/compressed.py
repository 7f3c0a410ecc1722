"""Decompresses as much as there is, since a bag may end anywhere."""

from __future__ import annotations

import bz2
import sys
from collections.abc import Callable
from typing import IO, Any

from lz4.frame import LZ4FrameDecompressor

from fcc_ros.errors import FccError, shown

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
METHODS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_CORRUPT = (zstd.ZstdError, RuntimeError, OSError)  # of the three, in that order
_PIECE = 1 << 16  # bytes, in and out


class Decompressor:
    """One context, which may be fed from several files in turn. is_corrupt: it has given up."""

    def __init__(self, method: str) -> None:
        if method not in METHODS:
            raise FccError(
                f"it is compressed with {shown(method)}, which is unknown: use zstd or lz4"
            )
        self._new, self.is_corrupt = METHODS[method], False
        self._context = self._new()

    def run(
        self, source: IO[bytes], size: int, write: Callable[[bytes], int], most: int = sys.maxsize
    ) -> bool:
        """Write what the next `size` bytes hold, up to about `most`. Return if a frame ends."""
        data = b""
        while most >= 0 and not self.is_corrupt:
            if not data and (self._context.needs_input or self._context.eof):
                data = source.read(min(size, _PIECE))
                size -= len(data)
                if not data:
                    return self._context.eof
            if self._context.eof:  # and another frame follows
                self._context = self._new()
            try:
                plain = self._context.decompress(data, _PIECE)
            except _CORRUPT:
                plain, self.is_corrupt = b"", True
            most -= write(plain)
            data = self._context.eof and self._context.unused_data or b""
        return False

"""What MCAP and ROS 1 bags share: records in a row, most of them in chunks."""

from __future__ import annotations

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from fcc_ros.audio.bags.compressed import Decompressor
from fcc_ros.audio.bags.storage import Storage

_MOST_IN_MEMORY, _LARGEST_CHUNK = 64 << 20, 1 << 32  # bytes, decompressed
_SEARCHED, _OVERLAP = 1 << 16, 32  # bytes at once, and the most that a record's start takes


class Record(NamedTuple):
    """Its content is `size` bytes of `source` from `start` on. fields: a ROS 1 record's header."""

    opcode: int
    source: IO[bytes]
    start: int
    size: int
    fields: dict[bytes, bytes] = {}

    @property
    def end(self) -> int:
        return self.start + self.size


class ChunkedStorage(Storage):
    START: re.Pattern[bytes]  # matches where a message, a chunk or a definition may start
    CHUNK: int  # a chunk's opcode

    @abstractmethod
    def _head_at(self, source: IO[bytes], at: int) -> Record | None:
        """Return the record that starts there, which may be cut off, unless that is none."""

    def _walk(self, source: IO[bytes], at: int, end: int) -> Iterator[Record]:
        """Yield the records up to `end`, with `source` at the content of each.

        Only a chunk is of use if it is cut off. After damage, the walk goes on at the next record.
        """
        while at < end:
            record = self._head_at(source, at)
            if record and (
                record.end <= end or (record.opcode == self.CHUNK and record.start < end)
            ):
                self.is_damaged |= record.end > end
                source.seek(record.start)
                yield record._replace(size=min(record.end, end) - record.start)
                at = record.end
            else:
                self.is_damaged, at = True, self._next_start(source, at + 1, end)

    def _next_start(self, source: IO[bytes], at: int, end: int) -> int:
        """Samples may look like one record's start, but hardly like three in a row.

        This needs no index, which a bag that was also cut off lacks.
        """
        for offset in range(at, end, _SEARCHED):
            source.seek(offset)
            for match in self.START.finditer(source.read(_SEARCHED + _OVERLAP)):
                start = after = offset + match.start()
                for _ in range(3):
                    if not (record := self._head_at(source, after)) or record.end > end:
                        break
                    if (after := record.end) == end or record.opcode == self.CHUNK:
                        return start
                else:
                    return start
        return end

    @contextmanager
    def _unpacked(self, method: str, start: int, size: int) -> Iterator[Record]:
        """Give a chunk's records, which are `size` bytes of the file from `start` on."""
        if not method:
            yield Record(0, self._file, start, size)
            return
        self._file.seek(start)
        with SpooledTemporaryFile(_MOST_IN_MEMORY) as records:
            is_whole = Decompressor(method).run(self._file, size, records.write, _LARGEST_CHUNK)
            self.is_damaged |= not is_whole
            yield Record(0, records, 0, records.tell())

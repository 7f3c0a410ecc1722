"""Walks an MCAP file, as https://mcap.dev/spec describes it."""

from __future__ import annotations

import re
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from fcc_ros.audio.bags.chunked import ChunkedStorage, Record
from fcc_ros.audio.bags.storage import (
    MALFORMED,
    Message,
    Topic,
    read_part,
    split_sized,
    text_of,
)

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 7, 11
_DATA_END = 15  # the last opcode that is defined
_HEAD = struct.Struct("<BQ")  # a record's opcode and size
_INDEX_HEAD = struct.Struct("<BQH")  # and a message index's channel
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK_HEAD = struct.Struct("<24xII")  # its records' CRC, and the length of the compression's name
_ID, _IDS, _COUNT, _SIZE = map(struct.Struct, ("<H", "<HH", "<HQ", "<Q"))
_END = struct.Struct("<BQQ12x8s")  # the footer with the summary's start, and the magic
_STATISTICS_HEAD = 42  # bytes before the channels' counts
_LONGEST_METHOD = 32  # bytes
_LONGEST_RECORD = 1 << 40  # bytes; garbage in place of a size is nearly always more
_PIECE = 1 << 16  # bytes
_ROS1_PROFILE = b"\4\0\0\0ros1"  # at the start of the header of a file converted from ROS 1


class Mcap(ChunkedStorage):
    MAGIC = b"\x89MCAP0\r\n"
    START = re.compile(rb"(?=[\3-\6](?!\0{4}).{4}\0{4})", re.DOTALL)
    CHUNK = _CHUNK

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file.seek(len(self.MAGIC) + _HEAD.size)
        self.is_ros1 = self._file.read(len(_ROS1_PROFILE)) == _ROS1_PROFILE

    def topics(self) -> dict[int, Topic]:
        self._file.seek(max(self._size - _END.size, 0))
        opcode, _, summary, magic = _END.unpack(self._file.read().rjust(_END.size, b"\0"))
        self.is_damaged |= (opcode, magic) != (_FOOTER, self.MAGIC)
        if summary and not self.is_damaged:
            topics = self._topics_from(summary)
            # Writers may leave any part of the summary out.
            if any(topic.kind and topic.size for topic in topics.values()) and not self.is_damaged:
                return topics
        return self._topics_from(len(self.MAGIC))

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        for opcode, source, _, size, _ in self._records(len(self.MAGIC), channels):
            if opcode == _MESSAGE and size >= _MESSAGE_HEAD.size:
                channel, received = _MESSAGE_HEAD.unpack(source.read(_MESSAGE_HEAD.size))
                if channel in channels:
                    yield Message(channel, received, read_part(source, size - _MESSAGE_HEAD.size))

    def _topics_from(self, start: int) -> dict[int, Topic]:
        kinds: dict[int, str] = {}
        channels: dict[int, tuple[str, int]] = {}
        counts, stated = Counter[int](), dict[int, int]()
        for opcode, source, _, size, _ in self._records(start, None):
            try:
                if opcode == _MESSAGE:
                    counts[_ID.unpack(source.read(_ID.size))[0]] += 1
                elif opcode == _SCHEMA:
                    body = read_part(source, size)
                    kinds[_ID.unpack_from(body)[0]] = text_of(split_sized(body[_ID.size :])[0])
                elif opcode == _CHANNEL:
                    channel, schema = _IDS.unpack_from(body := read_part(source, size))
                    channels[channel] = text_of(split_sized(body[_IDS.size :])[0]), schema
                elif opcode == _STATISTICS:
                    pairs = split_sized(read_part(source, size)[_STATISTICS_HEAD:])[0]
                    stated = dict(_COUNT.iter_unpack(pairs))
            except MALFORMED:
                self.is_damaged = True
        return {
            channel: Topic(name, kinds.get(schema, ""), (counts or stated).get(channel, 0))
            for channel, (name, schema) in channels.items()
        }

    def _records(self, start: int, channels: Collection[int] | None) -> Iterator[Record]:
        """Yield whole records, also from the chunks that may hold `channels`. None is any."""
        for record in self._walk(self._file, start, self._size):
            if record.opcode == _FOOTER and record.end + len(self.MAGIC) >= self._size:
                return
            if record.opcode != _CHUNK:
                yield record
            elif channels is None or self._may_hold(record.end, channels):
                yield from self._in_chunk(record)

    def _head_at(self, source: IO[bytes], at: int) -> Record | None:
        source.seek(at)
        opcode, size = _HEAD.unpack(source.read(_HEAD.size).ljust(_HEAD.size, b"\xff"))
        # A file system fills what it had no time to write with zeros.
        if not opcode or size > _LONGEST_RECORD:
            return None
        record = Record(opcode, source, at + _HEAD.size, size)
        if opcode == _CHUNK:
            with suppress(*MALFORMED):
                _, method, length = _read_chunk_head(source)
                if source.tell() + length == record.end and re.fullmatch(r"[\w-]*", method):
                    return record
            return None
        return record

    def _may_hold(self, at: int, channels: Collection[int]) -> bool:
        """Ask the indexes at a chunk's end, of which each of its channels has one, if any has."""
        first = at
        while at + _INDEX_HEAD.size <= self._size:
            self._file.seek(at)
            opcode, size, channel = _INDEX_HEAD.unpack(self._file.read(_INDEX_HEAD.size))
            if opcode != _MESSAGE_INDEX:
                return at == first or not _FOOTER <= opcode <= _DATA_END  # or they are damaged
            if channel in channels:
                break
            at += _HEAD.size + size
        return True

    def _in_chunk(self, chunk: Record) -> Iterator[Record]:
        """A wrong checksum does not say which message is wrong, so none of them is used."""
        self._file.seek(chunk.start)
        checksum, method, length = _read_chunk_head(self._file)
        start = self._file.tell()
        is_cut_off = start + length > chunk.end
        with self._unpacked(method, start, chunk.end - start) as records:
            if checksum and not is_cut_off and _checksum_of(records) != checksum:
                self.is_damaged = True
            else:
                yield from self._walk(records.source, records.start, records.end)


def _read_chunk_head(source: IO[bytes]) -> tuple[int, str, int]:
    """Return the CRC of a chunk's records or 0, their compression, and their size in the file."""
    checksum, length = _CHUNK_HEAD.unpack(source.read(_CHUNK_HEAD.size))
    method = text_of(source.read(min(length, _LONGEST_METHOD)))
    return checksum, method, _SIZE.unpack(source.read(_SIZE.size))[0]


def _checksum_of(records: Record) -> int:
    checksum = 0
    records.source.seek(records.start)
    for at in range(records.start, records.end, _PIECE):
        checksum = zlib.crc32(records.source.read(min(records.end - at, _PIECE)), checksum)
    return checksum

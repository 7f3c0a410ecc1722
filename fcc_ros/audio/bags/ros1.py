"""Walks a ROS 1 bag of version 2.0, as https://wiki.ros.org/Bags/Format/2.0 describes it."""

from __future__ import annotations

import re
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from typing import IO

from fcc_ros.audio.bags.chunked import ChunkedStorage, Record
from fcc_ros.audio.bags.compressed import METHODS
from fcc_ros.audio.bags.storage import (
    LENGTH,
    MALFORMED,
    Message,
    Topic,
    read_part,
    split_sized,
    text_of,
)
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.errors import FccError

_MESSAGE, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = 2, 4, 5, 6, 7
_COUNT = struct.Struct("<II")  # a connection and its count
_LONGEST_HEADER = 1 << 16  # bytes


class Ros1Bag(ChunkedStorage):
    MAGIC = b"#ROSBAG V2.0\n"
    START = re.compile(rb"(?=.\0{3}.\0{3}(?:op|conn|compression)=)", re.DOTALL)
    CHUNK = _CHUNK
    is_ros1 = True

    def topics(self) -> dict[int, Topic]:
        header = next(self._walk(self._file, len(self.MAGIC), self._size), None)
        if header and header.fields.get(b"encryptor", b"").endswith(b"CbcEncryptor"):
            raise FccError("it is encrypted: run `rosbag decrypt` on a copy")
        if header and 0 < (index := _number(header, b"index_pos")) <= self._size:
            topics, chunks = self._topics_from(index)
            if chunks == _number(header, b"chunk_count") and not self.is_damaged:
                return topics
        self.is_damaged = True
        return self._topics_from(len(self.MAGIC))[0]

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        for record in self._records(len(self.MAGIC), channels):
            if record.opcode == _MESSAGE and (channel := _number(record, b"conn")) in channels:
                nanoseconds, seconds = divmod(_number(record, b"time"), 1 << 32)
                data = read_part(record.source, record.size)
                yield Message(channel, seconds * NANOSECONDS + nanoseconds, data)

    def _topics_from(self, start: int) -> tuple[dict[int, Topic], int]:
        """Return the topics, and how many chunks the index at the bag's end describes."""
        topics: dict[int, Topic] = {}
        counts, stated, chunks = Counter[int](), Counter[int](), 0
        for record in self._records(start, None):
            try:
                if record.opcode == _MESSAGE:
                    counts[_number(record, b"conn")] += 1
                elif record.opcode == _CONNECTION:
                    kind = _fields_of(read_part(record.source, record.size))[b"type"]
                    topics[_number(record, b"conn")] = Topic(
                        text_of(record.fields[b"topic"]), text_of(kind)
                    )
                elif record.opcode == _CHUNK_INFO:
                    stated.update(dict(_COUNT.iter_unpack(read_part(record.source, record.size))))
                    chunks += 1
            except MALFORMED:
                self.is_damaged = True
        sized = {n: each._replace(size=(counts or stated)[n]) for n, each in topics.items()}
        return sized, chunks

    def _records(self, start: int, channels: Collection[int] | None) -> Iterator[Record]:
        """Yield whole records, also from the chunks that may hold `channels`. None is any."""
        for record in self._walk(self._file, start, self._size):
            if record.opcode != _CHUNK:
                yield record
            elif channels is None or self._may_hold(record.end, channels):
                with self._unpacked(_method_of(record.fields), record.start, record.size) as inner:
                    yield from self._walk(inner.source, inner.start, inner.end)

    def _head_at(self, source: IO[bytes], at: int) -> Record | None:
        source.seek(at)
        try:
            length = LENGTH.unpack(source.read(LENGTH.size))[0]
            fields = _fields_of(source.read(length) if length < _LONGEST_HEADER else b"")
            opcode, size = fields[b"op"][0], LENGTH.unpack(source.read(LENGTH.size))[0]
            if opcode == _CHUNK:
                # The recorder fills in the sizes as it closes a chunk. Neither is far the larger.
                plain = LENGTH.unpack(fields[b"size"])[0]
                if _method_of(fields) not in ("", *METHODS) or size > 2 * plain + _LONGEST_HEADER:
                    return None
                size = size or self._size
        except MALFORMED:
            return None
        return Record(opcode, source, source.tell(), size, fields)

    def _may_hold(self, at: int, channels: Collection[int]) -> bool:
        """Ask the indexes at a chunk's end, of which each of its connections has one."""
        first = at
        while record := self._head_at(self._file, at):
            if record.opcode != _INDEX:
                return at == first
            if _number(record, b"conn") in channels:
                break
            at = record.end
        return True


def _number(record: Record, name: bytes) -> int:
    return int.from_bytes(record.fields.get(name, b""), "little")


def _method_of(fields: dict[bytes, bytes]) -> str:
    return text_of(fields[b"compression"]).replace("none", "")


def _fields_of(header: bytes) -> dict[bytes, bytes]:
    fields = {}
    while header:
        field, header = split_sized(header)
        name, _, fields[name] = field.partition(b"=")
    return fields

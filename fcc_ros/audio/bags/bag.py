"""A bag's topics and messages, across its files."""

from __future__ import annotations

import heapq
import io
import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from fcc_ros.audio.bags.compressed import ZSTD_MAGIC, Decompressor
from fcc_ros.audio.bags.copies import Copies
from fcc_ros.audio.bags.mcap import Mcap
from fcc_ros.audio.bags.paths import COMPRESSED
from fcc_ros.audio.bags.ros1 import Ros1Bag
from fcc_ros.audio.bags.sqlite import Sqlite
from fcc_ros.audio.bags.storage import MOST_BYTES, Message, Storage, Topic
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config.text_file import unreadable
from fcc_ros.errors import FccError, shown

_FORMATS = (Mcap, Sqlite, Ros1Bag)
_MOST_OVERTAKEN = 32  # messages


class _NoBagError(FccError):
    """A file is of no use. The other parts of its bag may still be."""


class Entry(NamedTuple):
    """received: nanoseconds, by the recorder's clock. is_ros1: `data` is not CDR."""

    topic: Topic
    received: int
    data: bytes
    is_ros1: bool


class Bag:
    """Only reads its files. `topics` are those that have messages, in the order of their names."""

    def __init__(self, paths: Sequence[Path], warn: Callable[[str], None]) -> None:
        self._warn, self._damaged, self._copies = warn, set[Path](), Copies(self._note_damage)
        self._channels: dict[Path, dict[int, tuple[str, str]]] = {}
        sizes, refused = Counter[tuple[str, str]](), dict[Path, _NoBagError]()
        try:
            for path in paths:
                try:
                    with self._opened(path) as storage:
                        topics = storage.topics() if storage else {}
                except _NoBagError as error:
                    refused[path], topics = error, {}
                self._channels[path] = {n: _normalised(t) for n, t in topics.items() if t.size}
                for channel, key in self._channels[path].items():
                    sizes[key] += topics[channel].size
            if len(refused) == len(paths):
                raise refused[paths[0]]
        except BaseException:
            self.close()
            raise
        for path, reason in refused.items():
            warn(f"{shown(str(path))} is left out, because {reason}")
        self.topics = [Topic(*key, size) for key, size in sorted(sizes.items())]

    @property
    def is_damaged(self) -> bool:
        return bool(self._damaged)

    def read(self, topics: Collection[Topic]) -> Iterator[Entry]:
        """Yield the topics' messages as they were recorded. Several readings may run at once."""
        known = {(topic.name, topic.kind): topic for topic in topics}
        for path, channels in self._channels.items():
            if wanted := {channel: known[key] for channel, key in channels.items() if key in known}:
                with self._opened(path) as storage:
                    is_ros1 = bool(storage and storage.is_ros1)
                    messages = storage.messages(wanted) if storage else ()
                    for channel, received, data in messages if is_ros1 else _plain(messages):
                        yield Entry(wanted[channel], received, data, is_ros1)

    def close(self) -> None:
        self._copies.close()

    @contextmanager
    def _opened(self, path: Path) -> Iterator[Storage | None]:
        """Give the file's storage, or None if the file ends before its format shows."""
        try:
            readable = self._copies.readable(path, _start_of(path))
            if kind := _format_of(readable):
                with closing(kind(readable)) as storage:
                    yield storage
            else:
                yield None
        except OSError as error:
            raise _NoBagError(unreadable(path, error)) from None
        if not kind or storage.is_damaged:
            self._note_damage(path)

    def _note_damage(self, path: Path) -> None:
        if path not in self._damaged:
            self._damaged.add(path)
            self._warn(
                f"{shown(str(path))} was cut off or is damaged, so only its whole messages are "
                "used: stop the recorder with Ctrl-C before the power goes, or copy the bag again"
            )


def _start_of(path: Path) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        raise _NoBagError("a bag must be an ordinary file, and no pipe: save it first")
    with path.open("rb") as file:
        return file.read(max(len(kind.MAGIC) for kind in _FORMATS))


def _format_of(path: Path) -> type[Storage] | None:
    start = _start_of(path)
    for kind in _FORMATS:
        if start.startswith(kind.MAGIC):
            return kind
    magics = (ZSTD_MAGIC, *(kind.MAGIC for kind in _FORMATS))
    if any(magic.startswith(start.rstrip(b"\0")) for magic in magics):
        return None
    if path.suffix == COMPRESSED:
        raise _NoBagError(
            "it has no zstd header, and may go on from an earlier part: give the bag's whole folder"
        )
    raise _NoBagError(
        "it is neither MCAP, SQLite nor a ROS 1 bag of version 2.0: check the path, or the copy"
    )


def _normalised(topic: Topic) -> tuple[str, str]:
    """Return the name and the type as ROS 2 spells them."""
    package, slash, name = topic.kind.partition("/")
    kind = f"{package}/msg/{name}" if slash and "/" not in name else topic.kind
    return "/" + topic.name.strip("/"), kind


def _plain(messages: Iterable[Message]) -> Iterator[Message]:
    """Decompress each message that needs it. CDR starts with a zero, and so never looks like one.

    rosbag2 compresses them in several threads, which may overtake each other.
    """
    waiting: list[tuple[int, int, Message]] = []
    for number, message in enumerate(messages):
        if not message.data.startswith(ZSTD_MAGIC):
            yield message
            continue
        if waiting and message.received < waiting[0][0] - NANOSECONDS:  # the clock stepped back
            yield from (each for *_, each in sorted(waiting))
            waiting.clear()
        plain = io.BytesIO()
        Decompressor("zstd").run(io.BytesIO(message.data), sys.maxsize, plain.write, MOST_BYTES)
        heapq.heappush(waiting, (message.received, number, message._replace(data=plain.getvalue())))
        if len(waiting) > _MOST_OVERTAKEN:
            yield heapq.heappop(waiting)[2]
    yield from (each for *_, each in sorted(waiting))

"""A topic's chunks to blocks, in the format that is announced, or else assumed and checked."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from fcc_ros.audio.pcm import NANOSECONDS, Block, StreamFormat
from fcc_ros.audio.topics.chunks import Chunk, ChunkAssembler
from fcc_ros.audio.topics.format_check import LONGEST_DOUBT, FormatCheck, as_stated
from fcc_ros.audio.topics.info_check import InfoCheck
from fcc_ros.config.mic_array import MicArray
from fcc_ros.errors import FccError

_STEADY = 8  # chunks of one size, after which another size means another publisher
_MOST_HELD = 4096  # chunks, however small


class TopicStream:
    """Holds chunks back while their format is in doubt, so a right guess loses none.

    `stated`: as for FormatCheck. `announced`: the format that the stream gave, if it has.
    """

    def __init__(self, assumed: StreamFormat, array: MicArray, stated: frozenset[str]) -> None:
        self.assembler = ChunkAssembler()
        self.announced: StreamFormat | None = None
        self._assumed, self._array, self._stated = assumed, array, stated
        self._check: FormatCheck | InfoCheck = self._new_check()
        self._held: deque[Chunk] = deque()
        self._held_bytes = 0
        self._sizes: deque[int] = deque(maxlen=_STEADY + 2)

    def announce(self, stream_format: StreamFormat, monotonic: int) -> None:
        if not self.announced:
            if self._check.passed:
                self.assembler.reinterpret()
            while self._held and monotonic - self._held[0].arrival > NANOSECONDS:
                self._skip_oldest()
        if stream_format != self.announced:
            while self._held and self.announced:
                self._skip_oldest()
            self.announced = stream_format
            self._check = self._new_check()

    def restart(self) -> None:
        """Take the next chunk as the start of another stream."""
        self.assembler.restart()
        self._held.clear()
        self._held_bytes, self._check = 0, self._new_check()

    def drop(self, size: int = 0) -> None:
        """Drop what is held and a chunk of `size` bytes, for a mute. Channels keep their places."""
        while self._held:
            self._skip_oldest()
        self.assembler.skip(size)
        self.assembler.interrupt()
        self._check.drop(size)

    def push(self, chunk: Chunk, may_assume: bool = True) -> Iterator[Block]:
        """Yield the blocks that are ready. Raise FccError for audio that cannot be used."""
        self.assembler.check(chunk.data)
        if not self.announced:
            self._watch_sizes(len(chunk.data))
        self._check.add(chunk)
        self._held.append(chunk)
        self._held_bytes += len(chunk.data)
        if self._check.passed and (self.announced or may_assume):
            while self._held:
                self._held_bytes -= len(self._held[0].data)
                if block := self.assembler.push(self._held.popleft(), self._check.format):
                    yield block
            return
        most = (LONGEST_DOUBT + 1) * self._check.format.byte_rate
        if self._check.is_refuted:  # should the check pass later, that is other audio
            most = 0
        while self._held_bytes > most or len(self._held) > _MOST_HELD:
            self._skip_oldest()
        if may_assume and self._check.problem:
            raise FccError(self._check.problem)

    def _new_check(self) -> FormatCheck | InfoCheck:
        if self.announced:
            return InfoCheck(self.announced, as_stated(self.announced, self._assumed, self._stated))
        return FormatCheck(self._assumed, self._array, self._stated)

    def _skip_oldest(self) -> None:
        size = len(self._held.popleft().data)
        self._held_bytes -= size
        self.assembler.skip(size)

    def _watch_sizes(self, size: int) -> None:
        self._sizes.append(size)
        sizes = list(self._sizes)
        if sizes[0] == size or sizes != [sizes[0]] * _STEADY + [size] * 2:
            return
        if self._check.passed:
            self._check = self._new_check()
        else:
            self.restart()

"""Plays a recording or the demo in real time, as a device would deliver it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence

from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.pcm import MOST_BACKLOG, NANOSECONDS, Block, Reader


class Player:
    """`rewind` returns the reader for the next lap. Without it, it ends with the first."""

    problem = ""
    overruns = 0

    def __init__(
        self,
        reader: Reader,
        block_size: int,
        rewind: Callable[[], Reader] | None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.format = reader.format
        self.lost_samples = 0
        self._reader, self._block_size, self._rewind = reader, block_size, rewind
        self.warnings = warnings

    def blocks(
        self, clock: StampClock, stop: threading.Event, mute: threading.Event
    ) -> Iterator[Block | None]:
        """While `mute` is set it plays on unheard, as a room would, and yields None."""
        origin, played, after_gap = time.monotonic_ns(), 0, False
        frame_bytes, ends = self.format.frame_bytes, origin
        try:
            while data := self._next_block():
                count = len(data) // frame_bytes
                played += count
                begins, ends = ends, origin + self.format.nanoseconds(played)
                early = (ends - time.monotonic_ns()) / NANOSECONDS
                if stop.wait(early):
                    return
                if mute.is_set():
                    after_gap = True
                    yield None
                elif early < -MOST_BACKLOG:
                    self.overruns += not after_gap
                    self.lost_samples += count
                    after_gap = True
                else:
                    yield Block(data, self.format, clock.stamp(begins), after_gap)
                    after_gap = False
        finally:
            self._reader.close()

    def _next_block(self) -> bytes:
        frame_bytes = self.format.frame_bytes
        data = self._reader.read(self._block_size)
        if (missing := self._block_size - len(data) // frame_bytes) and self._rewind:
            self._reader.close()
            self._reader = self._rewind()
            data += self._reader.read(missing)
        return data

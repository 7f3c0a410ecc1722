"""Finds the gaps in a bag's audio. All times are nanoseconds.

A chunk's lag is its stamp minus the audio before it. Stamps that are taken on sending or on
arrival jitter, but only upward from a floor. A live node must judge each as it comes. Here the next
second is known, so a gap is a rise of the floor that lasts, and a stall that is made up is none.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import accumulate, islice, pairwise
from statistics import median
from typing import NamedTuple

from fcc_ros.audio.bags.decoding import AudioMessage
from fcc_ros.audio.clocks.minimum_filter import MinimumFilter
from fcc_ros.audio.pcm import NANOSECONDS, StreamFormat
from fcc_ros.audio.topics.chunks import LEAST_TOLERANCE

_LEAST_AHEAD, _MOST_AHEAD, _MOST_BYTES = 16, 1024, 32 << 20  # chunks, chunks, and their bytes
_BEHIND = 64  # chunks that show the floor so far
_FEW = 4  # chunks that may all be late by chance
_JITTER_FACTOR = 4  # standard deviations; the floor of 16 chunks scatters by about 0.6
_LEAST_ARRIVAL_TOLERANCE = 20_000_000  # for a network, which may get slower by that for good
_LEAST_DRIFT = 1_000_000  # less is the stamps' rounding, and harms no pose
# A clock that is set ahead moves the recorder's times too, and so looks just like lost audio.
_LONGEST_GAP = 60 * NANOSECONDS
_CLOCK_SLACK = 5 * NANOSECONDS  # by which a gap may exceed the time that the recorder saw pass


class Placed(NamedTuple):
    """time: of its first byte, from the audio's start. after_step: the stamps' clock was set."""

    data: bytes
    time: int
    after_step: bool


class Timeline:
    """A time in the recording is a stamp minus `origin` and `stepped`, as of the last chunk.

    origin: follows the drift between the sound card and the stamps' clock.
    stepped: the sum of that clock's steps.
    arrivals: of the last chunks, the stamp of each one's end, and when it was recorded.
    """

    def __init__(self, stream_format: StreamFormat) -> None:
        self.origin = self.stepped = 0
        self.arrivals: deque[tuple[int, int]] = deque(maxlen=_MOST_AHEAD)
        self._format = stream_format
        self._ahead: deque[AudioMessage] = deque()
        self._behind = MinimumFilter[int](_BEHIND)
        self._bytes_ahead = self._bytes = self._lost = 0
        self._last = AudioMessage(b"", 0, 0)

    def place(self, chunks: Iterable[AudioMessage]) -> Iterator[Placed]:
        """Take chunks that are not empty."""
        for chunk in chunks:
            self._add(chunk)
            while self._sees_enough():
                yield self._place_next()
        while self._ahead:
            yield self._place_next()

    def start_of(self, chunk: AudioMessage) -> int:
        """Return the stamp, or else the latest time at which the chunk can have begun."""
        return chunk.stamp or chunk.received - self._duration(len(chunk.data))

    def _duration(self, size: int) -> int:
        return self._format.nanoseconds(size / self._format.frame_bytes)

    def _add(self, chunk: AudioMessage) -> None:
        """Drop a chunk that came twice, and put one that was overtaken into its hole."""
        ahead, place = self._ahead, len(self._ahead)
        if ahead and 0 < chunk.stamp <= ahead[-1].stamp:
            if any(each[:2] == chunk[:2] for each in ahead) and chunk.data.strip(b"\0"):
                return
            end = chunk.stamp + self._duration(len(chunk.data))
            for index, (before, after) in enumerate(pairwise(ahead), 1):
                begin = before.stamp + self._duration(len(before.data))
                if max(abs(chunk.stamp - begin), abs(after.stamp - end)) < LEAST_TOLERANCE:
                    place = index
        ahead.insert(place, chunk)
        self._bytes_ahead += len(chunk.data)

    def _sees_enough(self) -> bool:
        ahead = self._ahead
        if len(ahead) > _MOST_AHEAD or self._bytes_ahead > _MOST_BYTES:
            return True
        # By the stamps too, since what a stall held back comes in no time.
        return (
            len(ahead) > _LEAST_AHEAD
            and self._duration(self._bytes_ahead) > NANOSECONDS
            and abs(self.start_of(ahead[-1]) - self.start_of(ahead[0])) > NANOSECONDS
        )

    def _place_next(self) -> Placed:
        chunk, lags, step = self._ahead[0], self._behind.lags, 0
        lag = self.start_of(chunk) - self.stepped - self._lost - self._duration(self._bytes)
        if not lags:
            self.origin = lag
        elif abs(lag - lags[-1]) > LEAST_TOLERANCE / 2:
            lost, step, lag = self._judge(lag)
            self._lost, self.stepped = self._lost + lost, self.stepped + step
        if abs((floor := self._behind.add(lag)) - self.origin) > _LEAST_DRIFT:
            self.origin = floor
        placed = Placed(chunk.data, self._lost + self._duration(self._bytes), step != 0)
        self._last = self._ahead.popleft()
        end = self.start_of(chunk) + self._duration(len(chunk.data))
        self.arrivals.append((end, chunk.received))
        self._bytes += len(chunk.data)
        self._bytes_ahead -= len(chunk.data)
        return placed

    def _judge(self, lag: int) -> tuple[int, int, int]:
        """Return the audio lost before the next chunk, the clock's step, and its lag then."""
        chunk, behind, floor = self._ahead[0], self._behind.lags, self._behind.floor
        starts = [self.start_of(each) for each in self._ahead]
        durations = [self._duration(len(each.data)) for each in self._ahead]
        due = accumulate(durations, initial=starts[0] - lag)
        lags = [start - time for start, time in zip(starts, due, strict=False)]
        # Only falls measure the jitter: a rise may be a loss. Their upper quartile is about sigma.
        changes = sorted(after - before for before, after in pairwise([*behind, *lags]))
        jitter = _JITTER_FACTOR * max(-changes[len(changes) // 4], 0)
        tolerance = jitter + (LEAST_TOLERANCE if chunk.stamp else _LEAST_ARRIVAL_TOLERANCE)

        if lag < floor - tolerance:
            if median(lags[: _FEW - 1]) >= floor - tolerance:
                return 0, 0, floor  # one wrong stamp
            if starts[0] >= self.start_of(self._last) - tolerance:
                return 0, 0, lag  # the chunks before it were late, or the clock is slow
            return 0, lag - floor, floor

        # What comes after a step back tells nothing about this chunk.
        backs = (
            index
            for index in range(1, len(lags))
            if starts[index] < starts[index - 1] and lags[index] < floor - tolerance
        )
        rise = min(islice(lags, next(backs, None))) - floor
        is_sudden = lag - behind[-1] > tolerance / 2
        is_unsure = len(lags) < _FEW and jitter > LEAST_TOLERANCE / 10
        # Arrivals that are all too far apart are those of a bag that was played slowly.
        is_slow = not chunk.stamp and changes[len(changes) // 2] > durations[0] / 4
        if rise <= tolerance or not is_sudden or is_unsure or is_slow:
            return 0, 0, lag
        if rise > min(chunk.received - self._last.received + _CLOCK_SLACK, _LONGEST_GAP):
            return 0, rise, lag - rise
        whole_chunks = round(rise / durations[0]) * durations[0]
        lost = whole_chunks if abs(whole_chunks - rise) < jitter else rise
        return lost, 0, lag - lost

"""Makes blocks of the chunks that another node publishes: any size, with or without stamps."""

from __future__ import annotations

import re
from collections import deque
from statistics import median
from typing import NamedTuple

from fcc_ros.audio.clocks.arrivals import ArrivalClock
from fcc_ros.audio.pcm import NANOSECONDS, Block, StreamFormat
from fcc_ros.audio.topics.backlog import Backlog
from fcc_ros.config.limits import MAX_MESSAGE_BYTES
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.errors import FccError, shown

MP3_CURE = "start audio_common's capture node with format:=wave"
LEAST_TOLERANCE = 1_500_000  # nanoseconds by which a stamp may be off without showing a gap

_MP3_START = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]")
_PROOF = 8  # chunks in a row
_NEARLY_TWO = 1.75  # chunks from one to the next, which means that one is missing


class Chunk(NamedTuple):
    """A message's bytes, and how it came. Times are nanoseconds."""

    data: bytes
    stamp: int  # of its first byte, or 0 for none
    now: int  # its arrival in ROS time
    arrival: int  # and in monotonic time
    jumps: int = 0  # the SimulatedClock's, or 0 if no simulated time runs
    speed: float = 0.0  # the SimulatedClock's, or 0 without use_sim_time
    is_stale: bool = False  # it waited too long in the subscriber's own queue


def format_from_info(coding: str, sample_format: str, rate: int, channels: int) -> StreamFormat:
    """Return the format that the fields of an AudioInfo describe."""
    if coding.strip().lower() not in ("wave", "wav", "pcm", "raw", ""):
        raise FccError(
            f"the audio is coded as {shown(coding)}, which loses the delays between channels: "
            + MP3_CURE
        )
    return StreamFormat(rate, channels, find_sample_format(sample_format))


class ChunkAssembler:
    """Keeps channels aligned across chunks, finds gaps in the stamps, and drops a backlog."""

    def __init__(self) -> None:
        self.gaps = self.lost_samples = 0
        self._format: StreamFormat | None = None
        self._position = 0  # bytes since the stream began, which says where frames start
        self._received = 0  # the same, without what gaps in the stamps add
        self._rest = b""  # the bytes before that, back to the start of a frame
        self._last_size = self._repeats = self._mp3_starts = 0
        self._broken = True

    def restart(self) -> None:
        """Take the next chunk as the start of a stream."""
        self._format, self._position, self._received = None, 0, 0

    def reinterpret(self) -> None:
        """The format so far was a guess. The stream itself has not changed."""
        self._format, self._position = None, self._received

    def interrupt(self) -> None:
        """Take the time until the next chunk as no loss, and keep nothing of the last."""
        self._format, self._rest = None, b""

    def skip(self, size: int) -> None:
        """Pass over a chunk whose format is not known yet."""
        self._position += size
        self._received += size
        self._rest, self._broken = b"", True

    def push(self, chunk: Chunk, stream_format: StreamFormat) -> Block | None:
        """Return the chunk's whole frames, unless it is stale or has none."""
        data, stamp, missing = chunk.data, chunk.stamp, 0
        if not data:
            return None
        if stream_format != self._format:
            self._adopt(stream_format)
        frame_bytes = stream_format.frame_bytes
        duration = stream_format.nanoseconds(len(data) / frame_bytes)
        if stamp:
            missing = self._look_for_gap(chunk, duration)
            self.lost_samples += round(missing * stream_format.sample_rate / NANOSECONDS)
            self._position += round(missing / duration) * len(data)
        else:
            stamp, anew = self._arrivals.stamp(duration, chunk.now, chunk.jumps)
            self._broken |= anew
        times = (time / NANOSECONDS for time in (duration, missing, chunk.arrival))
        if self._backlog.holds(*times) or chunk.is_stale:
            self.gaps += not self._broken
            self.lost_samples += len(data) // frame_bytes
            self.skip(len(data))
            return None
        return self._cut_frames(data, stream_format, stamp)

    def check(self, data: bytes) -> None:
        """Raise FccError for a chunk that is of no use in any format."""
        if len(data) > MAX_MESSAGE_BYTES:
            raise FccError(
                f"an audio message is over {MAX_MESSAGE_BYTES >> 20} MiB: publish shorter chunks"
            )
        self._mp3_starts = self._mp3_starts + 1 if _MP3_START.match(data) else 0
        if self._mp3_starts >= _PROOF:
            raise FccError(f"the audio is MP3, which loses the delays between channels: {MP3_CURE}")

    def _adopt(self, stream_format: StreamFormat) -> None:
        if self._format:
            self._position = 0
        self._format, self._rest, self._broken = stream_format, b"", True
        self._arrivals, self._backlog = ArrivalClock(), Backlog()
        self._last: tuple[int, int, int] | None = None  # a chunk's stamp, duration and arrival
        self._stamp_speeds: deque[float] = deque(maxlen=5)
        self._jitter = 0.0

    def _look_for_gap(self, chunk: Chunk, duration: int) -> int:
        """Return the nanoseconds of audio that are missing before a stamped chunk."""
        last, self._last = self._last, (chunk.stamp, duration, chunk.arrival)
        if last is None:
            return 0
        advance, expected, elapsed = chunk.stamp - last[0], last[1], chunk.arrival - last[2]
        # Publishers that stamp with the time of sending jitter, so the tolerance is learnt.
        error, tolerance = advance - expected, LEAST_TOLERANCE + 6 * self._jitter
        is_gap = abs(error) > tolerance
        if chunk.speed and self._follows_clock(advance / expected, elapsed / expected, chunk.speed):
            return 0
        # Only early stamps teach it: a late one may be a loss.
        self._jitter += 0.05 * (2 * min(max(-error, 0), 2 * tolerance) - self._jitter)
        if not is_gap:
            return 0
        self.gaps, self._broken, self._rest = self.gaps + 1, True, b""
        # More than there was time for is a step of the publisher's clock, or a seek in a bag.
        possible = elapsed * max(self._backlog.speed, 1) + (self._backlog.overdue + 1) * NANOSECONDS
        return error if 0 < error < possible else 0

    def _follows_clock(self, step: float, wait: float, clock_speed: float) -> bool:
        """Whether simulated time explains the stamps' `step`, after a `wait`: both in chunks.

        A bag's stamps count samples. A real microphone's advance at the simulator's speed, which
        may change, but its chunks come in real time unless one is lost.
        """
        usual = median(self._stamp_speeds) if self._stamp_speeds else 0.0
        self._stamp_speeds.append(step)
        if abs(usual - 1) < 0.01:
            return 0 <= step < _NEARLY_TWO
        return step >= 0 and min(step / max(usual, clock_speed, 1), wait) < _NEARLY_TWO

    def _cut_frames(self, data: bytes, stream_format: StreamFormat, stamp: int) -> Block | None:
        frame_bytes = stream_format.frame_bytes
        self._repeats = self._repeats + 1 if len(data) == self._last_size else 0
        self._last_size = len(data)
        if self._repeats >= _PROOF and not len(data) % frame_bytes and self._position % frame_bytes:
            # This publisher sends whole frames. A chunk of an older format misled the count.
            self._position, self._rest, self._broken = 0, b"", True
        into_frame = self._position % frame_bytes
        self._position += len(data)
        self._received += len(data)
        if len(self._rest) == into_frame:
            data, lead = self._rest + data, into_frame
        else:
            data, lead = data[frame_bytes - into_frame :], into_frame - frame_bytes
        whole = len(data) - len(data) % frame_bytes
        data, self._rest = data[:whole], data[whole:]
        if not data:
            return None
        after_gap, self._broken = self._broken, False
        stamp -= stream_format.nanoseconds(lead / frame_bytes)
        return Block(data, stream_format, max(stamp, 0), after_gap)

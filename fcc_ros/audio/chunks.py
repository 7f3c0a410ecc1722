"""Makes blocks of the chunks that another node publishes: any size, with or without stamps."""

from __future__ import annotations

import re

from fcc_ros.audio.clock import SampleClock
from fcc_ros.audio.pcm import MOST_BACKLOG, NANOSECONDS, Block, StreamFormat
from fcc_ros.config.limits import MAX_MESSAGE_BYTES
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.errors import FccError, shown

MP3_CURE = "start audio_common's capture node with format:=wave"

_MP3_START = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef]")
_PROOF = 8  # chunks in a row
_LEAST_TOLERANCE = 1_500_000  # nanoseconds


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

    def skip(self, size: int) -> None:
        """Pass over a chunk whose format is not known yet."""
        self._position += size
        self._received += size
        self._rest, self._broken = b"", True

    def push(
        self, data: bytes, stream_format: StreamFormat, stamp: int, now: int, monotonic: int
    ) -> Block | None:
        """Take a chunk with its stamp (0: none) and its arrival on both clocks, in nanoseconds."""
        self._check(data)
        if not data:
            return None
        if stream_format != self._format:
            self._adopt(stream_format)
        frame_bytes = stream_format.frame_bytes
        duration = stream_format.nanoseconds(len(data) / frame_bytes)
        if stamp:
            self._look_for_gap(stamp, duration, len(data), monotonic)
        else:
            count = (self._position + len(data)) // frame_bytes
            self._broken |= self._samples.observe(count, now)
            stamp = max(self._samples.time_of(self._position // frame_bytes), 0)
        if self._backlog.holds(stamp, duration, monotonic):
            self.gaps += not self._broken
            self.lost_samples += len(data) // frame_bytes
            self.skip(len(data))
            return None
        return self._cut_frames(data, stream_format, stamp)

    def _check(self, data: bytes) -> None:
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
        self._samples, self._backlog = SampleClock(stream_format.sample_rate), _Backlog()
        self._expected: int | None = None
        self._jitter = 0.0

    def _look_for_gap(self, stamp: int, duration: int, size: int, monotonic: int) -> None:
        expected, self._expected = self._expected, stamp + duration
        if expected is None or self._format is None:
            return
        # Publishers that stamp with the time of sending jitter, so the tolerance is learnt.
        error, tolerance = stamp - expected, _LEAST_TOLERANCE + 6 * self._jitter
        if abs(error) > tolerance:
            self.gaps, self._broken, self._rest = self.gaps + 1, True, b""
            if error > 0 and not self._backlog.is_from_the_future(stamp, monotonic):
                self.lost_samples += round(error * self._format.sample_rate / NANOSECONDS)
                self._position += round(error / duration) * size
        # Only early stamps teach it: a late one may be a loss.
        self._jitter += 0.05 * (2 * min(max(-error, 0), 2 * tolerance) - self._jitter)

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


class _Backlog:
    """Tells chunks that waited in a queue from those of a publisher that paused or is slow.

    Both arrive later than their stamps promise, but a queue empties in a rush.
    """

    def __init__(self) -> None:
        self._least_lag: int | None = None
        self._stamp = self._arrival = self._unhurried = 0

    def is_from_the_future(self, stamp: int, arrival: int) -> bool:
        """Then the publisher's clock has stepped forward, and no audio is lost."""
        return self._least_lag is not None and arrival - stamp < self._least_lag - NANOSECONDS

    def holds(self, stamp: int, duration: int, arrival: int) -> bool:
        lag = arrival - stamp
        late = self._least_lag is not None and lag - self._least_lag > MOST_BACKLOG * NANOSECONDS
        unhurried = late and arrival - self._arrival > duration / 2
        self._unhurried = self._unhurried + 1 if unhurried else 0
        stepped_back = stamp < self._stamp - MOST_BACKLOG * NANOSECONDS
        if self._least_lag is None or lag < self._least_lag or stepped_back or self._unhurried > 1:
            self._least_lag, late = lag, False
        self._stamp, self._arrival = stamp, arrival
        return late

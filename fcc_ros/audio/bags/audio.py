"""A bag's audio topic as a recording."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from itertools import accumulate, chain, islice
from typing import Any

from fcc_ros.audio.bags.assumed_format import AssumedFormat
from fcc_ros.audio.bags.bag import Bag
from fcc_ros.audio.bags.decoding import SELF_DESCRIBED, AudioMessage, read_audio, read_info
from fcc_ros.audio.bags.timeline import Timeline
from fcc_ros.audio.bags.topics import find_audio, find_info
from fcc_ros.audio.pcm import NANOSECONDS, Piece, StreamFormat
from fcc_ros.audio.topics.chunks import Chunk, ChunkAssembler
from fcc_ros.config.mic_array import MicArray
from fcc_ros.errors import FccError, shown

_FIRST_CHUNKS = 16  # that show MP3, and the usual size
_MOST_FRAMES = 8  # that are named


class BagAudio:
    """length: in samples, estimated from the count of messages. first: the first chunk.

    assumed: the format that `array` and `given` describe, where the bag states none.
    """

    def __init__(
        self,
        bag: Bag,
        name: str | None,
        array: MicArray | None,
        given: Mapping[str, Any],
        warn: Callable[[str], None],
    ) -> None:
        if not bag.topics:
            raise FccError(_no_message(bag))
        self._bag, self._warn = bag, warn
        self.topic = topic = find_audio(bag.topics, name)
        self._info = None if topic.kind in SELF_DESCRIBED else find_info(bag.topics, topic)
        self._unreadable = 0
        self._frame_id: str | None = given.get("audio_frame")  # or else the first chunk's
        self._other_frames, self._names_others = set[str](), self._frame_id is None
        self.assumed: AssumedFormat | None = None
        announced = self._first_info()
        with closing(self._chunks()) as chunks:
            start = list(islice(chunks, _FIRST_CHUNKS))
            if not start:
                raise FccError(self._no_audio())
            self.first = start[0]
            self._announced = self.first.format or announced
            assumed = AssumedFormat(array, given, warn)
            if self._announced:
                self.format = assumed.check_announced(self._announced, chain(start, chunks))
            else:
                assumed.check_start(chain(start, chunks))
                self.assumed, self.format = assumed, assumed.format
        self.timeline = Timeline(self.format)
        size = sum(len(chunk.data) for chunk in start) / len(start)
        self.length = round(topic.size * size / self.format.frame_bytes)

    def count_up_to(self, most: int) -> int:
        """Return the number of samples, or `most` if there are more."""
        count = 0
        for size in accumulate(len(chunk.data) for chunk in self._chunks()):
            if (count := size // self.format.frame_bytes) >= most:
                return most
        return count

    def pieces(self, count: int) -> Iterator[Piece]:
        """Yield `count` frames at a time, and fewer before a gap or the end."""
        size, data, lost = count * self.format.frame_bytes, bytearray(), None
        for block in self._blocks():
            if block.lost is not None:
                if data:
                    yield Piece(bytes(data), lost)
                    data, lost = bytearray(), None
                lost = block.lost + (lost or 0)
            data += block.data
            while len(data) >= size:
                yield Piece(bytes(data[:size]), lost)
                del data[:size]
                lost = None
        if data:
            yield Piece(bytes(data), lost)

    def _blocks(self) -> Iterator[Piece]:
        """Yield whole frames, however the chunks split them, and warn of the gaps at the end."""
        assembler, stream = ChunkAssembler(), self.format
        position, lost_in_all, gaps, first_gap, has_stepped = 0, 0, 0, 0.0, False
        for data, time, after_step in self.timeline.place(self._in_one_format()):
            seconds = position / stream.sample_rate
            if after_step:
                assembler.skip(0)
                if not has_stepped:
                    has_stepped = True
                    self._warn(
                        f"the stamps jump {'back' if self.timeline.stepped < 0 else 'ahead'} by "
                        f"{abs(self.timeline.stepped) / NANOSECONDS:.3f} s at {seconds:.1f} s, as "
                        "when a clock is set, the recorder is paused for long or a bag loops. "
                        "Times run on across such jumps"
                    )
            # The assembler sees a publisher that is never late, and takes a stamp of 0 for none.
            stamp = NANOSECONDS + time
            arrival = stamp + stream.nanoseconds(len(data) / stream.frame_bytes)
            if not (block := assembler.push(Chunk(data, stamp, arrival, arrival), stream)):
                continue
            lost = None
            if block.after_gap and position:
                start = round((block.stamp - NANOSECONDS) * stream.sample_rate / NANOSECONDS)
                if lost := max(start - position, 0):
                    lost_in_all, gaps = lost_in_all + lost, gaps + 1
                    first_gap = first_gap or seconds
            position += (lost or 0) + len(block.data) // stream.frame_bytes
            yield Piece(block.data, lost)
        if gaps:
            self._warn(
                f"{lost_in_all / stream.sample_rate:.3f} s of audio are missing in "
                f"{f'{gaps} gaps, the first' if gaps > 1 else 'a gap'} at {first_gap:.1f} s: "
                "unless the recorder was paused, check its disk, the network and the CPU load"
            )
        if self._unreadable:
            self._warn(
                f"left out {self._unreadable} of the messages on {shown(self.topic.name)}, which "
                "are damaged: copy the bag again"
            )

    def _in_one_format(self) -> Iterator[AudioMessage]:
        """Yield the chunks up to a change of the format, which a recording cannot follow."""
        for chunk in self.assumed.watch(self._chunks()) if self.assumed else self._chunks():
            if chunk.format and chunk.format != self._announced:
                self._warn(
                    f"the audio changes from {self.format} to {chunk.format}, and the rest is "
                    "left out: record a bag for each format"
                )
                return
            yield chunk

    def _chunks(self) -> Generator[AudioMessage, None, None]:
        """Yield the chunks that are not empty, each in the format that was last announced."""
        mp3_check, announced, self._unreadable = ChunkAssembler(), None, 0
        for entry in self._bag.read([self.topic, self._info] if self._info else [self.topic]):
            if entry.topic == self._info:
                announced = read_info(entry) or announced
            elif not (chunk := read_audio(entry)):
                self._unreadable += 1
            elif chunk.data and self._is_of_our_frame(chunk):
                mp3_check.check(chunk.data)
                yield chunk._replace(format=announced) if announced else chunk

    def _is_of_our_frame(self, chunk: AudioMessage) -> bool:
        """Another frame_id is another array, whose samples must not be spliced into this one's."""
        if self._frame_id is None:
            self._frame_id = chunk.frame_id
        if chunk.frame_id == self._frame_id:
            return True
        if chunk.frame_id not in self._other_frames and len(self._other_frames) < _MOST_FRAMES:
            self._other_frames.add(chunk.frame_id)
            if self._names_others:
                self._warn(
                    f"{shown(self.topic.name)} has several publishers, so the audio of the frame "
                    f"{shown(self._frame_id)} is used, and that of {shown(chunk.frame_id)} is left "
                    "out: choose one with --audio-frame"
                )
        return False

    def _first_info(self) -> StreamFormat | None:
        """It also holds for the audio before it: audio_common may repeat it only every 5 s."""
        entries = self._bag.read([self._info] if self._info else [])
        return next(filter(None, map(read_info, entries)), None)

    def _no_audio(self) -> str:
        if self._other_frames:
            return (
                f"{shown(self.topic.name)} has no audio of the frame {shown(self._frame_id)}: give "
                f"--audio-frame one of {shown(sorted(self._other_frames))}"
            )
        if self._unreadable:
            return (
                f"no message on {shown(self.topic.name)} is a {self.topic.kind} that can be read: "
                "choose another --audio-topic, or record the stamped one"
            )
        if self._bag.is_damaged:
            return _no_message(self._bag)
        return f"every message on {shown(self.topic.name)} is empty: check its publisher"


def _no_message(bag: Bag) -> str:
    if bag.is_damaged:
        return "it ends before its first whole message of audio: copy it again, or record again"
    return "it holds no message: record again while the audio is published"

"""The format of a bag's audio, announced or else assumed, and checked as a topic's is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from fcc_ros.audio.bags.decoding import AudioMessage
from fcc_ros.audio.pcm import NANOSECONDS, StreamFormat
from fcc_ros.audio.topics.chunks import Chunk
from fcc_ros.audio.topics.format_check import FormatCheck, as_stated, stated_among
from fcc_ros.audio.topics.info_check import InfoCheck
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import ArraySettings, StreamSettings
from fcc_ros.errors import FccError

_PATIENCE = 12  # seconds of audio; a pause misleads the check until its memory of 8 s has passed


class AssumedFormat:
    def __init__(
        self, array: MicArray | None, given: Mapping[str, Any], warn: Callable[[str], None]
    ) -> None:
        self._array, self._stated, self._warn = array, stated_among(given), warn
        described_by = array or MicArray.load(ArraySettings.array)
        self.format = StreamFormat.expected(described_by, StreamSettings.pick(given))
        if not array and (channels := ArraySettings.pick(given).device_channels):
            self.format = replace(self.format, channels=channels)

    def check_start(self, chunks: Iterable[AudioMessage]) -> None:
        """Raise FccError if the first chunks have another format."""
        problem = ""
        for _, seconds, check in self._checked(chunks):
            problem = check.problem
            if check.passed or seconds > _PATIENCE:
                break
        if problem:
            raise FccError(problem)

    def check_announced(
        self, announced: StreamFormat, chunks: Iterable[AudioMessage]
    ) -> StreamFormat:
        """Return it, or what the settings correct it to. Raise FccError if the stamps refute it."""
        check = InfoCheck(announced, as_stated(announced, self.format, self._stated))
        for chunk in chunks:
            check.add(Chunk(chunk.data, chunk.stamp or chunk.received, 0, chunk.received))
            if not check.is_open:
                break
        if check.problem and chunk.stamp:
            raise FccError(check.problem)
        if check.problem:
            self._warn(
                f"the audio was not recorded at the pace of {announced}, as audio_info has it: "
                "unless it was replayed at another speed, set sample_rate to the true one"
            )
        return check.format

    def watch(self, chunks: Iterable[AudioMessage]) -> Iterator[AudioMessage]:
        """Yield the chunks, and warn if the format turns out wrong, as it may after a silence."""
        coming, since = iter(chunks), None
        for chunk, seconds, check in self._checked(coming):
            yield chunk
            since = (since or seconds) if check.is_refuted else None
            if since and seconds > since + _PATIENCE:
                break
        if since:
            self._warn(
                f"by {since:.0f} s the audio no longer looks like {self.format}, so the results "
                "may be wrong: record audio_info too"
            )
        yield from coming

    def _checked(
        self, chunks: Iterable[AudioMessage]
    ) -> Iterator[tuple[AudioMessage, float, FormatCheck]]:
        """Yield each chunk with the seconds of audio so far, and the check that has seen it."""
        check = FormatCheck(self.format, self._array, self._stated)
        arrival, size, last = 0, 0, None
        for chunk in chunks:
            arrival += max(chunk.received - (last or chunk).received, 0)
            # The recorder's clock stands in for stamps, unless sample_rate is set to overrule it.
            stamp = chunk.stamp or (0 if "sample_rate" in self._stated else NANOSECONDS + arrival)
            check.add(Chunk(chunk.data, stamp, arrival, arrival))
            size, last = size + len(chunk.data), chunk
            yield chunk, size / self.format.frame_bytes / self.format.sample_rate, check

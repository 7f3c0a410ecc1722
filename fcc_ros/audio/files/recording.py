"""A recording that is known to suit the array: one file, or several that hold its channels."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from fcc_ros.audio.files.opening import STANDARD_INPUT, by_number, label, open_file
from fcc_ros.audio.pcm import Reader, StreamFormat
from fcc_ros.config.limits import MAX_MICS
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.config.settings import ArraySettings, BlockSettings, StreamSettings
from fcc_ros.dsp.framing import Framing
from fcc_ros.errors import FccError

_TOGETHER = "Several files are taken as the channels of one recording, and must start together"
_MONO_CURE = (
    "record all of the array's channels (arecord -c), or give a command each microphone's file"
)


class CheckedRecording:
    """A Reader of at least one step. `given` holds the settings for raw files and for steps."""

    def __init__(
        self, names: Sequence[str], array: MicArray | None, given: Mapping[str, Any]
    ) -> None:
        if names.count(STANDARD_INPUT) > 1:
            raise FccError("standard input can be only one of the files: name the others")
        self.label = " + ".join(map(label, names))
        self._names = names
        describe_raw = partial(_raw_format, len(names), array, given)
        with ExitStack() as on_failure:
            self._files = readers = [
                on_failure.enter_context(closing(open_file(name, describe_raw))) for name in names
            ]
            self._reader = readers[0] if len(names) == 1 else _SideBySide(readers, names)
            self.format, self.length = self._reader.format, self._reader.length
            check_channels(self.label, self.format.channels, array, _MONO_CURE)
            self.framing = Framing.choose(self.format.sample_rate, BlockSettings.pick(given))
            self._ahead = self._read_start()
            on_failure.pop_all()

    def read(self, count: int) -> bytes:
        size = count * self.format.frame_bytes
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data + self._reader.read(count - len(data) // self.format.frame_bytes)

    @property
    def pipe(self) -> IO[bytes] | None:
        """The open file, if the recording is one pipe."""
        first, *others = (reader.file for reader in self._files)
        return None if others or first.seekable() else first

    def warnings(self) -> list[str]:
        """Return what may spoil the directions."""
        warnings = [
            (name, file.warning()) for name, file in zip(self._names, self._files, strict=True)
        ]
        return _warnings_about_order(self._names) + [f"{label(n)} {d}" for n, d in warnings if d]

    def close(self) -> None:
        self._reader.close()

    def _read_start(self) -> bytes:
        data = self._reader.read(max(self.framing.step, self.framing.frame_size))
        if not (count := len(data) // self.format.frame_bytes):
            raise FccError(f"{self.label} is empty after its header: record it again")
        check_length(self.label, count, self.framing)
        return data


def check_channels(name: str, count: int, array: MicArray | None, mono_cure: str) -> None:
    """Raise FccError unless a recording of `count` channels suits the array."""
    if count < 2:
        raise FccError(
            f"{name} is mono, and a direction takes two microphones or more: {mono_cure}"
        )
    if not array and count > MAX_MICS:
        raise FccError(
            f"{name} has {count} channels, and the limit is {MAX_MICS} microphones: "
            "give an array that picks them"
        )
    try:
        if array:
            array.channel_map(count)
    except FccError as error:
        raise FccError(f"{name}: {error}") from None


def check_length(name: str, count: int, framing: Framing) -> None:
    """Raise FccError unless a recording of `count` samples gives a result."""
    frame_size, step = framing.frame_size, framing.step
    if count < max(step, frame_size):
        what = f"frame of {frame_size}" if count < frame_size else f"block_duration of {step}"
        raise FccError(f"{name} has {count} samples, shorter than one {what}: record for longer")


class _SideBySide:
    """Reads several files as one, whose channels are theirs in order."""

    def __init__(self, readers: Sequence[Reader], names: Sequence[str]) -> None:
        self._readers, self._names = readers, names
        formats = [reader.format for reader in readers]
        self._refuse_unequal("sample rate", [each.sample_rate for each in formats], "Hz")
        self._refuse_unequal("length", [reader.length for reader in readers], "samples")
        self._alike = len({each.sample_format for each in formats}) == 1
        kind = formats[0].sample_format if self._alike else find_sample_format("F32LE")
        channels = sum(each.channels for each in formats)
        self.format = StreamFormat(formats[0].sample_rate, channels, kind)
        self.length, self._position = readers[0].length, 0

    def read(self, count: int) -> bytes:
        parts = [self._frames(reader, count) for reader in self._readers]
        # A pipe's length shows only at its end.
        ends = [self._position + len(part) for part in parts]
        self._refuse_unequal("length", ends, "samples so far")
        self._position = ends[0]
        return np.hstack(parts).tobytes()

    def close(self) -> None:
        for reader in self._readers:
            reader.close()

    def _frames(self, reader: Reader, count: int) -> Any:
        """Return a row a frame: its bytes, or its samples as floats if the formats differ."""
        data = reader.read(count)
        if self._alike:
            return np.frombuffer(data, np.uint8).reshape(-1, reader.format.frame_bytes)
        samples = reader.format.decode(data)
        full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
        return (samples / full_scale).astype("<f4")

    def _refuse_unequal(self, what: str, sizes: Sequence[int | None], unit: str) -> None:
        if len({*sizes} - {None}) > 1:
            known = [each for each in zip(self._names, sizes, strict=True) if each[1] is not None]
            listed = ", ".join(f"{label(name)} has {size} {unit}" for name, size in known)
            raise FccError(
                f"the files differ in {what}: {listed}. {_TOGETHER}: export them again from one "
                "take, or give separate takes one at a time"
            )


def _raw_format(file_count: int, array: MicArray | None, given: Mapping[str, Any]) -> StreamFormat:
    """Each of several headerless files is one channel, unless device_channels gives them more."""
    stream, stated = StreamSettings.pick(given), ArraySettings.pick(given).device_channels
    channels = stated or (array.stream_channels if array and file_count == 1 else file_count)
    if channels == 1 and not stated:
        raise FccError("it has no header to count its channels: give --array or --device-channels")
    if channels % file_count:
        raise FccError(
            f"{file_count} files cannot share device_channels {channels} equally: unset it if "
            "each holds one microphone"
        )
    described_by = array or MicArray.load(ArraySettings.array)
    return replace(StreamFormat.expected(described_by, stream), channels=channels // file_count)


def _warnings_about_order(names: Sequence[str]) -> list[str]:
    """A shell expands mic*.wav to mic1, mic10, mic2, which would scramble the microphones."""
    in_order = sorted(names, key=by_number)
    if list(names) == in_order or not any(
        list(names) == sorted(names, key=key) for key in (str, lambda name: re.sub(r"\W", "", name))
    ):
        return []
    first = next(name for name, due in zip(names, in_order, strict=True) if name != due)
    return [
        f"the files are not in the order of their numbers, as {label(first)} comes too early: "
        "give them in the order of the array's channels"
    ]

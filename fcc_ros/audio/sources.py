"""Opens the live source that the settings name."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from fcc_ros.audio.bags.paths import is_bag
from fcc_ros.audio.card.device import Device
from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.files.demo import DemoReader
from fcc_ros.audio.files.opening import STANDARD_INPUT
from fcc_ros.audio.files.player import Player
from fcc_ros.audio.files.recording import CheckedRecording
from fcc_ros.audio.pcm import NANOSECONDS, Block, Reader, StreamFormat
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings, SourceSettings, StreamSettings
from fcc_ros.dsp.framing import Framing
from fcc_ros.errors import FccError, shown


def open_source(array: MicArray, given: Mapping[str, Any]) -> Device | Player:
    source, stream = SourceSettings.pick(given), StreamSettings.pick(given)
    block = BlockSettings.pick(given)
    if source.source == "topic":
        raise FccError("source is topic, so there is nothing to capture: start fcc_tdoa alone")
    if source.source == "device":
        return Device(source.device, array, stream, block)
    if source.source == "demo":
        return _Demo(array, Framing.choose(StreamFormat.expected(array, stream).sample_rate, block))
    return _play_file(source, array, given)


class _Demo(Player):
    """Keeps step with the clock, so that a subscriber knows the truth from a stamp alone."""

    def __init__(self, array: MicArray, framing: Framing) -> None:
        self._demo = DemoReader(array, framing.sample_rate)
        super().__init__(self._demo, framing.step, self._from_start)

    def blocks(
        self, clock: StampClock, stop: threading.Event, mute: threading.Event
    ) -> Iterator[Block | None]:
        self._demo.seek(clock.now() / NANOSECONDS)
        return super().blocks(clock, stop, mute)

    def _from_start(self) -> Reader:
        self._demo.seek(0)
        return self._demo


def _play_file(source: SourceSettings, array: MicArray, given: Mapping[str, Any]) -> Player:
    if source.loop and source.file == STANDARD_INPUT:
        raise FccError("standard input cannot loop: name a file, or unset loop")
    if is_bag(source.file):
        raise FccError(
            f"file takes audio files, and {shown(source.file)} is a bag or a directory: play a bag "
            "with `ros2 bag play` and set source to topic, or give it to `fcc_ros locate`"
        )
    from_start = partial(CheckedRecording, [source.file], array, given)
    recording = from_start()
    rewind = from_start if source.loop else None
    return Player(recording, recording.framing.step, rewind, recording.warnings())

"""audio_capture: a device, a file or the demo to `audio_stamped` and `audio_info`."""

from __future__ import annotations

import array
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol

from std_msgs.msg import Bool

from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.pcm import Block, StreamFormat
from fcc_ros.audio.sources import open_source
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import ArraySettings
from fcc_ros.errors import FccError
from fcc_ros.nodes.audio_messages import load_audio_messages
from fcc_ros.nodes.base import LATCHED, FccNode, Status, Watchdog
from fcc_ros.nodes.wire import Stencil

_NO_AUDIO = "the source sends no audio: check the device, or what writes the file"
# A file that plays once waits this many seconds for subscribers: for the first, and for the rest.
_FIRST_LISTENER, _OTHER_LISTENERS = 3.0, 1.0
_LINGER = 0.5  # seconds after its end, for the last messages to arrive
_IN_FLIGHT = 0.1  # seconds, for other processes to finish with the last block before a mute


class Sink(Protocol):
    """The other nodes of the process."""

    def on_block(self, block: Block) -> None: ...

    def finish(self, stop: threading.Event) -> None: ...

    def set_muted(self, is_muted: bool) -> None: ...


class AudioCapture(FccNode):
    """`composed`: fcc_tdoa is in this process, so the audio topics are not essential."""

    def __init__(self, parameters: Parameters, composed: bool) -> None:
        super().__init__("audio_capture", parameters, threading.RLock())
        self.source = open_source(
            MicArray.from_settings(ArraySettings.pick(self.given)), self.given
        )
        self.watchdog = Watchdog()  # a card keeps real time
        self._announced: StreamFormat | None = None
        self._samples = self._reported_loss = 0
        self._waiting = False
        self._muted, self._mute = self.advertise(Bool, "muted", LATCHED), threading.Event()
        self.switch_mute = self._request_mute
        self._request_mute(self.given["mute"])
        if not self.given["mute"]:
            self._muted.publish(Bool(data=False))
        self._messages: Any = None
        try:
            self._messages = load_audio_messages()
        except FccError as error:
            if not composed:
                raise
            self.inform(f"the audio topics are off, because {error}")
        else:
            self._audio = self.advertise(self._messages.AudioDataStamped, "audio_stamped")
            self._info = self.advertise(self._messages.AudioInfo, "audio_info", LATCHED)

    def capture(
        self, stop: threading.Event, is_heard: Callable[[], bool], sink: Sink | None
    ) -> None:
        """Run until `stop`, or the file's end. `is_heard`: any node here has a subscriber."""
        if self.given["source"] != "device":
            self._announce(self.source.format)
        if self.given["source"] == "file" and not self.given["loop"]:
            self._wait_for_listeners(stop, is_heard, sink)
        clock = StampClock(self.now, self.simulated_clock)
        for block in self.source.blocks(clock, stop, self._mute):
            if not block:
                self._keep_muted(stop, sink)
                continue
            if block.format != self._announced:
                self._announce(block.format)
            if sink:
                sink.on_block(block)
            self.note_input()
            if self._messages and self._audio.wanted:
                self._publish(block)
            self._samples += len(block.data) // block.format.frame_bytes
        if not stop.is_set():
            if sink:
                sink.finish(stop)
            self.inform("the file has ended")
            stop.wait(_LINGER)

    def status(self) -> Status:
        source = self.source
        status = Status(f"capturing {source.format}", warnings=[*source.warnings])
        if source.lost_samples > self._reported_loss:
            status.warnings.append("audio was lost in an overrun or a gap: check the CPU load")
        self._reported_loss = source.lost_samples
        if self._waiting:
            status.notices.append(f"the file waits for a subscriber to {self._audio.topic}")
        elif source.problem:
            status.errors.append(f"{source.problem}. Retrying")
        else:
            self.watchdog.explain(status, _NO_AUDIO, self.given["block_duration"])
        if self._mute.is_set():
            status.warnings.append("mute is set, but the source has not closed yet")
        status.values = {
            "format": source.format,
            "captured (samples)": self._samples,
            "lost (samples)": source.lost_samples,
            "overruns": source.overruns,
        }
        return status

    def _request_mute(self, mute: bool) -> None:
        """Only the capture's thread ends a mute, so even the briefest drops what is held."""
        if mute:
            self._mute.set()

    def _keep_muted(self, stop: threading.Event, sink: Sink | None) -> None:
        """Call while the source is closed."""
        if not self.is_muted:
            if self._samples and not sink:
                stop.wait(_IN_FLIGHT)
            self._say_muted(True, sink)
        with self.lock:
            if self.given["mute"]:
                return
            self._mute.clear()
        self._say_muted(False, sink)

    def _say_muted(self, is_muted: bool, sink: Sink | None) -> None:
        self.set_muted(is_muted)
        if sink:
            sink.set_muted(is_muted)
        self._muted.publish(Bool(data=is_muted))
        self.inform("muted" if is_muted else "no longer muted")

    def _wait_for_listeners(
        self, stop: threading.Event, is_heard: Callable[[], bool], sink: Sink | None
    ) -> None:
        """A file that plays once must not be over before DDS has connected anyone."""
        self._waiting, began = not sink, time.monotonic()
        while not (is_heard() if sink else self._audio.ask()):
            self.watchdog.accept()
            if self._mute.is_set():
                self._keep_muted(stop, sink)
            if stop.wait(0.05) or (sink and time.monotonic() - began > _FIRST_LISTENER):
                break
        else:
            stop.wait(_OTHER_LISTENERS)
        self._waiting = False
        self.watchdog.accept()

    def _announce(self, stream: StreamFormat) -> None:
        self._announced = stream
        self.inform(f"capturing {stream} from the {self.given['source']}")
        if self._messages:
            info = self._messages.AudioInfo(
                channels=stream.channels,
                sample_rate=stream.sample_rate,
                sample_format=stream.sample_format.name,
                bitrate=8 * stream.frame_bytes * stream.sample_rate,
                coding_format="wave",
            )
            self._info.publish(info)

    def _publish(self, block: Block) -> None:
        stencil = _stencil(self._messages.AudioDataStamped, len(block.data), self.given["frame_id"])
        self._audio.send(stencil.fill(block.stamp, block.data))


@lru_cache(maxsize=2)
def _stencil(kind: type, size: int, frame_id: str) -> Stencil:
    message, placeholder = kind(), b"\xa5" * size
    message.header.frame_id, message.audio.data = frame_id, array.array("B", placeholder)
    return Stencil(message, placeholder)

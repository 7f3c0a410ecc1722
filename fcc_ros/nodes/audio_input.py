"""fcc_tdoa's subscriptions, for audio from another process."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from fcc_ros.audio.chunks import ChunkAssembler, format_from_info
from fcc_ros.audio.pcm import Block, StreamFormat
from fcc_ros.errors import FccError
from fcc_ros.nodes.audio_messages import load_audio_messages
from fcc_ros.nodes.base import LATCHED, FccNode, Input, best_effort
from fcc_ros.nodes.wire import to_stamp

_DEPTH = 64  # small chunks come in bursts; the assembler drops what is old
# Seconds to wait for audio_info. Before its 0.4.0, audio_common only repeats it every 5 s.
_INFO_WAIT, _ADVERTISED_INFO_WAIT = 0.5, 6.0
_STAMPED_PRIORITY = 1.0  # seconds; audio_common sends every chunk on both topics


class AudioInput:
    """Calls `deliver(block, frame_id)`. `assumed` is the format where there is no audio_info."""

    def __init__(
        self,
        node: FccNode,
        state: Input,
        assumed: StreamFormat,
        deliver: Callable[[Block, str], None],
    ) -> None:
        messages = load_audio_messages()
        self.assembler = ChunkAssembler()
        self._node, self._state, self._assumed, self._deliver = node, state, assumed, deliver
        self._format: StreamFormat | None = None
        self._bad_info = ""
        self._first_chunk: float | None = None
        self._last_stamped, self._took_unstamped = -_STAMPED_PRIORITY, False
        # A latched message reaches only a latched subscription, which matches no other kind.
        for qos in (LATCHED, best_effort(1)):
            self._info = node.listen(messages.AudioInfo, "audio_info", self._on_info, qos)
        node.listen(
            messages.AudioDataStamped, "audio_stamped", self._on_stamped, best_effort(_DEPTH)
        )
        node.listen(messages.AudioData, "audio", self._on_unstamped, best_effort(_DEPTH))

    def _on_info(self, info: Any) -> None:
        if self._format is self._assumed:
            self.assembler.reinterpret()
        try:
            fields = (info.coding_format, info.sample_format, info.sample_rate, info.channels)
            self._format, self._bad_info = format_from_info(*fields), ""
        except FccError as error:
            self._format, self._bad_info = None, f"{self._info.topic_name}: {error}"
            self._state.refuse(self._bad_info)

    def _on_stamped(self, message: Any) -> None:
        if self._took_unstamped:
            self.assembler.restart()
            self._took_unstamped = False
        self._last_stamped = time.monotonic()
        header = message.header
        self._take(bytes(message.audio.data), max(to_stamp(header.stamp), 0), header.frame_id)

    def _on_unstamped(self, message: Any) -> None:
        if time.monotonic() - self._last_stamped > _STAMPED_PRIORITY:
            self._took_unstamped = True
            self._take(bytes(message.data), 0, "")

    def _take(self, data: bytes, stamp: int, frame_id: str) -> None:
        if self._bad_info:
            self._state.refuse(self._bad_info)
            return
        stream_format = self._format or self._assume_format()
        try:
            if stream_format is None:
                self.assembler.skip(len(data))
                self._state.refuse(f"audio is arriving, and waits for {self._info.topic_name}")
            elif block := self.assembler.push(
                data, stream_format, stamp, self._node.now(), time.monotonic_ns()
            ):
                self._deliver(block, frame_id)
        except FccError as error:
            self._state.refuse(str(error))

    def _assume_format(self) -> StreamFormat | None:
        self._first_chunk = self._first_chunk or time.monotonic()
        advertised = self._node.count_publishers(self._info.topic_name)
        described = self._node.given["sample_rate"] or self._node.given["sample_format"]
        wait = 0 if described else _ADVERTISED_INFO_WAIT if advertised else _INFO_WAIT
        if time.monotonic() - self._first_chunk >= wait:
            self._format = self._assumed
            self._node.inform(
                f"no {self._info.topic_name}, so the audio is taken to be {self._assumed}: "
                "device_channels, sample_format and sample_rate change that"
            )
        return self._format

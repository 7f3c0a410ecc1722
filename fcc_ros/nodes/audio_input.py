"""fcc_tdoa's subscriptions, for audio from another process."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from fcc_ros.audio.pcm import NANOSECONDS, Block, StreamFormat
from fcc_ros.audio.topics.chunks import Chunk, format_from_info
from fcc_ros.audio.topics.format_check import stated_among
from fcc_ros.audio.topics.stream import TopicStream
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import ArraySettings
from fcc_ros.errors import FccError, shown
from fcc_ros.nodes.audio_messages import load_audio_messages
from fcc_ros.nodes.base import LATCHED, SILENCE_LIMIT, FccNode, Status
from fcc_ros.nodes.mute_input import MuteInput
from fcc_ros.nodes.polling import best_effort, with_queue
from fcc_ros.nodes.wire import to_stamp

_DEPTH = 256  # small chunks come in bursts; what is stale is dropped
# Seconds to wait for audio_info. Before its 0.4.0, audio_common only repeats it every 5 s.
_INFO_WAIT, _ADVERTISED_INFO_WAIT = 0.5, 6.0
# Seconds that another stream must come alone. audio_common sends every chunk on both topics.
_PRIORITY = 1.0


class AudioInput:
    """Calls `deliver(block, frame_id)`. `assumed` is the format where there is no audio_info.

    is_stamped: the stamps are the publisher's, and so the same in every process.
    """

    def __init__(
        self,
        node: FccNode,
        mute: MuteInput,
        assumed: StreamFormat,
        deliver: Callable[[Block, str], None],
    ) -> None:
        messages = load_audio_messages()
        array = MicArray.from_settings(ArraySettings.pick(node.given))
        self._stated = stated_among(node.given)
        self._stream = TopicStream(assumed, array, self._stated)
        self._node, self._watchdog = node, node.watchdog
        self._assumed, self._deliver = assumed, deliver
        self._mute, self._began_muted = mute, node.is_muted
        self.is_stamped = False
        self._bad_info, self._is_assuming, self._reported_loss = "", False, 0
        self._first_chunk: float | None = None
        self._on_stamped_topic = False
        self._frame = self._other_frame = "", -math.inf  # each with when it last came
        self._alone: list[float] = []  # when the first chunks on `audio` came, since a stamped one
        # A latched message reaches only a latched subscription, which matches no other kind.
        for qos in (LATCHED, best_effort(1)):
            self._info = node.listen(messages.AudioInfo, "audio_info", self._on_info, qos)
        self._stamped = node.listen(
            messages.AudioDataStamped, "audio_stamped", self._on_stamped, best_effort(_DEPTH)
        )
        self._unstamped = node.listen(
            messages.AudioData, "audio", self._on_unstamped, best_effort(_DEPTH)
        )

    def forget(self) -> None:
        self._stream.drop()
        self._began_muted = True

    def explain(self, status: Status) -> None:
        """Add the losses to `status`, and then any silence or refusal."""
        assembler = self._stream.assembler
        status.values |= {"lost (samples)": assembler.lost_samples, "gaps": assembler.gaps}
        if assembler.lost_samples > self._reported_loss:
            status.warnings.append("audio was lost on its way: check the network and CPU load")
        self._reported_loss = assembler.lost_samples
        topic = self._stamped.topic_name
        if time.monotonic() - self._other_frame[1] < SILENCE_LIMIT:
            status.warnings.append(
                f"{topic} has several publishers, so the frame {shown(self._frame[0])} is used, "
                f"and not {shown(self._other_frame[0])}: give each a namespace"
            )
        cure = "check its publisher, the namespace and ROS_DOMAIN_ID"
        if self._first_chunk is not None:
            cure = "its publisher has paused or ended, or the network is down"
        silence = f"no audio on {topic} for 2 s: {cure}"
        self._watchdog.explain(status, silence, self._node.given["block_duration"])

    def _on_info(self, info: Any) -> None:
        try:
            fields = (info.coding_format, info.sample_format, info.sample_rate, info.channels)
            self._stream.announce(format_from_info(*fields), time.monotonic_ns())
            self._bad_info = ""
        except FccError as error:
            self._bad_info = f"{self._info.topic_name}: {error}"
            self._watchdog.refuse(self._bad_info)

    def _on_stamped(self, first: Any) -> None:
        self._alone.clear()
        if not self._on_stamped_topic:
            self._on_stamped_topic = True
            self._stream.restart()
        arrived = self._arrival()
        for message, is_stale in with_queue(first, self._stamped):
            data, stamp = bytes(message.audio.data), max(to_stamp(message.header.stamp), 0)
            if self._follows(message.header.frame_id, arrived[1] / NANOSECONDS):
                self._take(Chunk(data, stamp, *arrived, is_stale), message.header.frame_id)

    def _follows(self, frame_id: str, now: float) -> bool:
        """Another frame_id is another array. It is taken only once this one has fallen silent."""
        followed, heard = self._frame
        if frame_id != followed and now - heard < _PRIORITY:
            self._other_frame = frame_id, now
            return False
        if frame_id != followed and heard > -math.inf:
            self._stream.restart()
            self._other_frame = "", -math.inf
        self._frame = frame_id, now
        return True

    def _on_unstamped(self, first: Any) -> None:
        queue = with_queue(first, self._unstamped)
        if self._on_stamped_topic:
            # Counted as well as timed: a slow bag leaves seconds between a chunk and the next.
            self._alone = [*self._alone[:2], time.monotonic()]
            if len(self._alone) < 3 or self._alone[-1] - self._alone[0] < _PRIORITY:
                return
            self._on_stamped_topic = False
            self._stream.restart()
        arrived = self._arrival()
        for message, is_stale in queue:
            self._take(Chunk(bytes(message.data), 0, *arrived, is_stale), "")

    def _arrival(self) -> tuple[int, int, int, float]:
        """Return a Chunk's now, arrival, jumps and speed."""
        clock, monotonic = self._node.simulated_clock(most_age=0), time.monotonic_ns()
        if clock is None:
            return time.time_ns(), monotonic, 0, 0.0
        return clock.time_at(monotonic), monotonic, clock.jumps, clock.speed

    def _take(self, chunk: Chunk, frame_id: str) -> None:
        if self._mute.poll() or self._began_muted:
            # The first chunk after a mute was partly captured during it.
            self._began_muted = self._node.is_muted
            self._stream.drop(len(chunk.data))
            return
        if self._bad_info:
            self._watchdog.refuse(self._bad_info)
            return
        self.is_stamped = chunk.stamp > 0
        if self._first_chunk is None:
            self._first_chunk = chunk.arrival / NANOSECONDS
        waited = chunk.arrival / NANOSECONDS - self._first_chunk
        is_ready = bool(self._stream.announced) or self._may_assume(waited)
        try:
            blocks = list(self._stream.push(chunk, is_ready))
        except FccError as error:
            self._watchdog.refuse(str(error))
            return
        if not is_ready and waited > _INFO_WAIT:
            self._watchdog.refuse(f"audio is arriving, and waits for {self._info.topic_name}")
        elif not blocks:
            self._watchdog.postpone()
        try:
            for block in blocks:
                self._deliver(block, frame_id)
        except FccError as error:
            self._watchdog.refuse(str(error))

    def _may_assume(self, waited: float) -> bool:
        if not self._is_assuming:
            advertised = self._node.count_publishers(self._info.topic_name)
            described = self._stated - {"device_channels"}
            if waited >= (0 if described else _ADVERTISED_INFO_WAIT if advertised else _INFO_WAIT):
                self._is_assuming = True
                self._node.inform(
                    f"no {self._info.topic_name}, so the audio is taken to be {self._assumed}: "
                    "device_channels, sample_format and sample_rate change that"
                )
        return self._is_assuming

"""The beamformer's subscriptions, for when it has a process of its own."""

from __future__ import annotations

import time
from collections.abc import Callable

from sensor_msgs.msg import PointCloud2

from fcc_ros.audio.pcm import Block
from fcc_ros.dsp.space import resolved_axes
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.voice.beamformer import Beamformer
from fcc_ros.dsp.voice.pairing import Pairing
from fcc_ros.dsp.voice.steps import StepBuffer
from fcc_ros.errors import FccError
from fcc_ros.messages import sources_in
from fcc_ros.nodes.audio_input import AudioInput
from fcc_ros.nodes.base import FccNode
from fcc_ros.nodes.block_input import BlockInput
from fcc_ros.nodes.mute_input import MuteInput
from fcc_ros.nodes.polling import best_effort
from fcc_ros.nodes.wire import to_stamp


class VoiceInput:
    """Runs the delays, which judge the microphones, and then the voice with `doa/sources`.

    prepare, publish: those of the node.
    """

    def __init__(
        self, node: FccNode, prepare: Callable[[], None], publish: Callable[..., None]
    ) -> None:
        self._node, self._prepare, self._publish = node, prepare, publish
        self._blocks, self._refusal, self._frame_id = BlockInput(node.given), "", ""
        delays, self.registry = self._blocks.delays, Registry(node.given["id_timeout"])
        assert delays.array
        self.registry.axes = resolved_axes(delays.array.baselines).tolist()
        self.voice, self._buffer = Beamformer(delays, self.registry), StepBuffer(delays)
        self._pairing = self._new_pairing()
        self._audio: AudioInput | None = None

    def subscribe(self, mute: MuteInput) -> None:
        node, self._mute = self._node, mute
        self._audio = AudioInput(node, mute, self._blocks.format, self._on_block)
        self._topic = node.listen(
            PointCloud2, "doa/sources", self._on_sources, best_effort(128)
        ).topic_name

    def forget(self) -> None:
        self._blocks.delays.restart(self._blocks.format.sample_rate)
        self._pairing = self._new_pairing()
        self.registry.forget()
        if self._audio:
            self._audio.forget()

    @property
    def problems(self) -> list[str]:
        unpaired = (
            f"nothing on {self._topic} fits the audio's stamps, so no talker is followed: "
            "see doa_search"
        )
        return [self._refusal or unpaired] if self._pairing.lacks_reports else []

    def _new_pairing(self) -> Pairing:
        framing = self._blocks.delays.plan.framing
        return Pairing(framing.sample_rate, framing.step, time.monotonic)

    def _on_block(self, block: Block, frame_id: str) -> None:
        with self._node.lock:
            if self._blocks.adopt(block.format):
                self._pairing = self._new_pairing()
            self._frame_id = self._blocks.frame_of(frame_id)
            self._pairing.add_audio(block.format.decode(block.data), block.stamp, block.after_gap)
            self._prepare()
            self._play()

    def _on_sources(self, message: PointCloud2) -> None:
        if self._mute.poll() or not self._audio:
            return
        try:
            sources, self._refusal = sources_in(message), ""
        except FccError as error:
            self._refusal = f"refused a message on {self._topic}: {error}"
            return
        with self._node.lock:
            self._pairing.add_report(
                sources, to_stamp(message.header.stamp), self._audio.is_stamped
            )
            self._play()

    def _play(self) -> None:
        delays = self._blocks.delays
        for (samples, stamp, after_gap), sources in self._pairing.take():
            if after_gap:
                self._publish(self.voice.finish(self._buffer.flush()))
                delays.mark_gap()
            self._buffer.add(delays.process(samples).samples)
            step = self._buffer.flush()
            talkers = self.registry.adopt(sources, len(samples) / delays.plan.framing.sample_rate)
            self._publish(self.voice.process(step, talkers), stamp, self._frame_id)

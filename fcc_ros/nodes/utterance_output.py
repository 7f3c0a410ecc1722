"""Whole utterances on `voice/utterance`, each after its direction on `voice/utterance_doa`."""

from __future__ import annotations

from geometry_msgs.msg import PoseStamped

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.speech.utterances import Segmenter, Utterance
from fcc_ros.dsp.voice.beamformer import Audio
from fcc_ros.nodes.base import FccNode
from fcc_ros.nodes.voice_output import VoiceOutput, serialised_audio
from fcc_ros.nodes.wire import pose_bytes


class UtteranceOutput:
    def __init__(self, node: FccNode, voice: VoiceOutput) -> None:
        self._segmenter, self._stamped, self._origin = Segmenter(), voice.stamped, 0
        self._doa = node.advertise(PoseStamped, "voice/utterance_doa")
        self._audio = node.advertise(self._stamped, "voice/utterance")

    @property
    def wanted(self) -> bool:
        return self._audio.wanted or self._doa.wanted

    def add(self, audio: Audio, stamp: int, frame_id: str) -> None:
        """stamp: the step's, nanoseconds."""
        if not self.wanted:
            self._segmenter.finish()
            return
        self._origin = self._origin or stamp  # as seconds, a whole stamp would lose its last digits
        self._publish(self._segmenter.add(audio, (stamp - self._origin) / NANOSECONDS), frame_id)

    def forget(self) -> None:
        self._segmenter = Segmenter()

    def finish(self, frame_id: str) -> None:
        self._publish(self._segmenter.finish(), frame_id)

    def _publish(self, utterances: list[Utterance], frame_id: str) -> None:
        for samples, start, source in utterances:
            stamp = max(self._origin + round(start * NANOSECONDS), 0)
            self._doa.send(pose_bytes(source, stamp, frame_id))
            self._audio.send(serialised_audio(self._stamped, samples, stamp, frame_id))

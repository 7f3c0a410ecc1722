"""beamformer: audio and sources to the talker's voice, on `voice/audio`."""

from __future__ import annotations

from threading import RLock
from typing import TYPE_CHECKING, Any

from std_msgs.msg import Bool, Int32MultiArray

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import BeamformerSettings, VoiceSettings
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.voice.beamformer import Audio, Beamformer
from fcc_ros.dsp.voice.plan import STREAMS
from fcc_ros.nodes.base import LATCHED, FccNode, Status
from fcc_ros.nodes.voice_output import VoiceOutput

if TYPE_CHECKING:
    from fcc_ros.nodes.mute_input import MuteInput
    from fcc_ros.nodes.utterance_output import UtteranceOutput
    from fcc_ros.nodes.voice_input import VoiceInput

_ANY_SOUND = (
    "the voice follows any sound, a dog or music too: set speech_first or speech_only, in one "
    "process, to follow people"
)


class BeamformerNode(FccNode):
    """delays: the stage of fcc_tdoa, if that is in this process. Otherwise the node subscribes.
    speech: the sources are judged for speech.
    """

    def __init__(
        self, parameters: Parameters, lock: RLock, delays: DelayEstimator | None, speech: bool
    ) -> None:
        super().__init__("beamformer", parameters, lock)
        self._output = VoiceOutput(self)
        self._active = self.advertise(Bool, "voice/active", LATCHED)
        self._ids = self.advertise(Int32MultiArray, "voice/ids", LATCHED)
        topic = self.resolve_topic_name("audio_stamped")
        self._silence = f"no audio on {topic} for 2 s: see fcc_tdoa"
        self._said_active: bool | None = None
        self._said_ids: list[int] = []
        self._stamp, self._frame_id = 0, self.given["frame_id"]
        self._settings = VoiceSettings.pick(self.given), BeamformerSettings.pick(self.given)
        self._topics: VoiceInput | None = None
        if delays:
            self.voice = Beamformer(delays)
        else:
            from fcc_ros.nodes import voice_input

            self._topics = voice_input.VoiceInput(self, self.prepare, self.publish)
            self.voice = self._topics.voice
        self._utterances: UtteranceOutput | None = None
        if speech:
            from fcc_ros.nodes import utterance_output

            self._utterances = utterance_output.UtteranceOutput(self, self._output)
        else:
            self.inform(_ANY_SOUND)
        self._configure()

    def subscribe(self, mute: MuteInput) -> None:
        """Run this node's stages alone, on the audio and `doa/sources`."""
        assert self._topics
        self._topics.subscribe(mute)

    def prepare(self) -> None:
        """Call before a block: only the streams that have a subscriber are computed."""
        if self.note_input():
            self._choose_streams()

    def publish(self, audio: Audio, stamp: int | None = None, frame_id: str = "") -> None:
        """stamp: the step's. Audio that was held back has none, and follows the last step."""
        if stamp is not None:
            self._stamp, self._frame_id = stamp, frame_id
        self._announce(bool(audio.talker), audio.ids)
        start = self._stamp - round(audio.age * NANOSECONDS)
        for output, stream in enumerate(self._routes):
            if self.voice.wanted[stream] and audio.samples.size:
                self._output.publish(output, audio.samples[stream].tobytes(), start, self._frame_id)
        if self._utterances:
            self._utterances.add(audio, self._stamp, self._frame_id)

    def finish(self, audio: Audio) -> None:
        """Publish what was held back, before a gap or at a file's end."""
        self.publish(audio)
        if self._utterances:
            self._utterances.finish(self._frame_id)

    def apply(self, changes: dict[str, Any]) -> None:
        voice, own = self._settings
        changed = {
            name: value for name, value in changes.items() if name not in voice.definitions()
        }
        self._settings = voice.updated(VoiceSettings.among(changes)), own.updated(changed)
        self._configure()

    def forget(self) -> None:
        for part in (self.voice, self._output, self._utterances, self._topics):
            if part:
                part.forget()
        self._configure()

    def status(self) -> Status:
        status = Status(f"{'a' if self.voice.focus.talker else 'no'} source is in focus")
        status.values["streams in use"] = sum(self.voice.wanted)
        status.warnings = self._topics.problems if self._topics else []
        self.watchdog.explain(status, self._silence, self.given["block_duration"])
        return status

    def _configure(self) -> None:
        (voice, own), focus = self._settings, self.voice.focus
        self.voice.configure(voice, own.max_sources)
        self._routes = [0]  # the stream that each of the output's topics carries
        if own.max_sources > 1:
            self._routes += focus.channels
            self._output.add_sources(own.max_sources)
        self._choose_streams()
        self._announce(bool(focus.talker), focus.ids)

    def _choose_streams(self) -> None:
        wanted = self.voice.wanted = [False] * STREAMS
        for stream, outlets in zip(self._routes, self._output.streams, strict=False):
            wanted[stream] |= any(outlet.wanted for outlet in outlets)
        if self._utterances:
            wanted[0] |= self._utterances.wanted

    def _announce(self, active: bool, ids: list[int]) -> None:
        if active != self._said_active:
            self._said_active = active
            self._active.publish(Bool(data=active))
        if ids != self._said_ids:
            self._said_ids = ids
            self._ids.publish(Int32MultiArray(data=ids))

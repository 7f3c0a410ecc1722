"""beamformer: audio and sources to the talker's voice, on `voice/audio`."""

from __future__ import annotations

from threading import RLock
from typing import TYPE_CHECKING, Any

from std_msgs.msg import Bool, Int32, Int32MultiArray

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import BeamformerSettings, VoiceSettings
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.talkers.attention import Attention
from fcc_ros.dsp.voice.beamformer import Audio, Beamformer
from fcc_ros.dsp.voice.plan import STREAMS
from fcc_ros.nodes.base import LATCHED, FccNode, Outlet, Status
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
    """stages: those of fcc_tdoa and doa_search, if they are in this process. Or it subscribes.

    utterances: their output, where the sources are judged for speech.
    """

    def __init__(
        self, parameters: Parameters, lock: RLock, stages: tuple[DelayEstimator, DoaStages] | None
    ) -> None:
        super().__init__("beamformer", parameters, lock)
        self._output = VoiceOutput(self)
        self._active = self.advertise(Bool, "voice/active", LATCHED)
        self._ids = self.advertise(Int32MultiArray, "voice/ids", LATCHED)
        self._focused_id = self.advertise(Int32, "voice/focused_id", LATCHED)
        topic = self.resolve_topic_name("audio_stamped")
        self._silence = f"no audio on {topic} for 2 s: see fcc_tdoa"
        self._said: dict[Outlet, object] = {}
        self._stamp, self._frame_id = 0, self.given["frame_id"]
        self._settings = VoiceSettings.pick(self.given), BeamformerSettings.pick(self.given)
        self._topics: VoiceInput | None = None
        if stages:
            self.voice = Beamformer(stages[0], stages[1].registry)
        else:
            from fcc_ros.nodes import voice_input

            self._topics = voice_input.VoiceInput(self, self.prepare, self.publish)
            self.voice = self._topics.voice
        self.utterances: UtteranceOutput | None = None
        if stages and stages[1].tracker.settings.speech:
            from fcc_ros.nodes import utterance_output

            self.utterances = utterance_output.UtteranceOutput(self, self._output)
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
        self._announce(audio)
        start = self._stamp - round(audio.age * NANOSECONDS)
        for output, stream in enumerate(self._routes):
            if self.voice.wanted[stream] and audio.samples.size:
                self._output.publish(output, audio.samples[stream].tobytes(), start, self._frame_id)

    def apply(self, changes: dict[str, Any]) -> None:
        voice, own = self._settings
        changed = {
            name: value for name, value in changes.items() if name not in voice.definitions()
        }
        self._settings = voice.updated(VoiceSettings.among(changes)), own.updated(changed)
        self._configure()

    def forget(self) -> None:
        for part in (self.voice, self._output, self.utterances, self._topics):
            if part:
                part.forget()
        self._configure()

    def status(self) -> Status:
        status = Status(f"{'a' if self.voice.attention.is_active else 'no'} source is in focus")
        status.values["streams in use"] = sum(self.voice.wanted)
        status.warnings = self._topics.problems if self._topics else []
        status.warnings += self.utterances.take_problems() if self.utterances else []
        self.watchdog.explain(status, self._silence, self.given["block_duration"])
        return status

    def _configure(self) -> None:
        (voice, own), attention = self._settings, self.voice.attention
        self.voice.configure(voice, own.max_sources)
        if self._topics:
            self._topics.registry.id_timeout = own.id_timeout
        self._routes = [0]  # the stream that each of the output's topics carries
        if own.max_sources > 1:
            self._routes += attention.channels
            self._output.add_sources(own.max_sources)
        self._choose_streams()
        self._announce(attention)

    def _choose_streams(self) -> None:
        wanted = self.voice.wanted = [False] * STREAMS
        for stream, outlets in zip(self._routes, self._output.streams, strict=False):
            wanted[stream] |= any(outlet.wanted for outlet in outlets)

    def _announce(self, state: Audio | Attention) -> None:
        """Publish what has changed. Whom it follows comes first, for who reacts to `active`."""
        for outlet, kind, value in (
            (self._focused_id, Int32, state.focused_id),
            (self._ids, Int32MultiArray, state.ids),
            (self._active, Bool, state.is_active),
        ):
            if value != self._said.get(outlet):
                self._said[outlet] = value
                outlet.publish(kind(data=value))

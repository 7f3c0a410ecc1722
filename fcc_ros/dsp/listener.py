"""The pipeline for Python programs that also want the talker's audio."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import DoaSettings, TdoaSettings, VoiceSettings, refuse_unknown
from fcc_ros.dsp.localizer import KeywordPipeline
from fcc_ros.dsp.pipeline import Report
from fcc_ros.dsp.voice.beamformer import Audio, Beamformer
from fcc_ros.dsp.voice.plan import STREAMS
from fcc_ros.errors import FccError

if TYPE_CHECKING:
    from fcc_ros.dsp.utterances.hindsight import Utterance


class Listener(KeywordPipeline):
    """Gives the talker's audio from a stream, however that is cut into calls.

    The audio is int16 (n, max_sources) at 16 kHz, and aligned with the input. One channel is the
    source in focus, and several are one source each. A fixed focus takes the first.
    settings: those of Localizer, and the beamformer's own in docs/reference.md.
    """

    voice: Beamformer

    def __init__(self, array: MicArray, sample_rate: int, **settings: Any) -> None:
        own, others = _split(settings)
        self._settings = VoiceSettings(**own)
        super().__init__(array, sample_rate, **others)
        self.voice, self._before_gap = Beamformer(self.delays, self.doa.registry), list[Audio]()
        self._choose_streams()

    def process(self, samples: ArrayLike) -> tuple[NDArray[np.int16], list[Report]]:
        """Take samples (n, channels). Return the audio that is ready, and each new step's report.

        The newest 0.1 s or so comes with a later call, or from `finish`.
        """
        _, reports, voice = self.run(samples)
        return self.channels_of(voice), reports

    def finish(self) -> NDArray[np.int16]:
        """Return the rest of the audio, at the stream's end."""
        return self.channels_of(self.flush())

    def on_utterance(self, callback: Callable[[Utterance], None]) -> None:
        """Have `process`, `mark_gap` and `finish` call back with each utterance that they end."""
        if not self.speech:
            raise FccError("utterances need the VAD: set speech_only or speech_first")
        from fcc_ros.dsp.utterances.hindsight import make_utterance

        self.send_utterances(lambda excerpt: callback(make_utterance(excerpt)))

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that audio is missing before the next sample. It is missing in the output too."""
        self._before_gap += self.flush()
        super().mark_gap(lost_samples)

    def update(self, **settings: Any) -> None:
        """Change live settings. If one is refused, all stay as they were."""
        own, others = _split(settings)
        changed = self._settings.updated(own)
        super().update(**others)
        self._settings = changed
        self._choose_streams()

    @property
    def ids(self) -> list[int]:
        """The id of the source in each channel, or -1."""
        return self.voice.attention.ids

    def channels_of(self, voice: list[Audio]) -> NDArray[np.int16]:
        """Return (n, max_sources) of the voice that `run` gave."""
        voice, self._before_gap = self._before_gap + voice, []
        streams = self.voice.attention.channels
        channels = np.empty((sum(step.samples.shape[1] for step in voice), len(streams)), np.int16)
        for channel, stream in enumerate(streams if voice else ()):  # a transpose copies slowly
            np.concatenate([step.samples[stream] for step in voice], out=channels[:, channel])
        return channels

    def _choose_streams(self) -> None:
        self.voice.configure(self._settings, self.tracker.settings.max_sources)
        self.voice.wanted = [stream in self.voice.attention.channels for stream in range(STREAMS)]


def _split(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    refuse_unknown(settings, TdoaSettings, DoaSettings, VoiceSettings)
    own = VoiceSettings.among(settings)
    return own, {name: value for name, value in settings.items() if name not in own}

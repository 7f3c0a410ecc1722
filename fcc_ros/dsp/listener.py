"""Samples to the talker's audio."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import DoaSettings, TdoaSettings, VoiceSettings, refuse_unknown
from fcc_ros.dsp.delays.estimator import Pairs
from fcc_ros.dsp.localizer import Localizer, Report
from fcc_ros.dsp.voice.beamformer import Audio, Beamformer
from fcc_ros.dsp.voice.plan import STREAMS


class Listener:
    """Gives the talker's audio from a stream, however that is cut into calls.

    The audio is int16 (n, max_sources) at 16 kHz, and aligned with the input. One channel is the
    source in focus, and several are one source each. With focus_deg, the first is that direction.
    settings: those of Localizer, and focus_deg.
    """

    def __init__(self, array: MicArray, sample_rate: int, **settings: Any) -> None:
        own, others = _split(settings)
        self._settings = VoiceSettings(**own)
        self.localizer = Localizer(array, sample_rate, **others)
        self._beamformer = Beamformer(self.localizer.estimator)
        self._beamformer.focus.fixed_focus_takes_a_stream = True
        self._before_gap: list[NDArray[np.int16]] = []
        self.newest_pairs: Pairs | None = None
        self._choose_streams()

    def process(self, samples: ArrayLike) -> tuple[NDArray[np.int16], list[Report]]:
        """Take samples (n, channels). Return the audio that is ready, and each new step's report.

        The newest 0.1 s or so comes with a later call, or from `finish`.
        """
        estimator = self.localizer.estimator
        before, pairs = estimator.samples_taken - 1, estimator.process(samples)
        if reports := self.localizer.locate(pairs):
            self.newest_pairs = pairs
        steps = zip(
            [newest - before for newest in pairs.newest_samples],
            [report.sources for report in reports],
            pairs.health["fault"].tolist(),
            strict=True,
        )
        return self._channels_of(self._beamformer.process(pairs.samples, steps)), reports

    def add_pose(self, time: float, position: ArrayLike, orientation: ArrayLike) -> None:
        """As Localizer's. The beam then stays on a talker who pauses while the robot turns."""
        self.localizer.add_pose(time, position, orientation)

    def finish(self) -> NDArray[np.int16]:
        """Return the rest of the audio, at the stream's end."""
        return self._channels_of(self._beamformer.finish())

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that audio is missing before the next sample. It is missing in the output too."""
        self._before_gap.append(self._beamformer.finish().samples)
        self.localizer.mark_gap(lost_samples)

    def update(self, **settings: Any) -> None:
        """Change live settings. If one is refused, all stay as they were."""
        own, others = _split(settings)
        changed = self._settings.updated(own)
        self.localizer.update(**others)
        self._settings = changed
        self._choose_streams()

    @property
    def ids(self) -> list[int]:
        """The id of the source in each channel, or -1."""
        return self._beamformer.focus.ids[self._streams.start : self._streams.stop]

    @property
    def problems(self) -> list[str]:
        """As Localizer's."""
        return self.localizer.problems

    def describe(self) -> str:
        return self.localizer.describe()

    def _choose_streams(self) -> None:
        focus, count = self._beamformer.focus, self.localizer.finder.settings.max_sources
        focus.max_sources, focus.focus_deg = count, self._settings.focus_deg
        first = 0 if count == 1 or focus.focus_deg else 1
        self._streams = range(first, first + count)
        self._beamformer.wanted = [stream in self._streams for stream in range(STREAMS)]

    def _channels_of(self, audio: Audio) -> NDArray[np.int16]:
        samples = (
            np.hstack([*self._before_gap, audio.samples]) if self._before_gap else audio.samples
        )
        self._before_gap.clear()
        channels = np.empty((samples.shape[1], len(self._streams)), np.int16)
        for channel, stream in enumerate(self._streams):  # far quicker than copying a transpose
            channels[:, channel] = samples[stream]
        return channels


def _split(settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    refuse_unknown(settings, TdoaSettings, DoaSettings, VoiceSettings)
    own = VoiceSettings.among(settings)
    return own, {name: value for name, value in settings.items() if name not in own}

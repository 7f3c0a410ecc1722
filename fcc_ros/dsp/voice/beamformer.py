"""The stage that gives the voice: a step's samples and sources to the audio of each stream."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.beams import OFF, Beams, aim_at, aim_at_room
from fcc_ros.dsp.voice.focus import Focus, InFocus
from fcc_ros.dsp.voice.gain import AutomaticGain
from fcc_ros.dsp.voice.plan import HOP, RATE, STREAMS, resampled_count
from fcc_ros.dsp.voice.steps import StepAudio

_NO_SAMPLES = np.zeros((STREAMS, 0), np.int16)
_UNITY = [1.0] * STREAMS


@dataclass(slots=True)
class Audio:
    """One step of the voice.

    samples: (streams, n), int16 at 16 kHz. age: seconds from the first to the step's end.
    talker, ids: those of Focus.
    """

    samples: NDArray[np.int16]
    age: float
    talker: InFocus | None
    ids: list[int]


class Beamformer:
    """Listens where `focus` says, with the array, the settings and the channels of `delays`.

    wanted: for each stream, whether to compute it. The others are silent.
    """

    def __init__(self, delays: DelayEstimator) -> None:
        self._delays, self.wanted = delays, [False] * STREAMS
        self.forget()

    def forget(self) -> None:
        """Drop all audio and all talkers. The focus and the gain are then at their defaults."""
        delays = self._delays
        assert delays.array
        self.focus = Focus(delays.array.baselines, delays.settings.background_duration)
        self.gain = AutomaticGain()
        self._adopt_rate()

    def configure(self, settings: VoiceSettings, max_sources: int) -> None:
        """Put the live settings in force."""
        self.focus.focus_deg, self.focus.focus_id = settings.focus_deg, settings.focus_id
        self.focus.max_sources, self.gain.target_db = max_sources, settings.voice_level_db

    def process(
        self,
        step: StepAudio,
        sources: Sequence[Source],
        tracks: Sequence[Track] = (),
        monologues: Collection[int] = (),
    ) -> Audio:
        """Take a step's audio and what was found at its end, as Focus.update does."""
        if self._beams.rate != self._delays.plan.framing.sample_rate:
            self._adopt_rate()
        self.focus.update(sources, len(step.samples) / self._beams.rate, tracks, monologues)
        return self._dated(self._play(step))

    def finish(self, rest: StepAudio) -> Audio:
        """Return the audio that was held back, at the recording's end or before a gap.

        Its age counts to the end of the last whole step.
        """
        beams = self._beams
        # Other microphones would start every beam anew.
        rest = replace(rest, faults=beams.faults or rest.faults)
        played = self._play(rest)
        end = resampled_count(beams.taken, beams.rate) + beams.delay
        count = (beams.delay + HOP + 1) * beams.rate // RATE + 1
        # Zeros would be a step for a microphone with an offset.
        padding = np.repeat(self._last[-1:], count, axis=0)
        audio = self._dated(np.hstack([played, self._play(replace(rest, samples=padding))]))
        self._restart()
        return replace(
            audio,
            samples=audio.samples[:, : audio.samples.shape[1] - max(beams.made - end, 0)],
            age=audio.age - (len(rest.samples) + len(padding)) / beams.rate,
        )

    def _adopt_rate(self) -> None:
        self._beams = Beams(self._delays, looks_ahead=True)
        self._last = np.zeros((0, len(self._delays.channels)), np.float32)  # that the beams took
        self._start = self._beams.delay  # the first of their samples that is of this recording

    def _restart(self) -> None:
        self._last = self._last[:0]
        self._start = resampled_count(self._beams.taken, self._beams.rate) + self._beams.delay

    def _play(self, step: StepAudio) -> NDArray[np.int16]:
        if True not in self.wanted:
            self._restart()
            return _NO_SAMPLES
        if not len(step.samples):
            return _NO_SAMPLES
        first, self._last = self._beams.made, step.samples
        audio, presence = self._beams.play(step, self._aims())
        if count := audio.shape[1]:
            self.focus.note_talker(presence * HOP > const.TALKING_SHARE * count, count / RATE)
            if self.gain.target_db:
                self.gain.observe(audio)
        return audio[:, self._start - first :] if first < self._start else audio

    def _dated(self, samples: NDArray[np.int16]) -> Audio:
        beams = self._beams
        age = (beams.taken - 1) / beams.rate - (beams.made - samples.shape[1] - beams.delay) / RATE
        return Audio(samples, age, self.focus.talker, self.focus.ids)

    def _aims(self) -> bytes:
        """A stream without a source is silent, or it would repeat another's talker.

        Only the focus has the room's sound, and the first channel while no stream has a source.
        """
        beams, sources, aims = self.focus.beams, self.focus.sounding, b""
        rooms = (0,) if any(beams[1:]) else (0, self.focus.channels[0])
        gains = self.gain.choose(sources) if self.gain.target_db else _UNITY
        for stream, (beam, gain) in enumerate(zip(beams, gains, strict=True)):
            if not (self.wanted[stream] and (beam or stream in rooms)):
                aims += OFF
            elif beam:
                is_reported, mismatch = (
                    bool(sources[stream]),
                    not stream and self.focus.is_contested,
                )
                aims += aim_at(
                    beam.number, beam.direction, beam.source, is_reported, gain, mismatch
                )
            else:
                aims += aim_at_room(gain)
        return aims

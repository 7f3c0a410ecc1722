"""The stage that gives the voice: a step's samples and sources to the audio of each stream."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector
from fcc_ros.dsp.talkers.attention import Attention
from fcc_ros.dsp.talkers.constants import FOCUS_GATE
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.talkers.talker import NO_ID, Talker
from fcc_ros.dsp.voice.beams import OFF, Beams, aim_at, aim_at_room
from fcc_ros.dsp.voice.gain import AutomaticGain
from fcc_ros.dsp.voice.plan import HOP, RATE, STREAMS, resampled_count
from fcc_ros.dsp.voice.steps import StepAudio

_NO_SAMPLES = np.zeros((STREAMS, 0), np.int16)
_UNITY = [1.0] * STREAMS


@dataclass(slots=True)
class Audio:
    """One step of the voice.

    samples: (streams, n), int16 at 16 kHz. age: seconds from the first to the step's end.
    is_active, focused_id, ids: those of Attention.
    """

    samples: NDArray[np.int16]
    age: float
    is_active: bool
    focused_id: int
    ids: list[int]


class Beamformer:
    """Listens where `attention` says, with the array, the settings and the channels of `delays`.

    wanted: for each stream, whether to compute it. The others are silent.
    """

    def __init__(self, delays: DelayEstimator, registry: Registry) -> None:
        self._delays, self._registry, self.wanted = delays, registry, [False] * STREAMS
        self.attention = Attention(registry)
        self.forget()

    def forget(self) -> None:
        """Drop all audio, and whom the streams follow."""
        self.attention.forget()
        self._gain = AutomaticGain()
        self._fixed: tuple[int, Vector | None] = 0, None
        self._adopt_rate()

    def configure(self, settings: VoiceSettings, max_sources: int) -> None:
        """Put the live settings in force."""
        self.attention.settings, self.attention.max_sources = settings, max_sources

    def process(self, step: StepAudio, reported: Sequence[Talker]) -> Audio:
        """Take a step's audio, and the talkers of the sources that were found at its end."""
        if self._beams.rate != self._delays.plan.framing.sample_rate:
            self._adopt_rate()
        self.attention.update(reported, len(step.samples) / self._beams.rate)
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
        audio = self._beams.play(step, self._aims(step))[0]
        if audio.size and self.attention.settings.voice_level_db:
            self._gain.observe(audio)
        return audio[:, self._start - first :] if first < self._start else audio

    def _dated(self, samples: NDArray[np.int16]) -> Audio:
        beams = self._beams
        age = (beams.taken - 1) / beams.rate - (beams.made - samples.shape[1] - beams.delay) / RATE
        attention = self.attention
        return Audio(samples, age, attention.is_active, attention.focused_id, attention.ids)

    def _aims(self, step: StepAudio) -> bytes:
        """A stream without a source is silent, or it would repeat another's talker.

        Only the focus has the room's sound, and the first channel while no stream has a source.
        """
        attention, now, aims = self.attention, self._registry.now, b""
        talkers, target_db = attention.streams, attention.settings.voice_level_db
        if any(step.faults) and not self._delays.resolves_with(step.faults):
            talkers = [None] * STREAMS  # what is still tracked was found with a bad microphone
        rooms = (0,) if any(talkers[1:]) else (0, attention.channels[0])
        heard = [t if t and t.reported == now and t.source.may_be_speech else None for t in talkers]
        gains = self._gain.choose(heard, target_db) if target_db else _UNITY
        for stream, (talker, gain) in enumerate(zip(talkers, gains, strict=True)):
            # The gain is learned from every stream, so it does not depend on who subscribes.
            if not (self.wanted[stream] or (target_db and talker)):
                aims += OFF
            elif not stream and attention.fixed:
                source = (
                    talker.aim.source
                    if talker and talker.aim
                    else Source(NO_ID, attention.fixed, 1)
                )
                aims += aim_at(self._fixed_beam(), source.direction, source, bool(heard[0]), gain)
            elif talker and talker.aim:
                _, source, direction = talker.aim
                is_reported, rivalry = talker.reported == now, 0 if stream else attention.rivalry
                aims += aim_at(talker.beam, direction, source, is_reported, gain, rivalry)
            else:
                aims += aim_at_room(gain) if stream in rooms else OFF
        return aims

    def _fixed_beam(self) -> int:
        """Return a number that no talker has, and a new one when the focus has moved far."""
        (number, last), fixed = self._fixed, self.attention.fixed
        assert fixed
        if not last or self._registry.distance(last, fixed) > FOCUS_GATE:
            number = -1 - (number == -1)
        self._fixed = number, fixed
        return number

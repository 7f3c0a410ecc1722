"""Automatic gain control (AGC), which brings each talker's speech to one level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.plan import RATE, STREAMS


@dataclass(eq=False)
class _Talker:
    """power: the mean of the beam's during `seconds` of speech, where full scale is 1."""

    source: Source
    power: float = 0.0
    seconds: float = 0.0

    @property
    def level(self) -> float:
        """The source's own level stands in until the beam has heard it, and then bounds it."""
        own = 10 ** ((self.source.level_db or 0) / 10) * (self.source.level_db is not None)
        prior = const.LEVEL_PRIOR * (own > 0)
        mean = (self.seconds * self.power + prior * own) / (self.seconds + prior or 1)
        return max(mean, const.MOST_LOSS * own)


class AutomaticGain:
    """target_db: the RMS level of speech, dBFS. It may change at any time, and 0 is off.

    A stream keeps its gain while nobody speaks in it, so the pauses do not swell. The gain is
    applied before the engine's limiter, so nothing clips.
    """

    def __init__(self) -> None:
        self.target_db = 0.0
        self._talkers: list[_Talker] = []  # the last heard comes last
        self._heard: list[_Talker | None] = []  # in each stream, at the last `choose`
        self._levels, self._gains = [0.0] * STREAMS, [1.0] * STREAMS

    def choose(self, sources: Sequence[Source | None]) -> list[float]:
        """Take each stream's source. Return each one's gain, as an amplitude ratio."""
        self._heard = [self._talker(s) if s and s.may_be_speech else None for s in sources]
        for stream, talker in enumerate(self._heard):
            if talker:
                self._levels[stream] = talker.level
            if level := self._levels[stream]:
                gain = math.sqrt(10 ** (self.target_db / 10) / level)
                self._gains[stream] = min(gain, const.MOST_VOICE_GAIN)
        return self._gains

    def observe(self, audio: NDArray[np.int16]) -> None:
        """Take the audio (streams, n) that the last gains gave."""
        seconds, counted = audio.shape[1] / RATE, []
        samples = audio.astype(np.float32)
        energies = np.einsum("sn,sn->s", samples, samples).tolist()
        for talker, energy, gain in zip(self._heard, energies, self._gains, strict=True):
            if not talker or talker in counted:
                continue
            power = energy / audio.shape[1] / (2**15 * gain) ** 2
            if power > const.ACTIVE_SHARE * talker.level:
                talker.seconds = talker.seconds * math.exp(-seconds / const.LEVEL_TIME) + seconds
                talker.power += (power - talker.power) * seconds / talker.seconds
                counted.append(talker)

    def _talker(self, source: Source) -> _Talker:
        """An id ends after a few seconds of silence, so a talker is also known by direction."""

        def distance(talker: _Talker) -> float:
            same = talker.source.id == source.id
            return 0 if same else math.dist(talker.source.direction, source.direction)

        talker = min(self._talkers, key=distance, default=None)
        if not talker or distance(talker) > const.SAME_DIRECTION:
            talker = _Talker(source)
        elif talker.source.id != source.id:  # it may be someone else in that place
            talker.seconds = min(talker.seconds, const.RETURN_WEIGHT)
        talker.source = source
        self._talkers = [*(t for t in self._talkers if t is not talker), talker][-const.TALKERS :]
        return talker

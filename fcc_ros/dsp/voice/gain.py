"""Automatic gain control (AGC), which brings each talker's speech to one level."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.talkers.talker import Talker
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.plan import RATE, STREAMS


def gain_for(level: float, target_db: float) -> float:
    """Return the amplitude ratio that brings a power (full scale is 1) to a level in dBFS."""
    return min(math.sqrt(10 ** (target_db / 10) / level), const.MOST_VOICE_GAIN)


class AutomaticGain:
    """A talker's level is the mean power of their last seconds of speech, so a shout soon passes.

    A stream keeps its gain while nobody speaks in it, so the pauses do not swell. The gain is
    applied before the engine's limiter, so nothing clips.
    """

    def __init__(self) -> None:
        self._heard: Sequence[Talker | None] = []  # in each stream, at the last `choose`
        self._levels, self._gains = [0.0] * STREAMS, [1.0] * STREAMS

    def choose(self, talkers: Sequence[Talker | None], target_db: float) -> list[float]:
        """Take who is heard in each stream. Return each one's gain, as an amplitude ratio."""
        self._heard = talkers
        for stream, talker in enumerate(talkers):
            if talker:
                self._levels[stream] = _level_of(talker)
            if level := self._levels[stream]:
                self._gains[stream] = gain_for(level, target_db)
        return self._gains

    def observe(self, audio: NDArray[np.int16]) -> None:
        """Take the audio (streams, n) that the last gains gave."""
        most, counted = const.LEVEL_TIME * RATE / audio.shape[1], []
        samples = audio.astype(np.float32)
        energies = np.einsum("sn,sn->s", samples, samples).tolist()
        for talker, energy, gain in zip(self._heard, energies, self._gains, strict=True):
            if not talker or talker in counted:
                continue
            power, level = energy / audio.shape[1] / (2**15 * gain) ** 2, _level_of(talker)
            # After a shout, all of their usual speech would pass for a pause.
            if power > const.ACTIVE_SHARE * min(level, _own_level(talker) or level):
                talker.powers.append(power)
                counted.append(talker)
            while len(talker.powers) > most:
                talker.powers.popleft()


def _own_level(talker: Talker) -> float:
    level_db = talker.source.level_db
    return 0.0 if level_db is None else 10 ** (level_db / 10)


def _level_of(talker: Talker) -> float:
    """The source's own level counts as one step. It is of the last 2 s, and bounds the mean."""
    own = _own_level(talker)
    mean = (sum(talker.powers) + own) / (len(talker.powers) + bool(own) or 1)
    least, most = const.LEVEL_RANGE
    return min(max(mean, least * own), most * own) if own else mean

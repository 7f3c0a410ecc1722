"""Whether a talker speaks now, from the VAD on their beam and from where the sound comes.

A beam lets some of every other talker through, and a VAD finds speech in however little of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from fcc_ros.config.settings import BlockSettings
from fcc_ros.dsp.speech import constants as const
from fcc_ros.dsp.speech.constants import SpeechModel
from fcc_ros.dsp.talkers.constants import BREATH
from fcc_ros.dsp.talkers.talker import Talker


class Cues(NamedTuple):
    """voicing: the VAD's log odds. silence: seconds since the talker's last onset, up to 1.

    presence: the share of the step's frames in which their beam holds more than its noise.
    height: their SRP over the highest of all talkers.
    """

    voicing: float
    silence: float
    presence: float
    height: float

    @classmethod
    def of(cls, probability: float, silence: float, presence: float, height: float) -> Cues:
        voicing = math.log((probability + 0.01) / (1.01 - probability))  # the VAD is never surer
        return cls(voicing, min(silence, 1), presence, height)

    def log_odds(self, model: SpeechModel) -> float:
        spatial = model.silence * self.silence + model.presence * self.presence
        return model.bias + model.voicing * self.voicing + spatial + model.height * self.height


def speaks(own: float, rival: float, has_onset: bool) -> bool:
    """Take a talker's log odds, and the best of the others'.

    Without an onset of their own, what is in their beam may have leaked from a clearer talker.
    """
    return own > (0 if has_onset else max(rival / 2, 0))


def evidence_of(own: float, rival: float, has_onset: bool) -> float:
    """Return nats that a step's speech is a talker's own.

    An echo's track speaks only while its source does, and less clearly. A sound that is no speech
    has onsets that the VAD rejects. Those, and steps without an onset, count half.
    """
    if own < 0:
        return own * has_onset / 2
    return max(own - max(rival, 0), 0) * (1 + has_onset) / 2


def update_talkers(
    talkers: Sequence[Talker], cues: Sequence[Cues], now: float, seconds: float, model: SpeechModel
) -> None:
    """Take the cues of a step of `seconds` that ends `now`."""
    odds = [each.log_odds(model) for each in cues]
    for index, (talker, own) in enumerate(zip(talkers, odds, strict=True)):
        state, has_onset = talker.speech, now - talker.sounded < 0.75 * seconds
        rival = max(odds[:index] + odds[index + 1 :], default=-math.inf)
        if speaks(own, rival, has_onset):
            talker.note_speech(now, seconds)
        if now - state.judged > BREATH:
            # A known talker counts as one at once, but another sound may have come in their place.
            state.weight = min(state.weight, const.RETURN_WEIGHT)
        if has_onset:
            # Beside a clearer talker, the speech in a beam is likely theirs.
            voicing = cues[index].voicing + const.ONSET_BIAS - max(rival - own, 0)
            state.weight = state.weight * math.exp(-seconds / BREATH) + seconds
            change = 1 / (1 + math.exp(-voicing)) - state.probability
            state.probability, state.judged = (
                state.probability + change * seconds / state.weight,
                now,
            )
        # The model was fitted on steps of the default length.
        weight = talker.source.confidence * state.probability
        weight *= seconds / BlockSettings.block_duration
        state.evidence = weight * evidence_of(own, rival, has_onset)

"""The constants of the speech stage, each with its unit and its origin.

tools/accuracy/fit_speech.py fits those that are called fitted.
"""

from dataclasses import dataclass

VAD_PEAK = 0.5  # of full scale, chosen: each beam's recent peak is scaled to this
PEAK_TIME = 6.0  # s, chosen: the time constant of that peak
BEAM_MICS = 8  # chosen: the most in a talker's beam, whose cost grows with their cube
ONSET_BIAS = 0.7  # nats, chosen: added to the VAD's log odds at an onset, which it lags behind
RETURN_WEIGHT = 0.3  # s of onsets, chosen: what a source's probability counts as after a pause


@dataclass(frozen=True)
class SpeechModel:
    """A logistic regression of whether a talker speaks in a step, on model.Cues."""

    bias: float = -1.23  # nats, fitted
    voicing: float = 0.88  # fitted
    silence: float = -2.89  # nats a second, fitted
    presence: float = 1.38  # nats, fitted
    height: float = 1.47  # nats, fitted
    least_evidence: float = 1.4  # nats, fitted: less in all is no utterance

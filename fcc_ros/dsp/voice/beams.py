"""A bank of beamformers on the microphones that work."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_MICS
from fcc_ros.dsp.covariance import diffuse_coherence, evenly_spaced
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.health.faults import HARMLESS, SILENT_FAULTS, Fault
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.native import NativeEngine
from fcc_ros.dsp.voice.plan import (
    AIM,
    CONDITIONS,
    FREQUENCIES,
    HOP,
    STREAMS,
    choose_microphones,
    make_plan,
    resampled_count,
)
from fcc_ros.dsp.voice.reference import NumpyEngine
from fcc_ros.dsp.voice.steps import StepAudio

OFF = bytes(AIM.size)


def aim_at(
    beam: int,
    direction: Vector,
    source: Source,
    is_reported: bool,
    gain: float = 1,
    mismatch: float = 0,
) -> bytes:
    """Return an AIM. source: as it was last reported."""
    mismatch = max(1 - source.confidence / const.SURE_CONFIDENCE, mismatch)
    return AIM.pack(beam, gain, *direction, source.inverse_distance, mismatch, is_reported)


def aim_at_room(gain: float) -> bytes:
    return AIM.pack(0, gain, 0, 0, 0, 0, 0, False)


def usable_mics(faults: tuple[int, ...]) -> NDArray[np.bool_]:
    """Return (mics,). A faulty microphone is left out, unless that leaves too few for a beam."""
    used, audible = np.isin(faults, HARMLESS), ~np.isin(faults, SILENT_FAULTS)
    return used if used.sum() >= 2 else audible if audible.any() else ~audible


class Beams:
    """Uses the array, the settings and the present sample rate of `delays`.

    looks_ahead: the audio waits for the directions, so that a beam is there for the first syllable.
    most_mics: of more that work, so many are used, evenly spread.
    taken, made: the samples that went in, at `rate`, and that came out, at 16 kHz.
    delay: samples by which the output lags.
    """

    def __init__(
        self, delays: DelayEstimator, looks_ahead: bool, most_mics: int = MAX_MICS
    ) -> None:
        array, speed, kernel = delays.array, delays.settings.speed_of_sound, delays.kernel
        assert array
        self.rate, self._wiring = delays.plan.framing.sample_rate, delays.plan.wiring
        self._diffuse, self._own = diffuse_coherence(array, FREQUENCIES, 0, speed), None
        if own := delays.interference:
            known = own.top_frequency >= FREQUENCIES
            self._own = own.covariances(array, FREQUENCIES).sum(axis=0) * known[:, None, None]

        plan = make_plan(array, self.rate, speed, looks_ahead)
        self._engine = NumpyEngine(plan) if kernel == "numpy" else NativeEngine(plan, kernel)
        self.faults: tuple[int, ...] = ()
        self._most_mics = most_mics
        self._selected, self._no_mics = b"", [0] * (MAX_MICS - array.mic_count)
        self.taken, self.made, self.delay = 0, 0, plan.delay

    def play(self, step: StepAudio, aims: bytes) -> tuple[NDArray[np.int16], list[float]]:
        """Take an AIM for each stream.

        Return the audio (streams, whole hops), and in how many hops each one's talker sounded.
        """
        if step.faults != self.faults:
            self._follow_faults(step)
        self.taken += len(step.samples)
        first, self.made = self.made, resampled_count(self.taken, self.rate) // HOP * HOP
        audio = np.empty((STREAMS, self.made - first), np.int16)
        conditions = CONDITIONS.pack(step.own_activity, *step.trust, *self._no_mics)
        return audio, self._engine.process(step.samples, conditions, aims, audio)

    def _follow_faults(self, step: StepAudio) -> None:
        """Each change starts the beams anew, so one that was noisy must first regain its trust."""
        before = self.faults or step.faults
        faults = self.faults = tuple(
            old if old == Fault.NOISY and new == Fault.OK and trust < const.REGAINED_TRUST else new
            for old, new, trust in zip(before, step.faults, step.trust, strict=True)
        )
        used = usable_mics(faults)
        wiring = self._wiring.flipped(np.equal(faults, Fault.INVERTED))
        if (selected := used.tobytes() + wiring.signs.tobytes()) != self._selected:
            self._selected = selected
            corrections = wiring.corrections(FREQUENCIES)
            mics = evenly_spaced(np.flatnonzero(used), self._most_mics)
            self._engine.select(choose_microphones(mics, corrections, self._diffuse, self._own))

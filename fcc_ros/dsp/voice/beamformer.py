"""Samples and sources to the audio of each stream."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays.estimator import TdoaEstimator
from fcc_ros.dsp.diffuse import diffuse_coherence
from fcc_ros.dsp.health.faults import SILENT_FAULTS
from fcc_ros.dsp.propagation import leads
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice.focus import Focus
from fcc_ros.dsp.voice.native import NativeEngine
from fcc_ros.dsp.voice.plan import (
    AIM,
    FREQUENCIES,
    HOP,
    RATE,
    STREAMS,
    choose_microphones,
    make_plan,
    resampled_count,
)
from fcc_ros.dsp.voice.reference import NumpyEngine

_SPARE_GAIN = 0.03  # of a stream without a source, while others carry the talkers
_TALKING = 0.25  # the share of frames in which a talker is present


class Audio(NamedTuple):
    """samples: (streams, n), int16 at 16 kHz. age: seconds from the first to the newest input."""

    samples: NDArray[np.int16]
    age: float


_NOTHING = Audio(np.zeros((STREAMS, 0), np.int16), 0.0)


class Beamformer:
    """Listens with the microphones that `estimator` trusts, wherever `focus` says.

    wanted: for each stream, whether to compute it. The others are silent.
    """

    def __init__(self, estimator: TdoaEstimator) -> None:
        array = estimator.array
        assert array
        self.focus = Focus(array.baselines)
        self.wanted = [False] * STREAMS
        self._estimator, self._array = estimator, array
        self._rate, speed = estimator.plan.framing.sample_rate, estimator.settings.speed_of_sound
        self._samples_per_metre = RATE / speed
        self._diffuse = diffuse_coherence(array, FREQUENCIES, 0, speed)
        self._own = None
        if estimator.own_noise:
            covariances, shares = estimator.own_noise.signatures(array, FREQUENCIES)
            self._own = np.einsum("sb,sbij->bij", shares > 0, covariances)

        plan = make_plan(array.mic_count, self._rate)
        self._engine: NumpyEngine | NativeEngine = (
            NumpyEngine(plan)
            if estimator.kernel == "numpy"
            else NativeEngine(plan, estimator.kernel)
        )
        self._aims = np.zeros(STREAMS, AIM)
        self._numbers, self._gains = self._aims["beam"], self._aims["gain"]
        self._leads = self._aims["leads"][:, : array.mic_count]
        self._verdicts: tuple[bytes, int] | None = None
        self._selected = b""
        self._last: tuple[NDArray[np.float32], float] | None = None
        # Counts of the engine's input and output, and the first output that is of this recording.
        self._taken = self._made = 0
        self._delay = self._start = plan.delay

    def process(self, samples: NDArray[Any], sources: Sequence[Source]) -> Audio:
        """Take `Pairs.samples` up to a report's time, and that report's sources."""
        self.focus.update(sources, len(samples) / self._rate)
        if not any(self.wanted):
            self._restart()
            return _NOTHING
        if not len(samples):
            return _NOTHING
        self._follow_verdicts()
        self._aim()
        microphones = samples.take(self._estimator.channels, axis=1)
        if samples.dtype.kind == "i":
            self._last = microphones.astype(np.float32), 2.0 ** (1 - 8 * samples.itemsize)
        else:
            with np.errstate(over="ignore"):  # the engine mutes what overflows
                self._last = microphones.astype(np.float32, copy=False), 1.0
        return self._play(*self._last)

    def finish(self) -> Audio:
        """Return the audio that was held back, at the recording's end or before a gap."""
        if not self._last:
            return _NOTHING
        (last, scale), end = self._last, resampled_count(self._taken, self._rate) + self._delay
        # Zeros would be a step for a microphone with an offset.
        padding = np.repeat(last[-1:], (self._delay + HOP + 1) * self._rate // RATE + 1, axis=0)
        samples, age = self._play(padding, scale)
        surplus = self._made - end
        self._restart()
        return Audio(samples[:, : samples.shape[1] - surplus], age - len(padding) / self._rate)

    def _restart(self) -> None:
        self._last, self._start = None, resampled_count(self._taken, self._rate) + self._delay

    def _play(self, samples: NDArray[np.float32], scale: float) -> Audio:
        self._taken += len(samples)
        first, self._made = self._made, resampled_count(self._taken, self._rate) // HOP * HOP
        audio = np.empty((STREAMS, self._made - first), np.int16)
        presence = self._engine.process(samples, scale, self._aims, audio)
        if count := self._made - first:
            self.focus.note_talker(presence * HOP > _TALKING * count, count / RATE)
        if first < self._start:
            audio, first = audio[:, self._start - first :], self._start
        return Audio(audio, (self._taken - 1) / self._rate - (first - self._delay) / RATE)

    def _aim(self) -> None:
        beams = self.focus.beams
        spare = _SPARE_GAIN if any(beams[1:]) else 1.0
        self._numbers[:] = [beam.number if beam else 0 for beam in beams]
        self._gains[:] = [
            wanted * (1.0 if beam or not stream else spare)
            for stream, (beam, wanted) in enumerate(zip(beams, self.wanted, strict=True))
        ]
        if any(beams):
            # In float32, as on doa/sources, so that another process gives the same audio.
            directions = np.array([b.direction if b else (1, 0, 0) for b in beams], np.float32)
            metres = leads(self._array.positions, self._array.sphere_radius, directions)
            self._leads[:] = metres * self._samples_per_metre

    def _follow_verdicts(self) -> None:
        estimator = self._estimator
        faults = estimator.health["fault"]
        if (verdicts := (faults.tobytes(), estimator.engine.flipped())) == self._verdicts:
            return
        self._verdicts = verdicts
        # Too few for a direction are still enough to listen with.
        choices = (estimator.mics_in_use, faults == 0, ~np.isin(faults, SILENT_FAULTS), faults >= 0)
        used, polarity = next(filter(np.any, choices)), estimator.polarity
        if (selected := used.tobytes() + polarity.tobytes()) != self._selected:
            self._selected = selected
            turns = np.outer(estimator.plan.fractions, FREQUENCIES) / self._rate
            corrections = polarity[:, None] * np.exp(2j * np.pi * turns)
            self._engine.select(
                choose_microphones(np.flatnonzero(used), corrections, self._diffuse, self._own)
            )

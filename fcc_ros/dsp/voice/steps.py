"""Cuts the microphones' samples at the steps, for the beams."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.delays.pairs import Step
from fcc_ros.dsp.records import Records, read_health


@dataclass(slots=True)
class StepAudio:
    """samples: (n, mics), with a full scale of 1.

    faults, trust: each microphone's Fault, and how much it counts.
    own_activity: how surely the robot sounds, 0 to 1.
    """

    samples: NDArray[np.float32]
    faults: tuple[int, ...]
    trust: tuple[float, ...]
    own_activity: float


class StepBuffer:
    """Holds the samples of `delays` that wait for the end of their step."""

    def __init__(self, delays: DelayEstimator) -> None:
        self._delays = delays
        self._waiting = self._nothing = np.zeros((0, len(delays.channels)), np.float32)
        self._added = 0

    def add(self, samples: NDArray[Any]) -> None:
        """Take Pairs.samples."""
        floats, self._added = self._delays.to_floats(samples), len(samples)
        self._waiting = np.concatenate([self._waiting, floats]) if len(self._waiting) else floats

    def cut(self, step: Step) -> StepAudio:
        """Return the audio of the next step of those samples."""
        return self._take(step.health, self._added - step.end)

    def flush(self) -> StepAudio:
        """Return what waits, as if a step had ended."""
        return self._take(self._delays.health, 0)

    def _take(self, records: Records, left: int) -> StepAudio:
        samples, self._waiting = self._waiting, self._nothing
        if left:
            samples, self._waiting = samples[:-left], samples[-left:]
        health = read_health(records)
        return StepAudio(samples, health.fault, health.trust, health.own_activity[0])

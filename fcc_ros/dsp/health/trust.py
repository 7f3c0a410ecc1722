"""How much each microphone counts, short of a fault. delays/kernel/trust.h mirrors it.

One that is often louder than the rest has a noise of its own, and one that is always fainter is
weak. Trust falls at once and returns slowly, so a noise that comes and goes is expected back.
"""

from __future__ import annotations

import math

import numpy as np

from fcc_ros.dsp.health import constants as const
from fcc_ros.dsp.records import Floats


def usual_level_ratio(aperture: float, has_body: bool) -> float:
    """Return by how much a talker may leave one microphone's power over or under the median."""
    nearness = const.USUAL_NEAREST / max(
        const.USUAL_NEAREST - aperture / 2, const.USUAL_NEAREST / 3
    )
    return const.USUAL_SPREAD * nearness * (const.USUAL_SHADOW if has_body else 1)


class Trust:
    """values: (mics,), up to 1. seconds: of a step."""

    def __init__(self, mic_count: int, usual_ratio: float, seconds: float) -> None:
        self.values, self._means = np.ones(mic_count), np.zeros(mic_count)
        self._usual = usual_ratio
        self._forgetting = math.exp(-seconds / const.MEAN_POWER_TIME)
        self._recovery = const.TRUST_RECOVERY**seconds

    def update(self, powers: Floats) -> None:
        """Take a step's powers (mics,), which are 0 for a microphone that gives nothing."""
        self._means = self._forgetting * self._means + (1 - self._forgetting) * powers
        live, excess = powers > 0, np.ones(len(powers))
        if (count := int(live.sum())) > 2:  # of two, either may be the bad one
            typical = np.sort(self._means[live])[(count - 1) // 2]
            loud = max(np.sort(powers[live])[count // 2], const.AUDIBLE_SHARE * typical)
            ratios = np.maximum(powers[live] / loud, typical / (self._means[live] + 1e-30))
            excess[live] = np.maximum(ratios / self._usual, 1)
        deserved = np.maximum((1 / excess) ** 2, const.LEAST_TRUST)
        self.values = np.minimum(deserved, self._recovery * self.values)

    def of_pairs(self) -> Floats:
        """Return (pairs,). A distrusted pair still counts, as it may be alone on its axis."""
        first, second = np.triu_indices(len(self.values), 1)
        least = const.LEAST_PAIR_TRUST if len(self.values) > 3 else 1
        return np.maximum(self.values[first] * self.values[second], least)

"""Notices a beam that cancels its own talker. kernel/guard.h mirrors it.

Where a delay-and-sum beam keeps most of a bin, the sound comes from the beam's direction, and a
distortionless beam should keep it too. If it loses such bins, its steering vector has a mismatch,
whose estimate grows until it no longer does. That loads the diagonal, which tends to delay-and-sum,
and eases the post-filter. If that is not enough, the output fades to one microphone.

Under a louder sound there are no such bins. So the estimate also grows while the tracker goes on
reporting a source that the beam does not hear.
"""

from __future__ import annotations

import numpy as np

from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.voice import constants as const


def resolution_of(room: Floats) -> Floats:
    """Return (bins,), 0 to 1, from a diffuse field's covariance (bins, used, used).

    At low frequencies every direction looks alike, and a null may rightly take such a bin.
    """
    return (1 - room.mean(axis=(1, 2)) / room[:, 0, 0]) ** 2


def shortfall_of(resolution: Floats, fixed: Floats, mean: Floats, output: Floats) -> float:
    """Return by how much a beam keeps too little of the talker's bins; negative if it keeps enough.

    The rest are the powers (count, bins) of delay-and-sum, of a microphone and of the beam.
    """
    aligned = np.maximum(fixed / (mean + const.POWER_FLOOR) - const.ALIGNED_SHARE, 0)
    weights = resolution * aligned / (1 - const.ALIGNED_SHARE)
    kept = np.minimum(output / (fixed + const.POWER_FLOOR), 1)
    return float((weights * (const.KEPT_SHARE - kept)).sum()) / len(resolution)


class Guard:
    """room: (bins, used, used), a diffuse field's covariance. least_mismatch: that of the aim."""

    def __init__(self, room: Floats) -> None:
        self._resolution = resolution_of(room)
        self.own_mismatch = self.least_mismatch = 0.0
        self._unheard = 0  # frames

    @property
    def mismatch(self) -> float:
        return max(self.own_mismatch, self.least_mismatch)

    @property
    def loading(self) -> float:
        return const.GUARD_LOADING * self.mismatch**2

    @property
    def bypass(self) -> float:
        """The share of one microphone in the output."""
        return float(np.interp(self.mismatch, [const.BYPASS_MISMATCH, 1], [0, 1]))

    def update(self, fixed: Floats, mean: Floats, output: Floats, is_unheard: bool) -> None:
        """Take the powers (count, bins) of delay-and-sum, of a microphone and of the beam.

        is_unheard: the source is reported, and is not present in these frames.
        """
        shortfall = shortfall_of(self._resolution, fixed, mean, output)
        self._unheard = (self._unheard + len(output)) * is_unheard
        drift = (
            const.UNHEARD_RATE if self._unheard > const.UNHEARD_FRAMES else -const.MISMATCH_DECAY
        )
        change = const.MISMATCH_RATE * shortfall + drift * len(output)
        self.own_mismatch = min(max(self.own_mismatch + change, 0), 1)

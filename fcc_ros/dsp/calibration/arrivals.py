"""When a recording's sound reaches each microphone, even if whole cards lag by milliseconds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcc_ros.config.limits import MAX_CHANNEL_DELAY
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.delays.constants import LAG_MARGIN
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.delays.peak import interpolate_peaks
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.propagation import MOST_STRETCH
from fcc_ros.dsp.records import Floats


class ArrivalTimer(DelayEstimator):
    """Averages all of a recording's new sound into one long curve a pair."""

    _SLACK = const.LAG_HEADROOM * MAX_CHANNEL_DELAY

    def __init__(self, array: MicArray, sample_rate: int) -> None:
        frame_size = 2 * Framing.choose(sample_rate, TdoaSettings()).frame_size
        super().__init__(array, sample_rate, TdoaSettings(method="gcc", frame_size=frame_size))
        self._sums: Floats = np.zeros(self.plan.blank_records["correlation"].shape)
        self._weights: Floats = np.zeros(len(self._sums))

    def process(self, samples: ArrayLike) -> Pairs:
        pairs = super().process(samples)
        weights = np.maximum(pairs.records["weight"] - 1, 0)
        self._sums += np.einsum("sp,spl->pl", weights, pairs.records["block_correlation"])
        self._weights += weights.sum(axis=0)
        return pairs

    @property
    def heard(self) -> NDArray[np.bool_]:
        """(pairs,): which have heard enough, and were not left out for most of it."""
        return self._weights > max(const.MIN_WEIGHT, self._weights.max() / 2)

    @property
    def curves(self) -> Floats:
        """(pairs, lags), upside down where one of the two microphones is inverted."""
        return self._sums / np.maximum(self._weights, const.MIN_WEIGHT)[:, None]

    def delays(self, polarity: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return each pair's delay (s), and whether it is clear. polarity: (mics,), 1 or -1."""
        pairs = self.plan.blank_records
        signs = polarity[pairs["mic_a"]] * polarity[pairs["mic_b"]]
        delays, heights = interpolate_peaks(signs[:, None] * self.curves, pairs)
        return delays, self.heard & (heights > const.MIN_HEIGHT)

    def describe_lag(self) -> list[str]:
        """Name the channels, with the cure, if some lag by more than any direction explains."""
        pairs, sizes = self.plan.blank_records, np.abs(self.curves)
        step, first, second = pairs["lag_step"][0], pairs["mic_a"], pairs["mic_b"]
        lags = (np.arange(sizes.shape[1]) - sizes.shape[1] // 2) * step
        # A body that the array file does not name may lengthen the way by half.
        reach = MOST_STRETCH**2 * (pairs["max_tdoa"] - self._SLACK) + LAG_MARGIN * step
        within = np.where(np.abs(lags) <= reach[:, None], sizes, 0).max(axis=1)
        beyond = sizes.max(axis=1) > np.maximum(const.LAG_CONTRAST * within, const.MIN_HEIGHT)
        delays = (lags[sizes.argmax(axis=1)])[beyond]
        late = np.unique(np.where(delays > 0, first[beyond], second[beyond]))
        if not late.size:
            return []
        names = ", ".join(map(str, self.channels[late]))
        subject = f"channels {names} lag" if late.size > 1 else f"channel {names} lags"
        return [
            f"{subject} by about {1000 * np.median(np.abs(delays)):.1f} ms, more than the "
            "positions explain: check them, or find lags with `fcc_ros calibrate --back --right`"
        ]


def find_polarity(timers: list[ArrivalTimer]) -> Floats:
    """Return (mics,), 1 or -1: the signs that stand the most curves upright."""
    pairs, count = timers[0].plan.blank_records, timers[0].plan.mic_count
    table = np.zeros((count, count))
    table[pairs["mic_b"], pairs["mic_a"]] = sum(
        timer.curves.max(axis=1) + timer.curves.min(axis=1) for timer in timers
    )
    return np.where(np.linalg.eigh(table)[1][:, -1] < 0, -1.0, 1.0)


def with_polarity(array: MicArray, polarity: Floats) -> MicArray:
    """Only differences in polarity matter, so the smaller side is the inverted one."""
    others = polarity != polarity[0]
    inverted = others if 2 * others.sum() <= len(others) else ~others
    return replace(array, inverted=tuple(np.flatnonzero(inverted).tolist()))

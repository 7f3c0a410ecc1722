"""When samples were captured. All times are nanoseconds."""

from __future__ import annotations

import time
from collections.abc import Callable

from fcc_ros.audio.clocks.minimum_filter import MinimumFilter
from fcc_ros.audio.clocks.simulated import LEAST_RISE, SimulatedClock
from fcc_ros.audio.pcm import NANOSECONDS

_MILLISECOND = 1_000_000


class SampleClock:
    """Times samples by counting them, and stays locked to the clock that times their arrival.

    The count's origin follows early arrivals at once, and later ones as fast as a crystal drifts.
    """

    _MOST_DRIFT = 1e-3
    _LATE = 100 * _MILLISECOND
    _PATIENCE = NANOSECONDS  # late for this long means that samples went missing unannounced

    def __init__(self, sample_rate: int) -> None:
        self._period = NANOSECONDS / sample_rate
        self._origin = MinimumFilter[int]()
        self._on_time = self._last_arrival = 0

    def observe(self, count: int, arrival: int) -> bool:
        """Note that `count` samples in all had come by `arrival`. Return whether time jumped."""
        origin = arrival - round(count * self._period)
        rise = origin - self._origin.floor if self._origin.lags else 0
        is_lost = rise >= self._LATE and arrival - self._on_time > self._PATIENCE
        if rise < self._LATE or is_lost:
            drift = round(self._MOST_DRIFT * (arrival - self._last_arrival))
            self._origin.add(origin, None if is_lost else drift)
            self._on_time = arrival
        self._last_arrival = arrival
        return is_lost or rise < -NANOSECONDS

    def time_of(self, sample: int) -> int:
        return self._origin.floor + round(sample * self._period)


class StampClock:
    """Turns monotonic times into stamps of a clock that may step, as a Pi's does after boot.

    `simulated` returns the clock to follow in place of `now`, while there is one.
    """

    _TICK_JITTER = 20 * _MILLISECOND

    def __init__(
        self, now: Callable[[], int], simulated: Callable[[], SimulatedClock | None] = lambda: None
    ) -> None:
        self.now, self._simulated = now, simulated
        self._offset = now() - time.monotonic_ns()
        self._last = 0, 0, -1  # of simulated time: the stamp, its monotonic time, and the jumps

    def stamp(self, monotonic: int) -> int:
        if clock := self._simulated():
            return self._follow(clock, monotonic)
        before, now, after = time.monotonic_ns(), self.now(), time.monotonic_ns()
        # Smaller changes are the time between the readings, and would only make stamps jitter.
        slack = after - before + _MILLISECOND
        if not -slack <= now - after - self._offset <= slack:
            self._offset = now - after
        stamp = monotonic + self._offset
        return stamp if stamp > 0 else 0

    def _follow(self, clock: SimulatedClock, monotonic: int) -> int:
        """Keep the audio's own spacing for as long as that stays near the clock."""
        (last, then, jumps), stamp = self._last, max(clock.time_at(monotonic), LEAST_RISE)
        if jumps == clock.jumps:
            slack = self._TICK_JITTER if jumps else 0
            stamp = min(max(last + monotonic - then, stamp - slack), stamp + slack)
        if jumps in (0, clock.jumps):
            stamp = max(stamp, last + LEAST_RISE)
        self._last = stamp, monotonic, clock.jumps
        return stamp

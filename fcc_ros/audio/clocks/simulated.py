"""Simulated time, from the ticks of a simulator or a bag. All times are nanoseconds."""

from __future__ import annotations

from collections import deque

from fcc_ros.audio.pcm import NANOSECONDS

# Simulated time that stands still would repeat a stamp, so stamps rise by at least this much.
LEAST_RISE = 1000
_LEAST_PAUSE = NANOSECONDS


class SimulatedClock:
    """Interpolates between ticks, which may be further apart than the audio's blocks.

    latest: the last tick's time, or 0 before the first, as in ROS.
    speed: simulated seconds in a real one, between the last ticks that advanced.
    jumps: how often time has started anew, at the first tick and at each that went back.
    """

    def __init__(self) -> None:
        self.latest = self.jumps = 0
        self.speed = 1.0
        self._advances: deque[tuple[float, int]] = deque(maxlen=2)  # speed, and real duration
        self._changed = self._horizon = self._interval = 0

    def tick(self, time: int, monotonic: int) -> None:
        """Note that the clock showed `time` at `monotonic`. Ticks may be left out."""
        if not self.jumps or time < self.latest:
            self.jumps += 1
        elif time == self.latest:  # a paused bag goes on ticking
            self._horizon = 0
            return
        elif (elapsed := monotonic - self._changed) > 0:
            self._advances.append(((time - self.latest) / elapsed, elapsed))
            # The slower of two, since one alone may be a jump ahead.
            if len(self._advances) > 1:
                self.speed, self._horizon = min(self._advances)
            self._interval = min(duration for _, duration in self._advances)
        self.latest, self._changed = time, monotonic

    def time_at(self, monotonic: int) -> int:
        """Return the time at a recent moment. It runs no further than the next tick would."""
        if not self.jumps:
            return 0
        return self.latest + round(self.speed * min(monotonic - self._changed, self._horizon))

    def is_paused(self, monotonic: int) -> bool:
        return self.jumps > 0 and monotonic - self._changed > max(_LEAST_PAUSE, 2 * self._interval)

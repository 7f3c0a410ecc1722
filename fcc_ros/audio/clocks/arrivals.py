"""Stamps for audio that comes without any. All times are nanoseconds."""

from __future__ import annotations

from fcc_ros.audio.clocks.minimum_filter import MinimumFilter
from fcc_ros.audio.clocks.simulated import LEAST_RISE
from fcc_ros.audio.pcm import NANOSECONDS

_MILLISECOND = 1_000_000
_WINDOW = NANOSECONDS  # of audio, in which the least late chunk shows the stream's lag
_MOST_DRIFT = 0.05  # of the lag between windows, for a stream that keeps up with the clock
_SLEW, _MOST_SLEW = 0.1, 4 * _MILLISECOND  # of a chunk's duration, and at most
_STEP_AHEAD, _STEP_BACK = 100 * _MILLISECOND, 2 * NANOSECONDS  # a smaller lag is slewed away
_MOST_LEAD, _MOST_LAG = 20 * _MILLISECOND, 500 * _MILLISECOND  # from simulated time


class ArrivalClock:
    """Counts samples from the first arrival, so a bag gives the same results at any speed.

    While the audio keeps up with the clock, as a microphone's does, the count is pulled toward the
    earliest arrivals. Simulated time is the audio's own, so the count never strays far from it.
    """

    def __init__(self) -> None:
        self._stamp = self._next = 0  # the last chunk's stamp, and the next one's
        self._now = self._correction = self._window = 0
        self._jumps = -1  # so that the first chunk starts anew
        self._lags = MinimumFilter[int]()  # of this window
        self._last_lag: int | None = None

    def stamp(self, duration: int, now: int, jumps: int) -> tuple[int, bool]:
        """Return the stamp of a chunk that has just come, and whether time has started anew.

        jumps: as SimulatedClock counts them, or 0 if no simulated time runs.
        """
        due = now - duration
        if anew := jumps != self._jumps or now < self._now - _STEP_AHEAD:
            stamp, self._lags, self._last_lag = max(due, 0), MinimumFilter(), None
            self._correction = self._window = 0
        else:
            stamp = self._next + self._correct(due - self._next, duration)
            if jumps:
                stamp = min(max(stamp, due - _MOST_LAG), due + _MOST_LEAD)
                stamp = max(stamp, self._stamp + LEAST_RISE)
        self._stamp, self._next, self._now, self._jumps = stamp, stamp + duration, now, jumps
        return stamp, anew

    def _correct(self, lag: int, duration: int) -> int:
        """Return what to add to the count, for a chunk that came `lag` after it."""
        lag = self._lags.add(lag - self._correction, most_rise=0)
        self._window += duration
        if self._window >= _WINDOW:
            last_lag = self._last_lag
            if last_lag is not None and abs(lag - last_lag) < _MOST_DRIFT * self._window:
                self._correction, lag = self._correction + lag, 0
            self._lags, self._last_lag, self._window = MinimumFilter(), lag, 0
        change = self._correction
        if -_STEP_BACK < change < _STEP_AHEAD:
            most = min(round(_SLEW * duration), _MOST_SLEW)
            change = min(max(change, -most), most)
        self._correction -= change
        return change

"""Notices why there is no direction, or why it may be wrong."""

from __future__ import annotations

import math

from fcc_ros.dsp.records import Records
from fcc_ros.dsp.space import Vector, add, plane_wave_misfit

STEADY_NOTICE = (
    "a steady sound has been set aside as background, and nothing else is heard: "
    "raise background_duration, or set it to 0, to keep locating it"
)
MISFIT_WARNING = (
    "strong delays persistently fit no direction, so the positions or the channel order are "
    "probably wrong: check array and channels"
)


class SteadySoundWatch:
    """A sound in the background still gives a clear peak that stays put, with almost no weight."""

    _LEAST_SCORE = 0.35  # a diffuse field stays below it
    _AVERAGING_TIME = 0.4  # seconds
    _KNOWN, _CERTAIN = 0.2, 0.5  # shares of the recent steps that showed it

    def __init__(self, reach: float) -> None:
        self._reach = reach
        self.place: Vector = (0.0, 0.0, 0.0)
        self._share = 0.0

    @property
    def noticed(self) -> bool:
        return self._share > self._CERTAIN

    def lies_at(self, place: Vector) -> bool:
        return self._share > self._KNOWN and math.dist(place, self.place) < self._reach

    def contradict(self, place: Vector, elapsed: float) -> None:
        """Take the strongest peak of a step with new sound. What makes that is not steady."""
        if self.lies_at(place):
            self._share *= 1 - elapsed / self._AVERAGING_TIME

    def update(self, place: Vector, score: float, elapsed: float, busy: bool) -> None:
        """Take the strongest peak of a step with little new sound. `busy`: a source is reported."""
        steady = score > self._LEAST_SCORE and math.dist(place, self.place) < self._reach
        if busy and not steady and self._share > self._KNOWN:
            return  # a talker hides the steady sound, and does not end it
        self._share += (steady - self._share) * min(elapsed / self._AVERAGING_TIME, 1)
        if steady:
            self.place = add(self.place, add(place, self.place, -1), 0.3)
        elif self._share < self._KNOWN:
            self.place = place


class GeometryWatch:
    """Counts the looks at which clear delays agreed on no direction."""

    _INTERVAL, _CALM_INTERVAL = 0.2, 2.0  # seconds; a look costs more than a step
    _LEAST_CONFIDENCE = 0.5
    _MOST_MISFIT = 0.15
    _VOTES = 4

    def __init__(self) -> None:
        self._looked, self._wait, self._votes = -math.inf, 0.0, 0

    @property
    def noticed(self) -> bool:
        return self._votes >= self._VOTES

    def update(self, records: Records, time: float) -> None:
        if abs(time - self._looked) < self._wait:
            return
        self._looked, self._wait = time, self._INTERVAL
        in_use = records[records["weight"] > 0]
        if in_use["confidence"].mean() > self._LEAST_CONFIDENCE:
            vote = 1 if plane_wave_misfit(in_use) > self._MOST_MISFIT else -1
            self._votes = min(max(self._votes + vote, 0), 2 * self._VOTES)
            self._wait = self._INTERVAL if self._votes else self._CALM_INTERVAL

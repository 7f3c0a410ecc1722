"""Compares the clock of a bag's poses with the audio's, by the times of recording."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from fcc_ros.audio.bags.decoding import StampedPose
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.odometry.constants import MAX_POSE_AGE, MAX_POSE_GAP, OTHER_CLOCK

_LOOKS = 4  # in a row that must agree. They take a second, which is too short to place a source.


class PoseClock:
    """Poses that seem late may have a wrong clock, or right stamps and a slow way to the recorder.

    Nothing in a bag tells which, and the wrong choice misplaces every source. So the user chooses.
    offset: nanoseconds that are taken off the poses' stamps. problem: why they are not to be used.
    """

    def __init__(self, poses: Iterator[StampedPose], offset: int) -> None:
        self.problem, self._offset = "", offset
        self._pairs = pairwise(poses)
        self._around = next(self._pairs, None)
        self._leads: deque[float] = deque(maxlen=_LOOKS)

    def look(self, arrivals: deque[tuple[int, int]]) -> None:
        """Use up a Timeline's arrivals. The least delayed chunk says the most."""
        leads = [lead for arrival in arrivals if abs(lead := self._lead(*arrival)) < OTHER_CLOCK]
        arrivals.clear()
        if leads:
            self._leads.append(min(leads))
        are_off = [abs(lead) > MAX_POSE_AGE for lead in self._leads]
        if not any(are_off):
            self.problem = ""
        elif sum(are_off) == _LOOKS and not self.problem:
            lead, offset = median(self._leads), self._offset / NANOSECONDS
            self.problem = (
                f"by the times of recording, the poses' clock is {abs(lead):.2f} s "
                f"{'ahead of' if lead > 0 else 'behind'} the audio's: give --pose-offset "
                f"{-offset - lead:.2f} if that is so, or {0 - offset:.10g} if one of the "
                "two topics only reached the recorder late"
            )

    def _lead(self, stamp: int, received: int) -> float:
        """Return the seconds by which the poses that came with a chunk's end are ahead of it."""
        while self._around and self._around[1].received <= received:
            self._around = next(self._pairs, None)
        if self._around:
            before, after = self._around
            span = after.stamp - before.stamp
            if before.received <= received and 0 <= span <= MAX_POSE_GAP * NANOSECONDS:
                share = (received - before.received) / (after.received - before.received)
                return (before.stamp - self._offset - stamp + share * span) / NANOSECONDS
        return float("inf")

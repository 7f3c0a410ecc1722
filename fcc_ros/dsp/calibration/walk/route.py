"""Which steps are the walker's, where they stood in front, and how far round they got."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import Indices
from fcc_ros.dsp.calibration.walk.ellipse import Ellipse
from fcc_ros.dsp.records import Floats


class Route(NamedTuple):
    """steps: the walker's, from the front on. azimuths: theirs, unwrapped radians, rising from 0.

    standing: how many of the first steps were made in front; 0 if the walker never stood.
    has_two_fronts: whether another stand could as well be the front.
    """

    steps: Indices
    azimuths: Floats
    standing: int
    has_two_fronts: bool

    @property
    def sweep(self) -> float:
        """Radians."""
        return float(self.azimuths.max())

    @property
    def longest_stride(self) -> float:
        """The most radians between two steps."""
        return float(np.abs(np.diff(self.azimuths, prepend=0)).max())

    @property
    def spread(self) -> float:
        """1 if the steps lie evenly round the circle, and 0 if they lie on two lines through it.

        Those leave the ellipse's shear open, however long one talks there.
        """
        smooth = _running_median(self.azimuths)
        crowds = (np.cos(smooth[:, None] - smooth) > np.cos(const.STAND_WIDTH)).sum(axis=1)
        terms = np.exp(2j * np.outer(smooth, [-1, 0, 1])) / np.sqrt(crowds + 5)[:, None]
        moments = terms.conj().T @ terms
        return float(np.linalg.eigvalsh(moments)[0] / moments[0, 0].real)


def find_route(times: Floats, ellipse: Ellipse) -> Route | None:
    """times: (steps,), seconds. Return None if too few of the steps follow on each other."""
    steps = np.flatnonzero(ellipse.distances < const.ON_ELLIPSE)
    if len(steps) >= const.MIN_STEPS:
        steps = steps[_best_chain(times[steps], ellipse.phases[steps])]
    if len(steps) < const.MIN_STEPS:
        return None
    times, azimuths = times[steps], np.unwrap(ellipse.phases[steps])
    azimuths *= 1 if azimuths.argmax() > azimuths.argmin() else -1
    stands = _stands(times, azimuths)
    if len(stands) > 1 and _is_other_sound(times, azimuths, *stands[:2]):
        first = stands[1].start
        steps, times, azimuths = steps[first:], times[first:], azimuths[first:]
        stands = _stands(times, azimuths)
    places = np.array([np.median(azimuths[stand]) for stand in stands])
    open_by = np.abs(azimuths.max() - places - 2 * np.pi)
    # A stand on the way is the front only if a whole turn follows it.
    first = stands[0].start if stands else 0
    if not stands or (
        abs(np.median(azimuths[: first + 1]) - places[0]) > const.SAME_PLACE / 2
        and open_by[0] > const.SAME_PLACE
    ):
        return Route(steps, azimuths - azimuths[0], 0, False)

    long = np.array([np.ptp(times[stand]) > const.LONG_STAND for stand in stands])
    rivals = long & (np.cos(places - places[0]) < np.cos(const.AZIMUTH_JITTER))
    closes_better = open_by < min(open_by[0] - const.AZIMUTH_JITTER, const.SAME_PLACE)
    # One leap from a stand to the only other one is more like two sounds than like a walk.
    leaps = rivals.sum() == 1 and rivals[1] and stands[1].start - stands[0].stop < 3
    standing = int((times[stands[0]] < times[first] + const.STAND_SPAN).sum())
    has_two_fronts = bool(leaps or (rivals & closes_better).any())
    return Route(steps[first:], azimuths[first:] - places[0], standing, has_two_fronts)


def _is_other_sound(times: Floats, azimuths: Floats, first: slice, second: slice) -> bool:
    """Whether the walk starts at the second stand, since no walker came there from the first."""
    leap = np.median(azimuths[second]) - np.median(azimuths[first])
    reach = const.SAME_PLACE + const.FASTEST_WALK * (times[second.start] - times[first.stop - 1])
    to_go = azimuths.max() - np.median(azimuths[second])
    is_possible = -const.AZIMUTH_JITTER < leap < max(reach, const.LONGEST_STRIDE / 2)
    return bool(second.start - first.stop < 3 and to_go > const.MIN_SWEEP and not is_possible)


def _best_chain(times: Floats, phases: Floats) -> Indices:
    """Return the longest chain of steps that a walker can have made, by dynamic programming."""
    turns = np.abs(np.angle(np.exp(1j * (phases[:, None] - phases))))
    reach = const.AZIMUTH_JITTER + const.FASTEST_WALK * (times[:, None] - times)
    costs = turns / const.TURN_COST + np.maximum(turns - reach, 0) / const.JUMP_COST
    scores, previous = np.ones(len(times)), np.full(len(times), -1)
    for step in range(1, len(times)):
        gains = scores[:step] - costs[step, :step]
        if gains.max() > 0:
            scores[step], previous[step] = 1 + gains.max(), gains.argmax()
    chain = [int(scores.argmax())]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return np.array(chain[::-1])


def _running_median(azimuths: Floats) -> Floats:
    padded = np.pad(azimuths, 2, "reflect")
    return np.median([padded[shift : shift + len(azimuths)] for shift in range(5)], axis=0)


def _stands(times: Floats, azimuths: Floats) -> list[slice]:
    """Return the runs of steps in which the walker stands, in order."""
    smooth, stands, start = _running_median(azimuths), [], 0
    while start < len(times):
        away = np.abs(smooth[start:] - np.median(smooth[start : start + 5])) > const.STAND_WIDTH
        stop = start + int(np.r_[away, True].argmax())
        if stop - start >= 5 and times[stop - 1] - times[start] >= const.MIN_STAND:
            stands.append(slice(start, stop))
            start = stop
        else:
            start += 1
    return stands

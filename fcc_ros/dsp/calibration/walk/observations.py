"""From a walk's audio to its microphones and the walker's steps, or to why there are none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcc_ros.config.limits import MAX_MICS
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk import channels as kinds
from fcc_ros.dsp.calibration.walk.audio import Indices, WalkAudio
from fcc_ros.dsp.calibration.walk.channels import Envelopes, find_processed, largest_group
from fcc_ros.dsp.calibration.walk.ellipse import fit_ellipse, steady_steps
from fcc_ros.dsp.calibration.walk.model import first_shape
from fcc_ros.dsp.calibration.walk.offsets import UPRIGHT
from fcc_ros.dsp.calibration.walk.route import Route, find_route
from fcc_ros.dsp.calibration.walk.trace import Steps, Trace
from fcc_ros.dsp.records import Floats
from fcc_ros.errors import FccError

NO_TALKER = (
    "no talker was heard on the walk: talk all the way, 1 to 2 m from the robot, and see "
    "`fcc_ros check` if you did"
)
PAIR = (
    "a walk needs three microphones or more, since two cannot tell front from back: for a pair, "
    "write its positions and use `fcc_ros calibrate --front --left`"
)
_CAME_BACK = (
    "the talker came back to the start, but was not heard all the way round: walk the whole "
    "circle, keep talking, and do not turn back"
)
_AGAIN = "stand in front and talk for 2 s, then walk all the way round without falling silent"


class Observations(NamedTuple):
    """mics: their channels. left_out: why each other channel is none. signs: (mics,), polarity.

    trace: all clear steps. route: the walker's among them, if there is one.
    """

    mics: Indices
    left_out: dict[int, str]
    signs: Floats
    trace: Trace
    route: Route | None
    axis_ratio: float

    @property
    def sweep(self) -> float:
        """Radians of the circle that are covered."""
        return self.route.sweep if self.route else 0.0

    @property
    def merit(self) -> float:
        """How well the walker is followed: their steps, times the radians of one turn."""
        is_round = self.route and self.axis_ratio > const.MIN_AXIS_RATIO
        return len(self.route.steps) * min(self.sweep, math.tau) if self.route and is_round else 0


def observe(
    audio: WalkAudio, channels: Sequence[int], speed: float, most_steps: int, trusted: bool
) -> Observations:
    """trusted: the `channels` are said to be microphones, so none is taken for a processed one."""
    if audio.duration < const.MIN_STAND:
        raise FccError(NO_TALKER)
    envelopes, mics, left_out = Envelopes(audio), np.array(channels), dict[int, str]()

    def keep(kept: Indices, reason: str) -> Indices:
        left_out.update(dict.fromkeys(np.setdiff1d(mics, kept).tolist(), reason))
        if len(kept) < 2:
            raise FccError(NO_TALKER)
        if len(kept) < 3:
            reasons = "".join(f"channel {c} is {why}; " for c, why in sorted(left_out.items()))
            raise FccError(f"only two channels hear the walk ({reasons[:-2]}), and {PAIR}")
        return kept

    mics = keep(mics[~np.isin(mics, envelopes.silent(mics))], kinds.SILENT)
    group = largest_group(envelopes.correlations(mics), const.ENVELOPE_CORRELATION)
    mics = analysed = keep(mics[group], kinds.UNRELATED)
    if len(mics) > 2 * MAX_MICS:
        raise too_many(mics)
    steps = Steps(audio, mics, 1 / envelopes.powers[mics], speed, most_steps)
    mics = keep(mics[largest_group(steps.following, const.MIN_FOLLOWING)], kinds.UNRELATED)

    def follow(mics: Indices) -> Observations:
        trace, signs = steps.trace(np.flatnonzero(np.isin(analysed, mics)))
        # Round someone who only stands, the noise itself would be taken for an ellipse.
        moves = _distances_from_start(trace).max() > const.MIN_TRAVEL
        ellipse = fit_ellipse(trace.advances) if moves else None
        route = find_route(trace.times, ellipse) if ellipse else None
        if route and route.sweep > const.MIN_SWEEP:
            route = _without_level_sounds(route, trace.advances[route.steps])
        return Observations(
            mics, left_out, signs, trace, route, ellipse.axis_ratio if ellipse else 0
        )

    found = follow(mics)
    while not trusted:
        unlike = envelopes.unlikeness(mics)
        if len(mics) > 3 and unlike.max() > 1:  # a processed channel may hide the ellipse
            without = follow(np.delete(mics, unlike.argmax()))
            if without.merit > const.BETTER_WITHOUT * found.merit:
                mics, found = keep(without.mics, kinds.PROCESSED), without
                continue
        if not found.route or found.sweep < const.MIN_SWEEP:
            break
        advances = found.trace.advances[found.route.steps]
        if (processed := find_processed(advances, found.route.azimuths, unlike)) is None:
            break
        mics = keep(np.delete(mics, processed), kinds.PROCESSED)
        found = follow(mics)
    return found


def _without_level_sounds(route: Route, advances: Floats) -> Route:
    """Leave out the steps whose delays are too long: echoes only shorten the walker's.

    They are another sound's, which lies on the way and nearer the horizon.
    """
    shape = first_shape(advances, route.azimuths, 0.0)
    expected = shape.advances(route.azimuths)
    stretches = ((advances + shape.lags) * expected).sum(axis=1) / (expected**2).sum(axis=1)
    kept = stretches < const.OTHER_SOUND * np.quantile(stretches, 0.6)
    kept[: route.standing] = True
    return route._replace(steps=route.steps[kept], azimuths=route.azimuths[kept])


def too_many(mics: Indices) -> FccError:
    return FccError(
        f"{len(mics)} channels hear the walk, and the limit is {MAX_MICS} microphones: choose "
        "some with --channels"
    )


def whole_route(observed: Observations) -> Route:
    """Return the route if it tells the array, and else raise why not."""
    route, away = observed.route, _distances_from_start(observed.trace)
    if steady_steps(observed.trace.advances).sum() < const.MIN_STEPS:
        raise FccError(NO_TALKER)
    thin = observed.axis_ratio < const.MIN_AXIS_RATIO
    if not route or thin or route.sweep < const.MIN_SWEEP:
        if away.max() > const.MIN_TRAVEL and away[-1] < const.COMES_BACK * away.max():
            raise FccError(UPRIGHT if thin else f"{_CAME_BACK}. If you did all that, {UPRIGHT}")
        if not route:
            raise FccError(f"no talker could be followed round the robot: {_AGAIN}")
        raise FccError(f"the talker was heard on too little of the way round the robot: {_AGAIN}")
    if route.longest_stride > const.LONGEST_STRIDE:
        raise FccError(
            f"the talker was lost for {math.degrees(route.longest_stride):.0f}° of the way round: "
            "keep talking, walk more slowly, and choose a quieter moment"
        )
    if route.spread < const.MIN_SPREAD:
        raise FccError(f"the talker was heard at too few places round the robot: {_AGAIN}")
    if not route.standing:
        raise FccError(f"nobody stood still before the walk, so the front is unknown: {_AGAIN}")
    if route.has_two_fronts:
        raise FccError(
            "the talker stood in two places, and either may be the front: be silent until you "
            "stand in front, and stop once you are back there"
        )
    return route


def _distances_from_start(trace: Trace) -> Floats:
    """Return metres, for the median of each five steady steps."""
    points = trace.advances[steady_steps(trace.advances)]
    if len(points) < const.MIN_STEPS:
        return np.zeros(1)
    places = [np.median(part, axis=0) for part in np.array_split(points, len(points) // 5)]
    return np.linalg.norm(places - places[0], axis=1)

"""The poses around the audio's time, and a watch on whether they can be believed."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from operator import attrgetter

from fcc_ros.dsp.odometry import constants as const
from fcc_ros.dsp.odometry.rotation import Quaternion, angle_between, between, product, scaled
from fcc_ros.dsp.space import Vector

_TIME = attrgetter("time")
_ONE_CLOCK = "stamp both by one clock, and check use_sim_time"
ABSENT = "no pose has come: check its publisher"
STOPPED = "the poses have stopped: check their source, which must give ten a second or more"
LATE = (
    f"the poses come over {const.MAX_POSE_AGE} s late, or their clock is behind the audio's: "
    f"check the network and CPU load, and {_ONE_CLOCK}"
)
BEHIND = f"the poses are on another clock, far behind the audio's: {_ONE_CLOCK}"
AHEAD = f"the poses are on another clock, ahead of the audio's, or start later: {_ONE_CLOCK}"
NOT_FINITE = "a pose holds NaN or an infinite value: check its source"
NO_ROTATION = "a pose has a zero quaternion: no rotation is x, y, z, w = 0, 0, 0, 1"
JUMPED = "the pose jumped or was reset: use odometry that is continuous, from one source"
WENT_BACK = "the poses' clock jumped back: check for a restart, or a second source"


@dataclass(slots=True)
class Pose:
    time: float
    position: Vector
    orientation: Quaternion
    run: int  # poses of one run follow each other without a jump or a hole


class Poses:
    """Takes poses as they come, before or after their audio. Times are seconds, the audio's."""

    def __init__(self) -> None:
        self._poses: deque[Pose] = deque()
        self._runs, self._broken = 0, False
        self._jumps: deque[float] = deque(maxlen=64)  # their times, until the audio is there
        self._asked = self._arrival = -math.inf  # the audio's time now, and at the last pose
        self._refusal = self._lack = self._fault = ""  # of the last pose; at this step; lately
        self._fault_time, self._has_new = -math.inf, False

    @property
    def problem(self) -> str:
        """Why there is no pose for the audio now, or what was wrong of late."""
        return self._lack or self._fault

    def add(self, time: float, position: Vector, orientation: Quaternion) -> None:
        x, y, z, w = orientation
        norm = math.hypot(x, y, z, w)
        if not (math.isfinite(time + norm) and math.hypot(*position) < const.MAX_COORDINATE):
            return self.refuse(NOT_FINITE)
        if norm < 1e-3:
            return self.refuse(NO_ROTATION)
        poses, self._has_new, self._refusal = self._poses, True, ""
        orientation = x / norm, y / norm, z / norm, w / norm
        if poses and time <= poses[-1].time:
            if time > poses[-1].time - const.MAX_BACKSTEP:
                return None  # repeated, or overtaken on its way
            while poses and time <= poses[-1].time:
                poses.pop()
            self._jumps.clear()
            self._note(WENT_BACK)
            self._broken = True
        if self._broken or not poses or time - poses[-1].time > const.MAX_POSE_GAP + 1e-6:
            self._runs, self._broken = self._runs + 1, False
        elif self._has_jumped(time, position, orientation):
            self._runs += 1
            self._jumps.append(time)
        if len(poses) < const.MAX_POSES:
            poses.append(Pose(time, position, orientation, self._runs))
        return None

    def refuse(self, cause: str) -> None:
        """Note that a pose has come which is of no use."""
        self._has_new, self._refusal = True, cause
        self._note(cause)

    def break_run(self) -> None:
        """Say that the next pose is in another frame."""
        self._broken = True
        self._note(JUMPED)

    def during(self, middle: float, stamp: float) -> tuple[Pose, Pose] | None:
        """Return the poses at a block's middle and at its stamp, and forget those before."""
        if stamp < self._asked:  # as when a bag loops
            self._arrival = self._fault_time = stamp
        if self._fault_time == -math.inf:
            self._fault_time = stamp
        self._arrival = stamp if self._has_new else self._arrival
        self._asked, self._has_new, poses = stamp, False, self._poses
        while self._jumps and self._jumps[0] <= stamp:
            self._jumps.popleft()
            self._fault, self._fault_time = JUMPED, stamp
        if stamp - self._fault_time > const.FAULT_HOLD:
            self._fault = ""
        while len(poses) > 2 and poses[1].time < middle - const.SPEED_SPAN - const.MAX_POSE_AGE:
            poses.popleft()

        # Falling back and resuming at every other step would be worse than either.
        most_age = const.MAX_POSE_AGE * (const.LATE_HYSTERESIS if self._lack == LATE else 1)
        first, second = self._at(middle, most_age), self._at(stamp, most_age)
        self._lack = "" if second else self._explain(stamp)
        return (first, second) if first and second and first.run == second.run else None

    def _note(self, fault: str) -> None:
        self._fault, self._fault_time = fault, -math.inf  # the next step dates it

    def _has_jumped(self, time: float, position: Vector, orientation: Quaternion) -> bool:
        """Whether neither standing still nor going on as before comes near this pose."""
        last = self._poses[-1]
        seconds = time - last.time
        if _is_near(last, position, orientation, seconds):
            return False
        reachable = _is_near(last, position, orientation, const.MAX_SPEED_FACTOR * seconds)
        if len(self._poses) < 2 or not reachable:
            return True
        return not _is_near(_along(self._poses[-2], last, time), position, orientation, seconds)

    def _at(self, time: float, most_age: float) -> Pose | None:
        """Interpolate, or else carry on the motion of the poses before `time`."""
        poses = self._poses
        count = bisect_right(poses, time, key=_TIME)
        later = poses[count] if count < len(poses) else None
        if not count:
            return later if later and later.time - time < const.MAX_POSE_AGE else None
        last = poses[count - 1]
        if later and later.run == last.run:
            return _along(last, later, time)
        if time - last.time > most_age:
            return None
        while count := count - 1:
            pose = poses[count - 1]
            if pose.run == last.run and last.time - pose.time >= const.SPEED_SPAN:
                return _along(pose, last, time)
        return last

    def _explain(self, stamp: float) -> str:
        poses, waited = self._poses, stamp - self._arrival
        silent = waited > const.STOPPED_SHARE * const.MAX_POSE_AGE
        if self._refusal and not (silent and poses and poses[-1].time > stamp):
            return self._refusal
        if not poses:
            return ABSENT
        if poses[0].time > stamp or (poses[-1].time > stamp + const.OTHER_CLOCK and not silent):
            return AHEAD
        if stamp - poses[-1].time > const.OTHER_CLOCK and waited < const.MAX_POSE_GAP:
            return self._lack if self._lack == STOPPED and silent else BEHIND
        return STOPPED if silent or poses[-1].time > stamp else LATE


def _is_near(due: Pose, position: Vector, orientation: Quaternion, seconds: float) -> bool:
    return (
        math.dist(due.position, position) < const.JUMP_DISTANCE + const.JUMP_SPEED * seconds
        and angle_between(due.orientation, orientation)
        < const.JUMP_ANGLE + const.JUMP_ANGULAR_SPEED * seconds
    )


def _along(first: Pose, second: Pose, time: float) -> Pose:
    """Return the pose at `time` of a steady motion through two others."""
    share = (time - first.time) / (second.time - first.time)
    (a, b, c), (x, y, z) = first.position, second.position
    turn = scaled(between(first.orientation, second.orientation), share)
    position = a + share * (x - a), b + share * (y - b), c + share * (z - c)
    return Pose(time, position, product(first.orientation, turn), second.run)

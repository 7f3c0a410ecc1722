"""What the robot's poses add to a step: the turn before it, and the positions after it."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Protocol

from fcc_ros.dsp.directions.step import Turn
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.odometry import constants as const
from fcc_ros.dsp.odometry.history import BearingHistory
from fcc_ros.dsp.odometry.mirror import MIRRORED, MirrorCheck
from fcc_ros.dsp.odometry.poses import Pose, Poses
from fcc_ros.dsp.odometry.rotation import (
    Quaternion,
    between,
    inverse,
    product,
    quaternion_to_matrix,
    rotated,
)
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Matrix, Space, Vector

_FALLBACK = "Without a good pose, sources are tracked in the array's frame"
_LINE = "microphones on a line give only a cone, so no source is placed: use three or more"


class Located(Protocol):
    """A talker, as far as this stage is concerned."""

    key: int
    source: Source
    point: Vector | None
    bearings: BearingHistory | None


class OdometryStage:
    """Tells `tracker` of the array's motion, and places the sources by its bearings.

    now: the array's position and orientation at the last step's stamp, if they are known.
    """

    def __init__(self, tracker: Tracker) -> None:
        x, y, z = tracker.settings.mount_position
        self.poses, self._tracker, self._mount = Poses(), tracker, (x, y, z)
        self.now: tuple[Vector, Quaternion] | None = None
        self._middle: Pose | None = None
        self._is_stale = False  # the talkers' bearings are in another frame, or are mirrored
        self._run, self._distance = 0, const.DEFAULT_RANGE
        self._space: Space | None = None
        self._mirror = MirrorCheck()

    @property
    def problems(self) -> list[str]:
        problems = [f"odometry: {problem}. {_FALLBACK}"] if (problem := self.poses.problem) else []
        return [*problems, f"odometry: {MIRRORED}"] if self._mirror.is_mirrored else problems

    @property
    def notices(self) -> list[str]:
        return [_LINE] if self._space and self._space.dimensions == 1 else []

    def forget(self) -> None:
        """What is known of the robot and its array stays."""
        self._middle, self._distance = None, const.DEFAULT_RANGE
        self._mirror.turn(None)

    def turn(self, stamp: float, latency: float, space: Space) -> Turn | None:
        """Return the step's turn, or None if the poses cannot tell it."""
        if space is not self._space:
            self._space, self._side = space, space.side.tolist()
        before, found = self._middle, self.poses.during(stamp - latency, stamp)
        if not found:
            self._middle = self.now = None
            return None
        middle, end = found
        self._middle, self.now = middle, (self._position_of(end), end.orientation)
        if middle.run != self._run:
            self._run, before = middle.run, None
            self._is_stale = True
        self._mirror.turn(_yaw_between(before.orientation, middle.orientation) if before else None)
        if self._mirror.is_mirrored:  # turning its tracks the wrong way is worse than not at all
            self._is_stale = True
            return None
        (a, b, c), (x, y, z) = self._position_of(before or middle), self._position_of(middle)
        moved = math.hypot(x - a, y - b, z - c)
        inverse_range = 1 / max(self._distance, moved / const.MAX_PARALLAX)
        back = inverse(middle.orientation)
        travel = (x - a) * inverse_range, (y - b) * inverse_range, (z - c) * inverse_range
        return Turn(
            _matrix(between(middle.orientation, (before or middle).orientation), space),
            _matrix(between(end.orientation, middle.orientation), space),
            space.to_own_axes(rotated(back, (0.0, 0.0, 1.0))),
            space.to_own_axes(rotated(back, travel)),
        )

    def locate(self, reported: Sequence[Located], everyone: Collection[Located]) -> None:
        """Take the step's bearings, and give each reported source its position if that is known."""
        middle, space = self._middle, self._space
        for talker in everyone if self._is_stale else ():
            talker.bearings = talker.point = None
        self._is_stale = False
        if not (reported and middle and self.now and space and space.dimensions > 1):
            return
        bearings = {bearing[0]: bearing for bearing in self._tracker.engine.bearings()}
        normal = rotated(middle.orientation, self._side) if space.dimensions == 2 else None
        # What is behind an upright board is heard in front, and so seems mirrored as well.
        if bearings and (not normal or abs(normal[2]) > const.LEVEL_BOARD):
            x, y, z = rotated(middle.orientation, next(iter(bearings.values()))[1])
            if abs(z) < math.sin(const.MAX_ELEVATION):
                self._mirror.add(middle.time, math.atan2(y, x))
        if self._mirror.is_mirrored or not self._tracker.settings.tracking:
            return
        silent = [talker for talker in everyone if talker.bearings and talker not in reported]
        for talker in reported:
            if bearing := bearings.get(talker.key):
                origin, way = self._position_of(middle), rotated(middle.orientation, bearing[1])
                talker.bearings = talker.bearings or _take_over(silent, origin, way, middle.time)
                talker.bearings.add(middle.time, origin, way, bearing[2], normal)
        origin, orientation = self.now
        for talker in reported:
            if history := talker.bearings:
                source = talker.source
                history.advance(middle.time, (other.bearings for other in silent if other.bearings))
                offset = _offset(history, origin, rotated(orientation, source.direction))
                if offset < const.POSITION_GATE:
                    source.position, source.uncertainty = history.fix or (None, None)
        dominant = reported[0].source.position
        distance = math.dist(origin, dominant) if dominant else const.DEFAULT_RANGE
        self._distance = max(distance, const.MIN_PARALLAX_RANGE)

    def point_of(self, talker: Located) -> Vector | None:
        """Return the point in its direction, at its distance or else at a usual one."""
        if not self.now or self._mirror.is_mirrored:
            return None
        (origin, orientation), fix = self.now, talker.bearings and talker.bearings.fix
        reach = math.dist(origin, fix.position) if fix else const.DEFAULT_RANGE
        x, y, z = rotated(orientation, talker.source.direction)
        return origin[0] + reach * x, origin[1] + reach * y, origin[2] + reach * z

    def direction_to(self, point: Vector) -> Vector | None:
        """Return the unit vector toward a point of the room in the array's frame, if known."""
        if not self.now or not (reach := math.dist(point, self.now[0])):
            return None
        x, y, z = ((there - here) / reach for there, here in zip(point, self.now[0], strict=True))
        return rotated(inverse(self.now[1]), (x, y, z))

    @property
    def orientation(self) -> Quaternion | None:
        """The array's at the last step's stamp, if it is known and is to be trusted."""
        return self.now[1] if self.now and not self._mirror.is_mirrored else None

    def _position_of(self, pose: Pose) -> Vector:
        if self._mount == (0, 0, 0):
            return pose.position
        (x, y, z), (a, b, c) = pose.position, rotated(pose.orientation, self._mount)
        return x + a, y + b, z + c


def _take_over(silent: list[Located], origin: Vector, way: Vector, time: float) -> BearingHistory:
    """Return the bearings for a new id. One that the robot has passed in a pause brings its own."""
    # Two calls alone would place anyone, so a joined fix is found anew and not handed on.
    offsets = [
        (_offset(history, origin, way), index, history)
        for index, talker in enumerate(silent)
        if (history := talker.bearings)
        and abs(time - history.last_time) < const.REASSOCIATION_TIMEOUT
        and not history.is_joined
    ]
    if not offsets or min(offsets)[0] >= const.REASSOCIATION_GATE:
        return BearingHistory()
    _, index, history = min(offsets)
    silent[index].bearings = history.fix = None  # until a bearing bears it out
    return history


def _matrix(rotation: Quaternion, space: Space) -> Matrix:
    x, y, z, w = rotation
    x, y, z = space.to_own_axes((x, y, z))
    return quaternion_to_matrix((x, y, z, w))


def _yaw_between(before: Quaternion, after: Quaternion) -> float:
    """Return the small turn's part about the odometry's vertical, radians."""
    _, _, z, w = product(after, inverse(before))
    return 2 * math.atan(z / w) if w else math.pi


def _offset(history: BearingHistory, origin: Vector, direction: Vector) -> float:
    """Return the azimuth between a direction from `origin` and the history's fix, radians."""
    if not history.fix:
        return math.inf
    x, y = history.fix.position[0] - origin[0], history.fix.position[1] - origin[1]
    return abs(math.atan2(x * direction[1] - y * direction[0], x * direction[0] + y * direction[1]))

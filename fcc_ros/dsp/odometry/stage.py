"""What the robot's poses add to a step: the turn before it, and the positions after it."""

from __future__ import annotations

import math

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


class OdometryStage:
    """Tells `tracker` of the array's motion, and places the sources by its bearings.

    now: the array's position and orientation at the last step's stamp, if they are known.
    """

    def __init__(self, tracker: Tracker) -> None:
        x, y, z = tracker.settings.mount_position
        self.poses, self._tracker, self._mount = Poses(), tracker, (x, y, z)
        self.now: tuple[Vector, Quaternion] | None = None
        self._middle: Pose | None = None
        self._histories: dict[int, BearingHistory] = {}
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
        """Drop the bearings. What is known of the robot and its array stays."""
        self._histories.clear()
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
            self._histories.clear()
        self._mirror.turn(_yaw_between(before.orientation, middle.orientation) if before else None)
        if self._mirror.is_mirrored:  # turning its tracks the wrong way is worse than not at all
            self._histories.clear()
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

    def locate(self, sources: list[Source]) -> None:
        """Take the step's bearings, and give each source its position if that is known."""
        middle, space = self._middle, self._space
        if not (sources and middle and self.now and space and space.dimensions > 1):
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
        for id, direction, variance in [bearings[s.id] for s in sources if s.id in bearings]:
            origin, direction = self._position_of(middle), rotated(middle.orientation, direction)
            if id not in self._histories:
                self._start_history(id, origin, direction, sources, middle.time)
            self._histories[id].add(middle.time, origin, direction, variance, normal)
        origin, orientation = self.now
        heard = {source.id for source in sources}
        for source in sources:
            if history := self._histories.get(source.id):
                silent = (other for id, other in self._histories.items() if id not in heard)
                history.advance(middle.time, silent)
                offset = _offset(history, origin, rotated(orientation, source.direction))
                if offset < const.POSITION_GATE:
                    source.position, source.uncertainty = history.fix or (None, None)
        dominant = sources[0].position
        distance = math.dist(origin, dominant) if dominant else const.DEFAULT_RANGE
        self._distance = max(distance, const.MIN_PARALLAX_RANGE)

    def _start_history(
        self, id: int, origin: Vector, direction: Vector, sources: list[Source], time: float
    ) -> None:
        """A source that the robot has passed in a pause comes back with a new id."""
        latest = sorted(self._histories.items(), key=lambda entry: -entry[1].last_time)
        del latest[const.MAX_HISTORIES :]
        histories = self._histories = {
            old: t for old, t in latest if abs(time - t.last_time) < const.HISTORY_TIMEOUT
        }
        silent = histories.keys() - {source.id for source in sources}
        # Two calls alone would place anyone, so a joined fix is found anew and not handed on.
        offsets = [
            (_offset(histories[old], origin, direction), old)
            for old in silent
            if abs(time - histories[old].last_time) < const.REASSOCIATION_TIMEOUT
            and not histories[old].is_joined
        ]
        offset, old = min(offsets, default=(math.inf, -1))
        returned = offset < const.REASSOCIATION_GATE
        histories[id] = histories.pop(old) if returned else BearingHistory()
        histories[id].fix = None  # until a bearing bears it out

    def _position_of(self, pose: Pose) -> Vector:
        if self._mount == (0, 0, 0):
            return pose.position
        (x, y, z), (a, b, c) = pose.position, rotated(pose.orientation, self._mount)
        return x + a, y + b, z + c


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

"""Notices a mirrored array: its sources turn with the robot, and not against it."""

from __future__ import annotations

import math

from fcc_ros.dsp.odometry import constants as const

MIRRORED = (
    "the array seems mirrored, since its sources turn with the robot and not against it, so the "
    "poses are not used. Run `fcc_ros calibrate --walk`, or change mirror. If left and right are "
    "right at a standstill, the odometry's yaw has the wrong sign"
)


class MirrorCheck:
    """Compares the bearings' azimuth in the odometry's frame with the array's own turns.

    A still source keeps that azimuth. One that the robot carries or follows turns as far as the
    robot, and in a mirrored array a still source turns twice as far.
    """

    def __init__(self) -> None:
        self.is_mirrored = False
        self._yaw = 0.0
        self._seen: list[tuple[float, float, float]] = []  # time, yaw and azimuth, in one turn
        self._standing = (-math.inf, 0.0, 0.0)  # the same, since when neither has changed
        self._evidence = [0.0, 0.0]  # radians of mirrored turns, to the right and to the left
        self._is_no_walker = False

    def turn(self, angle: float | None) -> None:
        """Take the radians by which the array has turned to the left, or None if unknown."""
        if angle is None:
            self._seen.clear()
        else:
            self._yaw += angle

    def add(self, time: float, azimuth: float) -> None:
        """Take a block's bearing of the dominant source, radians in the odometry's frame."""
        seen, yaw, (since, yaw_then, azimuth_then) = self._seen, self._yaw, self._standing
        if seen and not 0 < time - seen[-1][0] < const.MIRROR_PAUSE:
            seen.clear()
        has_moved = abs(math.remainder(azimuth - azimuth_then, math.tau)) > 2 * const.MIRROR_STEP
        if has_moved or abs(yaw - yaw_then) > const.MIRROR_STEP or not seen:
            self._standing = time, yaw, azimuth
        elif time - since > const.MIRROR_STAND:
            self._is_no_walker = True
        # A standstill must not outweigh the turn after it.
        if len(seen) > 1 and abs(yaw - seen[-2][1]) < const.MIRROR_STEP:
            del seen[-1]
        seen.append((time, yaw, azimuth))
        while time - seen[0][0] > const.MIRROR_PAUSE:
            del seen[0]
        if len(seen) >= const.MIRROR_BEARINGS and abs(yaw - seen[0][1]) > const.MIRROR_TURN:
            self._judge(yaw - seen[0][1], time - seen[0][0])
            del seen[:-1]

    def _judge(self, turn: float, seconds: float) -> None:
        still, carried, mirrored = map(self._scatter, (0, 1, 2))
        size = min(abs(turn), 2 * const.MIRROR_TURN)
        if mirrored < min(const.MIRROR_CONTRAST * min(carried, still), const.MIRROR_SCATTER):
            self._evidence[turn > 0] += size
            # A walker may circle twice as fast as the robot turns, but not to and fro with it.
            self._is_no_walker |= min(self._evidence) > const.MIRROR_TURN
            self._is_no_walker |= 2 * abs(turn) > const.FASTEST_WALKER * seconds
        else:
            against = size * (
                1 if still < const.MIRROR_CONTRAST * mirrored else const.MIRROR_PENALTY
            )
            kept = max(1 - against / (sum(self._evidence) + 1e-9), 0)
            self._evidence = [kept * part for part in self._evidence]
            self._is_no_walker &= kept > 0
        self._evidence = [min(part, 2 * const.MIRROR_EVIDENCE) for part in self._evidence]
        if self._is_no_walker and sum(self._evidence) > const.MIRROR_EVIDENCE:
            self.is_mirrored = True
        elif not any(self._evidence):
            self.is_mirrored = False

    def _scatter(self, share: int) -> float:
        """Return the mean radians by which the azimuths miss `share` times the array's turn."""
        rests = [azimuth - share * yaw for _, yaw, azimuth in self._seen]
        middle = math.atan2(sum(map(math.sin, rests)), sum(map(math.cos, rests)))
        return sum(abs(math.remainder(rest - middle, math.tau)) for rest in rests) / len(rests)

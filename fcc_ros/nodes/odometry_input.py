"""The robot's poses from a nav_msgs/Odometry topic.

Waking rclpy's executor and building a Python message for each pose would cost several times what
the whole graph does. So DDS keeps the poses, and each step takes them as bytes and reads its part.
"""

from __future__ import annotations

import math
import struct
import time

from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message

from fcc_ros.audio.clocks.minimum_filter import MinimumFilter
from fcc_ros.audio.clocks.speed import Speed
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.odometry.constants import MAX_POSE_AGE, OTHER_CLOCK
from fcc_ros.dsp.odometry.poses import ABSENT, AHEAD, LATE, Poses
from fcc_ros.errors import FccError, shown
from fcc_ros.nodes.base import SILENCE_LIMIT, FccNode
from fcc_ros.nodes.polling import NeverRun, best_effort

_DEPTH = 256  # poses that DDS keeps between two steps
_LITTLE_ENDIAN_CDR = b"\0\1"
_HEADER, _LENGTH, _POSE = struct.Struct("<4xiII"), struct.Struct("<I"), struct.Struct("<7d")
_LATEST_AUDIO = 2.0  # seconds by which audio may lag poses that are on this node's clock
_FORGETTING = 0.1  # seconds a second, by which audio that came early is forgotten


class OdometryInput:
    """frame_id: the odometry's frame, once a pose has come."""

    def __init__(self, node: FccNode, topic: str, poses: Poses) -> None:
        self.frame_id: str | None = None
        self._node, self._poses, self._frames = node, poses, (b"", b"")
        self._began, self._last_step = math.inf, (math.inf, 0.0)
        self._played = 0.0  # real seconds, times the speed of a fast bag
        self._lags = MinimumFilter[float]()  # of the steps' stamps behind that
        self._speed, self._late_takes = Speed(), 0
        self._last_pose = self._next_due = math.nan  # seconds, of the newest pose and of the next
        try:
            subscription = node.listen(
                Odometry, topic, lambda _: None, best_effort(_DEPTH), callback_group=NeverRun()
            )
        except InvalidTopicNameException:
            raise FccError(
                f"odometry_topic {shown(topic)} is no topic's name: use letters, digits, _ and /"
            ) from None
        self.topic, self._take_message = subscription.topic_name, subscription.handle.take_message

    def take(self, stamp: float) -> None:
        """Hand on the poses that have come, before the step whose audio ends at `stamp` seconds."""
        # The first steps of a long chunk are as old as poses on a late clock, and would take those
        # for right. Its last step showed whether they keep up.
        was_late = self._last_step[0] - self._next_due > MAX_POSE_AGE * max(self._speed.value, 1)
        newest = self._newest_pose(stamp)
        for count in range(_DEPTH):
            if not (taken := self._take_message(Odometry, True)):
                break
            seconds, frames, pose = read_odometry(taken[0])
            self._late_takes = self._late_takes if count else was_late * (self._late_takes + 1)
            self._next_due, self._last_pose = 2 * seconds - self._last_pose, seconds
            if frames != self._frames or self.frame_id is None:
                if self.frame_id is not None:
                    self._poses.break_run()
                self._frames, self.frame_id = frames, frames[0].decode(errors="replace")
            if seconds > newest and not self._audio_is_late(seconds, stamp):
                self._poses.refuse(AHEAD)  # by the time of its audio it would be stale
            elif self._late_takes > 1 and stamp - seconds < OTHER_CLOCK:
                self._poses.refuse(LATE)
            else:
                x, y, z, qx, qy, qz, qw = pose
                self._poses.add(seconds, (x, y, z), (qx, qy, qz, qw))

    def explain(self, problems: list[str]) -> list[str]:
        """Name the topic in the poses' problem. DDS gets some time to find its publisher."""
        if self._poses.problem == ABSENT:
            if time.monotonic() - self._began < SILENCE_LIMIT:
                return [text for text in problems if ABSENT not in text]
            problems = [text.replace(ABSENT, self._absence()) for text in problems]
        return [text.replace("odometry:", f"odometry on {self.topic}:") for text in problems]

    def _absence(self) -> str:
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        if not types:
            return "nobody publishes it: check odometry_topic, the namespace and ROS_DOMAIN_ID"
        if "nav_msgs/msg/Odometry" not in types:
            return f"its type is {min(types)}: publish the pose as nav_msgs/msg/Odometry"
        return ABSENT

    def _newest_pose(self, stamp: float) -> float:
        """Return the latest time that a pose on the audio's clock can have now.

        Steps may come in bursts, and so be older than that clock, which a bag runs at any speed.
        """
        now, (last_stamp, then) = time.monotonic(), self._last_step
        elapsed, most_rise = max(self._speed.value, 1) * (now - then), None
        if 0 <= stamp - last_stamp < _LATEST_AUDIO + (now - then) * self._speed.value:
            self._played, most_rise = self._played + elapsed, _FORGETTING * elapsed
            self._speed.add(stamp - last_stamp, now - then)
        self._last_step, self._began = (stamp, now), min(self._began, now)
        # In a fast bag, the same delay between two topics is more of the audio's time.
        lag, scale = self._played - stamp, max(self._speed.value, 1)
        self._lags.floor = max(self._lags.add(lag, most_rise), lag - _LATEST_AUDIO * scale)
        return self._played - self._lags.floor + MAX_POSE_AGE * scale

    def _audio_is_late(self, seconds: float, stamp: float) -> bool:
        on_our_clock = abs(seconds - self._node.now() / NANOSECONDS) < MAX_POSE_AGE
        return on_our_clock and seconds - stamp < _LATEST_AUDIO


def read_odometry(raw: bytes) -> tuple[float, tuple[bytes, bytes], tuple[float, ...]]:
    """Return a serialised Odometry's time, its two frames, and x, y, z, qx, qy, qz, qw."""
    try:
        if raw[:2] != _LITTLE_ENDIAN_CDR:
            return _read_any_encoding(raw)
        seconds, nanoseconds, length = _HEADER.unpack_from(raw)
        # CDR aligns each number to its size, counting from the end of its own four bytes.
        end = _HEADER.size + length
        child = end + -end % 4 + _LENGTH.size
        child_end = child + _LENGTH.unpack_from(raw, child - _LENGTH.size)[0]
        frames = raw[_HEADER.size : end - 1], raw[child : child_end - 1]
        pose = _POSE.unpack_from(raw, child_end + (4 - child_end) % 8)
    except (struct.error, RuntimeError, ValueError):
        return math.nan, (b"", b""), (math.nan,) * 7
    return seconds + nanoseconds / NANOSECONDS, frames, pose


def _read_any_encoding(raw: bytes) -> tuple[float, tuple[bytes, bytes], tuple[float, ...]]:
    message = deserialize_message(raw, Odometry)
    stamp = message.header.stamp
    at, turn = message.pose.pose.position, message.pose.pose.orientation
    frames = message.header.frame_id.encode(), message.child_frame_id.encode()
    pose = at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w
    return stamp.sec + stamp.nanosec / NANOSECONDS, frames, pose

"""Turns a robot toward the voice through cmd_vel. The array's +x must be the robot's front.

It remembers where the voice was, so one word is enough. It steers by `odom`, and without that by
adding up its own commands. Start fcc_ros with odometry_topic:=odom, and it listens while it turns.

It sends a Twist or a TwistStamped, whichever the robot subscribes to. For ros2_control, add
`--ros-args -r cmd_vel:=/diff_drive_controller/cmd_vel -r odom:=/diff_drive_controller/odom`, with
your controller's name.
"""

import math
from collections import deque
from contextlib import suppress
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped, Quaternion, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time

GAIN, TOP_SPEED = 2.0, 0.8  # 1/s, rad/s
WORTH_TURNING, CLOSE_ENOUGH = math.radians(8), math.radians(3)
PERIOD, PATIENCE = 0.05, 10.0  # seconds between commands, and until a turn is given up
SETTLING = 0.3  # seconds of listening before a turn


def yaw_of(turn: Quaternion) -> float:
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class TurnToVoice(Node):
    def __init__(self) -> None:
        super().__init__("turn_to_voice")
        self._cmd_vel: Any = None
        self._positions = self.resolve_topic_name("doa/positions")
        self._headings = deque([(0.0, 0.0)], maxlen=500)  # seconds, and radians turned by then
        self._odometry = (-math.inf, 0.0)  # when it last came, and its yaw
        self._goal: float | None = None  # the heading that faces the voice
        self._speed = self._called = self._heard = self._stopped = 0.0
        self.create_subscription(PoseStamped, "doa", self._on_direction, 10)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        self.create_timer(PERIOD, self._steer)

    def _on_odometry(self, message: Odometry) -> None:
        yaw = yaw_of(message.pose.pose.orientation)
        if math.isfinite(yaw):
            turn = math.remainder(yaw - self._odometry[1], math.tau)
            if self._has_odometry() and abs(turn) < 0.5:  # more is a reset
                self._add_turn(turn)
            self._odometry = self._now(), yaw

    def _on_direction(self, message: PoseStamped) -> None:
        # Unless fcc_ros has the odometry too, a silent caller's direction turns with the robot.
        is_held = self._has_odometry() and self.count_publishers(self._positions)
        if not is_held and (self._speed or self._now() - self._stopped < 1):
            return
        stamp = Time.from_msg(message.header.stamp).nanoseconds / 1e9
        heading = min(self._headings, key=lambda entry: abs(entry[0] - stamp))[1]
        azimuth, self._heard = yaw_of(message.pose.orientation), self._now()
        if self._goal is not None:
            self._goal = heading + azimuth
        elif abs(azimuth) > WORTH_TURNING:
            self._goal, self._called = heading + azimuth, self._heard

    def _steer(self) -> None:
        if not self._connect():
            return
        if not self._has_odometry():
            self._add_turn(self._speed * min(self._now() - self._headings[-1][0], 0.5))
        if self._goal is None or self._now() - self._called < SETTLING:
            return
        error = math.remainder(self._goal - self._headings[-1][1], math.tau)
        self._speed = max(-TOP_SPEED, min(GAIN * error, TOP_SPEED))
        if abs(error) < CLOSE_ENOUGH or self._now() - self._heard > PATIENCE:
            self._goal, self._speed, self._stopped = None, 0.0, self._now()
        command = Twist()
        command.angular.z = self._speed
        self._send(command)

    def _add_turn(self, turn: float) -> None:
        self._headings.append((self._now(), self._headings[-1][1] + turn))

    def _has_odometry(self) -> bool:
        return self._now() - self._odometry[0] < 0.5

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _connect(self) -> bool:
        if self._cmd_vel is None:
            robots = self.get_subscriptions_info_by_topic(self.resolve_topic_name("cmd_vel"))
            if not robots:
                return False
            kind = TwistStamped if robots[0].topic_type.endswith("Stamped") else Twist
            self._cmd_vel = self.create_publisher(kind, "cmd_vel", 10)
        return True

    def _send(self, command: Twist) -> None:
        if self._cmd_vel.msg_type is TwistStamped:
            command = TwistStamped(twist=command)
            command.header.stamp = self.get_clock().now().to_msg()  # An old command is ignored.
            command.header.frame_id = "base_link"
        self._cmd_vel.publish(command)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(TurnToVoice())
    rclpy.try_shutdown()

"""Turns a robot toward the voice through cmd_vel. The array's +x must be the robot's front.

It sends a Twist or a TwistStamped, whichever the robot subscribes to. For ros2_control, add
`--ros-args -r cmd_vel:=/diff_drive_controller/cmd_vel`, with your controller's name.
"""

import math
from contextlib import suppress
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

GAIN, TOP_SPEED = 1.5, 0.8  # 1/s, rad/s
CLOSE_ENOUGH = math.radians(8)


class TurnToVoice(Node):
    def __init__(self) -> None:
        super().__init__("turn_to_voice")
        self._cmd_vel: Any = None
        self.create_subscription(PoseStamped, "doa", self._turn, 10)
        # /doa falls silent with the voice, and the robot must then stop.
        self._watchdog = self.create_timer(0.3, self._stop)

    def _turn(self, message: PoseStamped) -> None:
        turn = message.pose.orientation
        azimuth = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
        command = Twist()
        if abs(azimuth) > CLOSE_ENOUGH:
            command.angular.z = max(-TOP_SPEED, min(GAIN * azimuth, TOP_SPEED))
        self._send(command)
        self._watchdog.reset()

    def _stop(self) -> None:
        self._send(Twist())
        self._watchdog.cancel()

    def _send(self, command: Twist) -> None:
        if self._cmd_vel is None:
            robots = self.get_subscriptions_info_by_topic(self.resolve_topic_name("cmd_vel"))
            if not robots:
                return
            kind = TwistStamped if robots[0].topic_type.endswith("Stamped") else Twist
            self._cmd_vel = self.create_publisher(kind, "cmd_vel", 10)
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

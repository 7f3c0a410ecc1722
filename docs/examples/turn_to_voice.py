"""Turns a robot toward the voice through cmd_vel. The array's +x must be the robot's front."""

import math
from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

GAIN, TOP_SPEED = 1.5, 0.8  # 1/s, rad/s
CLOSE_ENOUGH = math.radians(8)


class TurnToVoice(Node):
    def __init__(self) -> None:
        super().__init__("turn_to_voice")
        self._cmd_vel = self.create_publisher(Twist, "cmd_vel", 10)
        self.create_subscription(PoseStamped, "doa", self._turn, 10)
        # /doa falls silent with the voice, and the robot must then stop.
        self._watchdog = self.create_timer(0.3, self._stop)

    def _turn(self, message: PoseStamped) -> None:
        turn = message.pose.orientation
        azimuth = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
        command = Twist()
        if abs(azimuth) > CLOSE_ENOUGH:
            command.angular.z = max(-TOP_SPEED, min(GAIN * azimuth, TOP_SPEED))
        self._cmd_vel.publish(command)
        self._watchdog.reset()

    def _stop(self) -> None:
        self._cmd_vel.publish(Twist())
        self._watchdog.cancel()


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(TurnToVoice())
    rclpy.try_shutdown()

"""Prints each pair's delay from /tdoa, and the direction from /doa."""

import math
from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import PointCloud2

from fcc_ros.messages import read_tdoa


def on_tdoa(message: PointCloud2) -> None:
    for pair in read_tdoa(message):
        if pair.confidence > 0.5:
            print(f"microphones {pair.mic_a} and {pair.mic_b}: {1e6 * pair.tdoa:.0f} us")


def on_doa(message: PoseStamped) -> None:
    turn = message.pose.orientation
    azimuth = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
    print(f"azimuth: {math.degrees(azimuth):.0f} deg", flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("print_directions")
    node.create_subscription(PointCloud2, "tdoa", on_tdoa, 10)
    node.create_subscription(PoseStamped, "doa", on_doa, 10)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
    rclpy.try_shutdown()

"""What graph_bench.py holds the live graph against. Neither computes anything.

floor FILE: one thread that publishes the serialised messages in the pickle FILE, once a block.
relay INDEX: one of three nodes that pass a message a hop along.
"""

from __future__ import annotations

import array
import pickle
import sys
import time
from contextlib import suppress
from pathlib import Path

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

# Seconds. A process that wakes just after another finds the shared libraries in the caches. So the
# floor's period is a little over the graph's 64 ms, and in 10 s it passes through every phase.
BLOCK = 0.0644
HOP, HOP_BYTES = 0.016, 256 * 4 * 2


def floor(name: str) -> None:
    """DDS also receives the graph's poses and clock, but nothing takes them."""
    messages, inputs = pickle.loads(Path(name).read_bytes())
    node = rclpy.create_node("floor", namespace="floor")
    outlets = [
        (node.create_publisher(kind, topic, 10).publish, raw) for kind, topic, raw in messages
    ]
    for kind, topic in inputs:
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
    due = time.monotonic()
    while True:
        due += BLOCK
        time.sleep(max(due - time.monotonic(), 0))
        for publish, message in outlets:
            publish(message)


def relay(number: str) -> None:
    from std_msgs.msg import UInt8MultiArray

    index = int(number)
    node = rclpy.create_node(f"relay_{index}")
    publisher = node.create_publisher(UInt8MultiArray, f"relay_{index}", 10)
    if index:
        node.create_subscription(UInt8MultiArray, f"relay_{index - 1}", publisher.publish, 10)
    else:
        hop = UInt8MultiArray(data=array.array("B", bytes(HOP_BYTES)))
        node.create_timer(HOP, lambda: publisher.publish(hop))
    rclpy.spin(node)


if __name__ == "__main__":
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        if sys.argv[1] == "relay":
            relay(sys.argv[2])
        else:
            floor(sys.argv[2])

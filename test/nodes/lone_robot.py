"""Runs the graph of robot.yaml and its page in test_privacy.py's namespace, as its name server."""

import json
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "test/helpers"), str(ROOT / "tools/live")]

import rclpy  # noqa: E402
from audio_common_msgs.msg import AudioDataStamped  # noqa: E402
from live_graph import Graph, wait_for  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from sensor_msgs.msg import PointCloud2  # noqa: E402


def run_graph():
    """Return the graph's exit status, once it has heard two sentences."""
    with Graph(Path()) as graph:
        utterances = graph.record(AudioDataStamped, "voice/utterance")
        positions = graph.record(PointCloud2, "doa/positions")
        odometry = graph.node.create_publisher(Odometry, "odom", 10)
        process = graph.start("run", "--params-file", "robot.yaml")
        graph.start("monitor", "--web", "--port", "0")

        def has_heard():
            pose = Odometry()
            pose.header.stamp = graph.node.get_clock().now().to_msg()
            odometry.publish(pose)
            return len(utterances) > 1 and positions and "http://" in graph.log

        wait_for(has_heard, 60)
    return process.returncode


def name_in(query):
    labels, rest = [], query[12:]
    while rest[0]:
        labels.append(rest[1 : 1 + rest[0]].decode())
        rest = rest[1 + rest[0] :]
    return ".".join(labels)


if __name__ == "__main__":
    report, sys.stdout = sys.stdout, sys.stderr
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 53))
        rclpy.init(args=[])
        status, names = run_graph(), set()
        rclpy.shutdown()
        with suppress(socket.gaierror):
            socket.gethostbyname("control.invalid.")
        time.sleep(0.1)
        with suppress(BlockingIOError):
            while True:
                names.add(name_in(server.recv(512, socket.MSG_DONTWAIT)))
    json.dump({"exit": status, "names": sorted(names)}, report)

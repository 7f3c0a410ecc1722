"""The end of a process. `make soak` tries it 300 times under load."""

import ctypes
import threading
import time

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

import rclpy
from std_msgs.msg import Int32

from fcc_ros.nodes.teardown import destroy_nodes

PR_SET_NAME = 15


@pytest.mark.usefixtures("ros")
def test_a_node_outlives_its_topics_until_the_type_lookup_is_at_rest():
    node, named, seen = rclpy.create_node("leaving"), threading.Event(), []
    node.create_publisher(Int32, "leaving_topic", 1)

    def answer_peers():
        ctypes.CDLL(None).prctl(PR_SET_NAME, b"dds.tls.test")
        named.set()
        for _ in range(60):
            time.sleep(0.01)
        seen.append((list(node.publishers), node.handle.pointer))

    thread = threading.Thread(target=answer_peers)
    thread.start()
    named.wait()
    destroy_nodes([node])
    assert len(seen) == 1 and seen[0][0] == [] and seen[0][1]
    thread.join()
    assert not node.handle.pointer

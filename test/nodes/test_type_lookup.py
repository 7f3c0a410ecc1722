"""The end of a process. `make soak` tries it 300 times under load."""

import ctypes
import threading
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

import rclpy
from live_graph import OK
from std_msgs.msg import Int32

from fcc_ros.nodes.type_lookup import destroy_nodes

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


def has_type_lookup(pid):
    names = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/comm")]
    return any(name.startswith("dds.tls.") for name in names)


def test_a_node_has_no_type_lookup(graph):
    process = graph.start("run", "--source", "demo")
    graph.wait_for_status("doa_search", OK)
    assert not has_type_lookup(process.pid)


@pytest.mark.parametrize(
    "variable", ["FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", None]
)
def test_a_users_own_profile_is_not_replaced(graph, monkeypatch, variable):
    profile = Path("own.xml" if variable else "DEFAULT_FASTDDS_PROFILES.xml")
    profile.write_text('<profiles><participant profile_name="own"><rtps/></participant></profiles>')
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE", raising=False)
    if variable:
        monkeypatch.setenv(variable, str(profile))
    process = graph.start("run", "--source", "demo")
    graph.wait_for_status("doa_search", OK)
    is_fast_dds_3 = "libfastdds.so" in Path(f"/proc/{process.pid}/maps").read_text()
    assert has_type_lookup(process.pid) or not is_fast_dds_3

"""Messages that are patched copies, against those that ROS builds and reads."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation

from fcc_ros import Source
from fcc_ros.nodes.wire import pose_bytes, to_stamp

AXES = [*np.eye(3), *-np.eye(3), (-1, 1e-12, 0), (-1, -1e-12, 0)]


@pytest.mark.parametrize("direction", [*AXES, *np.random.default_rng(0).normal(size=(8, 3))])
def test_a_pose_turns_x_toward_the_source_without_roll(direction):
    source = Source(0, tuple(direction / np.linalg.norm(direction)), 1)
    turn = deserialize_message(pose_bytes(source, 1, "a"), PoseStamped).pose.orientation
    found = [turn.x, turn.y, turn.z, turn.w]
    matrix = Rotation.from_quat(found).as_matrix()
    np.testing.assert_allclose(matrix[:, 0], source.direction, atol=1e-9)
    assert abs(matrix[2, 1]) < 1e-9 and matrix[2, 2] > -1e-9
    assert np.linalg.norm(found) == pytest.approx(1) and turn.w >= 0


@pytest.mark.parametrize(
    ("stamp", "sent"), [(-5, 0), (1_500_000_001, 1_500_000_001), (2**70, 2**31 * 10**9 - 1)]
)
def test_a_stamp_is_held_to_what_a_header_can_say(stamp, sent):
    raw = pose_bytes(Source(0, (1, 0, 0), 1), stamp, "a")
    assert to_stamp(deserialize_message(raw, PoseStamped).header.stamp) == sent

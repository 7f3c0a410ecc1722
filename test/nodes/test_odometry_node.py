"""odometry_topic and turn_to_voice.py, with a simulated base that obeys cmd_vel."""

import array
import math
import struct
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from moving import FRAME, driving, frame_heard, pose, toward
from project import ROOT
from sounds import RATE, gap, pcm16, unit, voice

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from geometry_msgs.msg import PoseStamped, Twist
from live_graph import ERROR, LATCHED, OK, WARN, angles_of, seconds_of, wait_for
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from fcc_ros.messages import read_positions
from fcc_ros.nodes.odometry_input import read_odometry
from fcc_ros.nodes.wire import to_quaternion, to_time

HOP = FRAME // 2
ON_TOPICS = ["--source", "topic", "--odometry-topic", "odom"]
MOST_ACCELERATION = 3.0  # radians a second, each second


def odometry(stamp, place, quaternion, frames=("odom", "base_link")):
    message = Odometry(child_frame_id=frames[1])
    message.header.stamp, message.header.frame_id = to_time(stamp), frames[0]
    at = message.pose.pose.position
    at.x, at.y, at.z = map(float, place)
    message.pose.pose.orientation = to_quaternion(tuple(map(float, quaternion)))
    return message


class Base:
    """Publishes a pose and the audio that it hears, every hop. Its poses are best effort."""

    def __init__(self, graph, spot, mount=(0, 0, 0)):
        self.spot, self.mount, self.path = spot, mount, None
        self.yaw = self.speed = self.commanded = self.time = 0.0
        self.delay = 0.0  # seconds from a message's stamp until it is sent
        self.send = lambda message: self.odom.publish(message)
        self._sound, self.hops_a_chunk = np.zeros(0), 1
        self.odom = graph.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self._audio = graph.node.create_publisher(AudioDataStamped, "audio_stamped", 100)
        info = AudioInfo(channels=4, sample_rate=RATE, sample_format="S16LE", coding_format="wave")
        graph.node.create_publisher(AudioInfo, "audio_info", LATCHED).publish(info)
        graph.node.create_subscription(Twist, "cmd_vel", self._obey, 10)

    def call(self, sound):
        self._sound = np.pad(sound, FRAME)

    @contextmanager
    def running(self):
        stop = threading.Event()
        thread = threading.Thread(target=self._run, args=[stop])
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def _obey(self, command):
        self.commanded = command.angular.z

    def _run(self, stop):
        rng, step, heard = np.random.default_rng(0), HOP / RATE, np.zeros((FRAME, 4))
        self.start, waiting = time.time_ns(), []
        while not stop.wait(self.start / 1e9 + self.time + step + self.delay - time.time()):
            began, self.time = self.start + round(self.time * 1e9), self.time + step
            self.speed += np.clip(
                self.commanded - self.speed, *np.array([-1, 1]) * MOST_ACCELERATION * step
            )
            self.yaw += self.speed * step
            place, turn = now = (
                self.path(self.time) if self.path else pose(yaw=math.degrees(self.yaw))
            )
            self.send(odometry(began + round(step * 1e9), place, turn.as_quat()))
            heard = np.r_[heard[HOP:], np.zeros((HOP, 4))]
            if len(self._sound) >= FRAME:
                direction = toward(self.spot, lambda _, now=now: now, 0, self.mount)
                heard += frame_heard(self._sound[:FRAME], direction)
                self._sound = self._sound[HOP:]
            waiting.append((began, heard[:HOP] + 1e-4 * rng.normal(size=(HOP, 4))))
            if len(waiting) == self.hops_a_chunk:
                (began, *_), hops = zip(*waiting, strict=True)
                message, waiting = AudioDataStamped(), []
                message.header.stamp = to_time(began)
                message.audio.data = array.array("B", pcm16(np.vstack(hops)).tobytes())
                self._audio.publish(message)


def faces_a_caller(graph, base, odometry_topic=""):
    """Return by how many degrees the example misses a caller who says one word."""
    steps = graph.record(PointCloud2, "doa/sources")
    example = ROOT / "docs/examples/turn_to_voice.py"
    graph.start_command(sys.executable, example, "--ros-args", "-r", f"__ns:={graph.namespace}")
    graph.start("run", "--source", "topic", "--odometry-topic", odometry_topic)
    with base.running():
        # DDS connects each pair of processes in its own time. So words from straight ahead, which
        # cause no turn, are repeated until one has come all the way to the example.
        base.spot = 2 * unit(0, 15)
        wait_for(lambda: len(steps) > 10)
        while "a voice at" not in graph.log:
            assert base.time < 60, "the example hears nothing"
            base.call(voice(0.6))
            time.sleep(1.2)
        wait_for(lambda: graph.node.count_publishers("cmd_vel") and not steps[-1].width)
        base.spot = 2 * unit(150, 15)
        base.call(voice(0.6))
        wait_for(lambda: base.speed > 0.5)
        wait_for(lambda: base.speed == 0)
        time.sleep(0.5)
        assert base.speed == 0
    return gap(math.degrees(base.yaw), 150)


@pytest.mark.parametrize("has_poses", ["both", "only the example", "neither"])
def test_the_example_faces_a_caller_after_one_word(graph, has_poses):
    base = Base(graph, None)
    if has_poses == "neither":
        base.send = lambda message: None
    # Commands alone do not show the 6 degrees that the base loses as it speeds up.
    most = 16 if has_poses == "neither" else 10
    assert faces_a_caller(graph, base, "odom" if has_poses == "both" else "") < most
    assert bool(graph.node.count_publishers(f"{graph.namespace}/doa/positions")) == (
        has_poses == "both"
    )


def test_the_example_faces_a_caller_when_the_nodes_find_the_odometry_in_mid_turn(graph):
    base = Base(graph, None)
    late = graph.node.create_publisher(Odometry, "late_odom", qos_profile_sensor_data)

    def send(message):
        base.odom.publish(message)
        if base.yaw > math.radians(20):
            late.publish(message)

    base.send = send
    assert faces_a_caller(graph, base, "late_odom") < 10


def test_the_example_faces_a_caller_when_poses_and_audio_come_late(graph):
    base = Base(graph, None)
    base.delay = 0.5
    assert faces_a_caller(graph, base, "odom") < 10


def test_positions_reach_the_topic_the_markers_and_the_monitor(graph):
    spot, mount = [0.3, 1.5, 0.9], (0.2, 0, 0.4)
    base, clouds = Base(graph, spot, mount), graph.record(PointCloud2, "doa/positions")
    markers, poses = graph.record(MarkerArray, "doa/markers"), graph.record(PoseStamped, "doa")
    base.path = lambda t: driving()(0)
    graph.start("fcc_tdoa", *ON_TOPICS)
    graph.start("doa_search", *ON_TOPICS, "--mount-position", *map(str, mount))
    graph.start("monitor")
    with base.running():
        wait_for(lambda: len(clouds) > 10 and markers and "no source" in graph.log)
        began = base.time
        base.path = lambda t: driving()(max(t - began, 0))
        base.call(voice(5.5))
        wait_for(lambda: base.time > began + 5.5)
    (last,) = read_positions([cloud for cloud in clouds if cloud.width][-1])
    assert {cloud.header.frame_id for cloud in clouds} == {"odom"} and not clouds[20].width
    assert math.dist([last.x, last.y, last.z], spot) < min(0.1, last.uncertainty) and last.id == 0
    ball = [m for entry in markers for m in entry.markers if m.ns == "positions"][-1]
    assert ball.header.frame_id == "odom" and abs(ball.pose.position.y - spot[1]) < 0.1
    assert " at 0." in graph.log and " +- 0." in graph.log
    ways = [toward(spot, base.path, seconds_of(p) - base.start / 1e9, mount) for p in poses]
    truth = np.degrees([math.atan2(y, x) for x, y, _ in ways])
    assert np.percentile(gap(angles_of(poses)[0], truth), 90) < 5


def test_each_fault_of_the_topic_is_named_and_costs_no_direction(graph):
    base, poses = Base(graph, 2 * unit(60, 15)), graph.record(PoseStamped, "doa")
    good = base.send

    def sender(seconds=0.0, place=(0, 0, 0), quaternion=(0, 0, 0, 1), **frames):
        def send(message):
            stamp = round((seconds_of(message) + seconds) * 1e9)
            good(odometry(stamp, place, quaternion, **frames))

        return send

    base.send = lambda message: None
    graph.start("run", *ON_TOPICS)
    with base.running():
        base.call(np.tile(voice(4), 40))
        graph.wait_for_status("doa_search", WARN, f"{graph.namespace}/odom: no pose has come")
        for send, words in [
            (lambda message: None, "stopped"),
            (sender(-0.4), "late"),
            (sender(-1e6), "far behind"),
            (sender(1.0), "ahead"),
            (sender(place=(np.nan, 0, 0)), "NaN"),
            (sender(quaternion=(0, 0, 0, 0)), "zero quaternion"),
            (sender(quaternion=(0, 0, 1, 0)), "jumped"),
            (sender(frames=("map", "base_link")), "jumped"),
        ]:
            base.send = good
            graph.wait_for_status("doa_search", OK)
            base.send = send
            graph.wait_for_status("doa_search", WARN, words)
    assert gap(angles_of(poses)[0], 60).max() < 5 and len(poses) > 200


@pytest.mark.parametrize(("hops", "skew"), [(1, -0.25), (1, 0.4), (60, -0.3), (60, 0)])
def test_poses_on_a_clock_that_is_a_little_off_place_nobody(graph, hops, skew):
    spot = [0.3, 1.5, 0.5]
    base, clouds = Base(graph, spot), graph.record(PointCloud2, "doa/positions")

    def send(message):
        message.header.stamp = to_time(round((seconds_of(message) + skew) * 1e9))
        base.odom.publish(message)

    base.send, base.hops_a_chunk = send, hops
    base.path = lambda time: driving()(max(time - 1, 0))
    graph.start("run", *ON_TOPICS)
    graph.wait_for_status("doa_search", ERROR)
    with base.running():
        base.call(voice(9))
        wait_for(lambda: base.time > 8)
    placed = [row for cloud in clouds for row in read_positions(cloud)[["x", "y"]].tolist()]
    if skew:
        assert len(clouds) > 50 and not placed and "clock" in graph.log
    else:
        assert math.dist(placed[-1], spot[:2]) < 0.2


def test_a_topic_that_is_absent_of_another_type_or_misspelt(graph):
    poses = graph.record(PoseStamped, "doa")
    graph.start("run", "--source", "demo", "--odometry-topic", "odom")
    graph.wait_for_status("doa_search", WARN, "nobody publishes it")
    wait_for(lambda: poses)
    graph.node.create_publisher(PoseStamped, "odom", 10)
    graph.wait_for_status("doa_search", WARN, "its type is geometry_msgs/msg/PoseStamped")
    assert graph.start("run", "--source", "demo", "--odometry-topic", "my odom").wait(60) == 2
    assert "'my odom' is no topic's name" in graph.log


def test_a_pose_is_read_from_the_bytes_whatever_its_frames_names():
    numbers = (1.5, -2.5, 3.5, 0.1, 0.2, 0.3, 0.4)
    for first in range(9):
        for second in range(9):
            frames = "a" * first, "\xe9" * second
            raw = serialize_message(odometry(5_250_000_000, numbers[:3], numbers[3:], frames))
            assert read_odometry(raw) == (5.25, tuple(name.encode() for name in frames), numbers)
    assert math.isnan(read_odometry(raw[:40])[0])
    big_endian = struct.pack(">4xiII4sI4s7d", 5, 0, 4, b"map", 4, b"car", *numbers) + bytes(624)
    assert read_odometry(big_endian) == (5.0, (b"map", b"car"), numbers)

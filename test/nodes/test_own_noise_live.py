"""From `fcc_ros learn` on a real ALSA device to the person's direction on /doa."""

import signal
from pathlib import Path

import numpy as np
import pytest
from command_line import piped
from robot_sounds import PERSON, interruption, lesson
from sound_server import DEVICE
from sounds import SQUARE, gap, pcm16

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from geometry_msgs.msg import PoseStamped
from live_graph import OK, angles_of, wait_for

from fcc_ros import MicArray


def test_learn_from_the_device_then_hear_the_person(graph, sound_server):
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    device = ["--array", "bare.yaml", "--device", DEVICE]
    sound_server.start(pcm16(lesson()))
    result = piped("learn", *device, "--duration", "5", "--output", "robot.noise")
    assert result.returncode == 0 and b"1 source " in result.stdout, result.stderr
    sound_server.kill()

    sound_server.start(pcm16(interruption()))
    poses = graph.record(PoseStamped, "doa")
    graph.start("run", *device, "--own-noise", "robot.noise")
    monitor = graph.start("monitor")
    wait_for(lambda: len(poses) > 60)
    assert np.mean(gap(angles_of(poses)[0], PERSON) < 10) > 0.9

    values = {entry.key: entry.value for entry in graph.wait_for_status("fcc_tdoa", OK).values}
    assert 30 < int(values["own noise (% of the sound)"]) <= 100
    wait_for(lambda: "| own noise " in graph.log)
    monitor.send_signal(signal.SIGINT)


def test_a_bad_file_stops_the_nodes_with_the_cure(graph):
    Path("robot.noise").write_text("fcc_ros own noise, format 1\n{")
    assert graph.start("run", "--source", "demo", "--own-noise", "robot.noise").wait(60) == 2
    assert "cut short" in graph.log and "fcc_ros learn" in graph.log

"""audio_capture on a real ALSA device that comes and goes."""

import os
import signal
import time
from pathlib import Path

import pipewire_server
import pytest
from graph_tools import resident_megabytes
from sound_server import DEVICE
from sounds import SQUARE, arriving, gap, pcm16, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from geometry_msgs.msg import PoseStamped
from live_graph import ERROR, OK, angles_of, wait_for

from fcc_ros import MicArray


def test_absent_at_boot_then_killed_then_frozen(graph, sound_server):
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    poses = graph.record(PoseStamped, "doa")
    process = graph.start("run", "--device", DEVICE, "--array", "bare.yaml")

    def resumes(azimuth):
        poses.clear()
        wait_for(lambda: len(poses) > 20)
        assert gap(angles_of(poses)[0][-1], azimuth) < 2
        return graph.wait_for_status("audio_capture", OK)

    for azimuth in (57, -120):
        graph.wait_for_status("audio_capture", ERROR, "is absent")
        sound_server.start(pcm16(with_hiss(arriving(voice(3), azimuth))))
        status = resumes(azimuth)
        if azimuth == 57:
            sound_server.kill()
    assert int({entry.key: entry.value for entry in status.values}["lost (samples)"]) > 0

    sound_server.process.send_signal(signal.SIGSTOP)
    graph.wait_for_status("audio_capture", ERROR, "stalled")
    sound_server.process.send_signal(signal.SIGCONT)
    resumes(-120)

    sound_server.process.send_signal(signal.SIGSTOP)
    graph.wait_for_status("audio_capture", ERROR, "stalled")
    process.send_signal(signal.SIGINT)
    assert process.wait(5) == 0 and "ALSA lib" not in graph.log
    assert graph.log.count("capturing 4 channels") == 1  # announced again only if it changes


def test_directions_return_after_pipewire_restarts_and_nothing_grows_meanwhile(graph):
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    poses = graph.record(PoseStamped, "doa")
    with pipewire_server.private_pipewire() as server:
        arguments = "--device", pipewire_server.DEVICE, "--array", "bare.yaml"
        process = graph.start("run", *arguments, env=server.environment)

        def hears(azimuth):
            server.start(pcm16(with_hiss(arriving(voice(3), azimuth))))
            poses.clear()
            wait_for(lambda: len(poses) > 5)
            assert gap(angles_of(poses[:6])[0], azimuth).max() < 5

        def use():
            return resident_megabytes(process.pid), len(os.listdir(f"/proc/{process.pid}/fd"))

        graph.wait_for_status("audio_capture", ERROR, "sound server does not answer")
        hears(57)
        server.stop()
        graph.wait_for_status("audio_capture", ERROR, "sound server does not answer", seconds=10)
        megabytes, files = use()
        time.sleep(2)
        # An attempt to connect may be under way, with a few files open.
        assert use()[0] < megabytes + 3 and use()[1] < files + 16
        hears(-120)

"""`mute` closes the card, and nothing that was heard before it or during it comes out."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from home_sounds import at, home, said
from sound_server import DEVICE
from sounds import RATE, SQUARE, arriving, gap, pcm16, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioData, AudioDataStamped
from geometry_msgs.msg import PoseStamped
from live_graph import ERROR, LATCHED, OK, angles_of, seconds_of, wait_for
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from voice_topics import CHANGES, STEP, Microphones, samples_in

from fcc_ros import MicArray
from fcc_ros.messages import read_tdoa

NODES = ["audio_capture", "fcc_tdoa", "doa_search", "beamformer"]
TOPICS = {
    "tdoa": PointCloud2,
    "doa": PoseStamped,
    "doa/sources": PointCloud2,
    "voice/audio": AudioData,
    "voice/audio_stamped": AudioDataStamped,
}


class Subscriber:
    """Of `muted` and of all that a mute must stop."""

    def __init__(self, graph, more=()):
        self._graph, self._states = graph, graph.record(Bool, "muted", CHANGES)
        self.heard = {
            name: graph.record(kind, name) for name, kind in (TOPICS | dict(more)).items()
        }

    @property
    def states(self):
        return [state.data for state in list(self._states)]

    @property
    def counts(self):
        return {name: len(messages) for name, messages in self.heard.items()}

    def set_mute(self, node, mute):
        """Return the time at which `muted` had answered."""
        count = len(self.states)
        assert self._graph.set_parameter(node, "mute", mute).successful
        wait_for(lambda: self.states[count:][-1:] == [mute])
        return time.time()

    def clear(self):
        time.sleep(0.3)  # for what was on its way
        for messages in self.heard.values():
            messages.clear()


def all_say_muted(graph, nodes):
    for node in nodes:
        assert not graph.wait_for_status(node, OK, "muted").values


def open_streams():
    listed = subprocess.check_output(["pactl", "list", "short", "source-outputs"], timeout=20)
    return len(listed.splitlines())


@pytest.mark.parametrize("programs", [["run"], NODES], ids=["one", "four"])
def test_the_card_is_closed_from_the_start_and_on_demand(graph, sound_server, programs):
    sound_server.start(pcm16(with_hiss(arriving(voice(3), 57))))
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    user = Subscriber(graph, {"audio_stamped": AudioDataStamped})
    for program in programs:
        graph.start(program, "--device", DEVICE, "--array", "bare.yaml", "--voice", "--mute")
    for _ in range(2):
        all_say_muted(graph, NODES)
        assert not any(user.counts.values()) and not open_streams()

        asked = time.time()
        resumed = user.set_mute("audio_capture", False)
        wait_for(lambda: min(user.counts.values()) > 10)
        assert open_streams() == 1 and gap(angles_of(user.heard["doa"])[0], 57).max() < 5
        assert seconds_of(user.heard["audio_stamped"][0]) > asked
        status = graph.wait_for_status("audio_capture", OK, "capturing")
        assert {entry.key: entry.value for entry in status.values}["lost (samples)"] == "0"
        # Counted in steps of the audio, so that a slow machine does not matter.
        first = seconds_of(user.heard["doa"][0])
        assert sum(seconds_of(step) <= first for step in user.heard["tdoa"]) <= 4

        muted = user.set_mute("audio_capture", True)
        assert not open_streams() and resumed < seconds_of(user.heard["tdoa"][-1]) < muted
        user.clear()
    assert user.states == [True, False, True, False, True] and "for 2 s" not in graph.log


@pytest.mark.parametrize("programs", [["run"], NODES[1:]], ids=["one", "three"])
def test_audio_from_a_topic_leaves_no_trace_after_the_mute(graph, programs):
    loud = pcm16(with_hiss(arriving(4 * voice(2), 57)))[: 24 * STEP]
    quiet = pcm16(with_hiss(np.zeros((24 * STEP, 4))))
    microphones, user = Microphones(graph), Subscriber(graph)
    active = graph.record(Bool, "voice/active", LATCHED)
    for program in programs:
        graph.start(program, "--source", "topic", "--voice")
    for node in NODES[1:]:
        graph.wait_for_status(node, ERROR)
    microphones.play(loud)
    wait_for(lambda: active[-1].data and user.counts["doa"] > 10)

    user.set_mute("fcc_tdoa", True)
    user.clear()
    microphones.play(loud)
    all_say_muted(graph, NODES[1:])
    assert not any(user.counts.values()) and not active[-1].data

    logged = len(graph.log)
    user.set_mute("fcc_tdoa", False)
    start = microphones.play(np.vstack([loud[:STEP], quiet]))
    wait_for(lambda: user.counts["tdoa"] == 24 and user.counts["voice/audio"] > 20)
    assert np.abs(samples_in(user.heard["voice/audio"])).max() < 30 and not user.counts["doa"]
    assert seconds_of(user.heard["voice/audio_stamped"][0]) > start
    assert max(read_tdoa(step).confidence.max() for step in user.heard["tdoa"]) < 0.5
    assert user.states == [False, True, False] and "lost" not in graph.log[logged:]


def test_the_open_utterance_is_dropped(graph):
    first, second = at(0.3, said(), 2), at(0.5, said("where are the keys", "slt"), 4)
    microphones = Microphones(graph)
    user = Subscriber(
        graph, {"voice/utterance": AudioDataStamped, "voice/utterance_doa": PoseStamped}
    )
    graph.start("run", "--source", "topic", "--voice", "--speech-only")
    graph.wait_for_status("beamformer", ERROR)
    microphones.play(pcm16(home((first, 57)))[: 31 * STEP])
    wait_for(lambda: user.counts["doa"] > 10)
    user.set_mute("fcc_tdoa", True)
    user.set_mute("fcc_tdoa", False)
    start = microphones.play(pcm16(home((second, -100))))
    wait_for(lambda: user.counts["voice/utterance"] and user.counts["voice/utterance_doa"])
    (utterance,), (pose,) = user.heard["voice/utterance"], user.heard["voice/utterance_doa"]
    assert seconds_of(utterance) > start and gap(angles_of([pose])[0], -100) < 10


def test_a_file_plays_on_unheard(graph):
    first, second = arriving(voice(5), 57), arriving(voice(20, 1), -100)
    soundfile.write("talk.wav", with_hiss(np.vstack([first, second])), RATE)
    user = Subscriber(graph)
    graph.start("run", "--file", "talk.wav", "--voice")
    wait_for(lambda: user.counts["doa"])
    user.set_mute("audio_capture", True)
    user.clear()
    time.sleep(5)
    user.set_mute("audio_capture", False)
    wait_for(lambda: user.counts["doa"] > 5)
    assert gap(angles_of(user.heard["doa"])[0], -100).max() < 5 and "lost" not in graph.log


def test_a_host_that_takes_the_topic_follows_the_capture_and_keeps_its_own_mute(graph):
    user = Subscriber(graph)
    graph.start("audio_capture", "--source", "demo", "--mute")
    graph.start("run", "--source", "topic", "--voice")
    all_say_muted(graph, NODES)
    late = graph.record(Bool, "muted", CHANGES)
    wait_for(lambda: len(late) == 2)
    assert all(state.data for state in late)

    assert graph.set_parameter("fcc_tdoa", "mute", True).successful
    assert graph.set_parameter("audio_capture", "mute", False).successful
    graph.wait_for_status("audio_capture", OK, "capturing")
    all_say_muted(graph, NODES[1:])
    assert not any(user.counts.values()) and user.states[-1]
    user.set_mute("fcc_tdoa", False)
    wait_for(lambda: min(user.counts.values()) > 5)


def test_a_mute_never_only_seems_to_hold(graph):
    Path("robot.yaml").write_text("beamformer: {ros__parameters: {mute: true, voice: true}}\n")
    user = Subscriber(graph)
    graph.start("run", "--source", "demo", "--params-file", "robot.yaml")
    graph.start("monitor")
    all_say_muted(graph, NODES)
    wait_for(lambda: "warning: muted: set mute to false on audio_capture" in graph.log)
    assert not any(user.counts.values())
    user.set_mute("audio_capture", False)
    for node in ("fcc_tdoa", "beamformer"):
        assert graph.get_parameters(node, ["mute"]) == {"mute": False}
        refused = graph.set_parameter(node, "mute", True)
        assert not refused.successful and "set mute on audio_capture" in refused.reason


def test_a_frozen_sound_server_is_not_called_closed(graph, sound_server):
    sound_server.start(pcm16(with_hiss(arriving(voice(3), 57))))
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    user = Subscriber(graph)
    graph.start("run", "--device", DEVICE, "--array", "bare.yaml")
    wait_for(lambda: user.counts["doa"])
    sound_server.process.send_signal(signal.SIGSTOP)
    graph.wait_for_status("audio_capture", ERROR, "stalled")
    user.clear()
    assert graph.set_parameter("audio_capture", "mute", True).successful
    graph.wait_for_status("audio_capture", ERROR, "has not closed yet")
    assert user.states == [False]
    sound_server.process.send_signal(signal.SIGCONT)
    wait_for(lambda: user.states[-1])
    assert not open_streams() and not any(user.counts.values())

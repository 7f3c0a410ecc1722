"""The three nodes, as one process and as three."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from bodies import on_sphere
from project import ROOT
from sounds import RATE, SQUARE, arriving, gap, padded, pcm16, voice, white, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from live_graph import ERROR, LATCHED, OK, WARN, Graph, angles_of, seconds_of, wait_for
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray, Int32
from visualization_msgs.msg import Marker, MarkerArray

from fcc_ros import Localizer, MicArray
from fcc_ros.config.settings import NODE_GROUPS, definitions
from fcc_ros.messages import read_sources, read_tdoa

NODES = ("audio_capture", "fcc_tdoa", "doa_search")


def write(samples, name="talk.wav"):
    soundfile.write(name, pcm16(with_hiss(samples)), RATE)
    return name


@pytest.fixture
def talk():
    return write(arriving(voice(4), 57, 25))


def play(graph, composed, *arguments):
    """Play a file once, with all three nodes and the probe connected from its first sample."""
    if composed:
        return graph.start("run", *arguments)
    for node in ("doa_search", "fcc_tdoa"):
        graph.start(node, *arguments)
    for node in ("doa_search", "fcc_tdoa"):
        graph.wait_for_status(node, ERROR)
    return graph.start("audio_capture", *arguments)


@pytest.mark.parametrize("composed", [True, False])
def test_the_heads_radius_reaches_the_search(graph, composed):
    ears = MicArray([[0, 0.09], [0, -0.09]], sphere_radius=0.09)
    Path("ears.yaml").write_text(ears.to_yaml())
    name = write(on_sphere(voice(4), 55, ears))
    poses = graph.record(PoseStamped, "doa")
    play(graph, composed, "--array", "ears.yaml", "--file", name, "--loop")
    wait_for(lambda: len(poses) > 20)
    # In open air the same delay would mean 65 degrees or more.
    assert gap(np.median(angles_of(list(poses))[0]), 55) < 4


TOPICS = {
    "audio_stamped": AudioDataStamped,
    "tdoa": PointCloud2,
    "doa/sources": PointCloud2,
    "tdoa/delays": Float32MultiArray,
    "tdoa/angles": Float32MultiArray,
    "doa/markers": MarkerArray,
    "doa": PoseStamped,
    "sound_direction": Int32,
}


def record_whole_file(folder, composed, name, steps):
    """Return each topic's messages, the info and the log, of a run that was heard from its start.

    DDS now and then takes seconds to connect two processes. The file is then played again.
    """
    for attempt in range(4):
        (folder / str(attempt)).mkdir()
        with Graph(folder / str(attempt)) as graph:
            recorded = [graph.record(kind, topic) for topic, kind in TOPICS.items()]
            info = graph.record(AudioInfo, "audio_info", LATCHED)
            assert play(graph, composed, "--file", name, "--frame-id", "ears").wait(60) == 0
            time.sleep(1)
        if (counts := [len(messages) for messages in recorded[:6]]) == [steps] * 6:
            return *recorded, info, graph.log
    raise AssertionError(f"messages were missing in every run: {counts}")


@pytest.mark.parametrize("composed", [True, False])
def test_every_topic_carries_what_the_library_computes(ros, tmp_path, composed):
    """Both modes equal the library bit for bit, and so one another."""
    name = write(arriving(padded(voice(1.5), 1.5, 1.096), 57, 25))
    recorded = record_whole_file(tmp_path, composed, name, steps=64)
    audio, tdoa, sources, delays, angles, markers, poses, degrees, info, log = recorded

    samples = soundfile.read(name, dtype="int16")[0]
    pairs, reports, _ = Localizer(SQUARE, RATE).run(samples)
    heard = [report.sources[0] for report in reports if report.sources]

    assert b"".join(bytes(message.audio.data) for message in audio) == samples.tobytes()
    assert (
        info[0].channels,
        info[0].sample_rate,
        info[0].sample_format,
        info[0].coding_format,
    ) == (4, RATE, "S16LE", "wave")
    assert b"".join(read_tdoa(message).tobytes() for message in tdoa) == pairs.records.tobytes()
    assert np.array_equal([m.data for m in delays], pairs.tdoa) and np.array_equal(
        [m.data for m in angles], pairs.angle
    )
    assert read_tdoa(tdoa[0])[1][["x", "y", "mic_a", "mic_b"]].tolist() == pytest.approx(
        (0.064, 0, 0, 2)
    )

    start = seconds_of(audio[0])
    assert [seconds_of(m) - start for m in sources] == pytest.approx(pairs.time, abs=1e-5)
    assert [seconds_of(m) - start for m in poses] == pytest.approx(
        [r.time for r in reports if r.sources], abs=1e-5
    )
    assert {m.header.frame_id for m in audio + tdoa + sources + poses} == {"ears"}

    expected = np.degrees([(source.azimuth, source.elevation) for source in heard]).T
    assert angles_of(poses) == pytest.approx(expected, abs=0.01) and gap(expected[0], 57).max() < 1
    assert {m.data for m in degrees} == {57}
    assert [len(read_sources(m)) for m in sources] == [len(report.sources) for report in reports]
    found = read_sources(sources[40])[0]
    assert (found.x, found.y, found.z) == pytest.approx(reports[40].sources[0].direction, abs=1e-4)

    microphones, arrow = markers[40].markers
    assert [(p.x, p.y, p.z) for p in microphones.points] == pytest.approx(
        SQUARE.positions, abs=1e-6
    )
    assert (
        arrow.type == Marker.ARROW and arrow.lifetime.nanosec > 0 and len(markers[0].markers) == 1
    )
    assert microphones.frame_locked and arrow.frame_locked
    assert angles_of([arrow])[0] == pytest.approx(57, abs=1)
    assert log.count("upper side") == 1 and "C kernel" in log


def test_three_processes_find_a_real_talker(graph, public_data):
    poses, folder = graph.record(PoseStamped, "doa"), public_data / "recordings"
    capture = play(
        graph, False, "--file", folder / "one_talker_150cm.wav", "--array", folder / "usb.yaml"
    )
    assert capture.wait(60) == 0
    azimuths, elevations = angles_of(poses)
    assert (
        len(poses) > 30
        and np.median(gap(azimuths, 180)) < 3
        and abs(np.median(elevations) - 20) < 8
    )


def test_any_start_order_each_node_restarts_alone_and_ctrl_c_ends_all(graph, talk):
    poses = graph.record(PoseStamped, "doa", qos_profile_sensor_data)
    processes = {node: graph.start(node, "--file", talk, "--loop") for node in NODES}
    for node in NODES:
        wait_for(lambda: len(poses) > 3)
        processes[node].kill()
        time.sleep(0.5)
        poses.clear()
        processes[node] = graph.start(node, "--file", talk, "--loop")
    wait_for(lambda: len(poses) > 3)
    assert gap(angles_of(poses)[0], 57).max() < 2
    info = graph.record(AudioInfo, "audio_info", LATCHED)
    wait_for(lambda: info)
    for process in [*processes.values()] * 2:  # a terminal and launch each send one
        process.send_signal(signal.SIGINT)
    assert [process.wait(5) for process in processes.values()] == [0, 0, 0]


def test_a_file_that_plays_once_waits_for_fcc_tdoa(graph, talk):
    capture = graph.start("audio_capture", "--file", talk)
    graph.wait_for_status("audio_capture", OK, "waits for a subscriber")
    tdoa = graph.record(PointCloud2, "tdoa")
    graph.start("fcc_tdoa")
    assert capture.wait(60) == 0 and len(tdoa) > 20


@pytest.mark.parametrize("delay", [0.15, 0.4, 0.8])
def test_ctrl_c_during_start_up_is_quiet(graph, delay):
    process = graph.start("run", "--source", "demo")
    wait_for(lambda: "numpy" in Path(f"/proc/{process.pid}/maps").read_text())
    time.sleep(delay - 0.15)
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 0


@pytest.mark.parametrize(
    ("program", "ros_args", "words"),
    [
        ("fcc_tdoa", ["-p", "alpha:=3"], "alpha must be from"),
        ("doa_search", ["-p", "max_source:=2"], "did you mean 'max_sources'"),
        ("audio_capture", ["-p", "file:=none.wav"], "cannot read 'none.wav'"),
        ("run", ["-p", "mic_positions:=[0, 0, 0, 6, 0, 0]"], "centimetres"),
        ("run", ["--no-such-flag"], "ROS did not start"),
    ],
)
def test_a_bad_value_stops_start_up_and_is_named(graph, program, ros_args, words):
    assert graph.start(program, ros_args=ros_args).wait(60) == 2 and words in graph.log


def test_parameters_are_described_and_change_live(graph, talk):
    typed = f"/**:\r\n  ros__parameters:\r\n    file: {talk}\r\n    loop: yes\r\n    alpha: 1\r\n"
    typed += "    mic_positions: [-0.032, 0, 0, 0, -3.2e-2, 0, 0.032, 0, 0, 0, 0.032, 0]\r\n"
    Path("p.yaml").write_text(typed, encoding="utf-16")
    sources = graph.record(PointCloud2, "doa/sources")
    graph.start("run", ros_args=["--params-file", "p.yaml"])

    def soon_hears(expected):
        sources.clear()
        wait_for(lambda: len(sources) > 10 and all(m.width == expected for m in sources[-10:]))

    soon_hears(1)
    for node in NODES:
        settings = definitions(*NODE_GROUPS[node])
        described = graph.call(
            DescribeParameters, f"{node}/describe_parameters", names=list(settings)
        )
        for setting, descriptor in zip(settings.values(), described.descriptors, strict=True):
            assert descriptor.description.startswith(setting.description)
            assert bool(descriptor.integer_range or descriptor.floating_point_range) == bool(
                setting.bounds
            )

    assert graph.set_parameter("doa_search", "ignore_sectors_deg", [30, 90]).successful
    soon_hears(0)
    assert "pairs" in graph.set_parameter("doa_search", "ignore_sectors_deg", [1.0]).reason
    soon_hears(0)
    assert graph.set_parameter("doa_search", "ignore_sectors_deg", []).successful
    for name, value, accepted in [
        ("alpha", 1, True),
        ("alpha", 0.2, True),
        ("max_frequency", 4000, True),
        ("alpha", 7.0, False),
        ("alpha", 7, False),
        ("alpha", "fast", False),
        ("min_frequency", 5000.0, False),
        ("rank", 3, False),
    ]:
        assert graph.set_parameter("fcc_tdoa", name, value).successful == accepted, (name, value)
    soon_hears(1)
    assert graph.set_parameter("doa_search", "min_confidence", 1).successful
    soon_hears(0)


def test_diagnostics_name_a_dead_channel_and_a_steady_sound(graph):
    soundfile.write("hiss.wav", arriving(white(8), 57) * [1, 1, 0, 1], RATE)
    graph.start("run", "--file", "hiss.wav", "--loop")
    status = graph.wait_for_status("fcc_tdoa", WARN, "channel 2 (microphone 2) is dead")
    levels = {entry.key: entry.value for entry in status.values}
    assert float(levels["channel 0 level (dBFS)"]) == pytest.approx(-26, abs=1)
    graph.wait_for_status("doa_search", OK, "background_duration")
    graph.wait_for_status("audio_capture", OK, "4 channels of S16LE")


def test_a_raw_file_plays_and_a_lossy_one_is_a_warning(graph):
    samples = pcm16(with_hiss(arriving(voice(2), 57)))
    samples.tofile("talk.raw")
    soundfile.write("talk.ogg", samples, RATE)
    poses = graph.record(PoseStamped, "raw/doa")
    raw = ["--file", "talk.raw", "--device-channels", 4, "--loop"]
    graph.start("run", *raw, namespace=f"{graph.namespace}/raw")
    graph.start("run", "--file", "talk.ogg", "--loop")
    graph.wait_for_status("audio_capture", WARN, "lossy coding")
    wait_for(lambda: len(poses) > 10)
    assert gap(angles_of(poses)[0], 57).max() < 2


def test_all_zero_audio_is_an_error_and_no_direction(graph):
    soundfile.write("zeros.wav", np.zeros((RATE, 6)), RATE)
    poses = graph.record(PoseStamped, "doa")
    graph.start("run", "--file", "zeros.wav", "--loop")
    graph.wait_for_status("fcc_tdoa", ERROR, "all channels are dead")
    assert not poses


def test_one_process_has_three_nodes_no_inner_subscriptions_and_no_heavy_imports(graph):
    process = graph.start("run", "--source", "demo")
    graph.wait_for_status("doa_search", OK)
    nodes = graph.node.get_node_names_and_namespaces()
    assert {name for name, namespace in nodes if namespace == graph.namespace} == {
        "probe",
        *NODES,
    }
    assert [graph.node.count_subscribers(topic) for topic in ("audio_stamped", "tdoa")] == [0, 0]
    libraries = Path(f"/proc/{process.pid}/maps").read_text()
    assert "/scipy/" not in libraries and "/matplotlib/" not in libraries
    assert "/regex/" not in libraries  # which ROS's message generator would import


def test_two_arrays_side_by_side(graph):
    poses = {}
    for side, azimuth in (("left", 90.5), ("right", -60)):
        poses[azimuth] = graph.record(PoseStamped, f"{side}/doa")
        name = write(arriving(voice(2), azimuth), f"{side}.wav")
        graph.start("run", "--file", name, "--loop", namespace=f"{graph.namespace}/{side}")
    wait_for(lambda: min(map(len, poses.values())) > 10)
    assert all(gap(angles_of(found)[0], azimuth).max() < 2 for azimuth, found in poses.items())


@pytest.mark.parametrize(
    ("package", "words"), [("raise ImportError", "is missing"), ("", "unrelated package")]
)
def test_without_the_right_audio_messages_one_process_goes_on(
    graph, monkeypatch, tmp_path, package, words
):
    Path("other/audio_common_msgs").mkdir(parents=True)
    Path("other/audio_common_msgs/__init__.py").touch()
    Path("other/audio_common_msgs/msg.py").write_text(package)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "other"), prepend=":")
    poses = graph.record(PoseStamped, "doa")
    graph.start("run", "--source", "demo")
    wait_for(lambda: len(poses) > 20)
    assert graph.log.count("audio topics are off") == graph.log.count(words) == 1
    assert "WARN" not in graph.log and "need none in one process" in graph.log
    assert graph.start("fcc_tdoa").wait(60) == 2 and graph.log.count(words) == 2


def test_the_monitor_prints_plain_lines_when_piped(graph):
    monitor = graph.start("monitor")
    wait_for(lambda: f"nothing on {graph.namespace}/doa/sources" in graph.log)
    graph.start("run", "--file", write(arriving(voice(4), 57) * [1, 0, 1, 1]), "--loop")
    wait_for(
        lambda: all(words in graph.log for words in ("azimuth 5", "| dBFS", "fcc_tdoa: channel 1"))
    )
    monitor.send_signal(signal.SIGINT)
    assert monitor.wait(5) == 0 and "\x1b" not in graph.log


def test_the_examples(graph, talk):
    commands, stamped = graph.record(Twist, "cmd_vel"), graph.record(TwistStamped, "jazzy/cmd_vel")
    for example, topic in [
        ("print_directions.py", "cmd_vel"),
        ("turn_to_voice.py", "cmd_vel"),
        ("turn_to_voice.py", "jazzy/cmd_vel"),
    ]:
        rules = ["-r", f"__ns:={graph.namespace}", "-r", f"cmd_vel:={topic}"]
        graph.start_command(sys.executable, ROOT / "docs/examples" / example, "--ros-args", *rules)
    wait_for(lambda: graph.node.count_subscribers("doa") == 3)
    assert graph.start("run", "--file", talk).wait(60) == 0
    wait_for(lambda: commands and commands[-1].angular.z == 0)
    assert sum(command.angular.z > 0 for command in commands) > 5
    assert sum(command.twist.angular.z > 0 for command in stamped) > 5
    assert abs(seconds_of(stamped[-1]) - time.time()) < 30
    assert "azimuth: 57 deg" in graph.log and "microphones 0 and 2: 92 us" in graph.log


def test_the_demo(ros):
    result = subprocess.run(
        [sys.executable, ROOT / "tools/live/demo.py"], capture_output=True, text=True, timeout=90
    )
    assert result.returncode == 0 and result.stdout.count("true") > 10
    assert float(result.stdout.split()[-2]) < 5


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("AudioData", "a9742fba1567e649bbdba6ae034a72c7ef129b97c7a4da50fd2f3e1bfd8ffa86"),
        ("AudioDataStamped", "6fc679d5a868ed68e4d301f1ef42abecc86140afb57d255656ff2d9e476ea9e3"),
        ("AudioInfo", "b3494d204e513d2cceefae1888e5be3da7c8c8ca31eb277f7b5b62f364bcb1fb"),
    ],
)
def test_the_generated_messages_have_the_released_hashes(name, released):
    description = Path(sys.prefix, "share/audio_common_msgs/msg", f"{name}.json")
    if not description.exists():
        pytest.skip("audio_common_msgs comes from the installed ROS 2")
    hashes = {
        entry["type_name"]: entry["hash_string"]
        for entry in json.loads(description.read_text())["type_hashes"]
    }
    assert hashes[f"audio_common_msgs/msg/{name}"] == f"RIHS01_{released}"


def test_sources_move_and_end_while_simulated_time_stands_still(graph):
    name = write(np.vstack([arriving(padded(voice(1), 0, 1.5), azimuth) for azimuth in (57, -100)]))
    sources = graph.record(PointCloud2, "doa/sources")
    graph.start("run", "--file", name, "--loop", "--use-sim-time")
    wait_for(lambda: len(sources) > 90)
    heard = [
        np.degrees(read_sources(message).azimuth).round(-1).tolist() for message in sources[:90]
    ]
    assert min(heard.count(expected) for expected in ([60], [-100], [])) > 10


def test_a_frozen_process_goes_on_and_counts_what_it_lost(graph):
    process = graph.start("run", "--source", "demo")
    graph.wait_for_status("audio_capture", OK)
    process.send_signal(signal.SIGSTOP)
    time.sleep(2)
    process.send_signal(signal.SIGCONT)
    status = graph.wait_for_status("audio_capture", WARN, "audio was lost")
    assert int({entry.key: entry.value for entry in status.values}["lost (samples)"]) > RATE
    graph.wait_for_status("doa_search", OK, "a source is heard")

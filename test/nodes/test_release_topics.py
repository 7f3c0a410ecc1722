"""Bags, subscribers and parameter dumps of every release, against the nodes of today."""

import shutil
import struct
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from project import RELEASES
from sounds import RATE, arriving, gap, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from geometry_msgs.msg import PoseStamped
from live_graph import angles_of, wait_for
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from fcc_ros.messages import read_positions, read_sources, read_tdoa

# The azimuth and elevation in each release's messages, and how far the azimuth moves either way.
TALKERS = {"0.1.0": (57, 25, 0), "0.2.0": (102, 16, 4), "0.3.0": (57, 25, 0)}


def stored(version, name):
    data, messages = (RELEASES[version] / name).read_bytes(), []
    while data:
        end = 4 + struct.unpack_from("<I", data)[0]
        messages.append(deserialize_message(data[4:end], PointCloud2))
        data = data[end:]
    return messages


def layout(message):
    """Return each field's name, type and offset, as if every curve had one value.

    A curve's length was never fixed: it follows from the array, and the message states it.
    """
    fields, curves = [], 0
    for field in message.fields:
        fields.append((field.name, field.datatype, field.offset - curves))
        curves += 4 * (field.count - 1)
    return fields


@pytest.mark.parametrize(
    ("version", "delay", "angles"), [("0.1.0", 92e-6, [57, 25]), ("0.2.0", -30e-6, [99, 16])]
)
def test_stored_messages_are_read(version, delay, angles):
    pair = read_tdoa(stored(version, "tdoa.cdr")[-1])[1]
    source = read_sources(stored(version, "sources.cdr")[-1])[0]
    assert (pair.mic_a, pair.mic_b, pair.tdoa) == pytest.approx((0, 2, delay), abs=2e-6)
    assert np.degrees([source.azimuth, source.elevation]) == pytest.approx(angles, abs=1)
    assert np.isnan(source.level_db)


def test_stored_levels_and_probabilities_of_speech_are_read():
    pair = read_tdoa(stored("0.3.0", "tdoa.cdr")[-1])[1]
    (source,) = read_sources(stored("0.3.0", "sources.cdr")[-1])
    assert (pair.tdoa, pair.rms) == pytest.approx((92e-6, 0.0231), rel=0.01)
    found = source.level_db, source.speech, source.inverse_distance
    assert found == pytest.approx((-32.37, 0.93, 0), abs=0.01)


def test_stored_positions_are_read():
    (placed,) = read_positions(stored("0.2.0", "positions.cdr")[-1])
    assert placed.tolist() == pytest.approx((0.3, 1.5, 0.5, 0, 0.186), abs=0.01)


@pytest.mark.parametrize("version", RELEASES)
def test_doa_search_finds_the_talker_in_a_stored_stream(graph, version):
    poses, sources = graph.record(PoseStamped, "doa"), graph.record(PointCloud2, "doa/sources")
    tdoa = graph.node.create_publisher(PointCloud2, "tdoa", 100)
    graph.start("doa_search")
    stream, (azimuth, elevation, moves) = stored(version, "tdoa.cdr"), TALKERS[version]
    wait_for(lambda: tdoa.publish(stream[0]) or sources)
    for message in stream:
        tdoa.publish(message)
        time.sleep(0.064)
    wait_for(lambda: len(poses) > 12)
    azimuths, elevations = angles_of(poses)
    assert gap(azimuths, azimuth).max() < 5 + moves and abs(np.median(elevations) - elevation) < 8


@pytest.mark.parametrize("version", RELEASES)
def test_a_stored_dump_starts_nodes_with_the_same_topics_and_offsets(graph, version):
    # The first dump reverses the channels, and each one's frame_id shows that it was read.
    talk = with_hiss(arriving(voice(2), 57, 25))
    soundfile.write("talk.wav", talk[:, ::-1] if version == "0.1.0" else talk, RATE)
    shutil.copy(RELEASES["0.2.0"] / "robot.noise", ".")
    head = graph.namespace
    dump = (RELEASES[version] / "parameter_dump.yaml").read_text().replace("/head/", f"{head}/")
    Path("dump.yaml").write_text(dump)
    recorded = {
        "tdoa.cdr": graph.record(PointCloud2, "tdoa"),
        "sources.cdr": graph.record(PointCloud2, "doa/sources"),
    }
    poses = graph.record(PoseStamped, "doa")
    graph.start("run", "--file", "talk.wav", "--loop", ros_args=["--params-file", "dump.yaml"])
    wait_for(lambda: len(poses) > 10 and all(recorded.values()))
    assert np.median(gap(angles_of(poses)[0], 57)) < 3 and poses[0].header.frame_id == "ears"
    assert all("odometry" in line for line in graph.log.splitlines() if "WARN" in line)

    for name, messages in recorded.items():
        released = layout(stored(version, name)[0])
        assert layout(messages[0])[: len(released)] == released
    topics = {
        name.removeprefix(f"{head}/"): kinds[0]
        for name, kinds in graph.node.get_topic_names_and_types()
        if graph.node.count_publishers(name)
    }
    released = yaml.safe_load((RELEASES[version] / "interface.yaml").read_text())["topics"]
    assert topics.items() >= released.items()

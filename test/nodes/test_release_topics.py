"""Bags, subscribers and parameter dumps of release 0.1.0, against the nodes of today."""

import struct
import time

import numpy as np
import pytest
import soundfile
import yaml
from project import RELEASE
from sounds import RATE, arriving, gap, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from geometry_msgs.msg import PoseStamped
from live_graph import angles_of, wait_for
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from fcc_ros.messages import read_sources, read_tdoa


def stored(name):
    data, messages = (RELEASE / name).read_bytes(), []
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


def test_stored_messages_are_read():
    pair, source = read_tdoa(stored("tdoa.cdr")[-1])[1], read_sources(stored("sources.cdr")[-1])[0]
    assert (pair.mic_a, pair.mic_b, pair.tdoa) == pytest.approx((0, 2, 92e-6), abs=2e-6)
    assert np.degrees([source.azimuth, source.elevation]) == pytest.approx([57, 25], abs=1)


def test_doa_search_finds_the_talker_in_a_stored_stream(graph):
    poses, sources = graph.record(PoseStamped, "doa"), graph.record(PointCloud2, "doa/sources")
    tdoa = graph.node.create_publisher(PointCloud2, "tdoa", 100)
    graph.start("doa_search")
    stream = stored("tdoa.cdr")
    wait_for(lambda: tdoa.publish(stream[0]) or sources)
    for message in stream:
        tdoa.publish(message)
        time.sleep(0.064)
    wait_for(lambda: len(poses) > 12)
    azimuths, elevations = angles_of(poses)
    assert gap(azimuths, 57).max() < 5 and abs(np.median(elevations) - 25) < 8


def test_a_stored_dump_starts_nodes_with_the_same_topics_and_offsets(graph):
    # The dump reverses the channels, and its frame_id shows that it was read.
    soundfile.write("talk.wav", with_hiss(arriving(voice(2), 57, 25))[:, ::-1], RATE)
    recorded = {
        "tdoa.cdr": graph.record(PointCloud2, "/head/tdoa"),
        "sources.cdr": graph.record(PointCloud2, "/head/doa/sources"),
    }
    poses = graph.record(PoseStamped, "/head/doa")
    dump = ["--params-file", RELEASE / "parameter_dump.yaml"]
    graph.start("run", "--file", "talk.wav", "--loop", ros_args=dump, namespace="/head")
    wait_for(lambda: len(poses) > 10 and all(recorded.values()))
    assert np.median(gap(angles_of(poses)[0], 57)) < 3 and poses[0].header.frame_id == "ears"
    assert "WARN" not in graph.log

    for name, messages in recorded.items():
        released = layout(stored(name)[0])
        assert layout(messages[0])[: len(released)] == released
    topics = {
        name.removeprefix("/head/"): kinds[0]
        for name, kinds in graph.node.get_topic_names_and_types()
        if graph.node.count_publishers(name)
    }
    released = yaml.safe_load((RELEASE / "interface.yaml").read_text())["topics"]
    assert topics.items() >= released.items()

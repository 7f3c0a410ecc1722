"""Writes bags with rosbags' own writers, from the definitions that the ROS tests build."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from project import ROOT
from sounds import RATE

pytest.importorskip("rosbags", reason="bags need the extra: pip install '.[bags]'")

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1_760_000_000 * 10**9
_DEFINITIONS = {
    "ros-drivers": ROOT / "tools/setup/audio_common_msgs/msg",
    "mgonzs13": ROOT / "test/nodes/other_audio_common_msgs/msg",
}
_KINDS = {"AudioData", "AudioDataStamped", "AudioInfo", "AudioStamped"}


class Sent(NamedTuple):
    """A message, as nested dicts. Times are seconds from EPOCH."""

    received: float
    topic: str
    kind: str
    fields: dict


def nanoseconds(seconds):
    return EPOCH + round(seconds * 1e9)


def header(seconds, frame=""):
    stamp = dict(zip(("sec", "nanosec"), divmod(nanoseconds(seconds), 10**9), strict=True))
    return {"stamp": stamp, "frame_id": frame}


def info(channels=4, at=0.0, topic="/audio_info", rate=RATE, kind="S16LE", coding="wave"):
    fields = {"channels": channels, "sample_rate": rate, "sample_format": kind}
    return [Sent(at, topic, "AudioInfo", fields | {"coding_format": coding})]


def chunks_of(samples, size, rate=RATE):
    """Yield each chunk's start, its end and its `size` bytes."""
    data, byte_rate = np.ascontiguousarray(samples).view("u1").ravel(), samples[0].nbytes * rate
    for at in range(0, len(data), size):
        yield at / byte_rate, min(at + size, len(data)) / byte_rate, data[at : at + size]


def stamped(
    samples, topic="/audio_stamped", size=4096, rate=RATE, clock=lambda time: time, frame=""
):
    return [
        Sent(
            end,
            topic,
            "AudioDataStamped",
            {"header": header(clock(at), frame), "audio": {"data": data}},
        )
        for at, end, data in chunks_of(samples, size, rate)
    ]


def plain(samples, topic="/audio", size=4096, rate=RATE):
    return [
        Sent(end, topic, "AudioData", {"data": data})
        for _, end, data in chunks_of(samples, size, rate)
    ]


def self_described(samples, clock=lambda time: time):
    """As mgonzs13's audio_capturer_node sends it."""
    described = {"channels": samples.shape[1], "rate": RATE, "chunk": 512}
    described["format"] = {"float32": 1, "int32": 2, "int16": 8, "uint8": 32}[samples.dtype.name]
    sent = []
    for at, end, data in chunks_of(samples, 512 * samples[0].nbytes):
        audio = {"audio_data": {f"{samples.dtype}_data": data.view(samples.dtype)}}
        fields = {"header": header(clock(at)), "audio": audio | {"info": described}}
        sent.append(Sent(end, "/audio", "AudioStamped", fields))
    return sent


def odometry(rows, topic="/odom", clock=lambda time: time):
    sent = []
    for time, *pose in rows:
        at, turn = (dict(zip("xyzw", part, strict=False)) for part in (pose[:3], pose[3:]))
        fields = {"header": header(clock(time), "odom"), "child_frame_id": "base_link"}
        fields["pose"] = {"pose": {"position": at, "orientation": turn}}
        sent.append(Sent(time + 0.005, topic, "nav_msgs/msg/Odometry", fields))
    return sent


def camera(times, size=1_200_000):
    image = {"data": np.zeros(size, np.uint8)}
    return [Sent(time, "/camera/image", "sensor_msgs/msg/Image", image) for time in times]


def write_bag(name, sent, storage="mcap", compression=None, in_order=True):
    """storage: mcap, sqlite3, humble (SQLite with no definitions) or ros1. Return the path."""
    is_ros1 = storage == "ros1"
    package = "mgonzs13" if any(each.kind == "AudioStamped" for each in sent) else "ros-drivers"
    store, links = _store(package, is_ros1), {}
    if is_ros1:
        writer = rosbag1.Writer(path := Path(f"{name}.bag"))
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if storage == "mcap" else "SQLITE3"]
        writer = rosbag2.Writer(path := Path(name), version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    with writer:
        for time, topic, kind, fields in sorted(sent, key=lambda one: one[0]) if in_order else sent:
            kind = f"audio_common_msgs/msg/{kind}" if kind in _KINDS else kind
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=store)
            data = fields
            if isinstance(fields, dict):
                data = serialise(_build(store, kind, fields), kind)
            if data is not None:
                writer.write(links[topic], nanoseconds(time), data)
    if storage == "humble":
        with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
            database.executescript(
                "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;"
                "CREATE TABLE old(id INTEGER PRIMARY KEY, name TEXT, type TEXT,"
                " serialization_format TEXT, offered_qos_profiles TEXT);"
                "INSERT INTO old SELECT id, name, type, serialization_format, '' FROM topics;"
                "DROP TABLE topics; ALTER TABLE old RENAME TO topics; VACUUM"
            )
    return path


def file_of(bag):
    """Return the one file that holds a bag's messages."""
    return bag if bag.is_file() else next(bag.glob(f"{bag.name}*"))


@cache
def _store(package, is_ros1):
    store, types = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE), {}
    for path in _DEFINITIONS[package].glob("*.msg"):
        types |= get_types_from_msg(path.read_text(), f"audio_common_msgs/msg/{path.stem}")
    store.register(types)
    return store


def _build(store, kind, given):
    """Return a message whose other fields are zero or empty."""
    values = []
    for name, (node, detail) in store.fielddefs[kind][1]:
        if node.name == "NAME":
            values.append(_build(store, detail, given.get(name, {})))
        elif name in given:
            values.append(given[name])
        elif node.name == "BASE":
            values.append("" if detail[0] == "string" else 0)
        else:
            values.append(np.zeros(detail[1], detail[0][1][0]))
    return store.types[kind](*values)

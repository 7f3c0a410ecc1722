"""Deserialises audio and poses with rosbags. The types are here, as Humble's bags define none."""

from __future__ import annotations

import struct
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from fcc_ros.audio.bags.bag import Entry
from fcc_ros.audio.pcm import NANOSECONDS, StreamFormat
from fcc_ros.audio.topics.chunks import format_from_info

_PACKAGE = "audio_common_msgs/msg/"
PLAIN, STAMPED, INFO = (_PACKAGE + name for name in ("AudioData", "AudioDataStamped", "AudioInfo"))
SELF_DESCRIBED = (f"{_PACKAGE}AudioStamped", f"{_PACKAGE}Audio")
AUDIO_TYPES = (STAMPED, PLAIN, *SELF_DESCRIBED)
POSE_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)

# The two packages give the same names to different types, so each layout gets a package here.
_ROS_DRIVERS = {
    "AudioData": "uint8[] data",
    "AudioDataStamped": "std_msgs/Header header, AudioData audio",
    "AudioInfo": "uint8 channels, uint32 sample_rate, string sample_format, uint32 bitrate, "
    "string coding_format",
}
_MGONZS13 = {
    "AudioData": "float32[] float32, int32[] int32, int16[] int16, int8[] int8, uint8[] uint8",
    "AudioInfo": "int32 format, int32 channels, int32 rate, int32 chunk",
    "Audio": "AudioData audio_data, AudioInfo info",
    "AudioStamped": "std_msgs/Header header, Audio audio",
}
_LAYOUTS = {
    "audio_common_msgs": _ROS_DRIVERS,
    "mgonzs13": _MGONZS13,
    "mgonzs13_before_may_2024": _MGONZS13
    | {"AudioData": _MGONZS13["AudioData"].replace("int16[]", "int32[] int24, int16[]")},
}
# Each array's sample format and dtype, and the offset and factor that bring its values there.
_ARRAYS = {
    "float32": ("F32LE", "<f4", 0, 1),
    "int32": ("S32LE", "<i4", 0, 1),
    "int24": ("S32LE", "<i4", 0, 256),
    "int16": ("S16LE", "<i2", 0, 1),
    "int8": ("S16LE", "<i2", 0, 256),
    "uint8": ("S16LE", "<i2", 128, 256),
}


class AudioMessage(NamedTuple):
    """stamp: nanoseconds, or 0 for none. format: where the message itself gives it."""

    data: bytes
    stamp: int
    received: int
    frame_id: str = ""
    format: StreamFormat | None = None


class StampedPose(NamedTuple):
    """stamp, received: nanoseconds. position: x, y, z in metres. orientation: x, y, z, w."""

    stamp: int
    received: int
    frames: tuple[str, str]
    position: tuple[float, float, float]
    orientation: tuple[float, float, float, float]


# Each of these returns None for a message that is not of its topic's type.


def read_audio(entry: Entry) -> AudioMessage | None:
    if (message := _deserialise(entry)) is None:
        return None
    stamp, frame_id = 0, ""
    if hasattr(message, "header"):
        stamp, frame_id, message = _stamp_of(message), message.header.frame_id, message.audio
    if entry.topic.kind not in SELF_DESCRIBED:
        return AudioMessage(message.data.tobytes(), stamp, entry.received, frame_id)
    for name, (sample_format, dtype, offset, factor) in _ARRAYS.items():
        if len(values := getattr(message.audio_data, name, ())):
            samples = (np.asarray(values, dtype) - offset) * factor
            described = format_from_info(
                "", sample_format, message.info.rate, message.info.channels
            )
            return AudioMessage(samples.tobytes(), stamp, entry.received, frame_id, described)
    return AudioMessage(b"", stamp, entry.received, frame_id)


def read_info(entry: Entry) -> StreamFormat | None:
    if (info := _deserialise(entry)) is None:
        return None
    return format_from_info(info.coding_format, info.sample_format, info.sample_rate, info.channels)


def read_pose(entry: Entry) -> StampedPose | None:
    if (message := _deserialise(entry)) is None:
        return None
    pose = getattr(message.pose, "pose", message.pose)
    at, turn = pose.position, pose.orientation
    return StampedPose(
        _stamp_of(message) or entry.received,
        entry.received,
        (message.header.frame_id, getattr(message, "child_frame_id", "")),
        (at.x, at.y, at.z),
        (turn.x, turn.y, turn.z, turn.w),
    )


def _stamp_of(message: Any) -> int:
    return max(message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec, 0)


def _deserialise(entry: Entry) -> Any:
    store, kinds = _types(entry.is_ros1), [entry.topic.kind]
    if entry.topic.kind in SELF_DESCRIBED:
        name = entry.topic.kind.removeprefix(_PACKAGE)
        kinds = [f"{package}/msg/{name}" for package, types in _LAYOUTS.items() if name in types]
    deserialise = store.deserialize_ros1 if entry.is_ros1 else store.deserialize_cdr
    for kind in kinds:
        # Not every release of rosbags turns all of these into its own error.
        with suppress(SerdeError, AssertionError, ValueError, IndexError, struct.error):
            return deserialise(entry.data, kind)
    return None


@cache
def _types(is_ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    for package, layout in _LAYOUTS.items():
        for name, fields in layout.items():
            types |= get_types_from_msg(fields.replace(", ", "\n"), f"{package}/msg/{name}")
    store.register(types)
    return store

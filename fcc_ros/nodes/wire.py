"""Builds the messages of every step.

Converting a Python message costs more than all the arithmetic of a step. So ROS serialises each
kind of message once, and later ones are that copy with a new stamp and a new payload.
"""

from __future__ import annotations

import array
import math
import struct
from functools import lru_cache
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Quaternion
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.records import Records
from fcc_ros.dsp.source import Field, Source
from fcc_ros.messages import POINT_TYPES

_STAMP = struct.Struct("<iI")
_STAMP_START = 4  # after CDR's own header
_LAST_STAMP = 2**31 * NANOSECONDS - 1
_QUATERNION = struct.Struct("<4d")


def to_time(stamp: int) -> Time:
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    return Time(sec=seconds, nanosec=nanoseconds)


def to_stamp(time: Time) -> int:
    return int(time.sec * NANOSECONDS + time.nanosec)


def orientation_of(source: Source) -> tuple[float, float, float, float]:
    """Return the quaternion (x, y, z, w) that turns +x toward the source, without roll."""
    yaw, pitch = source.azimuth / 2, -source.elevation / 2
    cos, sin = math.cos(yaw), math.sin(yaw)
    return (
        -sin * math.sin(pitch),
        cos * math.sin(pitch),
        sin * math.cos(pitch),
        cos * math.cos(pitch),
    )


def to_quaternion(parts: tuple[float, ...]) -> Quaternion:
    return Quaternion(**dict(zip("xyzw", parts, strict=True)))


def cloud_stencil(records: Records, frame_id: str) -> Stencil:
    """Return the stencil of a PointCloud2 whose payload is records (count,) like these."""
    return _cloud_stencil(records.dtype, len(records), frame_id)


def sources_bytes(
    sources: list[Source], fields: tuple[Field, ...], stamp: int, frame_id: str
) -> bytes:
    """Return a serialised PointCloud2 with these fields of each source. What is unknown is NaN."""
    values = [field.read(source) for source in sources for field in fields]
    stencil, layout = _sources_layout(fields, len(sources), frame_id)
    return stencil.fill(stamp, layout.pack(*[math.nan if v is None else v for v in values]))


def pose_bytes(source: Source, stamp: int, frame_id: str) -> bytes:
    """Return a serialised PoseStamped at the origin, with +x toward the source."""
    return _pose_stencil(frame_id).fill(stamp, _QUATERNION.pack(*orientation_of(source)))


class Stencil:
    """A serialised message, cut open at its header's stamp and where it holds `placeholder`."""

    def __init__(self, message: Any, placeholder: bytes) -> None:
        whole = serialize_message(message)
        start = whole.rindex(placeholder)
        self._lead = whole[:_STAMP_START]
        self._is_stamped = hasattr(message, "header")
        self._middle = whole[_STAMP_START + _STAMP.size * self._is_stamped : start]
        self._end = whole[start + len(placeholder) :]

    def fill(self, stamp: int, payload: Any) -> bytes:
        """payload: bytes, or a contiguous array."""
        if not 0 <= stamp <= _LAST_STAMP:
            stamp = _LAST_STAMP * (stamp > 0)
        time = _STAMP.pack(stamp // NANOSECONDS, stamp % NANOSECONDS) if self._is_stamped else b""
        return b"".join((self._lead, time, self._middle, payload, self._end))


@lru_cache(maxsize=16)
def _sources_layout(
    fields: tuple[Field, ...], count: int, frame_id: str
) -> tuple[Stencil, struct.Struct]:
    """NumPy is slow to convert a few numbers, so a Struct packs them."""
    dtype = np.dtype([(field.name, field.dtype) for field in fields])
    codes = "".join(dtype[field.name].char for field in fields)
    return _cloud_stencil(dtype, count, frame_id), struct.Struct("<" + codes * count)


@lru_cache(maxsize=16)
def _cloud_stencil(dtype: np.dtype[np.void], count: int, frame_id: str) -> Stencil:
    size = count * dtype.itemsize
    placeholder = b"\xa5" * size  # unlike the is_dense and the padding that follow it
    cloud = PointCloud2(
        height=1, width=count, point_step=dtype.itemsize, row_step=size, is_dense=True
    )
    cloud.header.frame_id, cloud.data = frame_id, array.array("B", placeholder)
    cloud.fields = [
        PointField(
            name=name,
            offset=offset,
            datatype=POINT_TYPES.index(kind.base.str[1:]) + 1,
            count=math.prod(kind.shape),
        )
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
    ]
    return Stencil(cloud, placeholder)


@lru_cache(maxsize=16)
def _pose_stencil(frame_id: str) -> Stencil:
    pose, placeholder = PoseStamped(), (0.1, 0.2, 0.3, 0.4)
    pose.header.frame_id, pose.pose.orientation = frame_id, to_quaternion(placeholder)
    return Stencil(pose, _QUATERNION.pack(*placeholder))

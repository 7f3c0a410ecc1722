"""The microphones and the sources as markers for RViz and Foxglove."""

from __future__ import annotations

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from fcc_ros.dsp.records import Records, baselines_of
from fcc_ros.dsp.source import Source
from fcc_ros.nodes.wire import orientation_of, to_quaternion, to_time

_COLOURS = ((1.0, 0.5, 0.05), (0.12, 0.47, 0.9), (0.17, 0.7, 0.17), (0.84, 0.15, 0.16))


def make_markers(
    records: Records, sources: list[Source], stamp: int, frame_id: str, lifetime: int
) -> MarkerArray:
    """Each arrow expires after `lifetime` nanoseconds, so none outlasts its source or the node."""
    header = Header(stamp=to_time(stamp), frame_id=frame_id)
    # Otherwise RViz asks tf for the stamp itself, which a moving frame has often not reached yet.
    placed = {"header": header, "frame_locked": True}
    microphones = Marker(**placed, ns="microphones", type=Marker.SPHERE_LIST)
    microphones.scale = Vector3(x=0.012, y=0.012, z=0.012)
    microphones.color = ColorRGBA(r=0.9, g=0.9, b=0.9, a=1.0)
    # The baselines give the positions but for an offset, so the centre stands at the origin.
    positions = np.vstack([np.zeros(3), baselines_of(records[records["mic_a"] == 0])])
    centred = (positions - positions.mean(axis=0)).tolist()
    microphones.points = [Point(x=x, y=y, z=z) for x, y, z in centred]

    markers = [microphones]
    for source in sources:
        arrow = Marker(**placed, ns="sources", type=Marker.ARROW)
        arrow.pose.orientation = to_quaternion(orientation_of(source))
        arrow.scale = Vector3(x=0.25 + 0.5 * source.confidence, y=0.03, z=0.03)
        markers.append(_dressed(arrow, source, lifetime, 1.0 if source.may_be_speech else 0.35))
        if source.speech is not None:
            label = Marker(**placed, ns="speech", type=Marker.TEXT_VIEW_FACING)
            x, y, z = ((arrow.scale.x + 0.1) * part for part in source.direction)
            label.pose.position, label.scale.z = Point(x=x, y=y, z=z), 0.08
            label.text = "speech" if source.may_be_speech else "sound"
            markers.append(_dressed(label, source, lifetime))
    return MarkerArray(markers=markers)


def position_markers(
    sources: list[Source], stamp: int, frame_id: str, lifetime: int
) -> list[Marker]:
    """Return a ball for each source that is placed, whose radius is its uncertainty."""
    header, balls = Header(stamp=to_time(stamp), frame_id=frame_id), []
    for source in sources:
        if source.position and source.uncertainty:
            ball = Marker(header=header, frame_locked=True, ns="positions", type=Marker.SPHERE)
            (x, y, z), width = source.position, 2 * source.uncertainty
            ball.pose.position = Point(x=x, y=y, z=z)
            ball.scale = Vector3(x=width, y=width, z=width)
            balls.append(_dressed(ball, source, lifetime, opacity=0.6))
    return balls


def _dressed(marker: Marker, source: Source, lifetime: int, opacity: float = 1.0) -> Marker:
    (red, green, blue), expiry = _COLOURS[source.id % len(_COLOURS)], to_time(lifetime)
    marker.id, marker.color = source.id % 2**31, ColorRGBA(r=red, g=green, b=blue, a=opacity)
    marker.lifetime = Duration(sec=expiry.sec, nanosec=expiry.nanosec)
    return marker

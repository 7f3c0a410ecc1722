"""doa_search: the pairs' curves to directions, on `doa`."""

from __future__ import annotations

import math
from collections import deque
from statistics import median_low
from threading import RLock
from typing import TYPE_CHECKING, Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Int32
from visualization_msgs.msg import MarkerArray

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.delays.constants import PHAT_WEIGHT
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.kernel.variants import choose_kernel
from fcc_ros.dsp.records import Records, checked_records, lacks_psf
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import azimuth_to_degrees
from fcc_ros.errors import FccError
from fcc_ros.messages import POSITION_FIELDS, SOURCE_FIELDS, read_tdoa
from fcc_ros.nodes.base import FccNode, Status
from fcc_ros.nodes.markers import make_markers, position_markers
from fcc_ros.nodes.polling import best_effort, with_queue
from fcc_ros.nodes.wire import pose_bytes, sources_bytes, to_stamp

if TYPE_CHECKING:
    from fcc_ros.nodes.mute_input import MuteInput
    from fcc_ros.nodes.odometry_input import OdometryInput

_STANDSTILL = 1e-4  # seconds between stamps; no step is this short


class DoaSearch(FccNode):
    """interval: the seconds between steps. Alone in a process, it is taken from their stamps."""

    def __init__(self, parameters: Parameters, lock: RLock, interval: float) -> None:
        super().__init__("doa_search", parameters, lock)
        self.stages = DoaStages(DoaSettings.pick(self.given), choose_kernel(self.given["kernel"]))
        self.tracker, self._described = self.stages.tracker, ""
        self._stamp, self._time, self._interval = 0, 0.0, interval
        self._intervals: deque[float] = deque(maxlen=5)
        self._silence = f"nothing on {self.resolve_topic_name('tdoa')} for 2 s: see fcc_tdoa"
        self._doa = self.advertise(PoseStamped, "doa")
        self._sources = self.advertise(PointCloud2, "doa/sources")
        self._markers = self.advertise(MarkerArray, "doa/markers")
        self._degrees = self.advertise(Int32, "sound_direction")
        self._poses: OdometryInput | None = None
        if topic := self.given["odometry_topic"].strip():
            try:
                from fcc_ros.nodes import odometry_input
            except ImportError:
                raise FccError(
                    "odometry_topic needs nav_msgs: install ros-$ROS_DISTRO-nav-msgs, or run "
                    "`make setup` in fcc_ros's folder"
                ) from None
            self._odometry = self.stages.follow_poses()
            self._poses = odometry_input.OdometryInput(self, topic, self._odometry.poses)
            self._positions = self.advertise(PointCloud2, "doa/positions")
            self._told = "", -math.inf  # the poses' last problem, and when it was reported

    def subscribe(self, mute: MuteInput) -> None:
        """Run this node's stages alone, on `tdoa`."""
        self._mute = mute
        self._tdoa = self.listen(PointCloud2, "tdoa", self._on_queue, best_effort(128))

    def take_poses(self, time: float) -> None:
        """Call before audio that ends at `time` seconds."""
        if self._poses:
            self._poses.take(time)

    def publish(self, records: Records, sources: list[Source], stamp: int, frame_id: str) -> None:
        """Publish one step."""
        self.note_input()
        if sources and self._doa.wanted:
            self._doa.send(pose_bytes(sources[0], stamp, frame_id))
        if sources and self._degrees.wanted:
            self._degrees.publish(Int32(data=int(azimuth_to_degrees(sources[0].azimuth, 0))))
        if self._sources.wanted:
            self._sources.send(sources_bytes(sources, SOURCE_FIELDS, stamp, frame_id))
        if self._markers.wanted:
            lifetime = round(max(0.2, 2 * self._interval) * NANOSECONDS)
            markers = make_markers(records, sources, stamp, frame_id, lifetime)
            if self._poses and self._poses.frame_id:
                markers.markers += position_markers(sources, stamp, self._poses.frame_id, lifetime)
            self._markers.publish(markers)
        if self._poses:
            self._publish_positions(sources, stamp, self._poses.frame_id)
            self._report_at_once(self._odometry.poses.problem, stamp / NANOSECONDS)
        if self.tracker.description != self._described:
            self._described = self.tracker.description
            self.inform(self._described)

    def apply(self, changes: dict[str, Any]) -> None:
        self.stages.configure(self.tracker.settings.updated(changes))

    def forget(self) -> None:
        self.stages.forget()

    def status(self) -> Status:
        sources = self.stages.selection.sources
        status = Status("a source is heard" if sources else "no source is heard")
        status.warnings, status.notices = self.tracker.problems, self.stages.selection.notices
        status.values["sources"] = len(sources)
        if self._poses:
            status.warnings += self._poses.explain(self._odometry.problems)
            status.notices += self._odometry.notices
            status.values["sources placed"] = sum(bool(s.position) for s in sources)
        if sources:
            status.values["azimuth (deg)"] = f"{math.degrees(sources[0].azimuth):.1f}"
        self.watchdog.explain(status, self._silence, self._interval)
        return status

    def _publish_positions(self, sources: list[Source], stamp: int, frame_id: str | None) -> None:
        if self._positions.wanted and frame_id is not None:
            placed = [source for source in sources if source.position]
            self._positions.send(sources_bytes(placed, POSITION_FIELDS, stamp, frame_id))

    def _report_at_once(self, problem: str, time: float) -> None:
        told, when = self._told
        if problem and problem != told and abs(time - when) > 0.2:
            self._told = problem, time
            self.report()  # the next status may be a second away
        elif told and not problem:
            self._told = "", when

    def _advance(self, stamp: int) -> None:
        """Stamps stand still while simulated time does, but sources must age with the audio."""
        since = (stamp - self._stamp) / NANOSECONDS
        if _STANDSTILL <= since <= 2:
            self._intervals.append(since)
            self._interval = median_low(self._intervals)  # which a gap or a pause does not move
        stands = 0 <= since < _STANDSTILL
        self._time = self._time + self._interval if stands else stamp / NANOSECONDS
        self._stamp = stamp

    def _on_queue(self, first: PointCloud2) -> None:
        for message, is_stale in with_queue(first, self._tdoa):
            if not (self._mute.poll() or is_stale):
                self._on_message(message)

    def _on_message(self, message: PointCloud2) -> None:
        try:
            given = np.asarray(read_tdoa(message))
            records = checked_records(given, PHAT_WEIGHT)
        except FccError as error:
            self.watchdog.refuse(f"refused a message on {self.resolve_topic_name('tdoa')}: {error}")
            return
        stamp = max(to_stamp(message.header.stamp), 0)
        with self.lock:
            self._advance(stamp)
            self.take_poses(self._time)
            self.stages.adopt(records, guesses_psf=lacks_psf(given))
            sources = self.stages.step(records, self._time, self._interval)
            self.publish(records, sources, stamp, message.header.frame_id)

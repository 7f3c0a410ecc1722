"""Listens to a running graph for `fcc_ros monitor`."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config.settings import NODE_GROUPS
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector
from fcc_ros.errors import FccError
from fcc_ros.messages import read_positions, sources_in
from fcc_ros.monitor.view import View
from fcc_ros.nodes.base import MUTED, OWN_SHARE_KEY, SILENCE_LIMIT
from fcc_ros.nodes.polling import best_effort
from fcc_ros.nodes.process import ros_process
from fcc_ros.nodes.wire import to_stamp

_STALE = 3.0  # seconds after which a node's status no longer holds
_NOTICES = re.compile("background_duration|time is paused")  # that explain a lack of directions
_MUTED = "muted: set mute to false on audio_capture, or with source topic on fcc_tdoa"


def watch(show: Callable[[View], None], interval: float, ros_args: Sequence[str]) -> None:
    """Call `show` every `interval` seconds, until a signal."""
    with ros_process(ros_args) as process:
        listener = Watcher(create_monitor_node())
        process.add(listener.node)
        process.run(lambda: show(listener.view()), interval)


def create_monitor_node() -> Any:
    # It shows the messages' own stamps, so the ticks of /clock would only wake it.
    real_time = [Parameter("use_sim_time", value=False)]
    return rclpy.create_node(f"fcc_monitor_{os.getpid()}", parameter_overrides=real_time)


def _searches(status: DiagnosticStatus) -> bool:
    return status.name.endswith("doa_search")


class Watcher:
    def __init__(self, node: Any) -> None:
        self.node = node
        self._step: tuple[float, list[Source]] = (0.0, [])
        self._last_step, self._has_step = time.monotonic(), False
        self._statuses: dict[str, tuple[float, DiagnosticStatus]] = {}
        namespace = f"{node.get_namespace()}/".lstrip("/")
        self._ours = re.compile(rf"{namespace}(\w+_)?({'|'.join(NODE_GROUPS)})")
        self._sources = node.create_subscription(
            PointCloud2, "doa/sources", self._on_step, best_effort(1)
        )
        self._placed: tuple[float, str | None, dict[int, tuple[Vector, float]]] = (0.0, None, {})
        self._positions = node.create_subscription(
            PointCloud2, "doa/positions", self._on_positions, best_effort(1)
        )
        self._diagnostics = node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_statuses, best_effort(50)
        )

    def close(self) -> None:
        """Unsubscribe. Call it from the executor's thread."""
        for subscription in (self._sources, self._positions, self._diagnostics):
            self.node.destroy_subscription(subscription)

    def view(self) -> View:
        now, (stamp, sources) = time.monotonic(), self._step
        statuses = [status for at, status in list(self._statuses.values()) if now - at < _STALE]
        warnings = [
            f"{status.name}: {status.message}"
            for status in statuses
            if status.level != DiagnosticStatus.OK or _NOTICES.search(status.message)
        ]
        if any(status.message == MUTED and _searches(status) for status in statuses):
            self._step = stamp, []
            return View(stamp, [], {}, [_MUTED])
        # doa_search knows whether its input is missing, or only slow.
        is_searching = any(
            _searches(status) and status.level == DiagnosticStatus.OK for status in statuses
        )
        is_silent = now - self._last_step > SILENCE_LIMIT and not (is_searching and self._has_step)
        if is_silent:
            sources = []
            warnings = warnings or [
                f"nothing on {self._sources.topic_name}: start the nodes, or check the namespace "
                "and ROS_DOMAIN_ID"
            ]
        placed_at, frame, placed = self._placed
        if abs(stamp - placed_at) >= SILENCE_LIMIT:
            frame, placed = None, {}
        sources = [
            replace(s, position=placed[s.id][0], uncertainty=placed[s.id][1])
            if s.id in placed
            else s
            for s in sources
        ]
        values = {entry.key: entry.value for status in statuses for entry in status.values}
        levels = {
            match[1]: (float(level), values.get(f"channel {match[1]} verdict", ""))
            for key, level in values.items()
            if (match := re.fullmatch(r"channel (\d+) level \(dBFS\)", key))
            and re.fullmatch(r"-?\d+\.\d", level)
        }
        own = values.get(OWN_SHARE_KEY, "")
        own_percent = int(own) if re.fullmatch(r"[0-9]{1,3}", own) else None
        is_live = self._has_step and not is_silent
        return View(stamp, sources, levels, warnings, own_percent, is_live, frame)

    def _on_step(self, message: PointCloud2) -> None:
        try:
            sources = sources_in(message)
        except FccError:
            return  # the wait for a good one is reported
        self._step = (to_stamp(message.header.stamp) / NANOSECONDS, sources)
        self._last_step, self._has_step = time.monotonic(), True

    def _on_positions(self, message: PointCloud2) -> None:
        with suppress(FccError):
            rows = read_positions(message)[["id", "x", "y", "z", "uncertainty"]].tolist()
            placed = {id: ((x, y, z), uncertainty) for id, x, y, z, uncertainty in rows}
            header = message.header
            self._placed = to_stamp(header.stamp) / NANOSECONDS, header.frame_id, placed

    def _on_statuses(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if self._ours.fullmatch(status.name):
                self._statuses[status.name] = (time.monotonic(), status)

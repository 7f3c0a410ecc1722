"""Listens to a running graph for `fcc_ros monitor --web`, but only while a page is open."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from rclpy.node import NodeNameNonExistentError
from visualization_msgs.msg import MarkerArray

from fcc_ros.config.limits import MAX_MICS
from fcc_ros.errors import FccError
from fcc_ros.monitor.view import Robot, View
from fcc_ros.monitor.watcher import Watcher, create_monitor_node
from fcc_ros.nodes.audio_messages import import_audio_messages
from fcc_ros.nodes.base import SILENCE_LIMIT
from fcc_ros.nodes.polling import NeverRun, best_effort
from fcc_ros.nodes.process import ros_process

if TYPE_CHECKING:  # It needs aiohttp.
    from fcc_ros.monitor.page.server import Server

_INTERVAL = 0.1  # seconds between a page's updates
_LOOK_INTERVAL = 1.0  # seconds between looks at the graph, for the voice and the odometry
_VOICE_DEPTH = 16


def feed_page(page: Server, ros_args: Sequence[str]) -> None:
    """Serve the page until a signal."""
    with ros_process(ros_args) as process:
        node = create_monitor_node()
        process.add(node)
        process.start(lambda: page.serve(process.stop))
        process.run(_Feed(node, page).tick, _INTERVAL)


class _Feed:
    def __init__(self, node: Any, page: Server) -> None:
        self._node, self._page = node, page
        self._inputs: _Inputs | None = None
        self._task: Any = None

    def tick(self) -> None:
        # Humble's executor fails if another thread destroys a subscription that it is about to use.
        if (self._page.is_open or self._inputs) and (self._task is None or self._task.done()):
            self._task = self._node.executor.create_task(self._update)

    def _update(self) -> None:
        if self._page.is_open:
            self._inputs = self._inputs or _Inputs(self._node, self._page.play)
            self._page.show(*self._inputs.read(self._page.is_playing))
        elif self._inputs:
            self._inputs.close()
            self._inputs = None


class _Inputs:
    """All the subscriptions of the open pages."""

    def __init__(self, node: Any, play: Callable[[bytes], None]) -> None:
        self._namespace = node.get_namespace()
        self._watcher, self._microphones = Watcher(node), _Microphones(node)
        self._odometry, self._voice = _Odometry(node), _Voice(node, play)
        self._next_look = 0.0

    def read(self, is_playing: bool) -> tuple[View, Robot]:
        view = self._watcher.view()
        if (now := time.monotonic()) > self._next_look:
            self._next_look = now + _LOOK_INTERVAL
            self._microphones.look()
            self._odometry.look()
            self._voice.look()
        self._voice.want(is_playing)
        pose = self._odometry.take()
        robot = Robot(self._namespace, self._microphones.points, pose, self._voice.is_on)
        return view._replace(warnings=view.warnings + self._voice.warnings), robot

    def close(self) -> None:
        for part in (self._watcher, self._microphones, self._odometry, self._voice):
            part.close()


class _Input:
    """A subscription that comes and goes."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._subscription: Any = None

    def close(self) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _publishers(self, topic: str) -> list[Any]:
        return self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))


class _Microphones(_Input):
    """Markers are costly to build, so it takes them only once from each doa_search that starts."""

    def __init__(self, node: Any) -> None:
        super().__init__(node)
        self.points: list[tuple[float, float]] = []
        self._known: set[bytes] = set()

    def look(self) -> None:
        publishers = {bytes(info.endpoint_gid) for info in self._publishers("doa/markers")}
        if publishers - self._known and not self._subscription:
            self._subscription = self._node.create_subscription(
                MarkerArray, "doa/markers", self._on_markers, best_effort(1)
            )
        self._known = publishers

    def _on_markers(self, message: MarkerArray) -> None:
        for marker in message.markers:
            if marker.ns == "microphones":
                self.points = [(point.x, point.y) for point in marker.points[:MAX_MICS]]
                self._node.executor.create_task(self.close)


class _Odometry(_Input):
    """The robot's pose, from whichever odometry topic the publisher of doa/positions reads."""

    def __init__(self, node: Any) -> None:
        super().__init__(node)
        self._topic: str | None = None
        self._pose: tuple[float, float, float] | None = None
        self._taken = -math.inf

    def look(self) -> None:
        if (topic := self._find_topic()) == self._topic:
            return
        self.close()
        self._topic = topic
        if topic:
            with suppress(ImportError):  # Without nav_msgs the map lacks only the robot.
                from nav_msgs.msg import Odometry

                self._subscription = self._node.create_subscription(
                    Odometry, topic, lambda _: None, best_effort(1), callback_group=NeverRun()
                )

    def take(self) -> tuple[float, float, float] | None:
        """Return x, y and yaw. Poses come much faster than updates, so only the newest is read."""
        now, subscription = time.monotonic(), self._subscription
        if subscription and (
            taken := subscription.handle.take_message(subscription.msg_type, False)
        ):
            at, q = taken[0].pose.pose.position, taken[0].pose.pose.orientation
            forward = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.x * q.y + q.w * q.z)
            self._pose, self._taken = (at.x, at.y, math.atan2(forward[1], forward[0])), now
        return self._pose if now - self._taken < SILENCE_LIMIT else None

    def _find_topic(self) -> str | None:
        for info in self._publishers("doa/positions"):
            with suppress(NodeNameNonExistentError, RuntimeError):  # It is not discovered yet.
                for topic, types in self._node.get_subscriber_names_and_types_by_node(
                    info.node_name, info.node_namespace
                ):
                    if "nav_msgs/msg/Odometry" in types:
                        return topic
        return None


class _Voice(_Input):
    """voice/audio, in the type that the beamformer gives it with either audio_common_msgs."""

    def __init__(self, node: Any, play: Callable[[bytes], None]) -> None:
        super().__init__(node)
        self._play = play
        self.is_on, self.warnings = False, list[str]()
        self._type: Any = None
        with suppress(FccError):
            messages = import_audio_messages()
            self._type = getattr(messages, "AudioStamped", None) or messages.AudioData

    def look(self) -> None:
        types = {info.topic_type for info in self._publishers("voice/audio")}
        self.is_on = bool(self._type) and f"audio_common_msgs/msg/{self._type.__name__}" in types
        self.warnings = [
            f"the voice cannot be played, because its {kind} is missing here: start the monitor "
            "from a shell with the audio_common_msgs that the nodes use"
            for kind in sorted(types)
            if not self.is_on
        ]

    def want(self, is_wanted: bool) -> None:
        if not (is_wanted and self.is_on):
            self.close()
        elif not self._subscription:
            self._subscription = self._node.create_subscription(
                self._type, "voice/audio", self._on_audio, best_effort(_VOICE_DEPTH)
            )

    def _on_audio(self, message: Any) -> None:
        if hasattr(message, "audio"):
            self._play(np.asarray(message.audio.audio_data.int16_data, "<i2").tobytes())
        else:
            self._play(bytes(message.data))

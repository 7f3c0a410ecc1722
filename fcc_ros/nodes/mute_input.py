"""The mute of a node that takes its input from topics: its own parameter, and the `muted` topic."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from fcc_ros.nodes.base import LATCHED, FccNode, Outlet

# Deep enough that a brief mute is not overwritten by its end while the node is busy.
_CHANGES = QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MuteInput:
    """Calls `set_muted` on each change. All of it runs on the executor's thread.

    from_topic: `source` is topic, so no audio_capture need be there to own the mute.
    announces: the node's own mute stops the whole graph, so it says that on `muted`.
    """

    def __init__(
        self, node: FccNode, set_muted: Callable[[bool], None], from_topic: bool, announces: bool
    ) -> None:
        self._node, self._set_muted, self._announces = node, set_muted, announces
        self._is_own, self._is_upstream = node.given.get("mute", False), False
        # A launch gives every process the same values, and `mute` is then meant for audio_capture.
        self._awaits_capture = self._is_own and not from_topic
        self._outlet: Outlet | None = None
        self._said: bool | None = None
        self._echoes: list[bool] = []  # our own messages, which come back like any other
        self._subscription = node.listen(Bool, "muted", self._on_muted, _CHANGES)
        node.switch_mute = self._switch
        self._update(advertise=from_topic)

    def poll(self) -> bool:
        """Return whether the node is muted. The executor may serve older input before this."""
        while taken := self._subscription.handle.take_message(Bool, False):
            self._on_muted(taken[0])
        return self._node.is_muted

    def _switch(self, is_own: bool) -> None:
        self._is_own, self._awaits_capture = is_own, False
        self._update(advertise=is_own)

    def _on_muted(self, message: Bool) -> None:
        if message.data in self._echoes:
            self._echoes.remove(message.data)
            return
        self._is_upstream = message.data
        if self._is_upstream and self._awaits_capture:
            self._node.set_parameters([Parameter("mute", value=False)])
        if self._is_own and not self._is_upstream:
            self._said = None  # or that would be the last word on the topic
        self._update()

    def _update(self, advertise: bool = False) -> None:
        is_muted = self._is_own or self._is_upstream
        if is_muted != self._node.is_muted:
            self._set_muted(is_muted)
        if advertise and self._announces and not self._outlet:
            self._outlet = self._node.advertise(Bool, "muted", LATCHED)
        if self._outlet and is_muted != self._said:
            self._said = is_muted
            self._echoes.append(is_muted)
            self._outlet.publish(Bool(data=is_muted))

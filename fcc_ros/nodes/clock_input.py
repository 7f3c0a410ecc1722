"""Simulated time from /clock, through one subscription for all the nodes of a process.

rclpy would give each node its own, and wake the executor for each tick. Here DDS keeps the newest
tick, and whoever needs the time takes it.
"""

from __future__ import annotations

import struct
import threading
import time
from typing import Any

from rosgraph_msgs.msg import Clock

from fcc_ros.audio.clocks.simulated import SimulatedClock
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.nodes.polling import NeverRun, best_effort

# A reading this old will do for a status, and for a block, whose stamp lies in the past too.
RECENT = NANOSECONDS // 10
_DISCOVERY = 3 * NANOSECONDS  # that DDS gets to find the publisher
_BIG_ENDIAN, _LITTLE_ENDIAN = struct.Struct(">4xiI"), struct.Struct("<4xiI")
_CURE = "start the simulator, play the bag with --clock, or unset use_sim_time"


class ClockInput:
    """Subscribes while any node uses simulated time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: set[Any] = set()
        self._owner: Any = None
        self._subscription: Any = None
        self._topic = ""  # after remapping
        self._clock, self._began, self._last_read = SimulatedClock(), 0, 0

    def set_user(self, node: Any, is_user: bool) -> None:
        with self._lock:
            self._users = self._users | {node} if is_user else self._users - {node}
            if self._users and not self._subscription:
                self._owner, self._began = node, time.monotonic_ns()
                self._subscription = node.listen(
                    Clock, "/clock", lambda _: None, best_effort(1), callback_group=NeverRun()
                )
                self._topic = self._subscription.topic_name
            elif self._subscription and not self._users:
                self._owner.destroy_subscription(self._subscription)
                self._owner, self._subscription, self._clock = None, None, SimulatedClock()

    def read(self, most_age: int = 0) -> SimulatedClock:
        """Return the clock, with the ticks up to `most_age` nanoseconds ago at least."""
        if time.monotonic_ns() - self._last_read < most_age:
            return self._clock
        with self._lock:
            taken = self._subscription and self._subscription.handle.take_message(Clock, True)
            now = time.monotonic_ns()
            if taken and len(taken[0]) >= _LITTLE_ENDIAN.size:
                raw, info = taken
                layout = _LITTLE_ENDIAN if raw[1] & 1 else _BIG_ENDIAN
                seconds, nanoseconds = layout.unpack_from(raw)
                # Some middlewares give only the time of sending, which another host's clock took.
                age = time.time_ns() - (info["received_timestamp"] or info["source_timestamp"])
                age = age if 0 <= age <= now - self._last_read + NANOSECONDS // 100 else 0
                self._clock.tick(max(seconds * NANOSECONDS + nanoseconds, 0), now - age)
            self._last_read = now
            return self._clock

    def explain(self, node: Any, warnings: list[str], notices: list[str]) -> int:
        """Add why simulated time does not run, if it does not. Return its last tick."""
        clock, now = self.read(RECENT), time.monotonic_ns()
        if not clock.jumps and now - self._began > _DISCOVERY:
            warnings.append(f"use_sim_time is on, but no time has come on {self._topic}: {_CURE}")
        elif clock.is_paused(now) and not node.count_publishers(self._topic):
            warnings.append(f"use_sim_time is on, but nobody publishes {self._topic}: {_CURE}")
        elif clock.is_paused(now):
            notices.append(f"simulated time is paused on {self._topic}")
        return clock.latest


PROCESS_CLOCK = ClockInput()

"""What the nodes share: parameters from the settings, and a status once a second."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from fcc_ros.audio.clocks.simulated import SimulatedClock
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.config import values
from fcc_ros.config.parameters import ROS_OWN, Parameters
from fcc_ros.config.settings import NODE_GROUPS, MuteSettings, Setting, definitions
from fcc_ros.errors import FccError, printable
from fcc_ros.nodes.clock_input import PROCESS_CLOCK, RECENT

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
MUTED = "muted"  # a muted node's whole message in /diagnostics
OWN_SHARE_KEY = "own noise (% of the sound)"  # there
SILENCE_LIMIT = 2.0  # seconds without input before it is an error
_LONG_WAIT = SILENCE_LIMIT / 2
_SLOWEST = 15.0  # seconds between inputs, beyond which a stream is not slow but broken
_LOOK_INTERVAL = 0.25  # seconds that a new subscriber may wait
_LOG_INTERVAL = 10.0  # seconds between repeats of a lasting problem


@dataclass
class Status:
    summary: str  # shown while there is nothing else to say
    errors: list[str] = field(default_factory=list)  # there can be no direction
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)


class Watchdog:
    """Remembers when good and bad input last came, and how long it usually takes.

    `simulated` returns the clock that the input keeps to, while there is one.
    """

    def __init__(self, simulated: Callable[[], SimulatedClock | None] = lambda: None) -> None:
        self._last_good, self._last_bad, self._refusal = time.monotonic(), 0.0, ""
        self._simulated = simulated
        self._resumed: float | None = None  # when input last came after a long wait
        self._wait = 0.0  # how long that was
        self._mark = 0.0, 0, 0  # the last good input at a status, and the clock's jumps and time

    def accept(self) -> float:
        """Note good input, and return the monotonic time."""
        now = time.monotonic()
        if self._resumed is None:
            self._resumed = now
        elif _LONG_WAIT < now - self._last_good < _SLOWEST:
            self._resumed, self._wait = now, now - self._last_good
        self._last_good = now
        return now

    def expect(self) -> None:
        """Start the wait for input anew."""
        self._last_good, self._refusal = time.monotonic(), ""

    def postpone(self) -> None:
        """Note input that is yet to be judged."""
        if time.monotonic() - self._last_bad > SILENCE_LIMIT:
            self.accept()

    def refuse(self, reason: str) -> None:
        self._last_bad, self._refusal = time.monotonic(), reason

    def explain(self, status: Status, silence: str, interval: float) -> None:
        """Add what is wrong to `status`. Good input is due every `interval` seconds."""
        now, limit = time.monotonic(), max(SILENCE_LIMIT, 2 * interval)
        # A slow bag waits before every chunk. After an outage, input flows again.
        is_slow = self._last_good - (self._resumed or 0) < _LONG_WAIT
        silent = now - self._last_good > max(limit, 2 * self._wait * is_slow)
        is_due = self._is_due(limit)
        if self._refusal and now - self._last_bad < SILENCE_LIMIT:
            silence, is_due = self._refusal, True
            status.warnings.append(self._refusal)
        if silent and is_due:  # all else that the status says is of the past
            status.errors, status.warnings, status.notices = [silence], [], []

    def _is_due(self, seconds: float) -> bool:
        """Whether simulated time, if any runs, has also advanced that far since good input."""
        clock = self._simulated()
        if not (clock and clock.jumps):
            return True
        if self._mark[0] != self._last_good or not self._mark[1]:
            self._mark = self._last_good, clock.jumps, clock.latest
        _, jumps, then = self._mark
        return clock.jumps > jumps + 1 or abs(clock.latest - then) > seconds * NANOSECONDS


class Outlet:
    """A publisher, and whether it had a subscriber lately. Asking on every step costs too much.

    `publish` takes a message, and `send` one that is serialised.
    """

    def __init__(self, publisher: Any) -> None:
        self.publish, self.topic = publisher.publish, publisher.topic_name
        # After a block's sleep the caches are cold, and rclpy's wrappers cost as much as a kernel.
        self.send, self._count = (
            publisher.handle.publish_raw,
            publisher.handle.get_subscription_count,
        )
        self.wanted = False

    def ask(self) -> bool:
        self.wanted = self._count() > 0
        return self.wanted


class FccNode(Node):
    """`given` holds every setting of the node, checked.

    lock: guards what the threads share. Nodes whose stages run in one pipeline have the same.
    switch_mute: obeys the parameter `mute`, in a node that has the audio itself.
    """

    def __init__(self, kind: str, parameters: Parameters, lock: threading.RLock) -> None:
        given = parameters.for_node(kind)
        switches = {name: values.to_bool(name, given[name]) for name in ROS_OWN if name in given}
        overrides = [Parameter(name, value=value) for name, value in switches.items()]
        super().__init__(kind, parameter_overrides=overrides)
        self.lock = lock
        self.watchdog, self.is_muted = Watchdog(self.simulated_clock), False
        self.switch_mute: Callable[[bool], None] | None = None
        self._logged: dict[str, float] = {}
        self._outlets: list[Outlet] = []
        self._next_look = 0.0
        self._use_sim_time(self.get_parameter("use_sim_time").value is True)
        self.given: dict[str, Any] = {}
        for group in NODE_GROUPS[kind]:
            self.given |= asdict(group.pick(given))
        for name, setting in definitions(*NODE_GROUPS[kind]).items():
            value = self.given[name]
            value = list(value) if isinstance(value, tuple) else value
            self.declare_parameter(name, value, _describe(setting), ignore_override=True)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._diagnostics = self.advertise(DiagnosticArray, "/diagnostics")

    def is_heard(self) -> bool:
        """Whether any of the node's own topics has a subscriber now."""
        is_heard = False
        for outlet in self._outlets:
            is_heard |= outlet.ask()
        return is_heard

    def note_input(self) -> bool:
        """Call on every good block or step. Return whether the outlets' `wanted` were renewed."""
        if (now := self.watchdog.accept()) < self._next_look:
            return False
        self._next_look = now + _LOOK_INTERVAL
        self.is_heard()
        return True

    def status(self) -> Status:
        raise NotImplementedError

    def measurements(self) -> dict[str, Any]:
        """Return values for the status that are costly, and so taken only for a subscriber."""
        return {}

    def apply(self, changes: dict[str, Any]) -> None:
        """Put live settings in force, all or none. Raise FccError to refuse them."""

    def set_muted(self, is_muted: bool) -> None:
        with self.lock:
            self.is_muted = is_muted
            if is_muted:
                self.forget()
            self.watchdog.expect()

    def forget(self) -> None:
        """Drop all that the node holds of the room's sound."""

    def advertise(self, message_type: type, topic: str, qos: Any = 10) -> Outlet:
        # Each default event handler would lengthen every wake-up of the executor.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        outlet = Outlet(self.create_publisher(message_type, topic, qos, event_callbacks=events))
        if topic not in ("/diagnostics", "muted"):  # the other nodes and monitors take these
            self._outlets.append(outlet)
        return outlet

    def listen(
        self, message_type: type, topic: str, callback: Callable[[Any], None], qos: Any, **more: Any
    ) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(
            message_type, topic, callback, qos, event_callbacks=events, **more
        )

    def create_subscription(self, msg_type: Any, *arguments: Any, **options: Any) -> Any:
        """Turn down rclpy's own subscription to /clock, since the process has a cheaper one."""
        if msg_type is Clock and "callback_group" not in options:
            return None
        return super().create_subscription(msg_type, *arguments, **options)

    def simulated_clock(self, most_age: int = RECENT) -> SimulatedClock | None:
        """Return the clock as of `most_age` nanoseconds ago at most. None without use_sim_time."""
        return PROCESS_CLOCK.read(most_age) if self._simulated else None

    def now(self) -> int:
        """ROS time in nanoseconds. Unless simulated it is the system's, which costs less."""
        return PROCESS_CLOCK.read().latest if self._simulated else time.time_ns()

    def inform(self, text: str) -> None:
        self.get_logger().info(printable(text))

    def warn(self, text: str) -> None:
        self.get_logger().warning(printable(text))

    def report(self) -> None:
        """Log what is wrong, and publish the status."""
        with self.lock:
            status = Status(MUTED) if self.is_muted else self.status()
            if self._simulated:
                now = PROCESS_CLOCK.explain(self, status.warnings, status.notices)
                # rclpy stamps with its own clock, which gets no ticks otherwise.
                self.get_clock().set_ros_time_override(Time(nanoseconds=now))
            self._log(status)
            if not self._diagnostics.ask():
                return
            if not self.is_muted:
                status.values = self.measurements() | status.values
        entry = DiagnosticStatus(
            name=self.get_fully_qualified_name().lstrip("/"),
            hardware_id=self.given.get("array", ""),
            message="; ".join(status.errors + status.warnings + status.notices) or status.summary,
            values=[KeyValue(key=key, value=str(value)) for key, value in status.values.items()],
        )
        entry.message, entry.hardware_id = printable(entry.message), printable(entry.hardware_id)
        entry.level = entry.ERROR if status.errors else entry.WARN if status.warnings else entry.OK
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def _log(self, status: Status) -> None:
        now, problems = time.monotonic(), status.errors + status.warnings
        for text in status.notices:
            if text not in self._logged:
                self.inform(text)
                self._logged[text] = float("inf")
        self._logged = {text: at for text, at in self._logged.items() if now - at < _LOG_INTERVAL}
        for text in problems:
            if text not in self._logged:
                self.warn(text)
                self._logged[text] = now

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if p.name in self.given}
        try:
            with self.lock:
                self._change(changes)
        except FccError as error:
            return SetParametersResult(successful=False, reason=printable(str(error)))
        for parameter in parameters:
            if parameter.name == "use_sim_time":
                self._use_sim_time(parameter.value is True)
        return SetParametersResult(successful=True)

    def _change(self, changes: dict[str, Any]) -> None:
        mute = MuteSettings.pick(changes).mute
        if mute and not self.switch_mute:
            raise FccError(
                "this node gets its audio within the process: set mute on audio_capture, or with "
                "source: topic on fcc_tdoa"
            )
        self.apply({name: value for name, value in changes.items() if name != "mute"})
        self.given |= changes
        if "mute" in changes and self.switch_mute:
            self.given["mute"] = mute
            self.switch_mute(mute)

    def _use_sim_time(self, is_on: bool) -> None:
        PROCESS_CLOCK.set_user(self, is_on)
        self._simulated = is_on


def _describe(setting: Setting) -> ParameterDescriptor:
    unit = f" Unit: {setting.unit}." if setting.unit else ""
    # With a fixed type, `ros2 param set ... alpha 1` would be refused as an integer.
    descriptor = ParameterDescriptor(
        description=setting.description + unit,
        additional_constraints=setting.allowed,
        read_only=not setting.live,
        dynamic_typing=True,
    )
    if setting.bounds and isinstance(setting.default, int):
        low, high = map(int, setting.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif setting.bounds:
        least, most = map(float, setting.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor

"""Starts nodes in a namespace of their own, and records what they publish."""

import itertools
import math
import os
import threading
import time
from contextlib import ExitStack

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from graph_tools import command_for, running
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile

OK, WARN, ERROR = b"\0", b"\1", b"\2"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_numbers = itertools.count()


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def seconds_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def angles_of(poses):
    """Return azimuths and elevations in degrees, of where each pose turns +x."""
    angles = []
    for pose in list(poses):
        x, y, z, w = (getattr(pose.pose.orientation, part) for part in "xyzw")
        forward = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
        angles.append((math.atan2(forward[1], forward[0]), math.asin(forward[2])))
    return np.degrees(angles).reshape(-1, 2).T


class Graph(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.node = rclpy.create_node("probe", namespace=self.namespace)
        self._log = folder / "nodes.log"
        self._diagnostics = self.record(DiagnosticArray, "/diagnostics")
        self._executor, self._stopped = SingleThreadedExecutor(), False
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __exit__(self, *details):
        super().__exit__(*details)
        self._stopped = True
        self._thread.join()
        self.node.destroy_node()
        print(self.log)
        assert "Traceback" not in self.log

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def start(self, program, *arguments, ros_args=(), namespace=None, **options):
        """Start one of our executables, or `run`, in this graph's namespace."""
        command = (
            [*command_for("fcc_ros"), program]
            if program in ("run", "monitor")
            else command_for(program)
        )
        return self.start_command(
            *command,
            *arguments,
            "--ros-args",
            "-r",
            f"__ns:={namespace or self.namespace}",
            *ros_args,
            **options,
        )

    def start_command(self, *command, **options):
        with self._log.open("a") as log:
            return self.enter_context(running(*map(str, command), log=log, **options))

    def record(self, message_type, topic, qos=1000):
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def wait_for_status(self, node, level, words="", seconds=30):
        """Return the first such status from now on."""
        self._diagnostics.clear()

        def matches():
            statuses = [status for array in list(self._diagnostics) for status in array.status]
            ours = [
                status for status in statuses if f"/{status.name}" == f"{self.namespace}/{node}"
            ]
            return [status for status in ours if status.level == level and words in status.message]

        return wait_for(matches, seconds)[0]

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        assert client.wait_for_service(30)
        for _ in range(5):  # DDS may drop the reply to a client that it has only just found
            future, deadline = (
                client.call_async(service_type.Request(**fields)),
                time.monotonic() + 3,
            )
            while not future.done() and time.monotonic() < deadline:
                time.sleep(0.02)
            if future.done():
                return future.result()
        raise AssertionError(f"{name} does not answer")

    def get_parameters(self, node, names):
        values = self.call(GetParameters, f"{node}/get_parameters", names=list(names)).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def node_names(self):
        """Return the names in this graph's namespace, but for the probe's, with any repeats."""
        found = self.node.get_node_names_and_namespaces()
        return sorted(name for name, space in found if space == self.namespace and name != "probe")

    def set_parameter(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def _spin(self):
        while not self._stopped:
            self._executor.spin_once(0.05)

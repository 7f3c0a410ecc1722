"""A process that uses ROS: its start, its threads, and its prompt end on a signal."""

from __future__ import annotations

import faulthandler
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from fcc_ros.errors import FccError
from fcc_ros.nodes.type_lookup import destroy_nodes, switch_off_type_lookup

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_TEARDOWN_LIMIT = 4  # seconds; ros2 launch escalates after 5
_STANDARD_ERROR = 2
_TYPE_SUPPORT, _GENERATOR = "rosidl_generator_py", "rosidl_generator_py.generate_py_impl"


class RosProcess:
    """The threads of a process that uses ROS. Whichever ends first ends the others."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._executor = SingleThreadedExecutor()
        self._nodes: list[Node] = []
        self._threads: list[threading.Thread] = []
        self._failure: Exception | None = None

    def add(self, node: Node) -> None:
        self._nodes.append(node)
        self._executor.add_node(node)

    def start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except Exception as error:
                self._failure = error
            self.stop.set()

        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()

    def run(self, tick: Callable[[], None], interval: float) -> None:
        """Serve the nodes, and call `tick` every `interval` seconds, until a signal or a failure.

        A ROS timer would wake the executor, which is costly, and would stop with simulated time.
        """
        self.start(self._spin)
        threading.Thread(target=self._await_signal, daemon=True).start()
        due = time.monotonic() + interval
        while not self.stop.wait(due - time.monotonic()):
            tick()
            due = max(due + interval, time.monotonic())
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self.stop.set()
        self._executor.create_task(lambda: None)  # wake() alone would not end spin_once()
        for thread in self._threads:
            thread.join(0.5)
        self._executor.shutdown(0.5)
        destroy_nodes(self._nodes)

    def _await_signal(self) -> None:
        # Not sigtimedwait: after Ctrl-Z and fg, Python's can return a signal that never came.
        signal.sigwait(_STOP_SIGNALS)
        self.stop.set()

    def _spin(self) -> None:
        while not self.stop.is_set():
            self._executor.spin_once()


@contextmanager
def ros_process(ros_args: Sequence[str]) -> Iterator[RosProcess]:
    # Blocked before any thread starts, signals reach only the one that waits for them.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    switch_off_type_lookup()
    _leave_out_message_generator()
    try:
        rclpy.init(args=["fcc_ros", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = str(error).split(", at ")[0]
        raise FccError(
            f"ROS did not start ({reason}): check --ros-args and ROS_DOMAIN_ID"
        ) from None
    process = RosProcess()
    try:
        yield process
    except InvalidNamespaceException as error:
        raise FccError(f"{str(error).splitlines()[0]} Use letters, digits and _") from None
    finally:
        # Should teardown still hang, the alarm ends the process even if the GIL is held, and the
        # log shows where.
        faulthandler.register(signal.SIGALRM, file=_STANDARD_ERROR, chain=True)
        signal.alarm(_TEARDOWN_LIMIT)
        process.close()
        rclpy.shutdown()


def _leave_out_message_generator() -> None:
    """ROS loads every message's type support through the package that generates messages.

    That package also imports the generator, if it can, and with it a parser, a template engine and
    OpenSSL. No node uses them, and they take a tenth of its memory.
    """
    if _TYPE_SUPPORT in sys.modules:
        return
    sys.modules[_GENERATOR] = None  # type: ignore[assignment]
    with suppress(ImportError):  # A release that cannot do without it gets it later.
        import_module(_TYPE_SUPPORT)
    del sys.modules[_GENERATOR]

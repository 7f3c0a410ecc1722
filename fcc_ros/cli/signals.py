"""What Ctrl-C, SIGTERM and SIGHUP do to the commands that need no ROS."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

_STANDARD_ERROR = 2


@contextmanager
def exiting_in_order() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that no draft or copy is left."""
    before = _handle(lambda number, _: sys.exit(128 + number), signal.SIGTERM, signal.SIGHUP)
    before |= _handle(signal.default_int_handler, signal.SIGINT)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def end_pipe_on_signal(pipe: IO[bytes]) -> None:
    """Make a signal the end of a live pipe, since what it has sent cannot be read again.

    Python repeats the read that the signal broke off, and that then finds nothing. Supervisors
    repeat their signals, so only a second Ctrl-C gives up on the output.
    """

    def end(number: int, _: object) -> None:
        _handle(signal.default_int_handler, signal.SIGINT)
        with open(os.devnull, "r+b") as nothing:
            if not pipe.closed:
                os.dup2(nothing.fileno(), pipe.fileno())
            if number == signal.SIGHUP:  # the terminal has gone, and a write to it would fail
                os.dup2(nothing.fileno(), _STANDARD_ERROR)

    _handle(end, signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _handle(handler: Callable[[int, Any], None], *numbers: int) -> dict[int, Any]:
    """Return the handlers so far. A signal that is ignored, as under nohup, stays so."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {
        number: signal.signal(number, handler)
        for number in numbers
        if signal.getsignal(number) is not signal.SIG_IGN
    }

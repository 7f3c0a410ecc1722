"""The executables' entry points."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from fcc_ros.cli.arguments import parse_command, parse_node
from fcc_ros.cli.signals import exiting_in_order
from fcc_ros.cli.terminal import say
from fcc_ros.errors import FccError

_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None, node: str | None = None) -> int:
    # Idle BLAS threads spin. This must happen before NumPy loads.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    argv = sys.argv[1:] if argv is None else argv
    try:
        arguments = parse_node(node, argv) if node else parse_command(argv)
        module, function = arguments.handler.split(":")
        with nullcontext() if module == "live" else exiting_in_order():
            status = getattr(import_module(f"fcc_ros.cli.{module}"), function)(arguments)
        sys.stdout.flush()
    except FccError as error:
        say(f"{node or 'fcc_ros'}: error: {error}")
        return _BAD_INPUT
    except KeyboardInterrupt:
        return 0 if node or "run" in argv[:1] else 128 + signal.SIGINT
    except OSError as error:
        # Or Python would complain again as it flushes on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        say(f"{node or 'fcc_ros'}: error: {error}. Check the disk and the file's permissions")
        return _BAD_INPUT
    return int(status or 0)


def audio_capture() -> int:
    return main(node="audio_capture")


def fcc_tdoa() -> int:
    return main(node="fcc_tdoa")


def doa_search() -> int:
    return main(node="doa_search")


def beamformer() -> int:
    return main(node="beamformer")

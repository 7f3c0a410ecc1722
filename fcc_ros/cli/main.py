"""The executables' entry points."""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from importlib import import_module

from fcc_ros.cli.arguments import parse_command, parse_node
from fcc_ros.cli.signals import exiting_in_order
from fcc_ros.cli.terminal import say, warn
from fcc_ros.errors import FccError

_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None, node: str | None = None) -> int:
    # Idle BLAS threads spin. This must happen before NumPy loads.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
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


audio_capture = partial(main, node="audio_capture")
fcc_tdoa = partial(main, node="fcc_tdoa")
doa_search = partial(main, node="doa_search")
beamformer = partial(main, node="beamformer")

"""Keeps a command from writing over what it reads, even with --force."""

from __future__ import annotations

import argparse
import os
import sys
from contextlib import suppress
from pathlib import Path

from fcc_ros.audio.bags.paths import is_bag
from fcc_ros.audio.files.opening import STANDARD_INPUT
from fcc_ros.config.yaml_file import to_path
from fcc_ros.errors import FccError, shown

_RECORDINGS = ("recording", "walk", "front", "left", "back", "right")


def check_not_an_input(output: Path, arguments: argparse.Namespace, flag: str = "--output") -> None:
    """Raise FccError if `output` is a recording or the poses by any name, or a file of any bag."""
    given = vars(arguments)
    names = [name for key in _RECORDINGS for name in given.get(key) or ()]
    for name in filter(None, [*names, given.get("trajectory")]):
        with suppress(OSError, AttributeError):  # there may be no standard input
            read = os.stat(sys.stdin.fileno() if name == STANDARD_INPUT else to_path(name))
            if os.path.samestat(read, os.stat(output)):
                raise FccError(
                    f"{shown(str(output))} is the recording or its poses: choose another {flag}"
                )
    target = os.path.realpath(output)
    if os.path.isfile(target) and is_bag(target):
        raise FccError(f"{shown(str(output))} belongs to a bag: choose another {flag}")

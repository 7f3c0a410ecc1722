"""`fcc_ros calibrate`."""

from __future__ import annotations

import argparse
import math
import os
import sys
from pathlib import Path
from typing import Any

from fcc_ros.cli.recordings import LiveRecording, Recording, array_from, given_settings
from fcc_ros.cli.terminal import say
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.mounting import find_mounting, main_direction
from fcc_ros.dsp.space import Space, Vector
from fcc_ros.errors import FccError, shown


def calibrate(arguments: argparse.Namespace) -> None:
    given, path = given_settings(arguments), to_path(arguments.output)
    array = array_from(given)
    if bool(arguments.front) != bool(arguments.left):
        raise FccError("give both --front and --left, or neither to use the device")
    if os.path.lexists(path) and not arguments.force:
        raise FccError(f"{shown(str(path))} exists: choose another --output, or add --force")
    if not os.access(path.parent, os.W_OK):
        raise FccError(f"cannot write {shown(str(path))}: give --output a writable folder")

    front, left = (_hear(which, array, given, arguments) for which in ("front", "left"))
    yaw_offset, mirror = find_mounting(Space(array.baselines), front, left)
    _write(path, array.mounted(yaw_offset, mirror).to_yaml(), arguments.force)
    print(f"yaw_offset: {yaw_offset:.4f}  # {math.degrees(yaw_offset):.1f} degrees")
    print(f"mirror: {str(mirror).lower()}")
    say(f"Wrote {path}, with both applied. Use it as array, and leave those two unset.")


def _hear(
    which: str, array: MicArray, given: dict[str, Any], arguments: argparse.Namespace
) -> Vector:
    recording: Recording | LiveRecording
    if name := getattr(arguments, which):
        recording = Recording(name, array, given)
    else:
        say(f"Stand 1-2 m to the robot's {which}, press Enter, talk for {arguments.duration} s.")
        if not sys.stdin.readline():
            raise FccError("there is no keyboard to wait for: give --front and --left recordings")
        recording = LiveRecording(array, given, arguments.duration)
    localizer = Localizer(array, recording.format.sample_rate)
    heard = [
        s for samples in recording for report in localizer.process(samples) for s in report.sources
    ]
    for problem in localizer.estimator.problems + localizer.finder.problems:
        say(f"warning: {problem}")
    return main_direction(heard, which)


def _write(path: Path, text: str, overwrite: bool) -> None:
    """An old file is replaced only by a complete new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}") if overwrite else path
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
        draft.replace(path)
    except OSError as error:
        if overwrite:
            draft.unlink(missing_ok=True)
        raise FccError(
            f"cannot write {shown(str(path))}: {error.strerror}. Change --output"
        ) from None

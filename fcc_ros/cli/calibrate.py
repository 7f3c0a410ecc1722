"""`fcc_ros calibrate`."""

from __future__ import annotations

import argparse
import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from fcc_ros.cli.outputs import check_not_an_input
from fcc_ros.cli.recordings import LiveRecording, Recording, array_from, given_settings
from fcc_ros.cli.terminal import say, warn
from fcc_ros.config.limits import MAX_CHANNEL_DELAY
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.output_file import check_writable, write_whole
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.calibration import mounting
from fcc_ros.dsp.calibration.arrivals import ArrivalTimer, find_polarity, with_polarity
from fcc_ros.dsp.calibration.lags import SIDES, fit_lags
from fcc_ros.dsp.calibration.mounting import Mounting
from fcc_ros.dsp.directions.diagnostics import ELECTRICAL_WARNING
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.errors import FccError

_FEWEST_DIRECTIONS = 5


def calibrate(arguments: argparse.Namespace) -> None:
    if arguments.walk is not None:
        from fcc_ros.cli.walk.command import calibrate_by_walk

        return calibrate_by_walk(arguments)
    if arguments.walk_elevation_deg is not None or arguments.plot is not None:
        raise FccError("--walk-elevation-deg and --plot belong to a walk: add --walk")
    given, path = given_settings(arguments), to_path(arguments.output)
    array, sides = array_from(given), _sides_of(arguments)
    check_not_an_input(path, arguments)
    check_writable(path, arguments.force)

    find = _from_four_sounds if sides == SIDES else _from_two_sounds
    array, (yaw_offset, mirror) = find(array, given, arguments)
    write_whole(path, array.mounted(yaw_offset, mirror).to_yaml().encode(), arguments.force)
    print(f"yaw_offset: {yaw_offset:.4f}  # {math.degrees(yaw_offset):.1f} degrees")
    print(f"mirror: {str(mirror).lower()}")
    if array.inverted:
        print(f"inverted: {list(array.inverted)}")
    if sides == SIDES:
        print(f"delays: [{', '.join(f'{delay:.7f}' for delay in array.delays)}]")
    say(f"Wrote {path}, with all that applied. Use it as array; leave yaw_offset and mirror unset.")


def _sides_of(arguments: argparse.Namespace) -> tuple[str, ...]:
    if arguments.back is None and arguments.right is None:
        if bool(arguments.front) != bool(arguments.left):
            raise FccError("give both --front and --left, or neither to use the device")
        return SIDES[:2]
    if len({bool(getattr(arguments, side)) for side in SIDES}) > 1:
        raise FccError(
            "give recordings for all of --front, --left, --back and --right, or just "
            "`--back --right` to use the device"
        )
    return SIDES


def _from_two_sounds(
    array: MicArray, given: dict[str, Any], arguments: argparse.Namespace
) -> tuple[MicArray, Mounting]:
    if mounting.stands_upright(array):
        raise FccError(
            "an upright flat array hears front and back alike: set yaw_offset by hand, or add "
            "--back and --right"
        )
    directions = []
    for side in SIDES[:2]:
        recording = _record(side, array, given, arguments)
        localizer = Localizer(array, recording.format.sample_rate)
        timer, heard = ArrivalTimer(array, recording.format.sample_rate), []
        for samples in recording.feeding(localizer, timer):
            heard += [source for report in localizer.process(samples) for source in report.sources]
            timer.process(samples)
        problems = timer.describe_lag() + localizer.delays.problems + localizer.tracker.problems
        # A sound that meets the board face on has no delays, and passes for interference.
        warn(*(problem for problem in problems if problem != ELECTRICAL_WARNING))
        face_on = ELECTRICAL_WARNING in problems and len(heard) < _FEWEST_DIRECTIONS
        directions.append(0j if face_on else mounting.level_direction(array, heard, side))
        array = with_polarity(array, localizer.delays.polarity)
    return array, mounting.find_mounting(array, *directions)


def _from_four_sounds(
    array: MicArray, given: dict[str, Any], arguments: argparse.Namespace
) -> tuple[MicArray, Mounting]:
    array, timers = replace(array, inverted=(), delays=()), []
    for side in SIDES:
        recording = _record(side, array, given, arguments)
        timers.append(timer := ArrivalTimer(array, recording.format.sample_rate))
        for samples in recording.feeding(timer):
            timer.process(samples)
        warn(*timer.problems)
        if not timer.heard.any():
            raise mounting.unheard(side)
        if not timer.heard.all():
            raise FccError(
                f"not every microphone heard the sound from the {side}: see `fcc_ros check`"
            )
    polarity, delays = find_polarity(timers), []
    for side, timer in zip(SIDES, timers, strict=True):
        pair_delays, clear = timer.delays(polarity)
        if clear.mean() <= 0.75:
            raise FccError(
                f"the microphones agree on no delay for the sound from the {side}: try closer, in "
                f"a quieter moment. Cards may lag by {1000 * MAX_CHANNEL_DELAY:g} ms at most"
            )
        delays.append(pair_delays)
    speed = TdoaSettings.pick(given).speed_of_sound
    found, paths = fit_lags(array, speed * np.array(delays))
    lags = paths / speed
    lags -= max(lags.max() - MAX_CHANNEL_DELAY, 0)  # only their differences matter
    lags = lags.clip(-MAX_CHANNEL_DELAY, MAX_CHANNEL_DELAY).round(7) + 0.0
    array = replace(array, delays=tuple(lags.tolist()) if lags.any() else ())
    return with_polarity(array, polarity), found


def _record(
    side: str, array: MicArray, given: dict[str, Any], arguments: argparse.Namespace
) -> Recording | LiveRecording:
    if name := getattr(arguments, side):
        return Recording(name, array, given)
    say(f"Stand 1-2 m to the robot's {side}, press Enter, talk for {arguments.duration} s.")
    if not sys.stdin.readline():
        raise FccError("there is no keyboard to wait for: give --front and --left recordings")
    return LiveRecording(array, given, arguments.duration)

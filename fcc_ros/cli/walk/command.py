"""`fcc_ros calibrate --walk`."""

from __future__ import annotations

import argparse
import math
import re
from dataclasses import replace
from typing import Any

from fcc_ros.cli.hardware import UNMEASURED, find_stream
from fcc_ros.cli.outputs import check_not_an_input
from fcc_ros.cli.recordings import Recording, array_from, given_settings
from fcc_ros.cli.terminal import say, warn
from fcc_ros.cli.walk.guide import LiveWalk, guide
from fcc_ros.cli.walk.report import print_calibration
from fcc_ros.config.output_file import check_writable, write_whole
from fcc_ros.config.settings import DURATION, ArraySettings, Setting, SourceSettings, TdoaSettings
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.lags import SIDES
from fcc_ros.dsp.calibration.walk.audio import WalkAudio
from fcc_ros.dsp.calibration.walk.observations import PAIR
from fcc_ros.dsp.calibration.walk.self_calibration import Task, check_given, self_calibrate
from fcc_ros.errors import FccError
from fcc_ros.plots.walk import WalkPlot

_STEEPEST = round(math.degrees(const.MAX_WALK_ELEVATION))
_ELEVATION = Setting(0.0, "", unit="deg", bounds=(-_STEEPEST, _STEEPEST))


def calibrate_by_walk(arguments: argparse.Namespace) -> None:
    if any(getattr(arguments, side) is not None for side in SIDES):
        raise FccError("a walk needs no other sounds: give --walk, or --front and --left")
    given, path = given_settings(arguments), to_path(arguments.output)
    array = array_from(given) if "array" in given or "mic_positions" in given else None
    if array:
        check_given(array)
    elevation = arguments.walk_elevation_deg
    if elevation is not None:
        elevation = math.radians(_ELEVATION.check("--walk-elevation-deg", elevation))
    # The usual few seconds are no walk, so only a longer duration is a limit.
    limit = DURATION.check("duration", arguments.duration)
    limit = min(limit, const.MAX_WALK) if limit > DURATION.default else const.MAX_WALK
    check_not_an_input(path, arguments)
    check_writable(path, arguments.force)
    plot = WalkPlot(arguments.plot) if arguments.plot is not None else None

    source: Recording | LiveWalk
    if arguments.walk:
        # Without an array, spare channels would count toward the limit of microphones. But a
        # headerless file and the demo would take their channel count from the stand-in.
        counted = not any(re.search(r"(?i)\.(raw|pcm)$|^demo$", name) for name in arguments.walk)
        stream = array or UNMEASURED
        source = Recording(arguments.walk, stream if counted else array, given)
    else:
        name, stream = (SourceSettings.pick(given).device, array) if array else find_stream(given)
        source = LiveWalk(name, stream, given)
    count = source.format.channels
    channels = array.channel_map(count) if array else _chosen_channels(given, count)
    task = Task(channels, array, elevation, TdoaSettings.pick(given).speed_of_sound)
    audio = WalkAudio(source.format.sample_rate, count, stream)
    if isinstance(source, LiveWalk):
        guide(source, audio, task, limit)
    else:
        _read(source, audio)

    found = self_calibrate(audio, task)
    if not array:
        stream = replace(
            stream,
            name=path.stem,
            positions=found.array.positions,
            channels=tuple(found.observed.mics.tolist()),
            device_channels=count,
            sample_rate=source.format.sample_rate,
            sample_format=source.format.sample_format.name,
        )
    geometry = ("positions", "sphere_radius", "inverted", "delays")
    written = replace(stream, **{key: getattr(found.array, key) for key in geometry})
    write_whole(path, written.to_yaml().encode(), arguments.force)
    print_calibration(found, task, source.format.sample_rate)
    device = "" if written.card or arguments.walk else ", with the same device"
    say(f"Wrote {path}. Use it as array{device}; leave yaw_offset and mirror unset.")
    if plot:
        plot.save(found)


def _read(recording: Recording, audio: WalkAudio) -> None:
    for samples in recording:
        if audio.duration > const.MAX_WALK:
            warn(f"only the first {const.MAX_WALK:g} s of {recording.label} are used")
            break
        audio.add(samples)


def _chosen_channels(given: dict[str, Any], count: int) -> tuple[int, ...]:
    channels = ArraySettings.pick(given).channels or tuple(range(count))
    if len(set(channels) & set(range(count))) < len(channels):
        raise FccError(f"channels must each be named once, and lie from 0 to {count - 1}")
    if len(channels) < 3:
        raise FccError(f"there are only {len(channels)} channels, and {PAIR}")
    return channels

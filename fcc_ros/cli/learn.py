"""`fcc_ros learn`."""

from __future__ import annotations

import argparse
import math
from typing import Any

from fcc_ros.audio.bags.paths import is_bag
from fcc_ros.cli.outputs import check_not_an_input
from fcc_ros.cli.recordings import (
    LiveRecording,
    Recording,
    array_from,
    given_settings,
    progress_bar,
)
from fcc_ros.cli.terminal import say, warn
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.output_file import check_writable
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.learning.learner import Learner
from fcc_ros.dsp.space import Space, Vector, azimuth_to_degrees, direction_to_angles
from fcc_ros.errors import FccError


def learn(arguments: argparse.Namespace) -> None:
    given, path = given_settings(arguments), to_path(arguments.output)
    array, settings = array_from(given), TdoaSettings.pick(given)
    check_not_an_input(path, arguments)
    check_writable(path, arguments.force)
    takes: list[Recording] | list[LiveRecording]
    if arguments.recording:
        takes = _recorded(arguments.recording, array, given)
    else:
        takes = [LiveRecording(array, given, arguments.duration)]

    rate, speed = takes[0].format.sample_rate, settings.speed_of_sound
    learner = Learner(array, rate, max_frequency=settings.max_frequency, speed_of_sound=speed)
    for take in takes:
        if isinstance(take, LiveRecording):
            _listen(take, learner)
        else:
            for samples in take.feeding(learner):
                learner.add(samples)
        learner.mark_gap()
    own_noise = learner.finish()
    own_noise.save(path, arguments.force)

    mounted = array.mounted(settings.yaw_offset, settings.mirror)
    print(f"Learned {own_noise.describe()}:")
    for toward in own_noise.directions(mounted, speed):
        print(f"  {_in_words(toward, Space(mounted.baselines))}")
    warn(*own_noise.problems)
    say(f"Wrote {path}. Give it as own_noise, or --own-noise.")


def _recorded(names: list[str], array: MicArray, given: dict[str, Any]) -> list[Recording]:
    """Several files are one recording's channels. If each has them all, they follow each other."""
    try:
        takes = [Recording(names, array, given)]
    except FccError as error:
        if len(names) == 1:
            raise
        try:
            takes = [Recording(name, array, given) for name in names]
        except FccError:
            if any(map(is_bag, names)):  # which is never one channel, so this is the cause
                raise
            raise error from None
    rate = takes[0].format.sample_rate
    for take in takes:
        if take.format.sample_rate != rate:
            raise FccError(
                f"{take.label} is at {take.format.sample_rate} Hz, and {takes[0].label} at "
                f"{rate} Hz: record or resample them at one rate"
            )
    return takes


def _listen(recording: LiveRecording, learner: Learner) -> None:
    seconds = recording.duration
    say(f"Listening for {seconds:g} s. Let the robot talk and move, and keep quiet yourself.")
    with progress_bar(round(seconds * recording.format.sample_rate), True) as bar:
        for samples in recording.feeding(learner):
            learner.add(samples)
            bar.update(min(len(samples), bar.total - bar.n))


def _in_words(toward: Vector, space: Space) -> str:
    azimuth, elevation = direction_to_angles(toward)
    words = f"azimuth {azimuth_to_degrees(azimuth, 0):.0f}°"
    if space.dimensions == 1:
        return f"{words}, or anywhere on that cone round the array's line"
    words += f", elevation {round(math.degrees(elevation))}°"
    return words if space.dimensions == 3 else f"{words}, or its mirror image in the array's plane"

"""`fcc_ros locate` and `fcc_ros tdoa`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence

from fcc_ros.cli.problems import Problems
from fcc_ros.cli.recordings import Recording, array_from, array_if_named, given_settings, with_poses
from fcc_ros.cli.terminal import RowWriter, say
from fcc_ros.config.settings import DoaSettings, TdoaSettings
from fcc_ros.dsp.delays.constants import UNPLACED_APERTURE
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.pipeline import Report
from fcc_ros.dsp.source import FIELDS, Field
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator
from fcc_ros.plots.over_time import CorrelationPlot, DirectionPlot

# Each column's decimals.
_TDOA_COLUMNS = {
    "time_s": 6,
    "mic_a": 0,
    "mic_b": 0,
    "tdoa_s": 9,
    "tdoa_samples": 4,
    "angle_deg": 2,
    "confidence": 3,
}


def locate(arguments: argparse.Namespace) -> None:
    given = given_settings(arguments)
    array = array_from(given)
    recording = Recording(arguments.recording, array, given)
    settings = TdoaSettings.among(given) | DoaSettings.among(given)
    localizer = Localizer(array, recording.format.sample_rate, **settings)
    pieces = with_poses(recording, arguments.trajectory, localizer)
    moves = arguments.trajectory is not None or arguments.poses_topic is not None
    plot = DirectionPlot(arguments.plot, localizer, moves) if arguments.plot else None
    say(f"{array.name}: {localizer.describe()}")

    flags = {
        "": True,
        "trajectory": moves,
        "levels": arguments.levels,
        "speech": bool(localizer.speech),
    }
    fields = [field for field in FIELDS if flags.get(field.flag)]
    columns = {"time_s": 6} | {field.column: field.decimals for field in fields}
    writer, problems = RowWriter(columns, arguments.format), Problems()
    for samples in pieces:
        pairs, reports, _ = localizer.run(samples)
        writer.write(_source_rows(reports, fields))
        problems.note(localizer.problems, pairs)
        if plot:
            plot.add(pairs, reports)
    problems.finish()
    if plot:
        plot.save()


def tdoa(arguments: argparse.Namespace) -> None:
    given = given_settings(arguments)
    array = array_if_named(given)
    recording = Recording(arguments.recording, array, given)
    rate = recording.format.sample_rate
    estimator = TdoaEstimator(array or recording.format.channels, rate, **TdoaSettings.among(given))
    plot = CorrelationPlot(arguments.plot, estimator.plan.blank_records) if arguments.plot else None
    unplaced = f"no array, so spacings of {UNPLACED_APERTURE} m at most are assumed"
    say(f"{array.name if array else unplaced}: {estimator.describe()}")

    writer, problems = RowWriter(_TDOA_COLUMNS, arguments.format), Problems()
    for samples in recording.feeding(estimator):
        pairs = estimator.process(samples)
        writer.write(_pair_rows(pairs, rate, with_angles=array is not None))
        problems.note(estimator.problems, pairs)
        if plot:
            plot.add(pairs)
    problems.finish()
    if plot:
        plot.save()


def _source_rows(reports: list[Report], fields: list[Field]) -> Iterator[Sequence[float | None]]:
    for report in reports:
        for source in report.sources:
            yield report.time, *[field.shown(source, field.decimals) for field in fields]


def _pair_rows(pairs: Pairs, rate: int, with_angles: bool) -> Iterator[Sequence[float | None]]:
    steps = pairs.records[["mic_a", "mic_b", "tdoa", "angle", "confidence"]].tolist()
    for time, step in zip(pairs.time.tolist(), steps, strict=True):
        for mic_a, mic_b, delay, angle, confidence in step:
            degrees = math.degrees(angle) if with_angles else None
            yield time, mic_a, mic_b, delay, delay * rate, degrees, confidence

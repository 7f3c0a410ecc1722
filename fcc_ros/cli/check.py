"""`fcc_ros check`."""

from __future__ import annotations

import argparse
from collections import Counter

import numpy as np

from fcc_ros.cli.recordings import (
    LiveRecording,
    Recording,
    array_from,
    array_if_named,
    given_settings,
)
from fcc_ros.cli.terminal import print_table, say
from fcc_ros.dsp.calibration.arrivals import ArrivalTimer
from fcc_ros.dsp.health.channels import describe_faults
from fcc_ros.dsp.health.faults import Fault, power_to_db
from fcc_ros.dsp.records import HEALTH, Records, read_health
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator
from fcc_ros.errors import printable

_LEAST_SHARE = 0.05  # of the time, for a fault to count


def check(arguments: argparse.Namespace) -> int:
    given = given_settings(arguments)
    recording: Recording | LiveRecording
    if name := arguments.recording or arguments.recording_flag:
        array = array_if_named(given)
        recording = Recording(name, array, given)
    else:
        array = array_from(given)
        recording = LiveRecording(array, given, arguments.duration)
        say(f"Listening to {recording.format} for {arguments.duration} s. Talk or clap now.")

    estimator = TdoaEstimator(array or recording.format.channels, recording.format.sample_rate)
    tally = _Tally(estimator.plan.mic_count)
    timer = ArrivalTimer(array, recording.format.sample_rate) if array else None
    for samples in recording.feeding(*filter(None, (estimator, timer))):
        tally.add(estimator.process(samples).health)
        if timer:
            timer.process(samples)

    health, channels = read_health(tally.verdicts()), estimator.channels.tolist()
    rows = [["channel", "microphone", "level_dbfs", "verdict"]]
    for channel in range(recording.format.channels):
        if channel in channels:
            mic = channels.index(channel)
            power, fault = health.power[mic], health.fault[mic]
            rows.append(
                [str(channel), str(mic), f"{power_to_db(power):.1f}", Fault(fault).name.lower()]
            )
        else:
            rows.append([str(channel), "-", "-", "unused"])
    print_table(rows)
    problems = describe_faults(health, channels, array)
    problems += timer.describe_lag() if timer else []
    for problem in problems:
        print(printable(problem))
    return 1 if problems else 0


class _Tally:
    """Counts verdicts over the steps in which any channel had a signal."""

    def __init__(self, mic_count: int) -> None:
        self._counts: list[Counter[tuple[int, int]]] = [Counter() for _ in range(mic_count)]
        self._power, self._steps = np.zeros(mic_count), 0

    def add(self, health: Records) -> None:
        health = health[
            health["power"].any(axis=1) | (health["fault"] == Fault.INVALID).any(axis=1)
        ]
        self._power += health["power"].sum(axis=0)
        self._steps += len(health)
        for counts, steps in zip(self._counts, health.T, strict=True):
            counts.update(steps[steps["fault"] != Fault.OK][["fault", "twin"]].tolist())

    def verdicts(self) -> Records:
        health = np.zeros(len(self._counts), HEALTH)
        health["power"] = self._power / max(self._steps, 1)
        for verdict, counts in zip(health, self._counts, strict=True):
            if not self._steps:
                verdict["fault"] = Fault.DEAD
            elif counts.total() >= _LEAST_SHARE * self._steps:
                verdict["fault"], verdict["twin"] = counts.most_common(1)[0][0]
        return health

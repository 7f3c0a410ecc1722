"""Hours of audio through the core, then the live graph under CPU load. Fails on growth or on
audio that is lost without being counted."""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from graph_tools import command_for, isolate_ros, resident_megabytes, running

from fcc_ros import Localizer, MicArray
from fcc_ros.audio.demo import LAP, DemoReader, demo_azimuth
from fcc_ros.config.launching import nodes_for
from fcc_ros.config.parameters import Parameters

RATE, BLOCK = 16000, 1024
MOST_GROWTH = 3.0  # megabytes


def soak_core(hours: float) -> bool:
    """A lap of talk, a lap with a dead channel and NaN, and a lap of zeros, over and over."""
    array = MicArray.load("respeaker_usb_4mic")
    reader = DemoReader(array, RATE)
    talk = reader.format.decode(reader.read(LAP * RATE)) / 32768
    faulty = talk * [1, 0, 1, 1]
    faulty[RATE] = np.nan
    laps = (talk, faulty, np.full_like(talk, 0))
    localizer, steps, memory, errors = Localizer(array, RATE, max_sources=2), 0, [], []
    rounds = max(round(hours * 3600 / (3 * LAP)), 2)
    for _ in range(rounds):
        reports = [report for lap in laps for report in localizer.process(lap)]
        steps += len(reports)
        turns = [
            s.azimuth - demo_azimuth(report.time) for report in reports for s in report.sources
        ]
        errors.append(np.degrees(np.median(np.abs(np.angle(np.exp(1j * np.array(turns)))))))
        memory.append(resident_megabytes(os.getpid()))
    expected, growth = rounds * 3 * LAP * RATE // BLOCK, max(memory[-3:]) - max(memory[:3])
    print(
        f"core: {rounds * 3 * LAP / 3600:.1f} h, {steps} of {expected} steps, "
        f"memory {growth:+.1f} MB, median error {errors[0]:.1f} deg at first "
        f"and {max(errors):.1f} at worst"
    )
    return bool(steps == expected and growth < MOST_GROWTH and max(errors) < 5)


def soak_graph(minutes: float, composed: bool) -> bool:
    """Busy loops take every core, and the graph is frozen now and then to force losses."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from sensor_msgs.msg import PointCloud2

    node = rclpy.create_node("soak")
    stamps: list[float] = []
    counted: dict[str, int] = {}

    def on_step(cloud: PointCloud2) -> None:
        stamps.append(cloud.header.stamp.sec + cloud.header.stamp.nanosec / 1e9)

    def on_statuses(statuses: Any) -> None:
        for status in statuses.status:
            for entry in status.values:
                if entry.key == "lost (samples)":
                    counted[status.name] = int(entry.value)

    def spin(seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            rclpy.spin_once(node, timeout_sec=0.1)

    node.create_subscription(PointCloud2, "tdoa", on_step, 1000)
    node.create_subscription(DiagnosticArray, "/diagnostics", on_statuses, 100)
    commands = (
        [[*command_for("fcc_ros"), "run"]]
        if composed
        else list(map(command_for, nodes_for(Parameters())))
    )
    counter = "audio_capture" if composed else "fcc_tdoa"  # which also sees what capture lost
    with ExitStack() as stack:
        graph = [
            stack.enter_context(running(*c, "--source", "demo", log=subprocess.DEVNULL))
            for c in commands
        ]
        spin(10)
        stamps.clear()
        memory, counted_before = sum(resident_megabytes(p.pid) for p in graph), counted[counter]
        for _ in range(2 * (os.cpu_count() or 1)):
            stack.enter_context(running("sh", "-c", "while :; do :; done"))
        for turn in range(max(round(minutes * 3), 1)):
            spin(9)
            frozen = graph[turn % min(len(graph), 2)]
            frozen.send_signal(signal.SIGSTOP)
            spin(2)
            frozen.send_signal(signal.SIGCONT)
            spin(9)
        growth = sum(resident_megabytes(p.pid) for p in graph) - memory
    node.destroy_node()

    missing = round((stamps[-1] - stamps[0]) * RATE) - (len(stamps) - 1) * BLOCK
    lost = counted[counter] - counted_before
    print(
        f"{'one process' if composed else 'three processes'}: {len(stamps)} steps, memory "
        f"{growth:+.1f} MB, {missing} samples missing from /tdoa, {lost} counted as lost"
    )
    return growth < MOST_GROWTH and missing == lost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10, help="of audio through the core")
    parser.add_argument("--minutes", type=float, default=10, help="of the live graph")
    parser.add_argument("--three-processes", action="store_true")
    arguments = parser.parse_args()
    isolate_ros()
    import rclpy

    core_passed = soak_core(arguments.hours)
    rclpy.init(args=[])
    graph_passed = soak_graph(arguments.minutes, not arguments.three_processes)
    rclpy.shutdown()
    return 0 if core_passed and graph_passed else 1


if __name__ == "__main__":
    sys.exit(main())

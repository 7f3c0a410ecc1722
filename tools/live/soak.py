"""Hours of audio through the core, then the live graph under CPU load, with everything on and the
monitor's page open in Chromium. Fails on growth, on results that decay, or on a loss of audio that
is not counted."""

from __future__ import annotations

import argparse
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import demo_robot
import numpy as np
import soundfile
from demo_robot import ARRAY, POSE_RATE, RATE, TALKER
from graph_tools import command_for, isolate_ros, resident_megabytes, running
from open_page import OpenPage

from fcc_ros import Listener, Localizer
from fcc_ros.audio.files.demo import LAP, demo_azimuth
from fcc_ros.config.settings import NODE_GROUPS
from fcc_ros.messages import read_positions

BLOCK = 1024
MOST_GROWTH = 3.0  # megabytes
MOST_MISS = 0.3  # metres from the talker to their position


def soak_core(hours: float) -> bool:
    """A lap of talk, a lap with a dead channel and NaN, and a lap of zeros, over and over."""
    talk = demo_robot.talk()
    faulty = talk * [1, 0, 1, 1]
    faulty[RATE] = np.nan
    laps = (talk, faulty, np.full_like(talk, 0))
    localizer, steps, memory, errors = Localizer(ARRAY, RATE, max_sources=2), 0, [], []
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


def soak_robot(hours: float) -> bool:
    """Laps over a motor's noise: with good poses, with poses that fail in every way, with none."""
    samples = demo_robot.talk() + demo_robot.motor(seed=2)
    listener = Listener(ARRAY, RATE, own_noise=demo_robot.own_noise(), max_sources=2)
    times = np.arange(LAP * POSE_RATE) / POSE_RATE
    good = np.array([(time, *demo_robot.place_at(time), 0, 0, 0, 1) for time in times])
    bad = good.copy()
    bad[50:100, 1], bad[150:200, 7], bad[250:300, 2], bad[350:400, 0] = np.nan, 0, 9, -1e6
    laps, written, memory, misses, levels = max(round(hours * 3600 / LAP), 6), 0, [], [], []
    for lap in range(laps):
        for seconds, *pose in (good, bad, good[:0])[lap % 3].tolist():
            listener.add_pose(lap * LAP + seconds, pose[:3], pose[3:])
        audio, reports = listener.process(samples)
        written += len(audio)
        levels.append(np.abs(audio.astype(float)).sum(axis=1).mean())
        if lap % 3 == 0:
            found = [s.position for report in reports for s in report.sources if s.position]
            misses.append(math.dist(found[-1], TALKER) if found else math.inf)
            memory.append(resident_megabytes(os.getpid()))
    written += len(listener.finish())
    expected, growth = laps * len(samples), max(memory[-3:]) - max(memory[:3])
    swing = 20 * math.log10(max(levels) / max(min(levels), 1e-9))
    print(
        f"robot: {laps * LAP / 3600:.1f} h, {written} of {expected} samples of voice, its level "
        f"within {swing:.1f} dB, memory {growth:+.1f} MB, positions within {max(misses):.2f} m"
    )
    return written == expected and swing < 6 and growth < MOST_GROWTH and max(misses) < MOST_MISS


def soak_speech(hours: float) -> bool:
    """Laps of words, of a motor and of silence, through speech_only and into utterances."""
    laps = demo_robot.spoken(), demo_robot.motor(seed=2), demo_robot.hiss()
    listener, lengths = Listener(ARRAY, RATE, speech_only=True), list[int]()
    listener.on_utterance(lambda utterance: lengths.append(len(utterance.samples)))
    rounds, memory, shares, uttered = max(round(hours * 3600 / (3 * LAP)), 6), [], [], []
    for _ in range(rounds):
        for lap in laps:
            # A whole lap's arrays would move the allocator's high-water mark by megabytes.
            reports = [r for second in np.split(lap, LAP) for r in listener.process(second)[1]]
            shares.append(np.mean([bool(report.sources) for report in reports[30:]]))
        uttered.append(sum(lengths) / RATE)
        lengths.clear()
        memory.append(resident_megabytes(os.getpid()))
    growth = max(memory[-3:]) - max(memory[:3])
    words, others = shares[::3], shares[1::3] + shares[2::3]
    print(
        f"speech: {rounds * 3 * LAP / 3600:.1f} h, memory {growth:+.1f} MB, a talker on "
        f"{100 * min(words):.0f} % of the words' steps or more and on {100 * max(others):.0f} % of "
        f"the others at most, utterances of {min(uttered):.1f} s a lap or more"
    )
    is_right = min(words) > 0.8 and max(others) < 0.05 and min(uttered) > 0.8 * LAP
    return bool(is_right and growth < MOST_GROWTH)


def soak_graph(minutes: float, composed: bool, folder: Path) -> bool:
    """Busy loops take every core, and the graph is frozen now and then to force losses."""
    import rclpy
    from audio_common_msgs.msg import AudioData
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import PoseStamped
    from sensor_msgs.msg import PointCloud2

    node = rclpy.create_node("soak")
    stamps: list[float] = []
    counted: dict[str, int] = {}
    voice: list[int] = []  # each message's samples
    misses: list[float] = []
    utterances: list[Any] = []

    def on_step(cloud: PointCloud2) -> None:
        stamps.append(cloud.header.stamp.sec + cloud.header.stamp.nanosec / 1e9)

    def on_positions(cloud: PointCloud2) -> None:
        misses.extend(math.dist(at, TALKER) for at in read_positions(cloud)[[*"xyz"]].tolist())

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
    node.create_subscription(
        AudioData, "voice/audio", lambda m: voice.append(len(m.data) // 2), 1000
    )
    node.create_subscription(PoseStamped, "voice/utterance_doa", utterances.append, 100)
    node.create_subscription(PointCloud2, "doa/positions", on_positions, 100)
    node.create_subscription(PoseStamped, "doa", demo_robot.Base(node).hear, 100)
    commands = [[*command_for("fcc_ros"), "run"]] if composed else map(command_for, NODE_GROUPS)
    demo_robot.own_noise().save(folder / "robot.noise")
    soundfile.write(folder / "spoken.wav", demo_robot.spoken(), RATE)
    flags = [f"--file={folder}/spoken.wav", "--loop", f"--own-noise={folder}/robot.noise"]
    flags += ["--odometry-topic=odom", "--voice", *["--speech-only"] * composed]
    counter = "audio_capture" if composed else "fcc_tdoa"  # which also sees what capture lost
    with ExitStack() as stack:
        graph = [stack.enter_context(running(*c, *flags, log=subprocess.DEVNULL)) for c in commands]
        page = stack.enter_context(OpenPage(folder))
        spin(40)  # The page keeps 30 s.
        page.mark()
        for seen in (stamps, voice, misses, utterances):
            seen.clear()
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
        page_passed = page.judge(MOST_GROWTH)
    node.destroy_node()

    missing = round((stamps[-1] - stamps[0]) * RATE) - (len(stamps) - 1) * BLOCK
    lost = counted[counter] - counted_before
    voiced, miss = sum(voice) / (len(stamps) * BLOCK), np.median(misses[-100:] or [math.inf])
    print(
        f"{'one process' if composed else 'a process a node'}: {len(stamps)} steps, memory "
        f"{growth:+.1f} MB, {missing} samples missing from /tdoa, {lost} counted as lost, "
        f"voice for {100 * voiced:.1f} % of the steps, {len(utterances)} utterances, "
        f"{len(misses)} positions, the last {miss:.2f} m off"
    )
    is_right = missing == lost and voiced > 0.9 and miss < MOST_MISS and page_passed
    return bool(is_right and growth < MOST_GROWTH and (utterances or not composed))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10, help="of audio through the core")
    parser.add_argument("--minutes", type=float, default=10, help="of the live graph")
    parser.add_argument("--separate", action="store_true", help="a process a node, and so no VAD")
    arguments = parser.parse_args()
    isolate_ros()
    import rclpy

    hours = arguments.hours
    core_passed = soak_core(hours) & soak_robot(hours) & soak_speech(hours)
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as folder:
        graph_passed = soak_graph(arguments.minutes, not arguments.separate, Path(folder))
    rclpy.shutdown()
    return 0 if core_passed and graph_passed else 1


if __name__ == "__main__":
    sys.exit(main())

"""The live graph's CPU, memory and delay, beside three rclpy processes that only relay."""

from __future__ import annotations

import argparse
import array
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from graph_tools import command_for, cpu_seconds, isolate_ros, resident_megabytes, running

from fcc_ros import MicArray
from fcc_ros.audio.demo import DemoReader
from fcc_ros.cli.bench import cpu_name
from fcc_ros.cli.terminal import print_table
from fcc_ros.config.launching import nodes_for
from fcc_ros.config.parameters import Parameters

HOP, HOP_BYTES = 0.016, 256 * 4 * 2
WARM_UP = 3.0  # seconds


def relay(index: int) -> None:
    """One of the three baseline nodes. It sends one message a hop, and computes nothing."""
    import rclpy
    from rclpy.executors import ExternalShutdownException
    from std_msgs.msg import UInt8MultiArray

    rclpy.init()
    node = rclpy.create_node(f"relay_{index}")
    publisher = node.create_publisher(UInt8MultiArray, f"relay_{index}", 10)
    if index:
        node.create_subscription(UInt8MultiArray, f"relay_{index - 1}", publisher.publish, 10)
    else:
        hop = UInt8MultiArray(data=array.array("B", bytes(HOP_BYTES)))
        node.create_timer(HOP, lambda: publisher.publish(hop))
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


def measure(
    commands: list[list[str]], node: Any, delays: list[float], seconds: float
) -> tuple[float, float]:
    """Return percent of a core, and megabytes. `delays` then holds those of this run."""
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def spin(duration: float) -> None:
        end = time.monotonic() + duration
        while (left := end - time.monotonic()) > 0:
            executor.spin_once(left)

    with ExitStack() as stack:
        pids = [stack.enter_context(running(*c, log=subprocess.DEVNULL)).pid for c in commands]
        spin(WARM_UP)
        delays.clear()
        before = sum(map(cpu_seconds, pids))
        spin(seconds)
        used = sum(map(cpu_seconds, pids)) - before
        executor.remove_node(node)
        return 100 * used / seconds, sum(map(resident_megabytes, pids))


def compare(recording: Path, rounds: int, seconds: float) -> None:
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from sensor_msgs.msg import PointCloud2
    from std_msgs.msg import UInt8MultiArray

    rclpy.init()
    node, delays = rclpy.create_node("graph_bench"), list[float]()

    def on_pose(pose: PoseStamped) -> None:
        delays.append(1e3 * (time.time() - pose.header.stamp.sec) - pose.header.stamp.nanosec / 1e6)

    node.create_subscription(PoseStamped, "doa", on_pose, 10)
    node.create_subscription(PointCloud2, "tdoa", lambda _: None, 10)
    node.create_subscription(UInt8MultiArray, "relay_2", lambda _: None, 10)
    source = ["--file", str(recording), "--loop"]
    graphs = {
        "three relays": [[sys.executable, __file__, "--relay", str(index)] for index in range(3)],
        "one process": [[*command_for("fcc_ros"), "run", *source]],
        "three processes": [[*command_for(name), *source] for name in nodes_for(Parameters())],
    }
    costs: dict[str, list[tuple[float, float]]] = {name: [] for name in graphs}
    all_delays: dict[str, list[float]] = {name: [] for name in graphs}
    for _ in range(rounds):
        for name, commands in graphs.items():
            costs[name].append(measure(commands, node, delays, seconds))
            all_delays[name] += delays

    relays = statistics.median(cpu for cpu, _ in costs["three relays"])
    rows = [["graph", "% of a core", "of the relays'", "MB", "median delay", "95 % within"]]
    for name in graphs:
        cpu, memory = np.median(costs[name], axis=0)
        late = (
            [f"{ms:.1f} ms" for ms in np.percentile(all_delays[name], [50, 95])]
            if all_delays[name]
            else ["-", "-"]
        )
        rows.append([name, f"{cpu:.2f}", f"1/{relays / cpu:.1f}", f"{memory:.0f}", *late])
    print(f"{cpu_name()}; medians of {rounds} interleaved rounds of {seconds:g} s")
    print_table(rows)
    rclpy.shutdown()


def write_demo_recording(path: Path) -> None:
    reader = DemoReader(MicArray.load("respeaker_usb_4mic"), 16000)
    soundfile.write(path, reader.format.decode(reader.read(reader.length or 0)), 16000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--relay", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.relay is not None:
        relay(arguments.relay)
        return
    isolate_ros()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the relays too
    with tempfile.TemporaryDirectory() as folder:
        write_demo_recording(Path(folder, "demo.wav"))
        compare(Path(folder, "demo.wav"), arguments.rounds, arguments.seconds)


if __name__ == "__main__":
    main()

"""The live graph's CPU, memory and delay, each beside the floor for its topics."""

from __future__ import annotations

import argparse
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import demo_robot
import numpy as np
import rclpy
import soundfile
from audio_common_msgs.msg import AudioData
from geometry_msgs.msg import PoseStamped
from graph_tools import command_for, cpu_seconds, isolate_ros, resident_megabytes, running
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import UInt8MultiArray

from fcc_ros.cli.bench import cpu_name
from fcc_ros.cli.terminal import print_table
from fcc_ros.config.launching import nodes_for
from fcc_ros.config.parameters import Parameters
from fcc_ros.nodes.wire import to_time

WARM_UP, PATIENCE = 2.0, 60.0  # seconds after the first messages, and until then
BASELINES = [sys.executable, str(Path(__file__).with_name("graph_baselines.py"))]
CLOCK_RATE = 100  # Hz
TYPES = {"tdoa": PointCloud2, "doa": PoseStamped, "doa/positions": PointCloud2}
TYPES |= {"voice/audio": AudioData, "relay_2": UInt8MultiArray}


class Graph(NamedTuple):
    commands: list[list[str]]
    topics: Sequence[str] = ("tdoa", "doa")  # that the bench subscribes to
    has_floor: bool = True
    has_clock: bool = False
    utterances: bool = False  # which the floor does not send


def graphs_in(folder: Path) -> dict[str, Graph]:
    """Write what the graphs play into `folder`."""
    talk = demo_robot.talk()
    soundfile.write(folder / "talk.wav", talk, demo_robot.RATE)
    soundfile.write(folder / "both.wav", talk + demo_robot.motor(seed=2), demo_robot.RATE)
    demo_robot.own_noise().save(folder / "robot.noise")
    run, plain = [*command_for("fcc_ros"), "run"], ["--loop", f"--file={folder}/talk.wav"]
    noisy = ["--loop", f"--file={folder}/both.wav", f"--own-noise={folder}/robot.noise"]
    soundfile.write(folder / "spoken.wav", demo_robot.spoken(), demo_robot.RATE)
    soundfile.write(folder / "silent.wav", demo_robot.hiss(), demo_robot.RATE)
    spoken, silent = (["--loop", f"--file={folder}/{name}.wav"] for name in ("spoken", "silent"))
    odometry, voiced = "--odometry-topic=odom", ["tdoa", "doa", "voice/audio"]
    simulated = ["--ros-args", "-p", "use_sim_time:=true"]
    graphs = {
        "defaults": Graph([[*run, *plain]]),
        "own_noise": Graph([[*run, *noisy]]),
        "odometry": Graph([[*run, *plain, odometry]], ["tdoa", "doa", "doa/positions"]),
        "voice": Graph([[*run, *plain, "--voice"]], voiced),
        "all three": Graph(
            [[*run, *noisy, odometry, "--voice", "--max-sources=4"]],
            ["tdoa", "doa", "doa/positions", "voice/audio"],
        ),
        "voice, a talker": Graph([[*run, *spoken, "--voice"]], voiced),
        "speech_only, a talker": Graph([[*run, *spoken, "--voice", "--speech-only"]], voiced),
        "speech_only, utterances": Graph(
            [[*run, *spoken, "--voice", "--speech-only", "--max-utterance-duration=5"]],
            utterances=True,
        ),
        "voice, silence": Graph([[*run, *silent, "--voice"]], voiced[::2]),
        "speech_only, silence": Graph([[*run, *silent, "--voice", "--speech-only"]], voiced[::2]),
        "simulated time": Graph([[*run, *plain, *simulated]], has_clock=True),
        "three processes": Graph([[*command_for(n), *plain] for n in nodes_for(Parameters())]),
        "three relays": Graph([[*BASELINES, "relay", n] for n in "012"], ["relay_2"], False),
    }
    if find_spec("launch_ros"):  # Only its own process is measured, and not the one it starts.
        launch = ["ros2", "launch", "fcc_ros", "localize.launch.py", "loop:=true"]
        graphs["ros2 launch"] = Graph([[*launch, f"file:={folder}/talk.wav"]], has_floor=False)
    return graphs


class Subscriber:
    """Takes a graph's topics and the floor's alike, and gives the poses and the clock it needs."""

    def __init__(self, graph: Graph) -> None:
        self.node, self._executor = rclpy.create_node("graph_bench"), SingleThreadedExecutor()
        self.given: list[tuple[type, str]] = []
        self.base = None
        if "doa/positions" in graph.topics:
            self.base = demo_robot.Base(self.node, self._give(Odometry, "odom"))
        if graph.has_clock:  # It tells the real time, so that the delays can still be measured.
            tick = self._give(Clock, "clock")
            self.node.create_timer(
                1 / CLOCK_RATE, lambda: tick(Clock(clock=to_time(time.time_ns())))
            )
        if graph.utterances:
            self.node.create_subscription(PoseStamped, "voice/utterance_doa", lambda _: None, 10)
        self.newest: dict[str, bytes] = {}
        self.counts, self.delays = Counter[str](), list[float]()
        for topic in graph.topics:
            for name in (topic, f"floor/{topic}"):
                take = partial(self._take, name)
                self.node.create_subscription(TYPES[topic], name, take, 10, raw=True)
        self._executor.add_node(self.node)

    def spin(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and not until():
            self._executor.spin_once(left)

    def wait_for(self, topics: Sequence[str]) -> None:
        self.spin(PATIENCE, until=lambda: self.newest.keys() >= set(topics))
        if missing := set(topics) - self.newest.keys():
            raise SystemExit(f"nothing came on {', '.join(missing)}")

    def _give(self, kind: type, topic: str) -> Callable[[Any], None]:
        """Return what sends a message to the graph and to the floor, each first by turns.

        Whichever DDS wakes first warms the caches for the other. On one topic that is always the
        same process, and two equal floors then differ by a fifth.
        """
        self.given.append((kind, topic))
        outlets = [self.node.create_publisher(kind, name, 10) for name in (topic, f"floor/{topic}")]

        def publish(message: Any) -> None:
            outlets.reverse()
            for outlet in outlets:
                outlet.publish(message)

        return publish

    def _take(self, topic: str, raw: bytes) -> None:
        self.newest[topic] = raw
        self.counts[topic] += 1
        if topic == "doa":
            now, pose = time.time(), deserialize_message(raw, PoseStamped)
            self.delays.append(
                1e3 * (now - pose.header.stamp.sec) - pose.header.stamp.nanosec / 1e6
            )
            if self.base:
                self.base.hear(pose)


def measure(graph: Graph, folder: Path, seconds: float) -> tuple[list[float], list[float]]:
    """Return megabytes and percent of a core, then any floor's percent; and the delays."""
    with ExitStack() as stack:
        subscriber = Subscriber(graph)
        stack.callback(subscriber.node.destroy_node)

        def start(*command: str) -> int:
            process = running(*command, log=subprocess.DEVNULL, start_new_session=True)
            pid = stack.enter_context(process).pid
            stack.callback(os.killpg, pid, signal.SIGINT)  # as Ctrl-C, which launch counts on
            return pid

        groups = [[start(*command) for command in graph.commands]]
        copies = {f"floor/{topic}": topic for topic in graph.topics if graph.has_floor}
        subscriber.wait_for(graph.topics)
        subscriber.spin(WARM_UP)
        if copies:
            messages = [(TYPES[name], name, subscriber.newest[name]) for name in graph.topics]
            (folder / "floor").write_bytes(pickle.dumps((messages, subscriber.given)))
            groups.append([start(*BASELINES, "floor", str(folder / "floor"))])
            subscriber.wait_for(list(copies))
            subscriber.spin(WARM_UP)

        def spent() -> Any:
            return np.array([sum(map(cpu_seconds, group)) for group in groups])

        subscriber.delays.clear()
        subscriber.counts.clear()
        before, counts = spent(), subscriber.counts
        subscriber.spin(seconds)
        percents = 100 * (spent() - before) / seconds
        for copy, topic in copies.items():
            if not 0.9 * counts[copy] < counts[topic] < 1.1 * counts[copy]:
                print(f"warning: {topic} and {copy} ran at different rates", file=sys.stderr)
        return [sum(map(resident_megabytes, groups[0])), *percents], subscriber.delays


def compare(graphs: dict[str, Graph], folder: Path, rounds: int, seconds: float) -> None:
    results: dict[str, list[tuple[list[float], list[float]]]] = {name: [] for name in graphs}
    for _ in range(rounds):
        for name, graph in graphs.items():
            results[name].append(measure(graph, folder, seconds))

    rows = [["graph", "% of a core", "floor", "times the floor", "MB"]]
    rows[0] += ["median delay", "95 % within"]
    for name, found in results.items():
        memory, cpu, *floors = np.transpose([costs for costs, _ in found])
        delays = [delay for _, delays in found for delay in delays]
        ratio = [f"{np.median(each):.2f}" for f in floors for each in (f, cpu / f)] or ["-"] * 2
        late = [f"{ms:.1f} ms" for ms in np.percentile(delays, [50, 95])] if delays else ["-"] * 2
        rows.append([name, f"{np.median(cpu):.2f}", *ratio, f"{np.median(memory):.0f}", *late])
    print(f"{cpu_name()}; medians of {rounds} interleaved rounds of {seconds:g} s")
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--only", nargs="+", metavar="GRAPH", help="the names of rows")
    arguments = parser.parse_args()
    isolate_ros()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the baselines too
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as folder:
        graphs = graphs_in(Path(folder))
        if unknown := set(arguments.only or ()) - graphs.keys():
            parser.error(f"no graph {min(unknown)!r}: there are {', '.join(graphs)}")
        chosen = {name: graphs[name] for name in arguments.only or graphs}
        compare(chosen, Path(folder), arguments.rounds, arguments.seconds)
    rclpy.shutdown()


if __name__ == "__main__":
    main()

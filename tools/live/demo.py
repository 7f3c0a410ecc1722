"""`make demo`: runs the three nodes on the synthetic talker, and shows /doa beside the truth."""

from __future__ import annotations

import math
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack

from graph_tools import command_for, isolate_ros, running

from fcc_ros.audio.files.demo import demo_azimuth
from fcc_ros.monitor.compass import Screen

DURATION, PATIENCE = 10, 30  # seconds


def main() -> int:
    isolate_ros()
    import rclpy
    from geometry_msgs.msg import PoseStamped

    from fcc_ros.monitor.watcher import Watcher

    rclpy.init()
    node = rclpy.create_node("demo")
    watcher = Watcher(node)
    poses: list[PoseStamped] = []
    node.create_subscription(PoseStamped, "doa", poses.append, 10)
    errors: list[float] = []
    log = subprocess.DEVNULL if sys.stdout.isatty() else sys.stderr
    with ExitStack() as stack:
        graph = stack.enter_context(
            running(*command_for("fcc_ros"), "run", "--source", "demo", log=log)
        )
        screen = stack.enter_context(Screen()) if sys.stdout.isatty() else None
        deadline, line, lines = time.monotonic() + PATIENCE, "waiting for /doa", []
        while time.monotonic() < deadline and graph.poll() is None:
            rclpy.spin_once(node, timeout_sec=0.1)
            if not poses:
                continue
            if not errors:
                deadline = time.monotonic() + DURATION
            stamp, turn = poses[-1].header.stamp, poses.pop().pose.orientation
            heard = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
            truth = demo_azimuth(stamp.sec + stamp.nanosec / 1e9)
            errors.append(abs(math.degrees(math.remainder(heard - truth, math.tau))))
            line = (
                f"/doa azimuth {math.degrees(heard):7.1f} deg   true {math.degrees(truth):7.1f} deg"
            )
            if screen:
                screen.show(watcher.view(), line)
            if len(errors) % 8 == 1:
                lines.append(line)
                if not screen:
                    print(line, flush=True)
    node.destroy_node()
    rclpy.shutdown()
    if screen:
        print("\n".join(lines))
    if not errors:
        print("Nothing came on /doa. `fcc_ros run --source demo` shows why.", file=sys.stderr)
        return 1
    print(f"{len(errors)} directions on /doa, median error {statistics.median(errors):.1f} deg")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)

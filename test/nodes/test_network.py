"""Capture on one host and the rest on another: two network namespaces, with a bad link."""

import os
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from graph_tools import command_for
from sounds import gap

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from live_graph import wait_for

from fcc_ros.audio.files.demo import demo_azimuth


def ip(*words, **options):
    subprocess.run(["ip", *words], check=True, timeout=30, **options)


@pytest.fixture
def hosts():
    """Two namespaces that reach each other and nothing else."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs root, iproute2 and nftables")
    names = [f"fcc_{role}_{os.getpid()}" for role in ("robot", "laptop")]
    try:
        for name in names:
            ip("netns", "add", name)
        ip("-n", names[0], "link", "add", "wifi", "type", "veth", "peer", "wifi", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wifi")
            for link in ("lo", "wifi"):
                ip("-n", name, "link", "set", link, "up")
            ip("-n", name, "route", "add", "224.0.0.0/4", "dev", "wifi")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], timeout=30)


def lose(hosts, percent):
    """Drop packets as they arrive, before fragments are joined."""
    rules = f"""flush ruleset
    table netdev link {{
      chain loss {{
        type filter hook ingress device wifi priority 0
        numgen random mod 100 lt {percent} drop
      }}
    }}""".replace("numgen random mod 100 lt 100 ", "")
    for host in hosts:
        ip("netns", "exec", host, "nft", "-f", "-", input=rules.encode())


def test_directions_survive_packet_loss_and_return_after_a_cut(hosts, graph):
    # Shared memory would carry the audio past the link.
    environment = os.environ | {
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOCALHOST_ONLY": "0",
    }
    robot, laptop = (["ip", "netns", "exec", host] for host in hosts)
    lose(hosts, 5)
    graph.start_command(*robot, *command_for("audio_capture"), "--source", "demo", env=environment)
    for command in (["run", "--source", "topic"], ["monitor"]):
        graph.start_command(*laptop, *command_for("fcc_ros"), *command, env=environment)

    def errors_since(moment):
        """Return (seconds after `moment`, error in degrees) of the monitor's lines."""
        lines = np.array(
            re.findall(r"(?m)^([\d.]+) id \d+ azimuth (\S+)", graph.log), float
        ).reshape(-1, 2)
        return [
            (t - moment, gap(found, np.degrees(demo_azimuth(t))))
            for t, found in lines
            if t > moment
        ]

    wait_for(lambda: len(errors_since(0)) > 10, 60)
    assert np.median(errors_since(0), axis=0)[1] < 5 and "audio was lost" in graph.log

    lose(hosts, 100)
    cut = time.time()
    time.sleep(3)
    assert not errors_since(cut + 0.2)
    lose(hosts, 5)
    resumed = time.time()
    wait_for(lambda: len(errors_since(resumed)) > 6)
    assert np.median(errors_since(resumed), axis=0)[1] < 5

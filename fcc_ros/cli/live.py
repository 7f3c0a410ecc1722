"""The commands that need ROS: `fcc_ros run`, the node executables, and `fcc_ros monitor`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager

from fcc_ros.cli.terminal import say
from fcc_ros.config.install_advice import pip_install
from fcc_ros.errors import FccError


def run(arguments: argparse.Namespace) -> None:
    with _needing_ros():
        from fcc_ros.nodes.graph import run_nodes
    run_nodes(arguments.node, arguments.parameters)


def monitor(arguments: argparse.Namespace) -> None:
    from fcc_ros.monitor.compass import Screen, print_lines

    if not arguments.web and (arguments.host, arguments.port) != (None, None):
        raise FccError("--host and --port are for the page: add --web")
    with _needing_ros():
        from fcc_ros.monitor.watcher import watch
    ros_args = arguments.ros_args
    if arguments.namespace:
        ros_args = ["--ros-args", "-r", f"__ns:=/{arguments.namespace.lstrip('/')}", *ros_args]
    if arguments.web:
        _serve_page(arguments.host, arguments.port, ros_args)
    elif sys.stdout.isatty():
        with Screen() as screen:
            watch(screen.show, 0.1, ros_args)
    else:
        watch(print_lines, 0.5, ros_args)


def _serve_page(host: str | None, port: str | None, ros_args: list[str]) -> None:
    with _needing_ros():
        from fcc_ros.monitor.page.feed import feed_page
    try:
        from fcc_ros.monitor.page.server import Server
    except ImportError as error:
        raise FccError(
            f"--web needs aiohttp, and {error.name or 'it'} does not import: install "
            f"python3-aiohttp, or run {pip_install('aiohttp')}"
        ) from None
    from fcc_ros.monitor.page.address import Address

    def announce() -> None:
        print(*address.urls, sep="\n", flush=True)
        say(f"{address.advice} Ctrl-C quits.")

    with closing(Address(host, port)) as address:
        feed_page(Server(address, announce), ros_args)


@contextmanager
def _needing_ros() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise FccError(
            f"this needs ROS 2, and {error.name or 'rclpy'} does not import: source ROS 2's "
            "setup.bash, or in a venv run `pip install '.[ros]'` in fcc_ros's folder"
        ) from None

"""We read parameters ourselves. A plain rclpy node, given the same arguments, is the reference."""

import random
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

import rclpy
from geometry_msgs.msg import PoseStamped
from live_graph import wait_for

from fcc_ros.cli.arguments import parse_node
from fcc_ros.config.settings import ALL_SETTINGS, NODE_GROUPS, definitions

TUPLE = "!!python/tuple\n    - 0.03\n    - 0.0\n    - -1.0e-05"


def section(lines, node="/**"):
    return f"{node}:\n  ros__parameters:\n    " + lines.replace("; ", "\n    ") + "\n"


def checked(values, kind):
    known = definitions(*NODE_GROUPS[kind])
    return {name: known[name].check(name, v) for name, v in values.items() if name in known}


def read_by_rcl(kind, words):
    """Return the plain node's full name and its values."""
    node = rclpy.create_node(
        kind,
        cli_args=["--ros-args", *words],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    values = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
    name = node.get_fully_qualified_name()
    node.destroy_node()
    return name, values


def assert_read_alike(words, kind="fcc_tdoa"):
    name, theirs = read_by_rcl(kind, words)
    parameters = parse_node(kind, ["--ros-args", *words]).parameters
    expected = {k: v for k, v in theirs.items() if k in definitions(*NODE_GROUPS[kind])}
    ours = {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in checked(parameters.for_node(kind), kind).items()
    }
    assert expected and ours == expected
    assert parameters.names.own(kind) == [name]


@pytest.mark.usefixtures("ros")
@pytest.mark.parametrize(
    "text",
    [
        section(f"mic_positions: {TUPLE}; channels: !!python/tuple [2, 1]"),
        section("alpha: !!float .5; rank: !anything 3; frame_id: !!str 12; array: !!str null"),
        section("rank: 0x10; frame_size: +64; alpha: 0x1p-2; speed_of_sound: 3.4E2; mirror: Y"),
        section("mirror: n; yaw_offset: -1.; frame_id: 2024-01-31; array: 1:30"),
        section("frame_id: 'it''s'; array: \"\\u00e9 \\\"x\\\"\"; sample_format: >-;   S16LE"),
        section("rank: 1; rank: 2") + section("alpha: 0.5; rank: 3"),
        "%YAML 1.1\n---\n" + section("rank: 1") + "...\n---\n" + section("alpha: 0.5"),
        section("rank: 1; qos_overrides: {/tf: {publisher: {depth: 1}}}; a: {b: [u, v]}; on: 1"),
        section("rank: 1; blob: !!binary aGk=; wheel.size: .inf", "/head/fcc_tdoa"),
        section("rank: 1; max_sources: 2; source: demo; robot_name: a", "/head/fcc_tdoa"),
        section("rank: 1", "/*/fcc_tdoa") + section("rank: 2", "/*") + section("rank: 3", "/a/**"),
        section("rank: 1", "/**/fcc_tdoa") + section("alpha: 0.5", "head/*"),
        "head: {fcc_tdoa: {ros__parameters: {rank: 1}}, other: {ros__parameters: {rank: 2}}}",
        '{"/**": {"ros__parameters": {"channels": [1, 0], "mirror": true}}}',
    ],
)
def test_files(text):
    Path("p.yaml").write_text(text)
    assert_read_alike(["--params-file", "p.yaml", "-r", "__ns:=/head"])


@pytest.mark.usefixtures("ros")
@pytest.mark.parametrize(
    "words",
    [
        ["-p", "weighting:=phat\n...\n", "-p", "alpha:=0.5\n...\n", "-p", "mirror:=true\n...\n"],
        ["-p", "channels:=- 1\n- 0\n", "-p", f"mic_positions:={TUPLE}", "-p", "array:=''\n"],
        ["--param", "rank:=1", "-p", "rank:= 2 # two", "-p", "frame_id:=!!str 5"],
        ["-p", "fcc_tdoa:rank:=1", "-p", "other:rank:=2", "-p", "qos_overrides./tf.depth:=1"],
        [
            "-r",
            "__node:=ears",
            "-r",
            "__node:=late",
            "-p",
            "ears:rank:=1",
            "-p",
            "fcc_tdoa:rank:=2",
        ],
        ["--remap", "other:__ns:=/a", "-r", "fcc_tdoa:__ns:=/b", "-r", "__ns:=/c", "-p", "rank:=1"],
        ["-r", "fcc_tdoa:__name:=ears", "-r", "ears:__ns:=/b", "-p", "rank:=1"],
        ["--log-level", "warn", "-p", "rank:=1", "--", "--ros-args", "-p", "alpha:=0.5", "--"],
    ],
)
def test_arguments(words):
    assert_read_alike(words)


@pytest.mark.usefixtures("ros")
@pytest.mark.parametrize("seed", range(20))
def test_random_values_in_every_style_of_yaml(seed):
    rng = random.Random(seed)
    values = {
        "frame_id": "f" + "".join(rng.choices("ab é#:'\"[]{},&*!|>%@`\\-", k=rng.choice([3, 200]))),
        "mic_positions": tuple(rng.gauss(0, 10 ** rng.randint(-7, 0)) for _ in range(30)),
        "channels": rng.sample(range(16), 4),
        "alpha": rng.uniform(0.001, 1),
        "mirror": rng.random() < 0.5,
    }
    style = {"default_flow_style": rng.random() < 0.5, "allow_unicode": rng.random() < 0.5}
    Path("p.yaml").write_text(yaml.dump({"/**": {"ros__parameters": values}}, **style), "utf-8")
    assert_read_alike(["--params-file", "p.yaml"])
    rules = [f"{name}:={yaml.dump(value, **style)}" for name, value in values.items()]
    assert_read_alike([word for rule in rules for word in ("-p", rule)])


def test_a_named_process_runs_distinct_nodes_with_the_plain_nodes_values(graph):
    """These are the arguments of launch_ros's Node(name="ears", parameters=[...])."""
    values = {"max_sources": 2, "ignore_sectors_deg": (150.0, 151.0), "channels": (0, 1, 2, 3)}
    values |= {"frame_id": "ears", "start_type_description_service": False}
    Path("p.yaml").write_text(yaml.dump({f"{graph.namespace}/ears": {"ros__parameters": values}}))
    words = ["-r", "__node:=ears", "--params-file", "p.yaml", "-p", "source:=demo\n...\n"]
    poses = graph.record(PoseStamped, "heading")
    graph.start("run", ros_args=[*words, "-r", "ears:doa:=heading"])
    wait_for(lambda: poses)
    assert graph.node_names() == ["ears_audio_capture", "ears_doa_search", "ears_fcc_tdoa"]

    ours = {}
    _, theirs = read_by_rcl("plain", [*words, "-r", f"__ns:={graph.namespace}"])
    for kind in ("audio_capture", "doa_search"):
        known = definitions(*NODE_GROUPS[kind])
        names = [name for name in theirs if name in known or name not in ALL_SETTINGS]
        ours |= graph.get_parameters(f"ears_{kind}", names)
    assert ours == theirs and "WARN" not in graph.log

"""The real `ros2 launch`, on a package that colcon built."""

import os
import signal
from pathlib import Path

import pytest
import soundfile
from sounds import RATE, SQUARE, arriving, gap, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioData
from geometry_msgs.msg import PoseStamped
from live_graph import angles_of, wait_for


@pytest.fixture
def launch_prefix():
    # Not `launch`, which from the project's root is our own folder.
    pytest.importorskip("launch_ros", reason="needs ROS 2's launch_ros and ros2launch")
    from ament_index_python import get_packages_with_prefixes

    return get_packages_with_prefixes().get("fcc_ros") or pytest.skip(
        "needs a sourced colcon build"
    )


@pytest.fixture
def launch(launch_prefix, graph):
    soundfile.write("a: b.wav", with_hiss(arriving(voice(3), 57)), RATE)

    def start(*arguments):
        return graph.start_command("ros2", "launch", *arguments, start_new_session=True)

    return start


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(10) == 0


@pytest.mark.parametrize("composed", [True, False])
def test_arguments_win_over_the_file_and_ctrl_c_is_clean(launch, graph, composed):
    Path("p.yaml").write_text(
        "audio_capture: {ros__parameters: {source: demo, loop: true}}\n"
        "fcc_tdoa: {ros__parameters: {mirror: true, alpha: 1, frame_id: stored}}",
        encoding="utf-8-sig",
    )
    poses = graph.record(PoseStamped, "doa")
    arguments = [
        "file:=a: b.wav",
        "params_file:=p.yaml",
        "frame_id:=007",
        f"use_composition:={composed}",
    ]
    process = launch("fcc_ros", "localize.launch.py", f"namespace:={graph.namespace}", *arguments)
    wait_for(lambda: len(poses) > 10)
    assert gap(angles_of(poses)[0], -57).max() < 2 and poses[0].header.frame_id == "007"
    press_ctrl_c(process)
    assert graph.log.count("has finished cleanly") == (1 if composed else 3)


@pytest.mark.parametrize("composed", [True, False])
def test_the_voice_and_odometry_are_arguments(launch, graph, composed):
    chunks = graph.record(AudioData, "voice/audio")
    arguments = ["source:=demo", "voice:=true", "odometry_topic:=wheels"]
    arguments += [f"namespace:={graph.namespace}", f"use_composition:={composed}"]
    process = launch("fcc_ros", "localize.launch.py", *arguments)
    wait_for(lambda: len(chunks) > 10 and "wheels" in graph.log, 60)
    assert any(any(chunk.data) for chunk in list(chunks))
    press_ctrl_c(process)
    assert graph.log.count("has finished cleanly") == (1 if composed else 4)


def test_two_includes_in_a_users_launch_file_leak_nothing(launch, launch_prefix, graph):
    Path("robot.launch.py").write_text(f"""
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

def include(**arguments):
    path = "{launch_prefix}/share/fcc_ros/launch/localize.launch.py"
    source = PythonLaunchDescriptionSource(path)
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def show(context):
    names = set(context.launch_configurations) - {{"ros_namespace"}}
    print("configured:", sorted(names), flush=True)

def generate_launch_description():
    return LaunchDescription([
        PushRosNamespace("{graph.namespace}"),
        GroupAction([include(namespace="left", file="a: b.wav", loop="true")]),
        include(source="demo"),
        OpaqueFunction(function=show),
    ])
""")
    left, plain = graph.record(PoseStamped, "left/doa"), graph.record(PoseStamped, "doa")
    process = launch("robot.launch.py")
    wait_for(lambda: len(left) > 10 and len(plain) > 30)
    assert gap(angles_of(left)[0], 57).max() < 2 < gap(angles_of(plain)[0], 57).max()
    assert "configured: ['source']" in graph.log
    press_ctrl_c(process)


@pytest.mark.parametrize(
    ("details", "names"),
    [
        ("parameters=[{**TALK, 'ignore_sectors_deg': [150.0, -150.0], **GEOMETRY}]", ""),
        ("parameters=[Parameter(name, value) for name, value in (TALK | GEOMETRY).items()]", ""),
        ("name='ears', parameters=[{**TALK, 'max_sources': 2}]", "ears_"),
    ],
    ids=["lists", "rules", "named"],
)
def test_a_users_own_node_action(launch, graph, details, names):
    Path("robot.launch.py").write_text(f"""
from launch import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import Parameter

TALK = {{"file": "a: b.wav", "loop": True}}
GEOMETRY = {{"mic_positions": {SQUARE.positions.ravel().tolist()}, "channels": [0, 1, 2, 3]}}

def generate_launch_description():
    run = dict(package="fcc_ros", executable="fcc_ros", arguments=["run"], output="screen")
    return LaunchDescription([Node(**run, namespace="{graph.namespace}", {details})])
""")
    poses = graph.record(PoseStamped, "doa")
    process = launch("robot.launch.py")
    wait_for(lambda: len(poses) > 10)
    assert gap(angles_of(poses)[0], 57).max() < 2
    assert f"{names}doa_search" in graph.node_names() and "WARN" not in graph.log
    press_ctrl_c(process)


def test_a_bad_argument_is_named(launch, graph):
    launch("fcc_ros", "localize.launch.py", "array:=respeaker_usb", "source:=demo").wait(60)
    assert "did you mean 'respeaker_usb_4mic'" in graph.log

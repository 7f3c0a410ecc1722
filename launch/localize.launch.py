"""Starts audio_capture, fcc_tdoa and doa_search. fcc_ros.config.launching decides how."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from fcc_ros.config.launching import ARGUMENTS, plan_launch

RVIZ_CONFIG = Path(__file__).parent.parent / "config" / "localize.rviz"


def start(context: LaunchContext) -> list[Node]:
    processes = plan_launch(context.launch_configurations, str(RVIZ_CONFIG))
    return [Node(**process._asdict(), output="screen") for process in processes]


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The group keeps our defaults out of a launch file that includes this one.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])

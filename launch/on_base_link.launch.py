"""An example to copy: localization with the array mounted on base_link through tf."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

FRAME = "mic_array"
# Metres and radians from base_link: 10 cm ahead, 50 cm up, facing forward.
MOUNT = ["--x", "0.1", "--z", "0.5", "--yaw", "0"]


def generate_launch_description() -> LaunchDescription:
    localize = PythonLaunchDescriptionSource(str(Path(__file__).parent / "localize.launch.py"))
    include = IncludeLaunchDescription(localize, launch_arguments=[("frame_id", FRAME)])
    mount = Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        arguments=[*MOUNT, "--frame-id", "base_link", "--child-frame-id", FRAME],
    )
    # Without a group, launch would keep the include's arguments set for all that follows.
    return LaunchDescription([mount, GroupAction([include])])

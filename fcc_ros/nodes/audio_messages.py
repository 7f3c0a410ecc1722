"""audio_common_msgs, which may be missing, or be the unrelated package of the same name."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from fcc_ros.errors import FccError

_ONE_PROCESS = "Directions from a device or a file need none in one process, as with `fcc_ros run`"


def import_audio_messages() -> Any:
    """Return the messages of either package."""
    try:
        return import_module("audio_common_msgs.msg")
    except ImportError:
        raise FccError(
            "audio_common_msgs is missing: install ros-$ROS_DISTRO-audio-common-msgs, or run "
            f"`make setup` in fcc_ros's folder. {_ONE_PROCESS}"
        ) from None


def load_audio_messages() -> Any:
    """Return those of ros-drivers/audio_common."""
    messages = import_audio_messages()
    if not hasattr(messages, "AudioDataStamped"):
        raise FccError(
            f"the audio_common_msgs at {messages.__file__} has no AudioDataStamped: it is an "
            "unrelated package of that name, such as the one that whisper_ros needs. Keep it, and "
            "for audio topics start fcc_ros from a shell that has not sourced its workspace, with "
            f"ros-$ROS_DISTRO-audio-common-msgs installed. {_ONE_PROCESS}"
        )
    return messages

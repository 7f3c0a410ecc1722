"""audio_common_msgs, which may be missing, or be the unrelated package of the same name."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from fcc_ros.errors import FccError

_CURE = "install ros-$ROS_DISTRO-audio-common-msgs, or run `make setup` in fcc_ros's folder"


def load_audio_messages() -> Any:
    try:
        messages = import_module("audio_common_msgs.msg")
    except ImportError:
        raise FccError(f"audio_common_msgs is missing: {_CURE}") from None
    if not hasattr(messages, "AudioDataStamped"):
        raise FccError(
            f"the audio_common_msgs at {messages.__file__} has no AudioDataStamped, so it is an "
            "unrelated package of that name, and not the one of ros-drivers/audio_common: "
            f"take it out of this workspace and {_CURE}"
        )
    return messages

"""What localize.launch.py starts for its arguments. It needs no `launch`, so CI can test it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from fcc_ros.config import values
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import (
    ALL_SETTINGS,
    NODE_GROUPS,
    BeamformerSettings,
    DoaSettings,
    MuteSettings,
    SourceSettings,
    StreamSettings,
)
from fcc_ros.errors import FccError

_SETTINGS = ["array", "device", "file", "loop", "source", "frame_id"]
_SETTINGS += ["own_noise", "odometry_topic", "voice", "speech_first", "speech_only", "mute"]

# Name: (default, description). An empty default leaves the value to params_file.
ARGUMENTS = {
    **{name: ("", ALL_SETTINGS[name].description) for name in _SETTINGS},
    "params_file": ("", "A ROS parameter file, such as a copy of config/localize.yaml."),
    "namespace": ("", "Moves the nodes and their topics."),
    "use_composition": ("true", "Run the nodes in one process, which costs far less CPU."),
    "use_sim_time": ("", "Take the time from /clock."),
    "rviz": ("false", "Show the sources in RViz."),
}


class Process(NamedTuple):
    package: str
    executable: str
    arguments: list[str]
    namespace: str | None


def plan_launch(arguments: Mapping[str, str], rviz_config: str) -> list[Process]:
    """Return the processes for launch `arguments`. Those that are missing take their defaults."""
    given = {name: arguments.get(name) or default for name, (default, _) in ARGUMENTS.items()}
    chosen = {name: given[name] for name in (*_SETTINGS, "use_sim_time") if given[name]}
    namespace = given["namespace"] or None
    files = [given["params_file"]] if given["params_file"] else []
    parameters = Parameters(files, ["-r", f"__ns:=/{given['namespace'].strip('/')}"])
    parameters.add_values(chosen)

    # As flags the values stay text. launch_ros would read a parameter's value as YAML.
    flags = [f"--params-file={name}" for name in files]
    flags += [f"--{name.replace('_', '-')}={value}" for name, value in chosen.items()]
    if values.to_bool("use_composition", given["use_composition"]):
        processes = [Process("fcc_ros", "fcc_ros", ["run", *flags], namespace)]
    else:
        refuse_speech_apart(parameters.for_node("doa_search"))
        processes = [Process("fcc_ros", node, flags, namespace) for node in nodes_for(parameters)]
    if values.to_bool("rviz", given["rviz"]):
        frame_id = StreamSettings.pick(parameters.for_node("audio_capture")).frame_id
        view = ["-d", rviz_config, "-f", frame_id]
        # First, because launch leaves earlier processes running when a package is missing.
        processes.insert(0, Process("rviz2", "rviz2", view, namespace))
    return processes


def refuse_speech_apart(given: Mapping[str, Any]) -> None:
    """Raise FccError if the settings of a node in a process of its own ask for speech."""
    if DoaSettings.pick(given).speech:
        raise FccError(
            "speech_first and speech_only need the audio and the tracks in one process: leave "
            "use_composition true, or start the nodes with `fcc_ros run`"
        )


def nodes_for(parameters: Parameters) -> list[str]:
    """Return the kinds of node that make up the graph. A kind that may be left out says when."""
    source = SourceSettings.pick(parameters.for_node("audio_capture")).source
    voice = BeamformerSettings.pick(parameters.for_node("beamformer")).voice
    wanted = {"audio_capture": source != "topic", "beamformer": voice}
    return [kind for kind in NODE_GROUPS if wanted.get(kind, True)]


def give_mute_to_first(parameters: Parameters, kinds: list[str]) -> None:
    """In one process the first node has the audio, so it alone keeps a mute that any was given."""
    is_muted = any(MuteSettings.pick(parameters.for_node(kind)).mute for kind in kinds)
    for kind in kinds:
        parameters.overrule(kind, {"mute": is_muted and kind == kinds[0]})

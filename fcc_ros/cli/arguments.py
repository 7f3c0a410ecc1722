"""The commands and their flags. A setting's flag is its name with hyphens."""

from __future__ import annotations

import argparse
import os
import re
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from fcc_ros.cli.terminal import FORMATS
from fcc_ros.config import values
from fcc_ros.config.launching import ARGUMENTS
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.sections import TYPO
from fcc_ros.config.settings import (
    ALL_SETTINGS,
    DURATION,
    NODE_GROUPS,
    ArraySettings,
    DoaSettings,
    TdoaSettings,
    VoiceSettings,
    definitions,
)
from fcc_ros.errors import FccError, nearest, unknown_name

_FILE_HELP = (
    "a WAV, FLAC or headerless .raw file, or one for each microphone in order; a bag; - for "
    "standard input, or demo for a synthetic talker"
)
_AUDIO_SETTINGS = [*definitions(ArraySettings), "sample_rate", "sample_format"]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        formatter = partial(argparse.RawDescriptionHelpFormatter, width=_help_width())
        super().__init__(allow_abbrev=False, formatter_class=formatter, **details)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e-2 and -30,30

    def error(self, message: str) -> NoReturn:
        raise FccError(f"{message}. See `{self.prog} --help`")

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """Adds `ros_args`, and `parameters`, in which flags win over files and -p."""
        own, ros_args = _split_ros_args(argv)
        own = _spell_switches(own)
        for flag in (word.split("=")[0] for word in own if re.match(r"--\w", word)):
            if flag not in self._option_string_actions:
                raise unknown_name("flag", flag, self._option_string_actions)
        # Files may stand between flags, but argparse then overlooks a -- before them.
        parse = self.parse_known_args if "--" in own else self.parse_known_intermixed_args
        arguments, left = parse(own)
        uses_ros = self.get_default("uses_ros")
        for word in left:
            if not (uses_ros and _is_bare_remap(word)):
                self.error(f"unrecognized arguments: {word}")
            ros_args += ["--ros-args", "-r", word]
        if ros_args and not uses_ros:
            self.error("--ros-args is only for run, monitor and the nodes")
        files = getattr(arguments, "params_file", None) or []
        parameters = arguments.parameters = Parameters(files, ros_args, self.get_default("node"))
        arguments.ros_args = ros_args
        given = {name: value for name, value in vars(arguments).items() if value is not None}
        parameters.add_values(
            {
                name: " ".join(value) if isinstance(value, list) else value
                for name, value in given.items()
                if name in ALL_SETTINGS or name == "use_sim_time"
            }
        )
        return arguments

    def add_settings(self, names: Sequence[str], hidden: bool = False) -> None:
        group = self.add_argument_group(None if hidden else "settings")
        for name in names:
            setting = ALL_SETTINGS[name]
            notes = [
                setting.allowed or setting.unit,
                f"default {setting.default}" * bool(setting.default),
            ]
            text = f"{setting.description} ({'; '.join(filter(None, notes))})".removesuffix(" ()")
            details: dict[str, Any] = {"metavar": "X", "nargs": "+" if setting.convert else None}
            if isinstance(setting.default, bool):
                details = {"action": argparse.BooleanOptionalAction}
            group.add_argument(_flag(name), help=argparse.SUPPRESS if hidden else text, **details)
        if not hidden:
            group.add_argument(
                "--params-file",
                action="append",
                metavar="YAML",
                help="A ROS parameter file. Flags win over it.",
            )


def parse_command(argv: Sequence[str]) -> argparse.Namespace:
    summaries = "\n".join(f"  {name:<10} {build.__doc__}" for name, build in _COMMANDS.items())
    top = _Parser(
        prog="fcc_ros",
        description="Finds where sounds come from, with a small microphone array.",
        epilog=f"commands:\n{summaries}\n\nexample:\n  fcc_ros locate demo",
    )
    version = "" if argv[:1] and argv[0] in _COMMANDS else f"fcc_ros {_version()}"
    top.add_argument("--version", action="version", version=version)
    top.add_argument("command", help="one of the commands below; each has its own --help")
    name = top.parse_args(argv[:1]).command
    if name not in _COMMANDS:
        raise unknown_name("command", name, _COMMANDS)
    parser = _Parser(prog=f"fcc_ros {name}", description=_COMMANDS[name].__doc__)
    parser.epilog = "example:\n" + textwrap.indent(_COMMANDS[name](parser), "  ")
    if name in ("locate", "tdoa", "listen", "check", "calibrate", "learn"):
        parser.add_argument("--audio-topic", metavar="TOPIC", help="where a bag has several")
        text = "the frame_id to take, where that topic has several publishers"
        parser.add_argument("--audio-frame", metavar="FRAME", help=text)
    return parser.parse(argv[1:])


def parse_node(node: str, argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog=node,
        description=f"Runs the {node} node alone. Takes --ros-args.",
        epilog=f"example:\n  {node} --ros-args -r __ns:=/left --params-file robot.yaml",
    )
    own = list(definitions(*NODE_GROUPS[node]))
    _add_node_arguments(parser, own, node)
    # The launch file gives all nodes the same flags.
    parser.add_settings([name for name in ALL_SETTINGS if name not in own], hidden=True)
    return parser.parse(argv)


# Each of these adds one command's arguments, and returns its example.


def _locate(parser: _Parser) -> str:
    """Print the directions of the sounds in a recording."""
    _add_recording_arguments(parser, "analyse:locate")
    _add_trajectory(parser)
    parser.add_argument("--levels", action="store_true", help="add each source's level_db")
    parser.add_settings([*_AUDIO_SETTINGS, *definitions(TdoaSettings, DoaSettings)])
    return "fcc_ros locate talk.wav --array respeaker_usb_4mic --max-sources 2 --plot talk.png"


def _tdoa(parser: _Parser) -> str:
    """Print each pair's delay in a recording. Without an array, 0.15 m at most is assumed."""
    _add_recording_arguments(parser, "analyse:tdoa")
    parser.add_settings([*_AUDIO_SETTINGS, *definitions(TdoaSettings)])
    return "arecord -D hw:1 -c 4 -r 16000 -f S16_LE | fcc_ros tdoa - --format csv"


def _listen(parser: _Parser) -> str:
    """Write the talker's voice in a recording as 16 kHz audio, with a channel for each source."""
    parser.set_defaults(handler="listen.command:listen")
    parser.add_argument("recording", nargs="+", metavar="FILE", help=_FILE_HELP)
    parser.add_argument("--output", metavar="OUT.wav", help="- is standard output")
    text = "write a WAV file for each utterance, and utterances.csv; implies --speech-only"
    parser.add_argument("--split", metavar="FOLDER", help=text)
    parser.add_argument("--force", action="store_true", help="overwrite the output if it exists")
    _add_trajectory(parser)
    parser.add_settings([*_AUDIO_SETTINGS, *definitions(TdoaSettings, DoaSettings, VoiceSettings)])
    return "fcc_ros listen talk.wav --array respeaker_usb_4mic --output - | aplay"


def _run(parser: _Parser) -> str:
    """Run the nodes in one process. Takes --ros-args."""
    _add_node_arguments(parser, list(ALL_SETTINGS), None)
    return "fcc_ros run --array respeaker_usb_4mic --ros-args -r __ns:=/head"


def _monitor(parser: _Parser) -> str:
    """Show a live compass of the running nodes. Takes --ros-args."""
    parser.set_defaults(handler="live:monitor", uses_ros=True)
    parser.add_argument("--namespace", help="the nodes' namespace")
    parser.add_argument("--web", action="store_true", help="serve it as a page for a browser")
    parser.add_argument("--port", metavar="N", help="for --web (default 8080)")
    parser.add_argument(
        "--host", help="for --web (default 127.0.0.1); any other needs the printed token"
    )
    return "fcc_ros monitor --namespace head --web"


def _arrays(parser: _Parser) -> str:
    """List the presets, or print one as an array file."""
    parser.set_defaults(handler="hardware:arrays")
    parser.add_argument("name", nargs="?", help="a preset, an array file or an ODAS .cfg to print")
    return "fcc_ros arrays respeaker_usb_4mic > my_array.yaml"


def _devices(parser: _Parser) -> str:
    """List the sound cards and what they support."""
    parser.set_defaults(handler="hardware:devices")
    parser.add_argument("names", nargs="*", metavar="DEVICE", help="ALSA devices to try as well")
    return "fcc_ros devices"


def _check(parser: _Parser) -> str:
    """Print each channel's level and verdict. Exits with 1 if a microphone is faulty."""
    parser.set_defaults(handler="check:check")
    parser.add_argument(
        "recording", nargs="*", metavar="FILE", help="as for locate; without it, the device"
    )
    parser.add_argument("--file", dest="recording_flag", nargs="+", help=argparse.SUPPRESS)
    _add_listening_arguments(parser)
    return "fcc_ros check --array respeaker_usb_4mic"


def _calibrate(parser: _Parser) -> str:
    """Find how the array is mounted, and write an array file for that."""
    parser.set_defaults(handler="calibrate:calibrate")
    parser.add_argument(
        "--walk",
        nargs="*",
        metavar="FILE",
        help="someone talks in front of the robot for 2 s, and then walks once round it, to its "
        "left first; without FILE, live",
    )
    parser.add_argument(
        "--walk-elevation-deg",
        metavar="X",
        help="how far the walker's mouth is above the array's horizon (default 20)",
    )
    parser.add_argument("--plot", metavar="OUT.png", help="with --walk, also draw the microphones")
    for side, text in {
        "front": "a sound from the robot's front",
        "left": "one from its left; without both, live",
        "back": "one from behind it; without FILE, live",
        "right": "one from its right; all four sounds also give delays",
    }.items():
        count = "*" if side in ("back", "right") else "+"
        parser.add_argument(f"--{side}", nargs=count, metavar="FILE", help=text)
    parser.add_argument(
        "--output", default="calibrated_array.yaml", metavar="YAML", help="default %(default)s"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the output if it exists")
    _add_listening_arguments(parser)
    return "fcc_ros calibrate --walk --device hw:1 --output robot.yaml"


def _learn(parser: _Parser) -> str:
    """Learn the robot's own voice and motors, and write a file for own_noise."""
    parser.set_defaults(handler="learn:learn")
    parser.add_argument(
        "recording", nargs="*", metavar="FILE", help="the robot alone; without it, the device"
    )
    parser.add_argument(
        "--output", default="robot.noise", metavar="OUT", help="default %(default)s"
    )
    parser.add_argument("--force", action="store_true", help="overwrite the output if it exists")
    _add_listening_arguments(parser, 10, "max_frequency", "speed_of_sound", "yaw_offset", "mirror")
    return "fcc_ros learn --array respeaker_usb_4mic --output robot.noise"


def _bench(parser: _Parser) -> str:
    """Measure the speed on this machine."""
    parser.set_defaults(handler="bench:bench")
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument(
        "--json",
        dest="format",
        action="store_const",
        const="json",
        help="the same as --format json",
    )
    parser.add_argument(
        "--mics", nargs="+", default=["2", "4", "8", "16"], metavar="N", help="default 2 4 8 16"
    )
    parser.add_argument(
        "--runs", default="15", metavar="N", help="runs behind each median (default 15)"
    )
    parser.add_argument("--kernel", help=ALL_SETTINGS["kernel"].description)
    return "fcc_ros bench --mics 4 --format json"


_COMMANDS = {
    build.__name__.lstrip("_"): build
    for build in (
        _locate,
        _tdoa,
        _listen,
        _run,
        _monitor,
        _arrays,
        _devices,
        _check,
        _calibrate,
        _learn,
        _bench,
    )
}


def _add_recording_arguments(parser: _Parser, handler: str) -> None:
    parser.set_defaults(handler=handler)
    parser.add_argument("recording", nargs="+", metavar="FILE", help=_FILE_HELP)
    parser.add_argument("--format", choices=FORMATS, default="table")
    parser.add_argument("--plot", metavar="OUT.png", help="also draw the result over time")


def _add_trajectory(parser: _Parser) -> None:
    text = "the array's poses, as lines of `time x y z qx qy qz qw` in the recording's time"
    parser.add_argument("--trajectory", metavar="POSES", help=text)
    # Not the nodes' parameter, which a parameter file may hold whatever the recording is.
    text = "the poses in the bag that FILE is, in place of --trajectory"
    parser.add_argument("--odometry-topic", dest="poses_topic", metavar="TOPIC", help=text)
    text = "seconds to add to that topic's stamps; without it, their clock is checked"
    parser.add_argument("--pose-offset", metavar="S", help=text)


def _add_listening_arguments(
    parser: _Parser, seconds: float = DURATION.default, *more: str
) -> None:
    text = f"{DURATION.description} ({DURATION.allowed}; default %(default)s)"
    parser.add_argument("--duration", default=f"{seconds:g}", metavar="S", help=text)
    parser.add_settings([*_AUDIO_SETTINGS, "device", *more])


def _add_node_arguments(parser: _Parser, names: list[str], node: str | None) -> None:
    parser.set_defaults(handler="live:run", uses_ros=True, node=node)
    parser.add_argument(
        "--use-sim-time", action=argparse.BooleanOptionalAction, help="take the time from /clock"
    )
    parser.add_settings(names)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _split_ros_args(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return our words and ROS's, which run from each --ros-args to the next --."""
    own: list[str] = []
    ros_args: list[str] = []
    current = own
    for word in argv:
        if word == "--" and current is ros_args:
            current = own
        else:
            current = ros_args if word == "--ros-args" else current
            current.append(word)
    return own, ros_args


def _is_bare_remap(word: str) -> bool:
    """rcl takes `doa:=heading` without -r too. But `source:=demo` was meant as a setting."""
    rule = re.fullmatch(r"(?:\w+:)?([\w/~]+):=[\w/~]+", word)
    return bool(rule and not nearest(rule[1], [*ALL_SETTINGS, *ARGUMENTS], TYPO))


def _spell_switches(argv: Sequence[str]) -> list[str]:
    """Turn `--tracking false` or `--tracking=false`, as parameters are typed, into a switch."""
    switches = [name for name, setting in ALL_SETTINGS.items() if isinstance(setting.default, bool)]
    flags = {_flag(name): name for name in (*switches, "use_sim_time")}
    words: list[str] = []
    for word in argv:
        if words and words[-1] in flags and word.lower() in ("true", "false"):
            word = f"{words.pop()}={word}"
        flag, equals, value = word.partition("=")
        if equals and flag in flags:
            word = flag if values.to_bool(flags[flag], value) else flag.replace("--", "--no-")
        words.append(word)
    return words


def _help_width() -> int:
    """argparse would ask shutil, whose import takes 0.7 MB of every command's memory."""
    try:
        return int(os.environ.get("COLUMNS") or os.get_terminal_size().columns or 80) - 2
    except (OSError, ValueError):
        return 78


def _version() -> str:
    from importlib import metadata  # which would take 2 MB of every command's memory

    try:
        return metadata.version("fcc_ros")
    except metadata.PackageNotFoundError:
        return "(not installed)"

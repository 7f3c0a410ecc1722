"""Which names are bags, and which files a bag consists of."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PurePath

from fcc_ros.audio.files.opening import STANDARD_INPUT, by_number
from fcc_ros.config.text_file import read_text, unreadable
from fcc_ros.config.yaml_file import parse_yaml, to_path
from fcc_ros.errors import FccError, shown

COMPRESSED = ".zstd"
_SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active")  # ROS 1 renames a file as it closes it
_METADATA = "metadata.yaml"


def is_bag(name: str) -> bool:
    """Whether `name` is a folder, or is named like a file of a bag."""
    return name != STANDARD_INPUT and (_is_part(to_path(name)) or _is_whole(to_path(name)))


def files_of(names: Sequence[str], warn: Callable[[str], None]) -> list[Path]:
    """Return the files of one bag in order. Several names are the parts of a split bag."""
    paths = [to_path(name) for name in names]
    if len(paths) == 1 and _is_whole(paths[0]):
        return _files_in(paths[0] if os.path.isdir(paths[0]) else paths[0].parent, warn)
    if not all(_is_part(path) and not os.path.isdir(path) for path in paths):
        raise FccError("a bag is a whole recording: give one at a time, and no other file with it")
    return sorted(set(paths), key=lambda path: by_number(str(path)))


def _is_part(path: Path) -> bool:
    return path.name.lower().removesuffix(COMPRESSED).endswith(_SUFFIXES)


def _is_whole(path: Path) -> bool:
    return os.path.isdir(path) or path.name == _METADATA


def _files_in(folder: Path, warn: Callable[[str], None]) -> list[Path]:
    try:
        # macOS puts a hidden file beside each one that it copies.
        parts = (path.name for path in folder.iterdir() if _is_part(path))
        present = sorted((name for name in parts if not name.startswith("._")), key=by_number)
    except OSError as error:
        raise unreadable(folder, error) from None
    # Where both forms of a file are there, its compression may have been interrupted.
    found = {name.removesuffix(COMPRESSED): folder / name for name in present}
    found |= {name: folder / name for name in present if name in found}
    if not found:
        raise FccError(
            f"{shown(str(folder))} is a directory with no .mcap, .db3 or .bag file: give a "
            "recording, or the folder that `ros2 bag record` made"
        )
    listed = [name.removesuffix(COMPRESSED) for name in _listed_in(folder / _METADATA)]
    missing = [name for name in listed if name not in found]
    if len(missing) == len(listed):
        return list(found.values())
    if missing:
        warn(f"{shown(str(folder))} lacks {shown(missing)}: copy the whole bag again")
    # The list may be older than the last parts. A file with another stem is another recording's.
    stems = {_stem_of(name) for name in listed}
    if strays := [name for name in found if _stem_of(name) not in stems]:
        warn(
            f"{shown(strays)} in {shown(str(folder))} are left out, because {_METADATA} does not "
            "list them: give them by their own names"
        )
    names = [name for name in found if name not in strays]
    return [found[name] for name in (listed if {*names} <= {*listed} else names) if name in found]


def _stem_of(name: str) -> str:
    """Return a part's name without its number."""
    return re.sub(r"_\d+(?=\.[a-z0-9]+$)", "", name)


def _listed_in(metadata: Path) -> list[str]:
    """Return the names of the files. The recorder writes them last, so there may be none."""
    with suppress(FccError, KeyError, TypeError):
        if (text := read_text(metadata)).endswith("\n"):
            content = parse_yaml(text, _METADATA)["rosbag2_bagfile_information"]
            return [PurePath(name).name for name in content["relative_file_paths"]]
    return []

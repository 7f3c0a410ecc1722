"""The syntax of ROS parameter files and -p rules. Values stay text: each setting knows its type."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fcc_ros.config.presets import find_preset
from fcc_ros.config.settings import ALL_SETTINGS
from fcc_ros.config.text_file import read_text
from fcc_ros.config.yaml_file import parse_untyped_yaml, to_path
from fcc_ros.errors import FccError, nearest, shown, unknown_name

EVERY_NODE = "/**"
TYPO = 0.75  # a name at least this like one of ours is taken for a misspelling
_KEY = "ros__parameters"
_PATHS = {"array", "file", "own_noise", "speech_model"}


class Section(NamedTuple):
    pattern: str  # node names, with * and ** as wildcards
    values: dict[str, Any]

    @property
    def node(self) -> str:
        return self.pattern.rpartition("/")[2]

    def applies_to(self, full_names: Sequence[str]) -> bool:
        """Unlike in ROS, a name with no leading slash holds in every namespace."""
        pattern = self.pattern if self.pattern.startswith("/") else f"/**/{self.pattern}"
        parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
        regex = "".join(
            parts.get(part, f"/{re.escape(part)}") for part in pattern.split("/") if part
        )
        return any(re.fullmatch(regex, name) for name in full_names)


def read_sections(name: str, origin: str) -> tuple[list[Section], set[str]]:
    """Return a parameter file's sections, and the keys to which it gives two values."""
    content, repeated = parse_untyped_yaml(read_text(to_path(name)), shown(name))
    try:
        sections = list(_sections(content or {}, ""))
    except FccError as error:
        raise FccError(f"{origin}: {error}") from None
    for section in sections:
        for key in _PATHS & section.values.keys():
            section.values[key] = _found_beside(to_path(name), key, section.values[key])
    return sections, repeated


def _found_beside(parameter_file: Path, key: str, value: Any) -> Any:
    """Take a relative path from the file's folder, unless it leads somewhere from here.

    A link to the file, as colcon's --symlink-install makes, counts for both of its folders.
    """
    if not isinstance(value, str) or value in ("", "-") or os.path.exists(to_path(value)):
        return value
    if key == "array" and find_preset(value):
        return value
    folders = parameter_file.absolute().parent, Path(os.path.realpath(parameter_file)).parent
    return next(filter(os.path.exists, (str(each / to_path(value)) for each in folders)), value)


def parse_rule(rule: str) -> Section:
    match = re.fullmatch(r"(?:([\w/*]+):(?!=))?([\w./]+):=(.*)", rule, re.DOTALL)
    if not match:
        raise FccError(f"-p needs name:=value, such as alpha:=0.2, not {shown(rule)}")
    node, name, text = match.groups()
    return Section(node or EVERY_NODE, {name: _rule_value(name, text)})


def _rule_value(name: str, text: str) -> Any:
    """The value is YAML, as launch_ros writes it. A path that a person typed need not be."""
    is_text = name in ALL_SETTINGS and isinstance(ALL_SETTINGS[name].default, str)
    if is_text and not re.match(r"""\s*['"!]|.*\n""", text):
        return text.strip()
    with suppress(FccError):
        value = parse_untyped_yaml(text, "-p")[0]
        if isinstance(value, (str, list)):
            return value
    return re.sub(r"""^(['"])(.*)\1$""", r"\2", text, flags=re.DOTALL)


def _sections(content: Any, path: str) -> Iterator[Section]:
    if not isinstance(content, dict) or path.count("/") > 16:
        key = path.rpartition("/")[2]
        for part in reversed(path.split("/")):
            if part != _KEY and nearest(part, [_KEY], TYPO):
                raise unknown_name("key", part, [_KEY])
        raise FccError(
            f"values{f' such as {shown(key)}' * bool(key)} must stand under a node's name or /**, "
            f"and then under {_KEY}:"
        )
    for key, value in content.items():
        if key != _KEY or not path:
            yield from _sections({} if value is None else value, f"{path}/{key}" if path else key)
        elif isinstance(value or {}, dict):
            yield Section(path, value or {})
        else:
            raise FccError(f"{_KEY} must hold lines such as alpha: 0.2")

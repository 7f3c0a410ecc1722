"""ROS parameter files and -p arguments, read without ROS.

rcl's own parser refuses much of what people type, such as [0.03, 0, 0] or a byte-order mark,
and ignores a misspelt name. So these arguments never reach it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fcc_ros.config.settings import ALL_SETTINGS, NODE_GROUPS, definitions
from fcc_ros.config.yaml_file import read_yaml, to_path
from fcc_ros.errors import FccError, nearest, shown, unknown_name

ROS_OWN = ("use_sim_time", "start_type_description_service")
_KEY = "ros__parameters"
_TYPO = 0.75  # a name at least this like one of ours is taken for a misspelling


class Section(NamedTuple):
    pattern: str  # node names, with * and ** as wildcards
    values: dict[str, Any]

    @property
    def shared(self) -> bool:
        return self.pattern.endswith("*")

    def applies_to(self, full_name: str) -> bool:
        """Unlike in ROS, a name with no leading slash holds in every namespace."""
        pattern = self.pattern if self.pattern.startswith("/") else f"/**/{self.pattern}"
        parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
        regex = "".join(
            parts.get(part, f"/{re.escape(part)}") for part in pattern.split("/") if part
        )
        return bool(re.fullmatch(regex, full_name))


@dataclass
class Parameters:
    """Layers of values, of which a later one wins. Within one, a node's own section wins."""

    layers: list[tuple[str, list[Section]]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_file(self, name: str) -> None:
        origin = f"parameter file {shown(name)}"
        content = read_yaml(to_path(name))
        try:
            self._add(origin, list(_sections(content or {}, "")))
        except FccError as error:
            raise FccError(f"{origin}: {error}") from None

    def add_values(self, values: dict[str, Any]) -> None:
        self._add("", [Section("/**", values)])

    def take_from(self, ros_args: Sequence[str]) -> list[str]:
        """Add the --params-file and -p arguments. Return the others, which are for rcl."""
        others, rules = [], []
        arguments = iter(ros_args)
        for argument in arguments:
            if argument == "--params-file":
                self.add_file(next(arguments, ""))
            elif argument in ("-p", "--param"):
                rules.append(_parse_rule(next(arguments, "")))
            else:
                others.append(argument)
        self._add("", rules)
        return others

    def for_node(self, kind: str, full_name: str) -> dict[str, Any]:
        """Return the values given for one of the three nodes, which runs under `full_name`."""
        known = [*definitions(*NODE_GROUPS[kind]), *ROS_OWN]
        result: dict[str, Any] = {}
        for origin, sections in self.layers:
            layer: dict[str, Any] = {}
            for section in sorted(sections, key=lambda section: not section.shared):
                if section.applies_to(full_name):
                    _check_own(section, known, origin)
                    layer |= section.values
            result |= _overruled(layer, result) | layer
        return {name: value for name, value in result.items() if name in known}

    def _add(self, origin: str, sections: list[Section]) -> None:
        for section in sections:
            _check_node_name(section.pattern)
            for name in section.values if section.shared else ():
                self._check_shared(name)
            for name in [name for name in ALL_SETTINGS if section.values.get(name, "") is None]:
                self.warnings.append(f"{origin}: {name} has no value, so it is left unset")
                del section.values[name]
        ours = [s for s in sections if s.shared or s.pattern.rpartition("/")[2] in NODE_GROUPS]
        if origin and not ours:
            self.warnings.append(f"{origin} has no section for /** or {', '.join(NODE_GROUPS)}")
        self.layers.append((origin, sections))

    def _check_shared(self, name: str) -> None:
        """Other packages' nodes may share the section, so only a likely typo is an error."""
        known = [*ALL_SETTINGS, *ROS_OWN]
        if name in known or name.startswith("qos_overrides"):
            return
        error, guess = unknown_name("parameter", name, known), nearest(name, known, _TYPO)
        if guess and not name.endswith(f"_{guess}"):
            raise error
        self.warnings.append(f"{error} It has no effect here")


def _sections(content: Any, path: str) -> Iterator[Section]:
    if not isinstance(content, dict) or path.count("/") > 16:
        raise FccError(f"values must stand under a node's name or /**, and then under {_KEY}:")
    for key, value in content.items():
        if key == _KEY and path:
            if not isinstance(value or {}, dict):
                raise FccError(f"{_KEY} must hold lines such as alpha: 0.2")
            yield Section(path, {str(name): given for name, given in (value or {}).items()})
        elif key != _KEY and nearest(key, [_KEY], _TYPO):
            raise unknown_name("key", key, [_KEY])
        else:
            yield from _sections(
                {} if value is None else value, f"{path}/{key}" if path else str(key)
            )


def _parse_rule(rule: str) -> Section:
    match = re.fullmatch(r"(?:([\w/*]+):(?!=))?([\w.]+):=(.*)", rule, re.DOTALL)
    if not match:
        raise FccError(f"-p needs name:=value, such as alpha:=0.2, not {shown(rule)}")
    # Settings convert from text, so only YAML's quotes need to go.
    value = re.sub(r"""^(['"])(.*)\1$""", r"\2", match[3], flags=re.DOTALL)
    return Section(match[1] or "/**", {match[2]: value})


def _check_node_name(pattern: str) -> None:
    name = pattern.rpartition("/")[2]
    guess = nearest(name, NODE_GROUPS, 0.8)
    if guess and guess not in name:
        raise unknown_name("node", name, NODE_GROUPS)


def _check_own(section: Section, known: list[str], origin: str) -> None:
    for name in () if section.shared else section.values:
        if name in known or name.startswith("qos_overrides"):
            continue
        owners = [kind for kind, groups in NODE_GROUPS.items() if name in definitions(*groups)]
        problem = (
            f"{name} belongs to {' and '.join(owners)}: move it there, or under /**"
            if owners
            else unknown_name("parameter", name, [*known, *ALL_SETTINGS])
        )
        raise FccError(f"{origin or '-p'}, under {shown(section.pattern)}: {problem}")


def _overruled(layer: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    """Return what must give way in earlier layers for this layer's choice to take effect."""
    result: dict[str, Any] = {}
    if layer.get("file"):
        result["source"] = "file"
    elif layer.get("device"):
        result = {"source": "device", "file": ""}
    elif str(layer.get("source", "file")).lower() != "file":
        result["file"] = ""
    if "array" in layer and earlier.get("mic_positions"):
        result |= {"mic_positions": (), "channels": (), "device_channels": 0}
    return result

"""The values that parameter files, -p arguments and flags give to each node.

rcl's own parser refuses much of what people type, such as [0.03, 0, 0] or a byte-order mark,
and ignores a misspelt name. So these arguments never reach it, and we accept what it accepts.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fcc_ros.config.node_names import NodeNames
from fcc_ros.config.sections import EVERY_NODE, TYPO, Section, parse_rule, read_sections
from fcc_ros.config.settings import ALL_SETTINGS, LENDERS, NODE_GROUPS, definitions
from fcc_ros.errors import FccError, nearest, shown, unknown_name

ROS_OWN = ("use_sim_time", "start_type_description_service")
_KNOWN = (*ALL_SETTINGS, *ROS_OWN)


class Parameters:
    """Layers of values, of which a later one wins. Within one, a node's own section wins.

    The layers are `files`, then the files and the -p of `ros_args`, then what is added.
    `only`: the process runs this kind of node alone. `names.ros_args` is what is left for rcl.
    """

    def __init__(
        self, files: Sequence[str] = (), ros_args: Sequence[str] = (), only: str | None = None
    ) -> None:
        self.warnings: list[str] = []
        self._layers: list[list[Section]] = []
        self._overruled: dict[str, dict[str, Any]] = {}
        given: list[str | Section] = [*files]
        others, arguments = [], iter(ros_args)
        for argument in arguments:
            if argument == "--params-file":
                given.append(next(arguments, ""))
            elif argument in ("-p", "--param"):
                given.append(parse_rule(next(arguments, "")))
            else:
                others.append(argument)
        self.names = NodeNames(others, only)

        rules: list[Section] = []
        for each in given:
            if isinstance(each, Section):
                rules.append(each)
            else:
                self._add_file(each, rules)
        self._add("-p", rules)

    def add_values(self, values: dict[str, Any]) -> None:
        self._add("", [Section(EVERY_NODE, values)])

    def overrule(self, kind: str, values: dict[str, Any]) -> None:
        """Give one kind of node these values, whatever the layers say."""
        self._overruled[kind] = values

    def for_node(self, kind: str) -> dict[str, Any]:
        """Return the values given for a kind of node. They are not converted yet."""
        known = [*definitions(*NODE_GROUPS[kind]), *ROS_OWN]
        return {name: value for name, value in self.reaching(kind).items() if name in known}

    def reaching(self, kind: str) -> dict[str, Any]:
        """As `for_node`, with the values that reach the node but are not its own."""
        result: dict[str, Any] = {}
        for sections in self._layers:
            layer = self._values_for(kind, sections)
            result |= _overruled(layer, result) | layer
        return result | self._overruled.get(kind, {})

    def _values_for(self, kind: str, sections: list[Section]) -> dict[str, Any]:
        own = [section for section in sections if self._reaches(section, kind)]
        lent = [
            section
            for section in sections
            if section not in own
            and any(self._reaches(section, lender) for lender in LENDERS.get(kind, ()))
        ]
        shared = [section for section in own if self._is_shared(section)]
        return {
            name: value
            for section in [*shared, *lent, *(section for section in own if section not in shared)]
            for name, value in section.values.items()
            if value is not None
        }

    def _reaches(self, section: Section, kind: str) -> bool:
        """A node in another process is taken to have its usual name, in this one's namespace."""
        if kind in self.names.kinds:
            return kind in self._addressees(section)
        namespace = self.names.own(self.names.kinds[0])[0].rpartition("/")[0]
        return section.applies_to([f"{namespace}/{kind}"])

    def _addressees(self, section: Section) -> list[str]:
        names = self.names
        return [k for k in names.kinds if section.applies_to(names.own(k) + names.shared())]

    def _is_shared(self, section: Section) -> bool:
        return section.pattern.endswith("*") or section.applies_to(self.names.shared())

    def _add_file(self, name: str, earlier_rules: list[Section]) -> None:
        origin = f"parameter file {shown(name)}"
        sections, repeated = read_sections(name, origin)
        self._add(origin, sections)
        if not any(self._addressees(s) or s.node in NODE_GROUPS for s in sections):
            names = ", ".join(self.names.own(kind)[0] for kind in self.names.kinds)
            self._warn(f"{origin} has no section for /** or {names}")
        for key in sorted(repeated & {*ALL_SETTINGS}):
            self._warn(f"{origin}: {key} is given twice, and the last value holds")
        for kind in self.names.kinds:
            stored, ruled = (self._values_for(kind, each) for each in (sections, earlier_rules))
            for key in _KNOWN:
                if key in stored and key in ruled and stored[key] != ruled[key]:
                    self._warn(
                        f"-p {key} wins over {origin}, though ROS would take the later of the "
                        "two: give it once"
                    )

    def _add(self, origin: str, sections: list[Section]) -> None:
        for section in sections:
            if not (addressees := self._addressees(section)):
                self._check_node_name(section, sections)
                continue
            for name, value in list(section.values.items()):
                self._check_name(name, section, addressees, origin)
                if value is None and name in _KNOWN:
                    self._warn(f"{origin}: {name} has no value, so it is left unset")
                    del section.values[name]
        self._layers.append(sections)

    def _check_node_name(self, section: Section, beside: list[Section]) -> None:
        """A name like one of our nodes' is another node's, if ours has a section of its own."""
        named = {k for s in beside if not self._is_shared(s) for k in self._addressees(s)}
        guess = nearest(section.node, {*self.names.kinds} - named, 0.8)
        if guess and guess not in section.node and section.values.keys() & ALL_SETTINGS:
            raise unknown_name("node", section.node, [guess])

    def _check_name(self, name: str, section: Section, addressees: list[str], origin: str) -> None:
        """Launch files give many nodes the same values, so only a likely mistake is an error."""
        if name in ROS_OWN or name.startswith("qos_overrides"):
            return
        place, shared = f"{origin}, under {shown(section.pattern)}", self._is_shared(section)
        owners = [kind for kind, groups in NODE_GROUPS.items() if name in definitions(*groups)]
        if not owners:
            problem, mistaken = f"{unknown_name('parameter', name, _KNOWN)}", _is_typo(name, shared)
        elif shared or {*owners} & {*addressees}:
            return
        else:
            problem = f"{name} belongs to {' and '.join(owners)}: move it there, or under /**."
            mistaken = bool({*owners} & {*self.names.kinds})
        if mistaken:
            raise FccError(f"{place}: {problem.rstrip('.')}")
        self._warn(f"{place}: {problem} It has no effect here")

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def _is_typo(name: str, shared: bool) -> bool:
    """Where other packages read too, a longer or a shortened word is taken for one of theirs."""
    guess = nearest(name, _KNOWN, TYPO)
    if not guess or name.endswith(f"_{guess}"):
        return False
    return not shared or abs(len(name) - len(guess)) <= 3 or guess.startswith(name)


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

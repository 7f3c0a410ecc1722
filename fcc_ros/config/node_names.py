"""The names under which this process's nodes run, once ROS's remapping rules have applied."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from fcc_ros.config.settings import NODE_GROUPS

_REMAP_FLAGS = ("-r", "--remap")
_RULE = re.compile(r"(?:(\w+):(?!=|//))?(.*?):=(.*)", re.DOTALL)
_NAME_KEYS = ("__node", "__name")


class NodeNames:
    """`only`: the process runs this kind of node alone. Otherwise it may run every kind.

    rcl would give one name, such as launch_ros's `name="ears"`, to every node of a process. We
    take it for the group's name, and call the nodes ears_audio_capture and so on. `ros_args` are
    the given arguments with their rules rewritten to that end.
    """

    def __init__(self, ros_args: Sequence[str] = (), only: str | None = None) -> None:
        self.kinds = [only] if only else list(NODE_GROUPS)
        self.ros_args = list(ros_args)
        self._group = "" if only else self._remapped("", _NAME_KEYS)
        if self._group:
            self.ros_args = list(self._rules_for_each_node())

    def own(self, kind: str) -> list[str]:
        """Return the node's full name. In a named group, its usual name also means it."""
        name = self._remapped(kind, _NAME_KEYS) or kind
        names = [name, kind] if name == f"{self._group}_{kind}" else [name]
        return [f"{self._namespace(name)}/{each}" for each in names]

    def shared(self) -> list[str]:
        """Return the group's full name, if it has one."""
        return [f"{self._namespace(self._group)}/{self._group}"] if self._group else []

    def _namespace(self, node: str) -> str:
        return self._remapped(node, ("__ns",)).rstrip("/")

    def _remapped(self, node: str, keys: Sequence[str]) -> str:
        """The first rule that matches wins, as in rcl."""
        for flag, word in zip(self.ros_args, self.ros_args[1:], strict=False):
            rule = _RULE.fullmatch(word) if flag in _REMAP_FLAGS else None
            if rule and rule[1] in (None, node) and rule[2] in keys:
                return rule[3]
        return ""

    def _rules_for_each_node(self) -> Iterator[str]:
        group, words = self._group, iter(self.ros_args)
        for word in words:
            if word not in _REMAP_FLAGS:
                yield word
                continue
            rules = [text := next(words, "")]
            node, key, value = rule.groups() if (rule := _RULE.fullmatch(text)) else (None, "", "")
            if key in _NAME_KEYS and not node:
                rules = [f"{kind}:{key}:={value}_{kind}" for kind in self.kinds]
            elif key not in _NAME_KEYS and node in (group, *self.kinds):
                rules += [f"{group}_{k}:{key}:={value}" for k in self.kinds if node in (group, k)]
            for each in rules:
                yield from (word, each)

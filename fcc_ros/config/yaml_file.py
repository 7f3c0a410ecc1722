"""Reads YAML as people type it, and refuses what would be misread or expand without end."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from fcc_ros.errors import FccError, printable, shown

_MOST_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    def construct_document(self, node: yaml.Node) -> Any:
        _check_size(node)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        names = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value != "<<":
                if key.value in names:
                    problem = f"{shown(key.value)} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                names.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_integer(self, node: yaml.ScalarNode) -> Any:
        # YAML 1.1 reads 010 as 8 and 1:30 as 90.
        text = node.value.replace("_", "")
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def to_path(text: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(text))


def parse_yaml(text: str, origin: str) -> Any:
    with _explained(text, origin):
        return yaml.load(_without_tabs(text), _Loader)


def parse_untyped_yaml(text: str, origin: str) -> tuple[Any, set[str]]:
    """Return nested dicts, lists and text, and the keys that are given two values.

    As in rcl, tags are ignored, and a repeated key or a further document adds to the earlier one.
    """
    content, repeated = None, set[str]()
    with _explained(text, origin):
        for document in yaml.compose_all(_without_tabs(text), _Loader):
            _check_size(document)
            content = _merged(content, _untyped(document, repeated), "", repeated)
    return content, repeated


def _untyped(node: yaml.Node, repeated: set[str]) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_untyped(item, repeated) for item in node.value]
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key, value = key_node.value, _untyped(value_node, repeated)
        parents = value if isinstance(value, list) else [value]
        if not isinstance(key, str):
            raise yaml.MarkedYAMLError(problem="a key is no name", problem_mark=key_node.start_mark)
        if key == "<<" and all(isinstance(parent, dict) for parent in parents):
            for parent in parents:
                inherited = parent | inherited
        else:
            own[key] = _merged(own.get(key), value, key, repeated)
    return inherited | own


def _merged(old: Any, new: Any, key: str, repeated: set[str]) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {name: _merged(old.get(name), new[name], name, repeated) for name in new}
    if old is not None and new is not None and old != new:
        repeated.add(key)
    return old if new is None else new


def _check_size(document: yaml.Node) -> None:
    waiting, seen = [document], 0
    while waiting:
        children = waiting.pop().value
        if isinstance(children, list):
            waiting += [part for c in children for part in (c if isinstance(c, tuple) else [c])]
        seen += 1
        if seen + len(waiting) > _MOST_VALUES:
            raise yaml.YAMLError(f"it holds or expands to more than {_MOST_VALUES} values")


def _without_tabs(text: str) -> str:
    """Tabs look like spaces, and YAML allows them almost nowhere."""
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text).replace("\t", " ")


@contextmanager
def _explained(text: str, origin: str) -> Iterator[None]:
    try:
        yield
        return
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = f"{origin}{line}: {error.problem}"
    except (yaml.YAMLError, ValueError) as error:
        problem = f"{origin}: {str(error).splitlines()[0]}"
    except RecursionError:
        problem = f"{origin}: it is nested too deeply"
    tabs = ", indented with spaces and no tabs" if re.search(r"(?m)^ *\t", text) else ""
    raise FccError(f"{printable(problem)}. Correct it to valid YAML{tabs}") from None

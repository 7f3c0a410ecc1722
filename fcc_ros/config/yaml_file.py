"""Reads YAML however an editor saved it. Every file that users type comes through here."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import Any

import yaml

from fcc_ros.config.limits import MAX_YAML_BYTES
from fcc_ros.errors import FccError, printable, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """Refuses what YAML would read silently as something else, or expand without end."""

    def construct_document(self, node: yaml.Node) -> Any:
        waiting, seen = [node], 0
        while waiting:
            children = waiting.pop().value
            if isinstance(children, list):
                waiting += [part for c in children for part in (c if isinstance(c, tuple) else [c])]
            seen += 1
            if seen + len(waiting) > _MOST_VALUES:
                raise yaml.YAMLError(f"it holds or expands to more than {_MOST_VALUES} values")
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


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_YAML_BYTES + 1)
    except OSError as error:
        raise FccError(
            f"cannot read {shown(str(path))}: {error.strerror}. Check the path"
        ) from None
    if len(data) > MAX_YAML_BYTES:
        raise FccError(
            f"{shown(str(path))} is over {MAX_YAML_BYTES >> 20} MiB: check that it is the YAML file"
        )
    return parse_yaml(_decode(data), shown(str(path)))


def parse_yaml(text: str, origin: str) -> Any:
    # Tabs and no-break spaces look like spaces, and YAML allows them almost nowhere.
    text = text.replace("\u00a0", " ").rstrip("\x1a")
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(8), text).replace("\t", " ")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = f"{origin}{line}: {error.problem}"
    except (yaml.YAMLError, ValueError) as error:
        problem = f"{origin}: {str(error).splitlines()[0]}"
    except RecursionError:
        problem = f"{origin}: it is nested too deeply"
    raise FccError(f"{printable(problem)}. Correct it to valid YAML")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page. Only a comment or a name can suffer.
        return data.decode("cp1252", "replace")

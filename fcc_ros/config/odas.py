"""Reads the array out of an ODAS configuration, which is in libconfig's syntax."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from fcc_ros.config import values
from fcc_ros.errors import FccError, shown

SUFFIX = ".cfg"
_SAMPLE_FORMATS = {16: "S16LE", 24: "S24LE", 32: "S32LE"}
_TOKEN = re.compile(
    r"""(?P<skip>\s+|(?:\#|//)[^\n]*|/\*.*?\*/)|"(?:[^"\\]|\\.)*"|[^\s"\#/=:;,(){}\[\]]+|.""",
    re.DOTALL,
)
_CLOSERS = {"{": "}", "(": ")", "[": "]"}
_MOST_DEPTH = 16


def parse_odas(text: str) -> dict[str, Any]:
    """Return the keys of an array file: the positions, the channel map, the rate and the format."""
    settings = _Parser(text).group("", 0)
    mics, links = _find(settings, "general.mics"), _find(settings, "mapping.map")
    if not isinstance(mics, list) or not all(isinstance(mic, dict) and "mu" in mic for mic in mics):
        raise FccError("general.mics must be a list of microphones such as { mu = (0.03, 0, 0); }")
    count, rate, bits = (
        values.to_int(path, _find(settings, path))
        for path in ("raw.nChannels", "raw.fS", "raw.nBits")
    )
    channels = values.to_ints("mapping.map", links)
    if len({*channels}) < len(channels) or not all(1 <= each <= count for each in channels):
        raise FccError(
            f"mapping.map must name channels from 1 to raw.nChannels, which is {count}, each "
            f"once, not {shown(list(channels))}"
        )
    if len(mics) < len(channels):
        raise FccError(
            f"mapping.map has {len(channels)} channels, but general.mics has {len(mics)} "
            "microphones: give one for each"
        )
    if bits not in _SAMPLE_FORMATS:
        raise FccError(f"raw.nBits must be 16, 24 or 32, not {bits}")
    return {
        "positions": [_position(mic["mu"]) for mic in mics[: len(channels)]],  # as ODAS does
        "channels": [channel - 1 for channel in channels],
        "device_channels": count,
        "sample_rate": rate,
        "sample_format": _SAMPLE_FORMATS[bits],
    }


def _position(mu: Any) -> tuple[float, ...]:
    position = values.to_floats("a microphone's mu", mu)
    if len(position) != 3:
        raise FccError(
            f"a microphone's mu must be x, y and z, with decimal points, not {shown(mu)}"
        )
    return position


def _find(settings: Any, path: str) -> Any:
    for name in path.split("."):
        if not isinstance(settings, dict) or name not in settings:
            raise FccError(f"{path} is missing: give the configuration that odaslive runs with")
        settings = settings[name]
    return settings


class _Token(NamedTuple):
    text: str  # empty at the end of the file
    start: int


class _Parser:
    """Gives groups as dicts, lists and arrays as lists, and all else as text."""

    def __init__(self, text: str) -> None:
        found = [_Token(m[0], m.start()) for m in _TOKEN.finditer(text) if not m["skip"]]
        self._text, self._waiting = text, [_Token("", len(text.rstrip())), *reversed(found)]

    def group(self, closer: str, depth: int) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        while not self._take(closer):
            name = self._waiting[-1].text
            if name == "@include":
                raise self._fault("the included file's text in its place")
            if not re.fullmatch(r"[A-Za-z*][\w*-]*", name) or name in settings:
                raise self._fault("each name once" if name in settings else closer or "a name")
            self._waiting.pop()
            if not self._take("=", ":"):
                raise self._fault(f"= after {shown(name)}")
            settings[name] = self._value(depth)
            self._take(";", ",")
        return settings

    def _value(self, depth: int) -> Any:
        text = self._waiting[-1].text
        if depth > _MOST_DEPTH or not re.match(r'[{(\[]|".|[^"/=:;,)}\]]', text, re.DOTALL):
            raise self._fault("a value")
        self._waiting.pop()
        if text == "{":
            return self.group("}", depth + 1)
        if text in _CLOSERS:
            return self._items(_CLOSERS[text], depth + 1)
        while text.startswith('"') and self._waiting[-1].text.startswith('"'):
            text += self._waiting.pop().text  # Neighbouring strings are one value.
        return re.sub(r"(?<=\d)L+$", "", text)  # L marks a long integer.

    def _items(self, closer: str, depth: int) -> list[Any]:
        items = []
        while not self._take(closer):
            items.append(self._value(depth))
            if not self._take(",") and self._waiting[-1].text != closer:
                raise self._fault(f"a comma or {closer}")
        return items

    def _take(self, *wanted: str) -> bool:
        found = self._waiting[-1].text in wanted
        if found:
            self._waiting.pop()
        return found

    def _fault(self, expected: str) -> FccError:
        text, start = self._waiting[-1]
        line, found = self._text.count("\n", 0, start) + 1, shown(text) if text else "the end"
        return FccError(f"line {line}: found {found}, but it needs {expected}")

"""Values as people type them, to Python's types. Each raises FccError with the value's name."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from fcc_ros.errors import FccError, shown

_TRUTH = {"true": True, "yes": True, "y": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "n": False, "off": False, "0": False}
_MOST_ITEMS = 256
# Word processors and web pages turn a minus into these.
_DASHES = str.maketrans("\u2212\u2013", "--")


def to_float(name: str, value: Any) -> float:
    number = math.nan
    if isinstance(value, (numbers.Real, str)) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            number = _parse_number(value) if isinstance(value, str) else float(value)
    if not math.isfinite(number):
        raise FccError(f"{name} must be a number such as 0.5, not {shown(value)}")
    return number


def _parse_number(text: str) -> float:
    text = text.translate(_DASHES)
    return float.fromhex(text) if "0x" in text.lower() else float(text)  # rcl reads both


def to_int(name: str, value: Any) -> int:
    with suppress(FccError):
        if (number := to_float(name, value)).is_integer():
            return int(number)
    raise FccError(f"{name} must be a whole number, not {shown(value)}")


def to_bool(name: str, value: Any) -> bool:
    if isinstance(value, (list, dict)) or str(value).strip().lower() not in _TRUTH:
        raise FccError(f"{name} must be true or false, not {shown(value)}")
    return _TRUTH[str(value).strip().lower()]


def to_text(name: str, value: Any) -> str:
    # `device: 1` is a card's number.
    if not isinstance(value, (str, int, os.PathLike)) or isinstance(value, bool):
        raise FccError(f"{name} must be text, not {shown(value)}: put it in quotes")
    if "\0" in str(value):
        raise FccError(f"{name} must not hold a NUL character: type it again")
    return str(value)


def is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, Mapping))


def to_items(name: str, value: Any) -> list[Any]:
    """Return the items of a list, of a list of lists, or of text such as "[1, 2]" or "1 2"."""
    if isinstance(value, str):
        value = value.translate(str.maketrans("[](),", "     ")).split()
    if not is_list(value):
        raise FccError(f"{name} must be a list such as [1, 2], not {shown(value)}")
    items: list[Any] = []
    for item in value:
        items += item if is_list(item) else [item]
        if len(items) > _MOST_ITEMS:
            raise FccError(f"{name} has more than {_MOST_ITEMS} values: shorten the list")
    return items


def to_floats(name: str, value: Any) -> tuple[float, ...]:
    return tuple(to_float(f"each of {name}", item) for item in to_items(name, value))


def to_ints(name: str, value: Any) -> tuple[int, ...]:
    return tuple(to_int(f"each of {name}", item) for item in to_items(name, value))

"""Reads poses in the TUM format: `time x y z qx qy qz qw` on each line."""

from __future__ import annotations

import re
import unicodedata
from array import array
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_TRAJECTORY_LINES
from fcc_ros.config.text_file import read_lines
from fcc_ros.errors import FccError, shown

COLUMNS = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")
_FORM = f"each line must be `{' '.join(COLUMNS)}`"
_COMMENT = re.compile(r"#|//|^\s*%")
_CELL = re.compile(r"[^\s,;|]+")
_NO_NAME = re.compile(r"\[.*?\]|\(.*?\)|[#%]|//|^[^\[(]*: ")  # a unit, a mark or a label
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")
_MARKS = str.maketrans({"\u2212": "-", "\u2013": "-", '"': None, "'": None})


class _Layout(NamedTuple):
    width: int  # cells on a line
    places: list[int]  # of each of COLUMNS among them


def read_trajectory(path: Path) -> tuple[NDArray[np.float64], list[str]]:
    """Return rows (poses, 8) in the order of time, and warnings. Not all need be finite."""
    numbers, layouts = array("d"), [_Layout(len(COLUMNS), list(range(len(COLUMNS))))]
    name, skipped, first_skipped = shown(str(path)), 0, ""
    for number, line in enumerate(read_lines(path), 1):
        if number > MAX_TRAJECTORY_LINES:
            raise FccError(f"{name} has over {MAX_TRAJECTORY_LINES} lines: keep 50 poses a second")
        line = unicodedata.normalize("NFKC", line).translate(_MARKS)
        text = _COMMENT.split(line)[0]
        readings = ((_numbers_in(text, layout), [layout]) for layout in layouts)
        row, layouts = next((each for each in readings if each[0]), ([], layouts))
        if row:
            numbers.extend(row)
        elif named := _layout_in(line):
            layouts = [named, _without_prose(named)]  # the first row shows which is meant
        elif _CELL.search(text) and (numbers or not _is_title(text)):
            skipped += 1
            first_skipped = first_skipped or f"line {number} is {shown(text.strip()[:100])}"
    if skipped * len(COLUMNS) > len(numbers):
        raise FccError(f"{name} is no trajectory in the TUM format: {_FORM}, but {first_skipped}")
    if not numbers:
        raise FccError(f"{name} holds no pose: {_FORM}")
    rows = np.frombuffer(numbers).reshape(-1, len(COLUMNS))
    times = rows[:, 0]
    times[~np.isfinite(times)] = -np.inf  # so that they come up, and are warned of
    if (times[1:] < times[:-1]).any():
        rows = rows[np.argsort(times, kind="stable")]
    warning = f"left out {skipped} of the lines in {name}: {_FORM}, but {first_skipped}"
    return rows, [warning] if skipped else []


def _numbers_in(text: str, layout: _Layout) -> list[float]:
    """Return a line's eight numbers, or none. Where commas part nothing, they are decimal."""
    cells = _CELL.findall(text)
    if len(cells) != layout.width:
        cells = _CELL.findall(re.sub(r"(?<=\d),(?=\d)", ".", text))
    with suppress(ValueError):
        if len(cells) == layout.width:
            return [float(cells[place]) for place in layout.places]
    return []


def _layout_in(line: str) -> _Layout | None:
    """Return a header row's layout, if it names each of COLUMNS once, as `tx` or `q_w` do."""
    names = []
    for word in _CELL.findall(_NO_NAME.sub(" ", line.lower())):
        axis = re.fullmatch(r"(.*[_.]|[tpqr]|pos|rot)?([xyzw])(_m)?", word)
        if axis:
            turns = axis[2] == "w" or re.match("[qr]|.*orient", axis[1] or "")
            names.append("q" * bool(turns) + axis[2])
        else:
            names.append("time" if re.search("time|stamp|^t$|^t_s$|^sec", word) else word)
    if any(names.count(name) != 1 for name in COLUMNS):
        return None
    return _Layout(len(names), [names.index(name) for name in COLUMNS])


def _without_prose(named: _Layout) -> _Layout:
    """A header's other words need not be columns, as in `# each line has time x y z ...`."""
    return _Layout(len(COLUMNS), [sorted(named.places).index(at) for at in named.places])


def _is_title(text: str) -> bool:
    cells = _CELL.findall(text)
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) <= len(cells)

"""What a walk has found, in plain words and as a small map."""

from __future__ import annotations

import math

import numpy as np

from fcc_ros.cli.terminal import print_table
from fcc_ros.dsp.calibration.walk.audio import Indices
from fcc_ros.dsp.calibration.walk.matching import Match, describe_match
from fcc_ros.dsp.calibration.walk.self_calibration import Calibration, Task
from fcc_ros.dsp.records import Floats
from fcc_ros.errors import printable

_ROWS = 11  # of the map. A character is half as wide as it is high


def print_calibration(found: Calibration, task: Task, sample_rate: int) -> None:
    array, channels = found.array, found.observed.mics
    print("\n".join(_map(array.positions, channels)), end="\n\n")
    rows = [["channel", "x (mm)", "y (mm)", "z (mm)", ""]]
    for mic, position in enumerate(array.positions):
        lag = sample_rate * (array.delays[mic] - min(array.delays)) if array.delays else 0
        notes = ["inverted"] * (mic in array.inverted) + [f"lags by {lag:.2f} samples"] * bool(lag)
        millimetres = [f"{round(1000 * part, 1) + 0.0:6.1f}" for part in position]
        rows.append([str(channels[mic]), *millimetres, ", ".join(notes)])
    print_table(rows)
    print()
    for channel, reason in sorted(found.observed.left_out.items()):
        print(f"Channel {channel} is left out: it is {reason}.")
    for line in _findings(found, task):
        print(printable(line))


def _findings(found: Calibration, task: Task) -> list[str]:
    array, match, lines = found.array, found.match, []
    elevation = f"{math.degrees(found.elevation):.0f}°"
    if task.given and isinstance(match, Match):
        words = describe_match(match, found.observed.mics)
        lines.append(f"The walk confirms the shape of {task.given.name}: {words}.")
        lines.append(f"Its size and heights are kept. They put your mouth at about {elevation}.")
    elif task.given:
        lines.append(f"{task.given.name} does not fit, as {match}. The walk's positions are used.")
    if array.sphere_radius:
        lines.append(f"The sound goes round a body, of radius {1000 * array.sphere_radius:.0f} mm.")
    lines.append(
        f"Expect azimuths within {math.ceil(math.degrees(found.error))}°. "
        f"The front is where you stood at {found.times[0]:.1f} s."
    )
    if not isinstance(match, Match) or match.mirror:
        lines.append(
            "Left is the side that you walked to first. If that was the robot's right, the file "
            "is mirrored: walk again."
        )
    if isinstance(match, Match):
        return lines
    lines.append(
        f"One walk cannot give the elevation: the size takes your mouth to be at {elevation}, and "
        "elevations are only as right as that. Azimuths hardly depend on it."
    )
    if found.by_echoes:
        lines.append("That is a rough guess from the room's echoes: see --walk-elevation-deg.")
    if array.delays or (np.ptp(array.positions[:, 2]) and not array.sphere_radius):
        lines.append(
            "Nor can it tell a microphone's height from a lag. If the table has them mixed up, "
            "give the measured positions with --array."
        )
    return lines


def _map(positions: Floats, channels: Indices) -> list[str]:
    """Return lines that show the channels from above, with the robot's front at the top."""
    half, cells = _ROWS // 2, [[" "] * (2 * _ROWS + 4) for _ in range(_ROWS)]
    cells[half][2 * half] = "+"
    for channel, (x, y) in zip(
        channels, positions[:, :2] / np.abs(positions[:, :2]).max(), strict=True
    ):
        row, column = cells[round(half * (1 - x))], round(2 * half * (1 - y))
        while "".join(row[max(column - 1, 0) : column + 3]).strip(" +"):  # beside the one there
            column += 1
        row[column : column + len(str(channel))] = str(channel)
    sides = [("left", "right") if row == half else ("", "") for row in range(_ROWS)]
    lines = [f"{a:6}{''.join(row)}{b}".rstrip() for row, (a, b) in zip(cells, sides, strict=True)]
    return [f"{'front':>{9 + 2 * half}}", *lines]

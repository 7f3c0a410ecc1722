"""Draws what `fcc_ros monitor` shows, in plain ASCII within 80 x 24."""

from __future__ import annotations

import math
import shutil
import sys
import textwrap

from fcc_ros.dsp.source import Field, Source
from fcc_ros.errors import printable
from fcc_ros.monitor.view import QUIETEST, View, glance_decimals

WIDTH, HEIGHT = 79, 23  # the last column and row would scroll some terminals
_RADIUS = 7  # rows; a character is twice as high as it is wide
_DIAL_WIDTH, _DIAL_HEIGHT = 4 * _RADIUS + 13, 2 * _RADIUS + 3


class Screen:
    """Redraws in place, and gives the terminal back as it was."""

    def __enter__(self) -> Screen:
        self._write("\x1b[?1049h\x1b[?25l")
        return self

    def __exit__(self, *_: object) -> None:
        self._write("\x1b[?25h\x1b[?1049l")

    def show(self, view: View, title: str = "fcc_ros monitor (Ctrl-C quits)") -> None:
        columns, rows = shutil.get_terminal_size()
        lines = [line[: columns - 1] for line in draw(view, title)[: rows - 1]]
        self._write("\x1b[H" + "".join(f"{line}\x1b[K\n" for line in lines) + "\x1b[J")

    def _write(self, text: str) -> None:
        sys.stdout.write(text)
        sys.stdout.flush()


def print_lines(view: View) -> None:
    sources = "; ".join(
        " ".join(f"{field.name} {text}" for field in view.fields if (text := _cell(field, s)))
        + (f" {_position(s)}" if s.position else "")
        for s in view.sources
    )
    levels = " ".join(f"{level:.0f}" for level, _ in view.levels.values())
    parts = [f"{view.time:.2f} {sources or 'no source'}", *[f"dBFS {levels}"] * bool(levels)]
    if view.own_percent is not None:
        parts.append(f"own noise {view.own_percent} %")
    print(" | ".join(parts))
    for warning in view.warnings:
        print(f"warning: {printable(warning)}")
    sys.stdout.flush()


def draw(view: View, title: str) -> list[str]:
    panel = _panel(view)
    panel += [""] * (_DIAL_HEIGHT - len(panel))
    lines = [
        title,
        *(f"{dial}  {text}" for dial, text in zip(_dial(view.sources), panel, strict=False)),
    ]
    placed = [f"[{s.id % 100}] {_position(s)}" for s in view.sources if s.position]
    lines += ["  ".join(placed[start : start + 2]) for start in range(0, len(placed), 2)]
    for warning in view.warnings:
        lines += textwrap.wrap(f"! {printable(warning)}", WIDTH, subsequent_indent="  ")
    return [line[:WIDTH].rstrip() for line in lines[:HEIGHT]]


def _dial(sources: list[Source]) -> list[str]:
    """Seen from above, with the robot's front at the top."""
    cells = [[" "] * _DIAL_WIDTH for _ in range(_DIAL_HEIGHT)]

    def put(azimuth: float, radius: float, text: str) -> None:
        row = _DIAL_HEIGHT // 2 - round(radius * math.cos(azimuth))
        column = _DIAL_WIDTH // 2 - round(2 * radius * math.sin(azimuth)) - len(text) // 2
        cells[row][column : column + len(text)] = text

    for degrees in range(0, 360, 10):
        put(math.radians(degrees), _RADIUS, ".")
    for degrees, gap, name in ((0, 1, "front 0"), (90, 2, "+90"), (180, 1, "180"), (-90, 2, "-90")):
        put(math.radians(degrees), _RADIUS + gap, name)
    for source in reversed(sources):
        for step in range(1, 2 * _RADIUS):
            put(source.azimuth, step / 2, "*")
        put(source.azimuth, _RADIUS, f"[{source.id % 100}]")
    put(0, 0, "+")
    return ["".join(row) for row in cells]


def _panel(view: View) -> list[str]:
    sources, fields = view.sources[:4], view.fields
    rows = [[f.heading for f in fields], *([_cell(f, s) for f in fields] for s in sources)]
    widths = [max(len(field.heading), 3) for field in fields]
    lines = [" ".join(map(str.rjust, row, widths)) for row in rows] + ["    no source"] * (
        not sources
    )
    own = view.own_percent
    own_line = "" if own is None else f"own noise {own:3} %  {_bar(own / 100)}"
    lines += [""] * (5 - len(lines)) + [own_line, "channel dBFS"]
    levels = [
        (f"{name:>3} {level:4.0f}", level, verdict)
        for name, (level, verdict) in view.levels.items()
    ]
    if len(levels) <= _DIAL_HEIGHT - len(lines):
        return lines + [
            f"    {text} {_bar(1 - level / QUIETEST)} {verdict}" for text, level, verdict in levels
        ]
    short = [f"{text} {verdict:<8}" for text, _, verdict in levels]
    return lines + [" ".join(short[start : start + 2]) for start in range(0, len(short), 2)]


def _cell(field: Field, source: Source) -> str:
    decimals = glance_decimals(field)
    value = field.shown(source, decimals)
    return "" if value is None else f"{value:.{decimals}f}"


def _position(source: Source) -> str:
    place = " ".join(f"{part:.2f}" for part in source.position or ())
    return f"at {place} +- {source.uncertainty:.2f} m"


def _bar(share: float) -> str:
    return f"[{'#' * round(10 * min(max(share, 0), 1)):<10}]"

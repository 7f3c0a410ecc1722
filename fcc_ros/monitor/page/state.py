"""The monitor's view as the JSON that the page draws."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from fcc_ros.config.limits import MAX_CHANNELS
from fcc_ros.dsp.source import FIELDS, Source
from fcc_ros.dsp.voice.plan import RATE
from fcc_ros.errors import printable
from fcc_ros.monitor.view import QUIETEST, Robot, View, glance_decimals

# Any program can publish on the topics, and every update carries all their text.
_MOST_WARNINGS, _LONGEST_TEXT, _LONGEST_NAME = 32, 600, 64


def state_json(view: View, robot: Robot) -> str:
    warnings = [problem for warning in view.warnings for problem in _problems(warning)]
    state = {
        "time": view.time,
        "is_live": view.is_live,
        "namespace": robot.namespace,
        "columns": [
            {"key": field.column, "heading": field.heading, "decimals": glance_decimals(field)}
            for field in view.fields
        ],
        "sources": [_source(source) for source in view.sources],
        "microphones": robot.microphones if all(map(_is_finite, robot.microphones)) else [],
        "channels": [
            {"name": _name(name), "level_db": _number(level), "verdict": _name(verdict)}
            for name, (level, verdict) in list(view.levels.items())[:MAX_CHANNELS]
        ],
        "quietest_db": QUIETEST,
        "own_percent": view.own_percent,
        "warnings": warnings[:_MOST_WARNINGS],
        "odometry_frame": view.odometry_frame and _name(view.odometry_frame),
        "pose": robot.pose if robot.pose and _is_finite(robot.pose) else None,
        "voice_rate": RATE if robot.has_voice else None,
    }
    return json.dumps(state, separators=(",", ":"))


def _source(source: Source) -> dict[str, Any]:
    numbers = {f.column: _number(f.shown(source, f.decimals), f.decimals) for f in FIELDS}
    return numbers | {"is_speech": None if source.speech is None else source.may_be_speech}


def _problems(warning: str) -> list[dict[str, str]]:
    """Take "node: cause: cure; cause: cure" apart. Text of any other form is all cause."""
    named = re.match(r"([\w/]+): ", warning)
    node, message = (named[1], warning[named.end() :]) if named else ("", warning)
    problems = []
    # A semicolon may also stand within a problem, so one starts only where a cure follows.
    for text in re.split(r"; (?=[^;]+: )", message[: _MOST_WARNINGS * _LONGEST_TEXT]):
        text = printable(text[:_LONGEST_TEXT])
        cause, cure = text.rsplit(": ", 1) if ": " in text else (text, "")
        problems.append({"node": _name(node), "cause": cause, "cure": cure})
    return problems


def _name(text: str) -> str:
    return printable(text[:_LONGEST_NAME])


def _number(value: float | None, decimals: int = 1) -> float | None:
    """JSON has no NaN."""
    return round(value, decimals) if value is not None and math.isfinite(value) else None


def _is_finite(numbers: tuple[float, ...]) -> bool:
    return all(map(math.isfinite, numbers))

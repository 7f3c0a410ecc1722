"""What the monitor knows of a running graph. Drawing it needs no ROS."""

from __future__ import annotations

from typing import NamedTuple

from fcc_ros.dsp.source import Source

OWN_SHARE_KEY = "own noise (% of the sound)"  # in /diagnostics


class View(NamedTuple):
    time: float  # ROS time of the newest step, seconds
    sources: list[Source]
    levels: dict[str, tuple[float, str]]  # channel: (dBFS, verdict)
    warnings: list[str]
    own_percent: int | None = None  # of the sound, if own_noise is set

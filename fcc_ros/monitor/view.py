"""What the monitor knows of a running graph. Drawing it needs no ROS."""

from __future__ import annotations

from typing import NamedTuple

from fcc_ros.dsp.source import FIELDS, Field, Source

QUIETEST = -80  # dBFS at the empty end of a level bar


class View(NamedTuple):
    time: float  # ROS time of the newest step, seconds
    sources: list[Source]
    levels: dict[str, tuple[float, str]]  # channel: (dBFS, verdict)
    warnings: list[str]
    own_percent: int | None = None  # of the sound, if own_noise is set
    is_live: bool = False  # whether steps arrive
    odometry_frame: str | None = None  # of the sources' positions, while those arrive

    @property
    def fields(self) -> list[Field]:
        """The columns of the sources' table. An optional one appears once a source has it."""
        return [
            field
            for field in FIELDS
            if field.heading
            and (not field.flag or any(field.read(source) is not None for source in self.sources))
        ]


class Robot(NamedTuple):
    """What the page shows beside the view."""

    namespace: str
    microphones: list[tuple[float, float]]  # x, y about their centre, metres
    pose: tuple[float, float, float] | None  # x, y and yaw in the odometry's frame
    has_voice: bool


def glance_decimals(field: Field) -> int:
    """A screen that changes is read at a glance, so it has one decimal less than a file."""
    return max(field.decimals - 1, 0)

"""What is reported of a source, and the one table by which every output shows it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from fcc_ros.dsp.space import Vector, azimuth_to_degrees, direction_to_angles


@dataclass(slots=True)
class Source:
    """A sound source.

    id: stays the same while the source is tracked, and if it returns within id_timeout.
    direction: the unit vector (x, y, z) from the array toward it.
    confidence: 0 to 1; the share of the new sound that comes from there, less where little is new.
    position: x, y, z in the odometry's frame, metres; None until the robot's motion tells it.
    uncertainty: one standard deviation of that, as a distance in metres.
    level_db: its own RMS level at the array over the last 2 s or so, dBFS.
    speech: the probability that it is speech; None without speech_first or speech_only.
    inverse_distance: 1/m from the array's centre, roughly. 0 is far, or too small an array to tell.
    silence: seconds since new sound last came from there. A source is held through its pauses.
    """

    id: int
    direction: Vector
    confidence: float
    position: Vector | None = None
    uncertainty: float | None = None
    level_db: float | None = None
    speech: float | None = None
    inverse_distance: float = 0.0
    silence: float = 0.0

    @property
    def may_be_speech(self) -> bool:
        return self.speech is None or self.speech > 0.5

    @property
    def azimuth(self) -> float:
        """Radians counter-clockwise from +x, in (-pi, pi]."""
        return direction_to_angles(self.direction)[0]

    @property
    def elevation(self) -> float:
        """Radians above the xy plane."""
        return direction_to_angles(self.direction)[1]


@dataclass(frozen=True, eq=False)  # hashed by identity, which is quick
class Field:
    """One number of a source.

    name: on a topic. read: gives the number, or None while it is unknown.
    column, decimals: in the CSV and the JSON. A column that ends in _deg shows radians as degrees.
    heading: in the monitor, which leaves out a field that has none.
    flag: the option that asks for the column. Without one it is always there, and "none" is never.
    """

    name: str
    read: Callable[[Source], float | None]
    column: str
    decimals: int
    heading: str = ""
    flag: str = ""
    dtype: str = "<f4"

    def shown(self, source: Source, decimals: int) -> float | None:
        """Return the number in the column's unit."""
        value = self.read(source)
        if value is None or not self.column.endswith("_deg"):
            return value
        return azimuth_to_degrees(value, decimals)


def _part(vector: str, axis: int) -> Callable[[Source], float | None]:
    read = attrgetter(vector)
    return lambda source: whole[axis] if (whole := read(source)) else None


def _attribute(name: str, decimals: int, column: str = "", **more: str) -> Field:
    return Field(name, attrgetter(name), column or name, decimals, **more)


# The columns have this order. Programs count on it, so a new field goes last.
FIELDS = (
    _attribute("id", 0, heading="id", dtype="<u4"),
    _attribute("azimuth", 2, "azimuth_deg", heading="azimuth"),
    _attribute("elevation", 2, "elevation_deg", heading="elev."),
    _attribute("confidence", 3, heading="conf."),
    *(Field(x, _part("direction", axis), x, 5) for axis, x in enumerate("xyz")),
    *(
        Field(x, _part("position", axis), f"position_{x}", 3, flag="trajectory")
        for axis, x in enumerate("xyz")
    ),
    _attribute("uncertainty", 3, "position_uncertainty", flag="trajectory"),
    _attribute("level_db", 1, heading="dBFS", flag="levels"),
    _attribute("speech", 3, heading="speech", flag="speech"),
    _attribute("inverse_distance", 2, flag="none"),
    _attribute("silence", 3, flag="none"),
)

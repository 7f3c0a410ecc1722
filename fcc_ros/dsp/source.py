"""What the search reports."""

from __future__ import annotations

from dataclasses import dataclass

from fcc_ros.dsp.space import Vector, direction_to_angles


@dataclass(slots=True)
class Source:
    """A sound source.

    id: stays the same while the source is tracked.
    direction: the unit vector (x, y, z) from the array toward it.
    confidence: 0 to 1; the share of the new sound that comes from there, less where little is new.
    """

    id: int
    direction: Vector
    confidence: float

    @property
    def azimuth(self) -> float:
        """Radians counter-clockwise from +x, in (-pi, pi]."""
        return direction_to_angles(self.direction)[0]

    @property
    def elevation(self) -> float:
        """Radians above the xy plane."""
        return direction_to_angles(self.direction)[1]

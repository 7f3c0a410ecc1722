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
    position: x, y, z in the odometry's frame, metres; None until the robot's motion tells it.
    uncertainty: one standard deviation of that, as a distance in metres.
    """

    id: int
    direction: Vector
    confidence: float
    position: Vector | None = None
    uncertainty: float | None = None

    @property
    def azimuth(self) -> float:
        """Radians counter-clockwise from +x, in (-pi, pi]."""
        return direction_to_angles(self.direction)[0]

    @property
    def elevation(self) -> float:
        """Radians above the xy plane."""
        return direction_to_angles(self.direction)[1]

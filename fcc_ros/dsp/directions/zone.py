"""The directions that the user wants to hear of."""

from __future__ import annotations

import math

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector, angles_to_direction, direction_to_angles

_ELEVATION_SLACK = math.radians(5)  # a source just past a limit is reported on it


class Zone:
    def __init__(self, settings: DoaSettings) -> None:
        edges = settings.ignore_sectors_deg
        self._sectors = [
            (start, 360 if end - start >= 360 else (end - start) % 360)
            for start, end in zip(edges[::2], edges[1::2], strict=True)
        ]
        lowest, highest = settings.min_elevation_deg, settings.max_elevation_deg
        self._elevations = math.radians(lowest), math.radians(highest)
        self.is_everywhere = not edges and highest - lowest == 180

    def holds(self, direction: Vector) -> bool:
        azimuth, elevation = direction_to_angles(direction)
        if any((math.degrees(azimuth) - start) % 360 <= width for start, width in self._sectors):
            return False
        return abs(self._limit(elevation) - elevation) <= _ELEVATION_SLACK

    def confine(self, sources: list[Source]) -> list[Source]:
        """Return the sources that lie in the zone, with their elevations within its limits."""
        if self.is_everywhere:
            return sources
        return [
            Source(s.id, angles_to_direction(s.azimuth, self._limit(s.elevation)), s.confidence)
            for s in sources
            if self.holds(s.direction)
        ]

    def _limit(self, elevation: float) -> float:
        return min(max(elevation, self._elevations[0]), self._elevations[1])

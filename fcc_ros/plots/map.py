"""The map beside --plot's picture: the path, the bearings and the positions, seen from above."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from fcc_ros.dsp.odometry.rotation import rotated
from fcc_ros.dsp.odometry.stage import OdometryStage
from fcc_ros.dsp.pipeline import Report
from fcc_ros.dsp.source import Source

_MOST_STOPS, _MOST_RAYS, _MOST_PLACED = 2048, 60, 64
_RAY = 2.0  # metres, for a source that has no position


class MapPlot:
    """Keeps a stop a call. With too many, it keeps every second, then every fourth..."""

    def __init__(self, odometry: OdometryStage) -> None:
        self._odometry = odometry
        self._stops: list[tuple[float, float, list[tuple[int, float]]]] = []  # with id, azimuth
        self._placed: dict[int, Source] = {}
        self._calls, self._stride = 0, 1

    def add(self, reports: list[Report]) -> None:
        """Take the reports up to the odometry's last step."""
        self._placed |= {s.id: s for report in reports for s in report.sources if s.position}
        while len(self._placed) > _MOST_PLACED:
            del self._placed[next(iter(self._placed))]
        if len(self._stops) >= _MOST_STOPS:
            self._stops, self._stride = self._stops[::2], 2 * self._stride
        self._calls += 1
        if not reports or self._calls % self._stride:
            return
        if not self._odometry.now:
            self._stops.append((math.nan, math.nan, []))  # which breaks the line
            return
        (x, y, _), orientation = self._odometry.now
        ways = [(s.id, rotated(orientation, s.direction)) for s in reports[-1].sources]
        self._stops.append((x, y, [(id, math.atan2(way[1], way[0])) for id, way in ways]))

    def draw(self, axes: Any, colours: Sequence[str]) -> None:
        from matplotlib.patches import Circle

        rays = [(x, y, *ray) for x, y, rays in self._stops for ray in rays]
        for x, y, id, azimuth in rays[:: len(rays) // _MOST_RAYS + 1]:
            spot = self._placed[id].position if id in self._placed else None
            length = 1.15 * math.dist((x, y), spot[:2]) if spot else _RAY
            ends = [x, x + length * math.cos(azimuth)], [y, y + length * math.sin(azimuth)]
            axes.plot(*ends, color=colours[id % len(colours)], linewidth=0.7, alpha=0.7)
        xs, ys = [x for x, _, _ in self._stops], [y for _, y, _ in self._stops]
        axes.plot(xs, ys, color="black", label="path")
        for x, y, _ in [stop for stop in self._stops if not math.isnan(stop[0])][:1]:
            axes.plot(x, y, "ko", label="start")
        for id, source in self._placed.items():
            assert source.position and source.uncertainty
            spot, colour = source.position, colours[id % len(colours)]
            axes.add_patch(Circle(spot[:2], 2 * source.uncertainty, color=colour, alpha=0.3))
            axes.plot(*spot[:2], "*", color=colour, markersize=14, markeredgecolor="black")
            axes.annotate(f"id {id}", spot[:2], xytext=(8, 8), textcoords="offset points")
        axes.set(xlabel="x (m)", ylabel="y (m)", facecolor="#b8bcc2")
        axes.set_title("Bearings, and last positions within twice their uncertainty", fontsize=10)
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend(loc="best")

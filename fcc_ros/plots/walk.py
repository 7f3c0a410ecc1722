"""The picture of a walk: the microphones from above, and the walker's azimuth over time."""

from __future__ import annotations

import numpy as np

from fcc_ros.dsp.calibration.walk.self_calibration import Calibration
from fcc_ros.plots.over_time import Plot


class WalkPlot(Plot):
    def save(self, found: Calibration) -> None:
        from matplotlib.patches import Circle

        self._figure.set_size_inches(10, 4.6)
        above, way = self._figure.subplots(1, 2)
        x, y, _ = 1000 * found.array.positions.T
        above.add_patch(Circle((0, 0), 1000 * found.array.sphere_radius, color="0.9", zorder=0))
        above.scatter(y, x, 260, "#9ecae1", edgecolors="black")
        for channel, place in zip(found.observed.mics, zip(y, x, strict=True), strict=True):
            above.annotate(str(channel), place, ha="center", va="center")
        reach = 1.25 * max(np.abs([x, y]).max(), 1000 * found.array.sphere_radius)
        above.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
        above.set(xlabel="y, to the robot's left (mm)", ylabel="x, to its front (mm)")
        above.set_title("The channels, from above")
        way.plot(found.times, np.degrees(found.azimuths), ".")
        way.set(xlabel="time (s)", ylabel="azimuth (°)", title="The walk")
        for axes in (above, way):
            axes.grid(alpha=0.3)
        self._figure.savefig(self._path)

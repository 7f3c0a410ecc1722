"""Pairs' records to sources."""

from __future__ import annotations

import math

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.advice import Adviser
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.model import Model
from fcc_ros.dsp.directions.native import NativeEngine
from fcc_ros.dsp.directions.reference import NumpyEngine
from fcc_ros.dsp.directions.step import Timing
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.source import Source

_FRAME_LATENCY = 0.008  # seconds: a frame of 32 ms reaches half a hop further back than its hop


class DirectionFinder:
    """Fuses the pairs of each step into sources. All it knows of the array is in the records.

    kernel: a variant of the C kernel, or "numpy".
    """

    def __init__(self, settings: DoaSettings, kernel: str) -> None:
        self.settings, self._kernel, self._model = settings, kernel, Model()
        self.description = ""  # of the directions searched, once the geometry is known
        self._engine: NumpyEngine | NativeEngine | None = None
        self._layout: object = None
        self._time, self._idle = math.nan, True

    def process(self, steps: Records, time: float, interval: float) -> list[list[Source]]:
        """Take records (steps, pairs), `interval` seconds apart from `time` on.

        Return each step's sources, strongest first.
        """
        if not len(steps):
            return []
        if not self._engine or geometry_of(steps[0]) != self._layout:
            self.adopt(steps[0])
        assert self._engine
        found = self._engine.process(steps, self._timing(time, interval), None)
        self._time, self._idle = time + (len(steps) - 1) * interval, not found[-1]
        return found

    def configure(self, settings: DoaSettings) -> None:
        self.settings = settings
        if self._engine:
            self._engine.tune(settings)
            self.description = self.geometry.space.describe(settings.max_elevation_deg)

    def adopt(self, records: Records) -> None:
        """Prepare for the geometry of records (pairs,). `process` does so when it changes."""
        self.geometry, self._layout = Geometry(records), geometry_of(records)
        self.restart(self._model)

    def restart(self, model: Model) -> None:
        """Forget all sources, and go on with these constants."""
        basis = self.geometry, model, self._engine.next_id if self._engine else 0
        in_numpy = self._kernel == "numpy"
        self._engine = NumpyEngine(*basis) if in_numpy else NativeEngine(*basis, self._kernel)
        self._model, self._adviser = model, Adviser(bool(self.geometry.sphere_radius))
        self.configure(self.settings)

    @property
    def problems(self) -> list[str]:
        return self._adviser.problems(self._engine.symptoms()) if self._engine else []

    @property
    def notices(self) -> list[str]:
        return self._adviser.notices(self._engine.symptoms()) if self._engine and self._idle else []

    def _timing(self, time: float, interval: float) -> Timing:
        elapsed = time - self._time
        if not abs(elapsed - interval) > interval / 2:  # stamps jitter, but blocks do not
            elapsed = interval
        elif not -self._model.pause < elapsed < 2 * self._model.memory:
            elapsed = 2 * self._model.memory  # a bag has looped, or the clock has stepped
        return Timing(max(elapsed, interval), interval, interval / 2 + _FRAME_LATENCY)

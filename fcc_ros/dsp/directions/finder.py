"""Pairs' records to sources."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.advice import Adviser
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.model import Model
from fcc_ros.dsp.directions.native import NativeEngine
from fcc_ros.dsp.directions.reference import NumpyEngine
from fcc_ros.dsp.directions.step import Timing
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.source import Source

if TYPE_CHECKING:
    from fcc_ros.dsp.odometry.follower import Follower

_FRAME_LATENCY = 0.008  # seconds: a frame of 32 ms reaches half a hop further back than its hop


class DirectionFinder:
    """Fuses the pairs of each step into sources. All it knows of the array is in the records.

    kernel: a variant of the C kernel, or "numpy".
    follower: takes the robot's poses, once `follow_poses` has made it.
    """

    def __init__(self, settings: DoaSettings, kernel: str) -> None:
        self.settings, self._kernel, self._model = settings, kernel, Model()
        self.description = ""  # of the directions searched, once the geometry is known
        self._engine: NumpyEngine | NativeEngine | None = None
        self._layout: object = None
        self._time, self._idle = math.nan, True
        self.follower: Follower | None = None

    def process(self, steps: Records, time: float, interval: float) -> list[list[Source]]:
        """Take records (steps, pairs), `interval` seconds apart from `time` on.

        Return each step's sources, strongest first.
        """
        if not len(steps):
            return []
        if not self._engine or geometry_of(steps[0]) != self._layout:
            self.adopt(steps[0])
        assert self._engine
        timing = self._timing_at(time, interval)
        if self.follower:
            found = self._process_with_poses(steps, time, timing)
        else:
            found = self._engine.process(steps, timing, None)
        self._time, self._idle = time + (len(steps) - 1) * interval, not found[-1]
        return found

    def follow_poses(self) -> Follower:
        if not self.follower:
            from fcc_ros.dsp.odometry.follower import Follower

            x, y, z = self.settings.mount_position
            self.follower = Follower((x, y, z))
        return self.follower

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
        heard = self._adviser.problems(self._engine.symptoms()) if self._engine else []
        return heard + self.follower.problems if self.follower else heard

    @property
    def notices(self) -> list[str]:
        engine = self._engine
        heard = self._adviser.notices(engine.symptoms()) if engine and self._idle else []
        return heard + self.follower.notices if self.follower else heard

    def _process_with_poses(
        self, steps: Records, time: float, timing: Timing
    ) -> list[list[Source]]:
        engine, follower, found = self._engine, self.follower, []
        assert engine and follower
        for step in range(len(steps)):
            stamp = time + step * timing.interval
            turn = follower.turn(stamp, timing.latency, self.geometry.space)
            found += engine.process(steps[step : step + 1], timing, turn)
            if found[-1] and turn and self.settings.tracking:
                follower.place(found[-1], engine.bearings())
            timing = _timing(timing.interval, timing.interval)
        return found

    def _timing_at(self, time: float, interval: float) -> Timing:
        elapsed = time - self._time
        if not abs(elapsed - interval) > interval / 2:  # stamps jitter, but blocks do not
            elapsed = interval
        elif not -self._model.pause < elapsed < 2 * self._model.memory:
            elapsed = 2 * self._model.memory  # a bag has looped, or the clock has stepped
        return _timing(max(elapsed, interval), interval)


@lru_cache(maxsize=2)  # a step with cold caches notices even the making of a named tuple
def _timing(elapsed: float, interval: float) -> Timing:
    return Timing(elapsed, interval, interval / 2 + _FRAME_LATENCY)

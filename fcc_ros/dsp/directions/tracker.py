"""The pipeline's second stage: pairs' records to tracks."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Protocol

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.diagnostics import Adviser
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.native import NativeEngine
from fcc_ros.dsp.directions.step import Timing, Track, Tuning, Turn
from fcc_ros.dsp.directions.zone import Zone
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Space, Vector

if TYPE_CHECKING:
    from fcc_ros.dsp.directions.reference import NumpyEngine


class EgoMotion(Protocol):
    def turn(self, stamp: float, latency: float, space: Space) -> Turn | None:
        """Return how the array moved up to the step at `stamp` seconds, if that is known."""


class Tracker:
    """Fuses the pairs of each step into tracks. All it knows of the array is in the records.

    kernel: a variant of the C kernel, or "numpy".
    """

    def __init__(self, settings: DoaSettings, kernel: str) -> None:
        self.settings, self.zone = settings, Zone(settings)
        self.description = ""  # of the directions searched, once the geometry is known
        self._kernel, self.model, self._keys = kernel, Model(), itertools.count()
        self._layout: object = None
        self._time, self._interval = math.nan, 0.0
        self.elapsed = 0.0  # seconds from the step before to the last one
        self._turn: Turn | None = None

    def step(
        self, records: Records, time: float, interval: float, motion: EgoMotion | None = None
    ) -> list[Track]:
        """Take records (pairs,) of the adopted geometry, of a block of `interval` s up to `time`.

        Return the confirmed tracks, the dominant one first.
        """
        elapsed, self._time = time - self._time, time
        # Stamps jitter, but blocks do not.
        is_off_beat = elapsed < interval / 2 or elapsed > 1.5 * interval
        if is_off_beat or motion or self._turn or interval != self._interval:
            if not is_off_beat:
                elapsed = interval
            elif not -const.MAX_BACKSTEP < elapsed < const.MAX_GAP:
                elapsed = const.MAX_GAP  # a bag has looped, or the clock has stepped
            self._interval, latency = interval, interval / 2 + const.FRAME_LATENCY
            self._turn = motion.turn(time, latency, self.geometry.space) if motion else None
            self.elapsed = max(elapsed, interval)
            self.engine.set_timing(Timing(self.elapsed, interval, latency), self._turn)
        else:
            self.elapsed = interval
        return self.engine.step(records)

    def give_key(self, source: Source) -> None:
        """Give a track whose id is negative a lasting one. Only then is it kept through pauses.

        The registry knows the track by this key, and replaces it with the talker's id.
        """
        index, source.id = -1 - source.id, next(self._keys) % 2**31
        self.engine.set_id(index, source.id)

    def configure(self, settings: DoaSettings) -> None:
        self.settings, self.zone = settings, Zone(settings)
        if self._layout:
            # An echo, interference or an ignored source may beat a wanted one in a block.
            # A talker needs a peak beside that of the sound which is louder.
            peaks = (
                max(settings.max_sources, 2 * settings.speech) + 1 + (not self.zone.is_everywhere)
            )
            least_existence = const.MASKED_EXISTENCE if settings.speech else 0.5
            # Where each pair fits another talker's delay lies a ghost, nearly as high as they are.
            # The coarse grid may miss the top of a true peak by more than that. But the dense one
            # also finds what a guessed PSF leaves of a peak.
            geometry, is_dense = self.geometry, settings.max_sources > 1 and not self._guesses_psf
            points = len(geometry.grid) if is_dense else geometry.coarse_points
            self.engine.tune(Tuning(self.zone, peaks, points, least_existence))
            self.description = geometry.space.describe(settings.max_elevation_deg)

    def adopt(self, records: Records, guesses_psf: bool = False) -> None:
        """Prepare for the geometry of records (pairs,). The same one keeps its tracks.

        guesses_psf: they came without an autocorrelation, and checked_records gave them one.
        """
        if (layout := (geometry_of(records), guesses_psf)) != self._layout:
            self.geometry, self._layout, self._guesses_psf = Geometry(records), layout, guesses_psf
            self.restart(self.model)

    def forget(self) -> None:
        if self._layout:
            self.restart(self.model)

    def restart(self, model: Model) -> None:
        """Forget all tracks, and go on with these constants."""
        geometry, kernel = self.geometry, self._kernel
        if kernel == "numpy":
            from fcc_ros.dsp.directions import reference

            self.engine: NumpyEngine | NativeEngine = reference.NumpyEngine(geometry, model)
        else:
            self.engine = NativeEngine(geometry, model, kernel)
        self.model, self._adviser = model, Adviser(bool(geometry.sphere_radius))
        self._interval = 0.0  # that the engine was last told
        self.configure(self.settings)

    @property
    def vertical(self) -> Vector:
        """The world's up in the array's frame at the last step. A line cannot tell, and gives 0."""
        space = self.geometry.space
        if space.dimensions == 1:
            return 0.0, 0.0, 0.0
        return space.to_array_frame(self._turn.up) if self._turn else (0.0, 0.0, 1.0)

    @property
    def problems(self) -> list[str]:
        return self._adviser.problems(self.engine.diagnostics()) if self._layout else []

    @property
    def reasons_for_silence(self) -> list[str]:
        return self._adviser.notices(self.engine.diagnostics(), self.zone) if self._layout else []

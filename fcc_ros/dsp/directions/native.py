"""The directions' C kernel, and its view of a geometry."""

from __future__ import annotations

import struct
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.diagnostics import Diagnostics
from fcc_ros.dsp.directions.geometry import Geometry, upsampling_filter
from fcc_ros.dsp.directions.step import Timing, Track, Tuning, Turn
from fcc_ros.dsp.kernel.structs import pack_struct
from fcc_ros.dsp.source import Source

_TURN = struct.Struct("=24f")


def kernel_tables(geometry: Geometry) -> list[NDArray[Any]]:
    """Return fcc_geometry and then the arrays of fcc_tables, as directions.h lays them out."""
    sizes = [len(geometry.positions), geometry.pairs, len(geometry.slopes), geometry.lags]
    sizes += [len(geometry.grid), geometry.space.dimensions, geometry.zero_is_electrical]
    numbers = [geometry.spacing, geometry.stretch, geometry.sphere_radius]
    numbers += [geometry.nearest, geometry.per_metre]
    numbers += [geometry.volume, geometry.independent_pairs, geometry.lag_step]
    numbers += [*geometry.sensitivity, *geometry.space.axes.ravel()]
    floats = [upsampling_filter(), np.c_[geometry.slopes, geometry.largest]]
    floats += [geometry.grid, geometry.positions]
    return [
        pack_struct(sizes, numbers),
        geometry.members.astype(np.int32),
        np.ascontiguousarray(geometry.indices),
        *(np.ascontiguousarray(table, np.float32) for table in floats),
    ]


def kernel_tuning(model: Model, tuning: Tuning) -> NDArray[Any]:
    """Return fcc_tuning."""
    numbers = [value for name, value in asdict(model).items() if name != "echo_share"]
    zone, peaks, points, least = tuning
    limits = zone.lowest, zone.highest, least
    return pack_struct([peaks, points, zone.is_everywhere], [*limits, *numbers])


def kernel_turn(turn: Turn | None) -> bytes:
    """Return fcc_turn, or nothing."""
    return _TURN.pack(*turn.since_last, *turn.to_stamp, *turn.up, *turn.travel) if turn else b""


class NativeEngine:
    """Curves to sources in C, a whole step in one call. It has reference.NumpyEngine's methods."""

    def __init__(self, geometry: Geometry, model: Model, variant: str) -> None:
        from fcc_ros.dsp.directions import _kernel

        finder = self._finder = _kernel.Finder(variant, Source, Track, *kernel_tables(geometry))
        self._model, self.step, self.set_id = model, finder.step, finder.set_id
        self.bearings, self.averaged_peaks = finder.bearings, finder.averaged_peaks

    def tune(self, tuning: Tuning) -> None:
        self._finder.tune(kernel_tuning(self._model, tuning))

    def set_timing(self, timing: Timing, turn: Turn | None) -> None:
        self._finder.set_timing(timing.elapsed, timing.interval, timing.latency, kernel_turn(turn))

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(*self._finder.diagnostics())

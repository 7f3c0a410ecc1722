"""Curves to sources in plain NumPy: the C kernel's test oracle, and its fallback."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.background import SteadySource
from fcc_ros.dsp.directions.bernoulli import Bernoulli, MultiBernoulliFilter
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.diagnostics import Diagnostics
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.levels import LevelMeter, level_db
from fcc_ros.dsp.directions.likelihood import Peak, describe_block, measure_peak, onset_share_of
from fcc_ros.dsp.directions.search import Search
from fcc_ros.dsp.directions.step import Bearing, Timing, Track, Tuning, Turn
from fcc_ros.dsp.records import Floats, Records
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector


class NumpyEngine:
    """Its methods are those of native.NativeEngine."""

    def __init__(self, geometry: Geometry, model: Model) -> None:
        self._geometry, self._model = geometry, model
        self._search, self._filter = Search(geometry), MultiBernoulliFilter(geometry, model)
        self._background = SteadySource(self._search, model)
        self._diagnostics, self._last_tone = Diagnostics(), 0.0
        self._levels = LevelMeter()

    def tune(self, tuning: Tuning) -> None:
        self._zone, self._peaks, self._search.points, self._least_existence = tuning

    def set_timing(self, timing: Timing, turn: Turn | None) -> None:
        """It is the next step's. Those after it follow at the interval."""
        self._timing, self._turn = timing, turn

    def step(self, records: Records) -> list[Track]:
        """Take records (pairs,). Return the confirmed tracks, the dominant one first."""
        timing, turn = self._timing, self._turn
        self._timing = replace(timing, elapsed=timing.interval)
        up = np.array(turn.up) if turn else self._geometry.space.axes[:, 2]
        self._filter.predict(timing.elapsed, up, turn)
        self._diagnostics.electrical *= math.exp(-timing.elapsed / const.ELECTRICAL_TIME)
        peaks, curves = self._find_peaks(records, timing.interval)
        self._filter.update(peaks, timing.interval)
        bandwidth_khz = peaks[0].bandwidth_khz * peaks[0].tone_discount if peaks else 0
        self._filter.rank(self._search, curves, bandwidth_khz)
        rms, onset_rms = records[0][["rms", "onset_rms"]].tolist()
        self._levels.update(self._filter.tracks, rms, onset_rms, timing.elapsed)
        to_stamp = np.reshape(turn.to_stamp, (3, 3)) if turn else np.eye(3)
        return self._confirm(timing.latency, up, to_stamp)

    def set_id(self, index: int, id: int) -> None:
        """A track with an id is remembered through pauses."""
        self._filter.tracks[index].id = id

    def bearings(self) -> list[Bearing]:
        """Return the last step's peak of each track that has an id and had one."""
        axis = self._geometry.space.dimensions - 1
        return [
            (track.id, self._direction(peak.cosines), float(peak.variances[axis]))
            for track in self._filter.tracks
            if track.id >= 0 and (peak := track.bearing)
        ]

    def averaged_peaks(self, records: Records) -> list[Vector]:
        """Return the directions of the averaged curves' peaks, the highest first."""
        search, directions = self._search, []
        search.load_curves(records, "correlation")
        for _ in range(self._peaks):
            point, power = search.find()
            search.subtract_peak(point, power)
            if power > 0 and not self._geometry.is_electrical(point.cosines):
                directions.append(self._direction(point.cosines))
        return directions

    def diagnostics(self) -> Diagnostics:
        steady = self._background
        height = 0 if self._geometry.is_electrical(steady.point.cosines) else steady.height
        direction = self._direction(steady.point.cosines)
        return replace(self._diagnostics, steady_height=height, steady_direction=direction)

    def _find_peaks(self, records: Records, interval: float) -> tuple[list[Peak], Floats]:
        """Return the block's peaks, and its whole curves."""
        search, model, in_use = self._search, self._model, records[records["weight"] > 0]
        last_tone, self._last_tone = self._last_tone, 0.0
        if not len(in_use):
            return [], search.curves
        weight, autocorrelation = float(in_use["weight"].max()), in_use[-1]["autocorrelation"]
        search.load_curves(records, "block_correlation")
        search.load_psf(autocorrelation.astype(float))
        curves, onset_share = search.curves, onset_share_of(weight)
        peaks: list[Peak] = []
        if onset_share:
            self._background.subtract_peak()
            block = describe_block(
                weight, float(in_use[-1]["bandwidth"]), autocorrelation, last_tone
            )
            self._last_tone = block.alias * onset_share
            for _ in range(self._peaks):
                point, power = search.find()
                steady_score = search.score(point, self._background.curves)
                peak = measure_peak(point, power, block, steady_score, search, model)
                if self._geometry.is_electrical(point.cosines):
                    self._diagnostics.electrical += peak.energy
                elif peak.likelihood > const.MIN_LIKELIHOOD:
                    peaks.append(peak)
                search.subtract_peak(point, power)
            self._diagnostics.add_block(records, peaks, onset_share * interval, self._geometry)
        self._background.learn(curves, weight, interval)
        return peaks, curves

    def _confirm(self, latency: float, up: Floats, to_stamp: Floats) -> list[Track]:
        geometry, confirmed = self._geometry, []
        for index, track in enumerate(self._filter.tracks):
            if track.existence <= (0.5 if track.id < 0 else self._least_existence):
                continue
            cosines = geometry.unfold(track.state.mean[:3], track.side)
            speed = track.modes[1].mean[3]
            cosines = cosines + np.cross(up, cosines) * speed * track.moving * latency
            direction, track.side = self._resolve(to_stamp @ cosines * geometry.measured)
            id = track.id if track.id >= 0 else -1 - index
            source = Source(id, tuple(direction.tolist()), float(self._confidence(track)))
            source.level_db = level_db(track)
            source.inverse_distance = float(track.inverse_distance * geometry.per_metre)
            states = track.existence > 0.5, bool(track.bearing), track.absorbed, track.height
            confirmed.append(Track(source, track.energy, *states))
        return confirmed

    def _confidence(self, track: Bernoulli) -> float:
        """Lower where the track is off its peak, or vague, as after a pause or at a line's end."""
        mean, covariance = track.state
        variance = float(np.trace(covariance[:3, :3]))
        if peak := track.bearing:
            expected = peak.variances[self._geometry.space.dimensions - 1]
            variance += max(math.dist(peak.cosines, mean[:3]) ** 2 - expected, 0)
        if self._geometry.space.dimensions == 1:
            variance /= max(1 - mean[0] ** 2, math.sqrt(variance))
        return track.confidence / (1 + variance / const.TRACK_CONFIDENCE_WIDTH**2)

    def _resolve(self, cosines: Floats) -> tuple[Floats, float]:
        """Return a unit vector in the array's frame for direction cosines, and its side."""
        geometry = self._geometry
        own, mirrored = (geometry.lift(cosines, side) @ geometry.space.axes for side in (1, -1))
        if geometry.space.dimensions == 2 and self._zone.prefers_mirror(own, mirrored):
            return mirrored, -1.0
        return own, 1.0

    def _direction(self, cosines: Floats) -> Vector:
        return tuple(self._resolve(cosines)[0].tolist())

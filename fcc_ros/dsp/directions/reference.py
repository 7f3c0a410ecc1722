"""Curves to sources in plain NumPy: the C kernel's test oracle, and its fallback."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions import symptoms
from fcc_ros.dsp.directions.background import Background
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.likelihood import (
    Lobe,
    describe_block,
    novelty_of,
    weigh_lobe,
)
from fcc_ros.dsp.directions.model import NEGLIGIBLE, Model
from fcc_ros.dsp.directions.search import Search
from fcc_ros.dsp.directions.step import Bearing, Timing, Turn, peaks_to_find
from fcc_ros.dsp.directions.symptoms import Symptoms
from fcc_ros.dsp.directions.tracker import Track, Tracker
from fcc_ros.dsp.directions.zone import Zone
from fcc_ros.dsp.records import Floats, Records
from fcc_ros.dsp.source import Source


class NumpyEngine:
    """Its methods are those of native.NativeEngine."""

    def __init__(self, geometry: Geometry, model: Model, first_id: int) -> None:
        self._geometry, self._model, self.next_id = geometry, model, first_id
        self._search, self._tracker = Search(geometry), Tracker(geometry, model)
        self._background = Background(self._search, model)
        self._symptoms, self._last_tone = Symptoms(), 0.0
        self._bearings: list[Bearing] = []

    def tune(self, settings: DoaSettings) -> None:
        self._settings, self._zone = settings, Zone(settings)

    def process(self, steps: Records, timing: Timing, turn: Turn | None) -> list[list[Source]]:
        """Take records (steps, pairs). Return each step's sources, the leading one first."""
        later = timing._replace(elapsed=timing.interval)
        return [self._step(step, later if n else timing, turn) for n, step in enumerate(steps)]

    def bearings(self) -> list[Bearing]:
        """Return the lobes that the last step's sources had in it."""
        return self._bearings

    def symptoms(self) -> Symptoms:
        steady = self._background
        audible = self._zone.confine(self._resolve(steady.place)[0]) is not None
        audible &= not self._geometry.is_electrical(steady.place)
        return replace(self._symptoms, steady_clarity=steady.clarity * audible)

    def _step(self, records: Records, timing: Timing, turn: Turn | None) -> list[Source]:
        up = turn.up if turn else self._geometry.space.axes[:, 2]
        self._tracker.predict(timing.elapsed, up, turn)
        self._symptoms.electrical *= math.exp(-timing.elapsed / symptoms.MEMORY)
        lobes, curves = self._find_lobes(records, timing.interval)
        self._tracker.update(lobes, timing.interval)
        self._tracker.rank(self._search, curves, lobes[0].bands * lobes[0].fresh if lobes else 0)
        sources = self._report(timing.latency, up, turn.to_stamp if turn else np.eye(3))
        return sources if self._settings.tracking else self._untracked(records, sources)

    def _find_lobes(self, records: Records, interval: float) -> tuple[list[Lobe], Floats]:
        """Return the block's lobes, and its whole curves."""
        search, model, in_use = self._search, self._model, records[records["weight"] > 0]
        last_tone, self._last_tone = self._last_tone, 0.0
        if not len(in_use):
            return [], search.curves
        weight, autocorrelation = float(in_use[-1]["weight"]), in_use[-1]["autocorrelation"]
        search.load_curves(records, "block_correlation")
        search.load_lobe(autocorrelation.astype(float))
        curves, novelty = search.curves, novelty_of(weight, model)
        lobes: list[Lobe] = []
        if novelty:
            self._background.take_out()
            block = describe_block(
                weight, float(in_use[-1]["bandwidth"]), autocorrelation, last_tone
            )
            self._last_tone = block.alias * novelty
            for _ in range(peaks_to_find(self._settings, self._zone)):
                place, height = search.find(model.pull)
                steady_score = float(search.score(place, self._background.curves))
                lobe = weigh_lobe(place, height, block, steady_score, search, model)
                if self._geometry.is_electrical(place):
                    self._symptoms.electrical += lobe.energy
                elif lobe.likelihood > NEGLIGIBLE * NEGLIGIBLE:
                    lobes.append(lobe)
                search.take_out(place, height)
            self._symptoms.add_block(records, lobes, novelty * interval, self._geometry)
        self._background.learn(curves, weight, interval)
        return lobes, curves

    def _report(self, latency: float, up: Floats, to_stamp: Floats) -> list[Source]:
        """A source in an ignored sector is not reported, but it keeps its echoes out."""
        model, settings, geometry = self._model, self._settings, self._geometry
        existing = [track for track in self._tracker.tracks if track.existence > 0.5]
        least_energy = model.echo_share * max((track.energy for track in existing), default=0)
        vertical = geometry.space.axes.T @ up * (geometry.space.dimensions > 1)
        sources, taken, self._bearings = list[Source](), list[Floats](), []
        for track in existing:
            if taken and track.energy < least_energy:
                continue
            place = geometry.unfold(track.state.mean[:3], track.side)
            place = place + np.cross(up, place) * track.modes[1].mean[3] * track.moving * latency
            direction, track.side = self._resolve(to_stamp @ place * geometry.measured)
            level = direction - vertical * (vertical @ direction)
            if any(_is_mirrored(level, other, model.separation) for other in taken):
                continue
            taken.append(level)
            confined, confidence = self._zone.confine(direction), self._confidence(track)
            full = len(sources) == settings.max_sources
            if confined is None or confidence < settings.min_confidence or full:
                continue
            if track.id < 0:
                track.id, self.next_id = self.next_id, self.next_id + 1
            sources.append(Source(track.id, tuple(confined.tolist()), float(confidence)))
            if lobe := track.bearing:
                variance = float(lobe.variances[geometry.space.dimensions - 1])
                heard_from = tuple(self._resolve(lobe.place)[0].tolist())
                self._bearings.append(Bearing(track.id, heard_from, variance))
        return sources

    def _confidence(self, track: Track) -> float:
        """Lower where the track is off its lobe, or vague, as after a pause or at a line's end."""
        mean, covariance = track.state
        variance = float(np.trace(covariance[:3, :3]))
        if lobe := track.bearing:
            expected = lobe.variances[self._geometry.space.dimensions - 1]
            variance += max(math.dist(lobe.place, mean[:3]) ** 2 - expected, 0)
        if self._geometry.space.dimensions == 1:
            variance /= max(1 - mean[0] ** 2, math.sqrt(variance))
        return track.confidence / (1 + variance / (self._model.separation / 2) ** 2)

    def _resolve(self, place: Floats) -> tuple[Floats, float]:
        """Return a place's direction in the array's frame, and its side."""
        geometry = self._geometry
        own, mirrored = (geometry.lift(place, side) @ geometry.space.axes for side in (1, -1))
        if geometry.space.dimensions == 2 and self._zone.prefers_mirror(own, mirrored):
            return mirrored, -1.0
        return own, 1.0

    def _untracked(self, records: Records, tracked: list[Source]) -> list[Source]:
        """Return as many peaks of the averaged curves as there are sources, numbered from 0."""
        search, sources, self._bearings = self._search, list[Source](), []
        search.load_curves(records, "correlation")
        for _ in range(peaks_to_find(self._settings, self._zone)):
            if len(sources) == len(tracked):
                break
            place, height = search.find(self._model.pull)
            search.take_out(place, height)
            if height <= 0 or self._geometry.is_electrical(place):
                continue
            if (confined := self._zone.confine(self._resolve(place)[0])) is not None:
                confidence = tracked[len(sources)].confidence
                sources.append(Source(len(sources), tuple(confined.tolist()), confidence))
        return sources


def _is_mirrored(level: Floats, other: Floats, separation: float) -> bool:
    """Take the level parts of two directions. May one be the other's echo off floor or ceiling?

    It then lies near the other's vertical plane. A steep one does so at a wider azimuth.
    """
    lengths = np.linalg.norm([level, other], axis=1)
    near_plane = np.linalg.norm(np.cross(level, other)) < math.sin(separation) * lengths.max()
    return bool(near_plane and level @ other > math.cos(2 * separation) * lengths.prod())

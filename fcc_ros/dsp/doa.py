"""Pairs' records to sources."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain, count, islice

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.advice import MISFIT_WARNING, STEADY_NOTICE, GeometryWatch, SteadySoundWatch
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.search import DirectionSearch, Peak
from fcc_ros.dsp.space import Vector, angles_to_direction, direction_to_angles
from fcc_ros.dsp.tracker import HOLD, Detection, Source, Tracker

# Two directions are one source while their delays differ by less than this many seconds.
_REACH_DELAY = 6.5e-5
_REACHES = (0.2, 0.4)  # radians
_CHANCE_SCORE = 0.18
_BACKGROUND_DOUBT = 6.0
_LEAST_REST = 0.5  # else the little that a strong source leaves would look like a second one
_ELEVATION_SLACK = math.radians(5)  # a source just past a limit is reported on it


class DirectionFinder:
    """Fuses the pairs of each step into sources. All it knows of the array is in the records."""

    def __init__(self, settings: DoaSettings, use_kernel: bool = True) -> None:
        self.settings, self._use_kernel = settings, use_kernel
        self._ids = count()
        self._time = self._last_heard = -math.inf
        self._idle = False
        self._geometry: object = None
        self._fit = GeometryWatch()
        self.description = ""  # of the directions searched, once the geometry is known

    def process(self, records: Records, time: float) -> list[Source]:
        """Take one step's records (pairs,) and its time in seconds. Return the strongest first."""
        if geometry_of(records) != self._geometry:
            self.adopt(records)
        weight = self.search.load(records, block_alone=True)
        peaks = self.search.peaks()
        strongest = next(peaks)
        detections = self._detect(chain([strongest], peaks), weight)
        if self.settings.tracking:
            sources = self._tracker.update(detections, time)
        else:
            sources = self._without_tracking(records, bool(detections), time)

        if weight > 1:
            self._fit.update(records, time)
        elif weight:
            self._steady_sound.update(*strongest, min(abs(time - self._time), 0.1))
        sources = self._within_limits(sources)[: self.settings.max_sources]
        self._time, self._idle = time, bool(weight and not sources)
        return sources

    @property
    def problems(self) -> list[str]:
        return [MISFIT_WARNING] if self._fit.noticed else []

    @property
    def notices(self) -> list[str]:
        if not self._idle or not self._steady_sound.noticed:
            return []
        wanted = self._is_wanted(self.search.space.lift(self._steady_sound.place))
        return [STEADY_NOTICE] if wanted else []

    def adopt(self, records: Records) -> None:
        """Prepare for the geometry of these records. `process` does so when it changes."""
        self.search = DirectionSearch(records, self._use_kernel)
        self.description = self.search.space.describe()
        reach = min(max(_REACH_DELAY / float(records["max_tdoa"].max()), _REACHES[0]), _REACHES[1])
        self._tracker = Tracker(self.search.space, reach, self._ids)
        self._steady_sound, self._fit = SteadySoundWatch(reach), GeometryWatch()
        self._geometry = geometry_of(records)
        self._chance_score = _CHANCE_SCORE / math.sqrt(len(records))

    def _detect(self, peaks: Iterable[Peak], weight: float) -> list[Detection]:
        """An unwanted source is found and passed over, or its flank would be taken for one."""
        rest = 1.0
        detections: list[Detection] = []
        for place, score in islice(peaks, MAX_SOURCES + 2):
            share = min(score / max(rest, _LEAST_REST), 1)
            clarity = (share - self._chance_score) / (1 - self._chance_score)
            if clarity * weight / (weight + 1) < self.settings.min_confidence:
                break
            doubt = _BACKGROUND_DOUBT if self._steady_sound.lies_at(place) else 1
            confidence = clarity * weight / (weight + doubt)
            wanted = self._is_wanted(self.search.space.lift(place))
            if wanted and confidence >= self.settings.min_confidence:
                detections.append(Detection(place, confidence, score * weight))
            if len(detections) == self.settings.max_sources:
                break
            rest -= score
        return detections

    def _without_tracking(self, records: Records, heard: bool, time: float) -> list[Source]:
        """The peaks of the averaged curves, which outlast their sound and so need a time limit."""
        if heard:
            self._last_heard = time
        if not 0 <= time - self._last_heard <= HOLD:
            return []
        self.search.load(records, block_alone=False)
        detections = self._detect(self.search.peaks(), _average_weight(records))
        lift = self.search.space.lift
        return [Source(id, lift(d.place), d.confidence) for id, d in enumerate(detections)]

    def _is_wanted(self, direction: Vector) -> bool:
        azimuth, elevation = direction_to_angles(direction)
        edges = self.settings.ignore_sectors_deg
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            width = 360 if end - start >= 360 else (end - start) % 360
            if (math.degrees(azimuth) - start) % 360 <= width:
                return False
        return abs(self._limit(elevation) - elevation) <= _ELEVATION_SLACK

    def _limit(self, elevation: float) -> float:
        lowest, highest = self.settings.min_elevation_deg, self.settings.max_elevation_deg
        return min(max(elevation, math.radians(lowest)), math.radians(highest))

    def _within_limits(self, sources: list[Source]) -> list[Source]:
        """A held source may have drifted out of the limits, or the limits may have changed."""
        kept = []
        for source in sources:
            if source.confidence < self.settings.min_confidence:
                continue
            if self._is_wanted(source.direction):
                azimuth, elevation = direction_to_angles(source.direction)
                direction = angles_to_direction(azimuth, self._limit(elevation))
                kept.append(Source(source.id, direction, source.confidence))
        return kept


def _average_weight(records: Records) -> float:
    """Recover the weight w behind `correlation` from confidence = peak height * w / (w + 1)."""
    in_use = records[records["weight"] > 0]
    heights = in_use["correlation"].max(axis=1).sum()
    trust = min(float(in_use["confidence"].sum() / heights), 0.999) if heights > 0 else 0.0
    return trust / (1 - trust)

"""Pairs' records to sources."""

from __future__ import annotations

import math
from itertools import count

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.advice import MISFIT_WARNING, STEADY_NOTICE, GeometryWatch, SteadySoundWatch
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.search import DirectionSearch, Peak
from fcc_ros.dsp.space import Vector, angles_to_direction, direction_to_angles, dot
from fcc_ros.dsp.tracker import Detection, Source, Tracker, Untracked

# Two directions are one source while their delays differ by less than this many seconds.
_REACH_DELAY = 4.5e-5
_REACHES = (0.2, 0.4)  # radians

# What a score reaches without any source. Noise gives less with more pairs. A diffuse field
# gives more on a smaller array, and most where all delays are near zero.
_NOISE_SCORE = 0.35  # for one pair
_DIFFUSE_DELAY = 3.1e-5  # seconds; divided by a pair's largest delay
_DIFFUSE_FALL = 0.85  # from overhead to the horizon
_MOST_CHANCE = 0.7

_BACKGROUND_DOUBT = 10.0  # times the usual weight is needed from where a steady sound is known
_BACKGROUND_SHARE = 0.68  # of its lobe is taken out; all of it would push a talker away
_LEAST_REST = 0.5  # else the little that a strong source leaves would look like a second one
_ELEVATION_SLACK = math.radians(5)  # a source just past a limit is reported on it


class DirectionFinder:
    """Fuses the pairs of each step into sources. All it knows of the array is in the records."""

    def __init__(self, settings: DoaSettings, use_kernel: bool = True) -> None:
        self.settings, self._use_kernel = settings, use_kernel
        self._ids = count()
        self._time = -math.inf
        self._idle = False
        self._geometry: object = None
        self._fit = GeometryWatch()
        self.description = ""  # of the directions searched, once the geometry is known

    def process(self, records: Records, time: float) -> list[Source]:
        """Take one step's records (pairs,) and its time in seconds. Return the strongest first."""
        if geometry_of(records) != self._geometry:
            self.adopt(records)
        weight = self.search.load(records, block_alone=True)
        strongest = self.search.find()
        detections = self._detect(strongest, weight)
        if self.settings.tracking:
            sources = self._tracker.update(detections, time, self._steady_sound.noticed)
        else:
            self.search.load(records, block_alone=False)
            averaged = self._detect(self.search.find(), _average_weight(records))
            sources = self._untracked.update(detections, averaged, time, self._steady_sound.noticed)

        elapsed = min(abs(time - self._time), 0.1)
        if weight > 1:
            self._fit.update(records, time)
            self._steady_sound.contradict(strongest.place, elapsed)
        elif weight:
            self._steady_sound.update(strongest.place, strongest.score, elapsed, bool(sources))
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
        wanted = self._is_wanted(self._steady_sound.place)
        return [STEADY_NOTICE] if wanted else []

    def adopt(self, records: Records) -> None:
        """Prepare for the geometry of these records. `process` does so when it changes."""
        self.search = DirectionSearch(records, self._use_kernel)
        self.description = self.search.space.describe()
        reach = min(max(_REACH_DELAY / float(records["max_tdoa"].max()), _REACHES[0]), _REACHES[1])
        self._tracker = Tracker(self.search.space, reach, self._ids)
        self._untracked = Untracked(self.search.space)
        self._steady_sound, self._fit = SteadySoundWatch(reach), GeometryWatch()
        self._geometry = geometry_of(records)
        self._noise_score = _NOISE_SCORE / math.sqrt(len(records))
        self._diffuse_score = float((_DIFFUSE_DELAY / records["max_tdoa"]).mean())

    def _detect(self, peak: Peak, weight: float) -> list[Detection]:
        """Take peak after peak out of the loaded curves, from the strongest on.

        An unwanted source is found and passed over, or its flank would be taken for one.
        """
        steady, gate = self._steady_sound, self.settings.min_confidence
        detections: list[Detection] = []
        rest = 1.0  # the share of the new sound that no peak has explained yet
        side_lobes = 0.0  # what the peaks that were taken out may have left behind
        if steady.noticed and not steady.lies_at(peak.place):
            # Some of a steady sound is in every bin, and would pull a talker toward it.
            rest -= self.search.take_out(steady.place, _BACKGROUND_SHARE) / 2
            peak = self.search.find()
        for _ in range(MAX_SOURCES + 2):
            clarity = self._above_chance(
                (peak.score - side_lobes) / max(rest, _LEAST_REST), peak.place
            )
            if clarity * weight / (weight + 1) < gate:
                break
            doubt = _BACKGROUND_DOUBT if steady.lies_at(peak.place) else 1
            confidence = clarity * weight / (weight + doubt)
            if confidence >= gate and self._is_wanted(peak.place):
                evidence = peak.score * weight / doubt
                detections.append(
                    Detection(peak.place, clarity, confidence, evidence, peak.frequency)
                )
            if len(detections) == self.settings.max_sources:
                break
            rest -= self.search.take_out(peak.place)
            side_lobes = max(side_lobes, self._noise_score * peak.score)
            peak = self.search.find()
        return detections

    def _above_chance(self, score: float, place: Vector) -> float:
        diffuse = self._diffuse_score * (1 - _DIFFUSE_FALL * dot(place, place))
        chance = min(self._noise_score + diffuse, _MOST_CHANCE)
        return (min(score, 1) - chance) / (1 - chance)

    def _is_wanted(self, place: Vector) -> bool:
        return not self.settings.limits_directions or self._allows(self.search.space.lift(place))

    def _allows(self, direction: Vector) -> bool:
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
        sources = [
            source for source in sources if source.confidence >= self.settings.min_confidence
        ]
        if not self.settings.limits_directions:
            return sources
        kept = []
        for source in sources:
            if self._allows(source.direction):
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

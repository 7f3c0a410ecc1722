"""Pairs' records to sources."""

from __future__ import annotations

import math
from itertools import count

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.advice import (
    MISFIT_WARNING,
    STEADY_NOTICE,
    GeometryWatch,
    SteadySoundWatch,
)
from fcc_ros.dsp.directions.detector import Detection, Detector
from fcc_ros.dsp.directions.search import DirectionSearch, Peak
from fcc_ros.dsp.directions.tracker import Tracker, Untracked
from fcc_ros.dsp.directions.zone import Zone
from fcc_ros.dsp.records import Records, geometry_of
from fcc_ros.dsp.source import Source

# Two directions are one source while their delays differ by less than this many seconds.
_REACH_DELAY = 4.5e-5
_REACHES = (0.2, 0.4)  # radians


class DirectionFinder:
    """Fuses the pairs of each step into sources. All it knows of the array is in the records."""

    def __init__(self, settings: DoaSettings, use_kernel: bool = True) -> None:
        self.configure(settings)
        self.description = ""  # of the directions searched, once the geometry is known
        self._use_kernel, self._ids = use_kernel, count()
        self._geometry: object = None
        self._fit = GeometryWatch()
        self._time, self._idle = -math.inf, False

    def process(self, records: Records, time: float) -> list[Source]:
        """Take one step's records (pairs,) and its time in seconds. Return the strongest first."""
        if geometry_of(records) != self._geometry:
            self.adopt(records)
        weight = self.search.load(records, block_alone=True)
        strongest = self.search.find()
        detections = self._detect(strongest, weight)
        heard = self._follow(detections, records, time)
        self._watch(strongest, weight, records, time, busy=bool(heard))
        sources = [
            s for s in self._zone.confine(heard) if s.confidence >= self.settings.min_confidence
        ]
        return sources[: self.settings.max_sources]

    def configure(self, settings: DoaSettings) -> None:
        self.settings, self._zone = settings, Zone(settings)

    def adopt(self, records: Records) -> None:
        """Prepare for the geometry of these records. `process` does so when it changes."""
        reach = min(max(_REACH_DELAY / float(records["max_tdoa"].max()), _REACHES[0]), _REACHES[1])
        self.search = DirectionSearch(records, self._use_kernel)
        self.description = self.search.space.describe()
        self._steady, self._fit = SteadySoundWatch(reach), GeometryWatch()
        self._detector = Detector(self.search, self._steady, records)
        self._tracker = Tracker(self.search.space, reach, self._ids)
        self._untracked = Untracked(self.search.space)
        self._geometry = geometry_of(records)

    @property
    def problems(self) -> list[str]:
        return [MISFIT_WARNING] if self._fit.noticed else []

    @property
    def notices(self) -> list[str]:
        if not self._idle or not self._steady.noticed:
            return []
        return (
            [STEADY_NOTICE] if self._zone.holds(self.search.space.lift(self._steady.place)) else []
        )

    def _detect(self, strongest: Peak, weight: float) -> list[Detection]:
        gate, wanted = self.settings.min_confidence, self.settings.max_sources
        return self._detector.detect(strongest, weight, gate, wanted, self._zone)

    def _follow(self, detections: list[Detection], records: Records, time: float) -> list[Source]:
        if self.settings.tracking:
            return self._tracker.update(detections, time, self._steady.noticed)
        self.search.load(records, block_alone=False)
        averaged = self._detect(self.search.find(), _average_weight(records))
        return self._untracked.update(detections, averaged, time, self._steady.noticed)

    def _watch(self, peak: Peak, weight: float, records: Records, time: float, busy: bool) -> None:
        elapsed = min(abs(time - self._time), 0.1)
        self._time, self._idle = time, bool(weight) and not busy
        if weight > 1:  # more new sound than chance gives
            self._fit.update(records, time)
            self._steady.contradict(peak.place, elapsed)
        elif weight:
            self._steady.update(peak.place, peak.score, elapsed, busy)


def _average_weight(records: Records) -> float:
    """Recover the weight w behind `correlation` from confidence = peak height * w / (w + 1)."""
    in_use = records[records["weight"] > 0]
    heights = in_use["correlation"].max(axis=1).sum()
    trust = min(float(in_use["confidence"].sum() / heights), 0.999) if heights > 0 else 0.0
    return trust / (1 - trust)

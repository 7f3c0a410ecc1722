"""Decides which peaks of one step's curves are more than chance."""

from __future__ import annotations

import math
from typing import NamedTuple

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.dsp.directions.advice import SteadySoundWatch
from fcc_ros.dsp.directions.search import DirectionSearch, Peak
from fcc_ros.dsp.directions.zone import Zone
from fcc_ros.dsp.records import Records
from fcc_ros.dsp.space import Vector, dot

# What a score reaches without any source. Noise gives less with more pairs. A diffuse field
# gives more on a smaller array, and most where all delays are near zero.
_NOISE_SCORE = 0.35  # for one pair
_DIFFUSE_DELAY = 3.1e-5  # seconds; divided by a pair's largest delay
_DIFFUSE_FALL = 0.85  # from overhead to the horizon
_MOST_CHANCE = 0.7

_BACKGROUND_DOUBT = 10.0  # times the usual weight is needed from where a steady sound is known
_BACKGROUND_SHARE = 0.6  # of its lobe is taken out; all of it would push a talker away
_LEAST_REST = 0.5  # else the little that a strong source leaves would look like a second one
_LEAST_GATE = 0.01
_EVIDENCE_POWER = 0.6  # below 1, so that one loud click does not outweigh steady talk


class Detection(NamedTuple):
    place: Vector  # the direction's measured part
    clarity: float  # 0 to 1: how far the score lies above chance
    confidence: float  # that, less where little is new
    evidence: float  # new sound from there, in units of what noise gives by chance
    frequency: float  # Hz; a low sound gives a broad peak, and so a vague direction

    @property
    def strength(self) -> float:
        return float(self.confidence * self.evidence**_EVIDENCE_POWER)


class Detector:
    def __init__(self, search: DirectionSearch, steady: SteadySoundWatch, records: Records) -> None:
        self._search, self._steady = search, steady
        self._noise_score = _NOISE_SCORE / math.sqrt(len(records))
        self._diffuse_score = float((_DIFFUSE_DELAY / records["max_tdoa"]).mean())

    def detect(
        self, peak: Peak, weight: float, gate: float, wanted: int, zone: Zone
    ) -> list[Detection]:
        """Take peak after peak out of the loaded curves, from the strongest, `peak`, on.

        It stops at `wanted` detections within the zone. Those outside it are returned too:
        tracked like any source, they keep their flanks and echoes from being taken for one.
        """
        search, steady, gate = self._search, self._steady, max(gate, _LEAST_GATE)
        detections: list[Detection] = []
        rest = 1.0  # the share of the new sound that no peak has explained yet
        side_lobes = 0.0  # what the peaks that were taken out may have left behind
        if steady.noticed and not steady.lies_at(peak.place):
            # Some of a steady sound is in every bin, and would pull a talker toward it.
            rest -= search.take_out(steady.place, _BACKGROUND_SHARE) / 2
            peak = search.find()
        for _ in range(MAX_SOURCES + 2):
            share = (peak.score - side_lobes) / max(rest, _LEAST_REST)
            clarity = self._above_chance(share, peak.place)
            if clarity * weight / (weight + 1) < gate:
                break
            doubt = _BACKGROUND_DOUBT if steady.lies_at(peak.place) else 1
            confidence, evidence = clarity * weight / (weight + doubt), peak.score * weight / doubt
            if confidence >= gate:
                detections.append(
                    Detection(peak.place, clarity, confidence, evidence, peak.frequency)
                )
                wanted -= zone.is_everywhere or zone.holds(search.space.lift(peak.place))
            if not wanted:
                break
            rest -= search.take_out(peak.place)
            side_lobes = max(side_lobes, self._noise_score * peak.score)
            peak = search.find()
        return detections

    def _above_chance(self, score: float, place: Vector) -> float:
        diffuse = self._diffuse_score * (1 - _DIFFUSE_FALL * dot(place, place))
        chance = min(self._noise_score + diffuse, _MOST_CHANCE)
        return (min(score, 1) - chance) / (1 - chance)

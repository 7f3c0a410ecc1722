"""Follows sources from step to step: smooths them, bridges pauses and keeps their ids."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fcc_ros.dsp.space import Space, Vector, add, direction_to_angles, scale

HOLD = 0.52  # seconds that a source is still reported after it was last heard
_MEMORY = 3.0  # seconds that its id waits for it
_STRENGTH_TIME = 0.5  # seconds over which a track's evidence fades
_EVIDENCE_POWER = 0.5
_BIRTH_STRENGTH = 0.4
_SECOND_STRENGTH = 2.0
_ECHO_SHARE = 0.25
_MOST_TRACKS = 12

# The Kalman filter, in units of a direction's measured part, which are about radians.
_SCATTER = 0.03
_SCATTER_EVIDENCE = 5.0
_SPEED = 0.3
_ACCELERATION = 0.3
_SPEED_TIME = 2.0
_REACH_GROWTH = 0.2
_MERGE = 0.6


@dataclass(frozen=True)
class Source:
    """A sound source.

    id: stays the same while the source is tracked.
    direction: the unit vector (x, y, z) from the array toward it.
    confidence: 0 to 1; the share of the new sound that comes from there, less where little is new.
    """

    id: int
    direction: Vector
    confidence: float

    @property
    def azimuth(self) -> float:
        """Radians counter-clockwise from +x, in (-pi, pi]."""
        return direction_to_angles(self.direction)[0]

    @property
    def elevation(self) -> float:
        """Radians above the xy plane."""
        return direction_to_angles(self.direction)[1]


class Detection(NamedTuple):
    place: Vector  # the direction's measured part
    confidence: float
    evidence: float  # new sound from there, in units of what noise gives by chance


class _Track:
    """A constant-velocity Kalman filter. All axes share one covariance."""

    def __init__(self, detection: Detection, time: float) -> None:
        self.place, self.velocity = detection.place, (0.0, 0.0, 0.0)
        self._covariance = (_variance(detection), 0.0, _SPEED**2)
        self.heard, self.confidence = time, detection.confidence
        self.strength = _strength(detection)
        self.id: int | None = None
        self.established = False

    def predict(self, elapsed: float) -> None:
        place, both, speed = self._covariance
        drag, noise = math.exp(-elapsed / _SPEED_TIME), _ACCELERATION**2 * elapsed
        self.place = add(self.place, self.velocity, elapsed)
        self.velocity = scale(self.velocity, drag)
        self._covariance = (
            place + elapsed * (2 * both + elapsed * (speed + noise / 3)),
            drag * (both + elapsed * (speed + noise / 2)),
            drag * drag * speed + noise,
        )
        self.strength *= math.exp(-elapsed / _STRENGTH_TIME)

    def correct(self, detection: Detection, time: float) -> None:
        place, both, speed = self._covariance
        total = place + _variance(detection)
        surprise = add(detection.place, self.place, -1)
        self.place = add(self.place, surprise, place / total)
        self.velocity = add(self.velocity, surprise, both / total)
        kept = 1 - place / total
        self._covariance = (place * kept, both * kept, speed - both * both / total)

        strength = _strength(detection)
        self.strength += strength
        self.confidence += (detection.confidence - self.confidence) * strength / self.strength
        self.heard = time


class Tracker:
    """`reach`: how far from a track a detection may lie and still belong to it."""

    def __init__(self, space: Space, reach: float, ids: Iterator[int]) -> None:
        self._space, self._reach, self._ids = space, reach, ids
        self._tracks: list[_Track] = []
        self._time = -math.inf

    def update(self, detections: list[Detection], time: float) -> list[Source]:
        """Take one step's detections, strongest first. Return the sources, strongest first."""
        self._tracks = [track for track in self._tracks if 0 <= time - track.heard <= _MEMORY]
        for track in self._tracks:
            track.predict(max(time - self._time, 0))
        self._time = time
        for detection in detections:
            self._assign(detection, time)
        self._tracks.sort(key=lambda track: -track.strength)
        if detections:
            self._merge_neighbours()
        return self._report(time)

    def _assign(self, detection: Detection, time: float) -> None:
        def distance(track: _Track) -> float:
            reach = self._reach + _REACH_GROWTH * min(time - track.heard, 1)
            return math.dist(track.place, detection.place) / reach

        near = [track for track in self._tracks if distance(track) < 1]
        if not near:
            self._tracks.append(_Track(detection, time))
            return
        track = min(near, key=lambda track: (track.id is None, distance(track)))
        if track.heard < time:  # otherwise this is what is left of a stronger detection
            track.correct(detection, time)

    def _merge_neighbours(self) -> None:
        kept: list[_Track] = []
        for track in self._tracks[:_MOST_TRACKS]:
            near = (k for k in kept if math.dist(k.place, track.place) < _MERGE * self._reach)
            stronger = next(near, None)
            if stronger is None:
                kept.append(track)
            elif track.id is not None and (stronger.id is None or track.id < stronger.id):
                stronger.id = track.id
        self._tracks = kept

    def _report(self, time: float) -> list[Source]:
        sources: list[Source] = []
        for track in self._tracks:
            if time - track.heard > HOLD:
                track.established = False
                continue
            strongest = self._tracks[0]
            if track is strongest:
                track.established |= track.strength >= _BIRTH_STRENGTH
            else:
                needed = max(_SECOND_STRENGTH, _ECHO_SHARE * strongest.strength)
                track.established |= track.strength >= needed
            if track.established:
                if track.id is None:
                    track.id = next(self._ids)
                sources.append(Source(track.id, self._space.lift(track.place), track.confidence))
        return sources


def _strength(detection: Detection) -> float:
    return float(detection.confidence * detection.evidence**_EVIDENCE_POWER)


def _variance(detection: Detection) -> float:
    return _SCATTER**2 * (1 + _SCATTER_EVIDENCE / detection.evidence) / detection.confidence**2

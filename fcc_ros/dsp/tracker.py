"""Follows sources from step to step: smooths them, bridges pauses and keeps their ids."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fcc_ros.dsp.space import Space, Vector, add, direction_to_angles

HOLD = 0.58  # seconds that a source is still reported after it was last heard
_MEMORY = 3.0  # seconds that its id waits for it
_MOST_TRACKS = 12

# A track's strength is the fading sum of its detections' strengths.
_FADING_TIME = 0.5  # seconds
_EVIDENCE_POWER = 0.6  # below 1, so that one loud click does not outweigh steady talk
_SUSTAIN_STRENGTH = 0.1  # a weaker detection steers a source, but does not keep it alive
_BIRTH_STRENGTH = 0.14
_WARY_BIRTH_STRENGTH = 0.22
_REMEMBERED_STRENGTH = 0.04  # a head start for a source that returns
# Beside a stronger source a track may be its echo, so it needs this much, and this share of that.
_SECOND_STRENGTH, _ECHO_SHARE = 2.0, 0.25
_SEPARATION = math.radians(25)

# The Kalman filter, in units of a direction's measured part, which are about radians.
_SCATTER, _SCATTER_FREQUENCY = 0.03, 3400.0  # of a perfect detection, at that many Hz
_LOWEST_FREQUENCY = 430.0
_SCATTER_EVIDENCE = 8.0  # the evidence at which the variance is twice that
_SPEED, _SPEED_TIME = 0.16, 3.0  # the spread of a new track's speed, and seconds that it lasts
_ACCELERATION, _TURN = 0.037, 0.28  # a source at rest is held firmly; one that moves may also turn
_CLEAN, _JUMP = 0.9, math.radians(3)

_REACH_GROWTH = 0.45  # for a second of silence, in which the source may have moved
_LEAD = 0.2  # seconds of its own motion that a track reaches further
_MERGE = 0.6  # of the reach


@dataclass(slots=True)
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
    clarity: float  # 0 to 1: how far the score lies above chance
    confidence: float  # that, less where little is new
    evidence: float  # new sound from there, in units of what noise gives by chance
    frequency: float  # Hz; a low sound gives a broad peak, and so a vague direction

    @property
    def strength(self) -> float:
        return float(self.confidence * self.evidence**_EVIDENCE_POWER)

    @property
    def variance(self) -> float:
        scatter = _SCATTER * _SCATTER_FREQUENCY / max(self.frequency, _LOWEST_FREQUENCY)
        return float(scatter**2 * (1 + _SCATTER_EVIDENCE / self.evidence) / self.confidence**1.5)


class _Track:
    """A constant-velocity Kalman filter. All axes share one covariance."""

    def __init__(self, detection: Detection, time: float) -> None:
        self.place, self.velocity = detection.place, (0.0, 0.0, 0.0)
        self._covariance = (detection.variance, 0.0, _SPEED**2)
        self.heard = self.corrected = time
        self.clarity, self.confidence = detection.clarity, detection.confidence
        self.strength = detection.strength
        self.id: int | None = None
        self.established = False  # it is a source
        self.proven = False  # even beside a stronger one

    def predict(self, elapsed: float) -> None:
        place, both, speed = self._covariance
        drag = math.exp(-elapsed / _SPEED_TIME)
        noise = (_ACCELERATION + _TURN * math.hypot(*self.velocity)) ** 2 * elapsed
        self.place = add(self.place, self.velocity, elapsed)
        # A source that moves goes round the array, so its velocity turns with its azimuth.
        (x, y, _), (vx, vy, vz) = self.place, self.velocity
        turn = elapsed * (x * vy - y * vx) / max(x * x + y * y, 0.25)
        cos, sin = drag * math.cos(turn), drag * math.sin(turn)
        self.velocity = (cos * vx - sin * vy, sin * vx + cos * vy, drag * vz)
        self._covariance = (
            place + elapsed * (2 * both + elapsed * (speed + noise / 3)),
            drag * (both + elapsed * (speed + noise / 2)),
            drag * drag * speed + noise,
        )
        self.strength *= math.exp(-elapsed / _FADING_TIME)

    def correct(self, detection: Detection, time: float) -> None:
        place, both, speed = self._covariance
        surprise = add(detection.place, self.place, -1)
        if detection.confidence > _CLEAN and math.hypot(*surprise) > _JUMP:
            place += 1  # such a detection is no outlier: the source has jumped, or begun to move
        total = place + detection.variance
        self.place = add(self.place, surprise, place / total)
        self.velocity = add(self.velocity, surprise, both / total)
        kept = 1 - place / total
        self._covariance = (place * kept, both * kept, speed - both * both / total)

        strength = detection.strength
        self.strength += strength
        self.confidence += (detection.confidence - self.confidence) * strength / self.strength
        self.clarity += (detection.clarity - self.clarity) * strength / self.strength
        self.corrected = time
        if strength >= _SUSTAIN_STRENGTH or not self.established:
            self.heard = time


class Tracker:
    """`reach`: how far from a track a detection may lie and still belong to it."""

    def __init__(self, space: Space, reach: float, ids: Iterator[int]) -> None:
        self._space, self._reach, self._ids = space, reach, ids
        self._tracks: list[_Track] = []
        self._time = -math.inf

    def update(self, detections: list[Detection], time: float, wary: bool) -> list[Source]:
        """Take one step's detections, strongest first. Return the sources, strongest first.

        wary: a steady sound is about, whose flicker and echoes may pass for a faint source.
        """
        # Time runs back when a bag loops, and by a little when stamps jitter.
        self._tracks = [track for track in self._tracks if -HOLD <= time - track.heard <= _MEMORY]
        for track in self._tracks:
            track.predict(max(time - self._time, 0))
        self._time = time
        for detection in detections:
            self._assign(detection, time)
        if len(self._tracks) > 1:
            self._tracks.sort(key=lambda track: -track.strength)
            self._merge_neighbours()
        return self._report(time, wary)

    def _assign(self, detection: Detection, time: float) -> None:
        near = []
        for index, track in enumerate(self._tracks):
            reach = self._reach + _REACH_GROWTH * min(abs(time - track.heard), 1)
            reach += _LEAD * math.hypot(*track.velocity)
            if (distance := math.dist(track.place, detection.place)) < reach:
                near.append((track.id is None, distance / reach, index))
        if not near:
            self._tracks.append(_Track(detection, time))
            return
        track = self._tracks[min(near)[2]]  # a known source goes before a candidate
        if track.corrected != time:  # otherwise this is what is left of a stronger detection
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

    def _report(self, time: float, wary: bool) -> list[Source]:
        sources: list[Source] = []
        for track in self._tracks:
            if time - track.heard > HOLD:
                track.established = track.proven = False
                track.strength = min(
                    track.strength, _REMEMBERED_STRENGTH
                )  # it must earn its return
                continue
            track.proven |= _is_no_echo(track.strength, self._tracks[0].strength)
            leads = track is self._tracks[0] and _is_a_source(track, wary)
            track.established |= leads or track.proven
            if not (track.proven if sources else track.established):
                continue
            direction = self._space.lift(track.place)
            if not sources or _stands_apart(direction, sources, self._space):
                if track.id is None:
                    track.id = next(self._ids)
                sources.append(Source(track.id, direction, track.confidence))
        return sources


class Untracked:
    """In place of the tracker: the peaks of the averaged curves, numbered from the strongest.

    Those curves outlast their sound, so they count only for HOLD after a clear detection.
    """

    def __init__(self, space: Space) -> None:
        self._space, self._heard = space, -math.inf

    def update(
        self, new: list[Detection], averaged: list[Detection], time: float, wary: bool
    ) -> list[Source]:
        if new and _is_a_source(new[0], wary):
            self._heard = time
        if abs(time - self._heard) > HOLD:
            return []
        sources: list[Source] = []
        for detection in averaged:
            direction = self._space.lift(detection.place)
            clear = not sources or _is_no_echo(detection.strength, averaged[0].strength)
            if clear and _stands_apart(direction, sources, self._space):
                sources.append(Source(len(sources), direction, detection.confidence))
        return sources


def _is_a_source(heard: _Track | Detection, wary: bool) -> bool:
    """A faint sound from one clear direction is one. A room's creak from all over is not."""
    return heard.strength * heard.clarity >= (_WARY_BIRTH_STRENGTH if wary else _BIRTH_STRENGTH)


def _is_no_echo(strength: float, strongest: float) -> bool:
    return strength >= max(_SECOND_STRENGTH, _ECHO_SHARE * strongest)


def _stands_apart(direction: Vector, stronger: list[Source], space: Space) -> bool:
    """Floor and ceiling mirror a talker at the talker's own azimuth."""
    azimuth = direction_to_angles(direction)[0]
    if space.dimensions == 1:
        return all(math.dist(direction, s.direction) > _SEPARATION for s in stronger)
    return all(abs(math.remainder(azimuth - s.azimuth, math.tau)) > _SEPARATION for s in stronger)

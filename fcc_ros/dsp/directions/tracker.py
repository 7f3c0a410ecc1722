"""Follows sources from step to step: smooths them, bridges pauses and keeps their ids."""

from __future__ import annotations

import math
from collections.abc import Iterator

from fcc_ros.dsp.directions.detector import Detection
from fcc_ros.dsp.directions.motion import Motion, variance_of
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Space, Vector, direction_to_angles

HOLD = 0.58  # seconds that a source is still reported after it was last heard
_MEMORY = 3.0  # seconds that its id waits for it
_MOST_TRACKS = 12

# A track's strength is the fading sum of its detections' strengths.
_FADING_TIME = 0.5  # seconds
_SUSTAIN_STRENGTH = 0.1  # a weaker detection steers a source, but does not keep it alive
# Nor does its dying echo, which lies this far off and has less than this share of its strength.
_ECHO_DISTANCE, _ECHO_STRENGTH = 0.4, 0.12
_BIRTH_STRENGTH, _WARY_BIRTH_STRENGTH = 0.15, 0.19  # weighed by clarity; see Tracker.update
_REMEMBERED_STRENGTH = 0.04  # all that a dropped source keeps, so it must earn its return
# Beside a stronger source a track may be its echo, so it needs this much, and this share of that.
_SECOND_STRENGTH, _ECHO_SHARE = 2.0, 0.25
_SEPARATION = math.radians(25)  # sources closer than this are one

_REACH_GROWTH = 0.45  # for a second of silence, in which the source may have moved
_LEAD = 0.2  # seconds of its own motion that a track reaches further
# A hum or a low vowel may seem to come from far off the talker, so a known source reaches further
# for a vague detection: by this many standard deviations, and this far at most.
_VAGUE_REACH, _MOST_VAGUE = 1.4, 1.0
_MOST_SPREAD = 0.18  # beside a steady sound, a vaguer track is not reported
_MERGE = 0.6  # of the reach


class _Track(Motion):
    def __init__(self, detection: Detection, time: float) -> None:
        super().__init__(detection)
        self.heard = self.corrected = time
        self.clarity, self.confidence = detection.clarity, detection.confidence
        self.strength = detection.strength
        self.id: int | None = None
        self.established = False  # it is a source
        self.proven = False  # even beside a stronger one

    def age(self, elapsed: float) -> None:
        self.predict(elapsed)
        self.strength *= math.exp(-elapsed / _FADING_TIME)

    def hear(self, detection: Detection, time: float) -> None:
        self.correct(detection)
        strength = detection.strength
        self.strength += strength
        self.confidence += (detection.confidence - self.confidence) * strength / self.strength
        self.clarity += (detection.clarity - self.clarity) * strength / self.strength
        self.corrected = time
        echo = (
            math.dist(self.place, detection.place) > _ECHO_DISTANCE
            and strength < _ECHO_STRENGTH * self.strength
        )
        if (strength >= _SUSTAIN_STRENGTH and not echo) or not self.established:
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
            track.age(max(time - self._time, 0))
        self._time = time
        for detection in detections:
            self._assign(detection, time)
        if len(self._tracks) > 1:
            self._tracks.sort(key=lambda track: -track.strength)
            self._merge_neighbours()
        return self._report(time, wary)

    def _assign(self, detection: Detection, time: float) -> None:
        near, vagueness = [], min(_VAGUE_REACH * math.sqrt(variance_of(detection)), _MOST_VAGUE)
        for index, track in enumerate(self._tracks):
            reach = self._reach + _REACH_GROWTH * min(abs(time - track.heard), 1)
            reach += _LEAD * math.hypot(*track.velocity)
            reach += vagueness if track.id is not None else 0
            if (distance := math.dist(track.place, detection.place)) < reach:
                near.append((track.id is None, distance / reach, index))
        if not near:
            self._tracks.append(_Track(detection, time))
            return
        track = self._tracks[min(near)[2]]  # a known source goes before a candidate
        if track.corrected != time:  # otherwise this is what is left of a stronger detection
            track.hear(detection, time)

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
                track.strength = min(track.strength, _REMEMBERED_STRENGTH)
                continue
            track.proven |= _is_no_echo(track.strength, self._tracks[0].strength)
            leads = track is self._tracks[0] and _is_a_source(track, wary)
            leads &= not wary or track.spread < _MOST_SPREAD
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

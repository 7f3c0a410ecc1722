"""Births, merges, returns and expiry of the talkers. Nothing else gives an id."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector, dot
from fcc_ros.dsp.talkers import constants as const
from fcc_ros.dsp.talkers.talker import NO_ID, Talker

if TYPE_CHECKING:
    from fcc_ros.dsp.odometry.stage import OdometryStage

_IDS = 2**31 - 1


class Registry:
    """talkers: by id. now: seconds of the stream, which never run back. began: its last start.

    id_timeout: seconds. axes: those along which the array tells directions apart.
    odometry: if it is there, the same place is one in the room.
    """

    def __init__(self, id_timeout: float) -> None:
        self.id_timeout, self.now, self.began = id_timeout, 0.0, 0.0
        self.axes: Sequence[Vector] = ()
        self.odometry: OdometryStage | None = None
        self.talkers: dict[int, Talker] = {}
        self.tracked: list[Talker] = []  # those that have a track in this step
        self._ids, self._before = itertools.count(), 0.0

    def forget(self) -> None:
        self.talkers, self.tracked, self.began = {}, [], self.now

    def update(self, tracks: list[Track], elapsed: float) -> None:
        """Take a step's tracks, `elapsed` seconds after the last, and put in the talkers' ids.

        One that the tracker has no key for yet keeps its negative id.
        """
        self._before, self.now = self.now, self.now + elapsed
        for talker in self.tracked:
            talker.track = None
        self.tracked, strangers = [], []
        for track in tracks:
            if track.source.id < 0:
                continue
            if owner := self._owner_of(track):
                self._follow(owner, track)
            elif track.is_confirmed:
                strangers.append(track)
        for track in strangers:  # last, so that they take nobody who has a track
            self.admit(track)

    def admit(self, track: Track) -> Talker:
        """Take a track that the tracker has given a key. It may be a silent talker's return."""
        # One who was heard a moment ago is a neighbour, or the tracker would have joined the two.
        talker = self._silent_at(track.source.direction, const.BREATH) or self._new_talker(
            track.source
        )
        talker.key = track.source.id
        self._follow(talker, track)
        return talker

    def adopt(self, sources: Sequence[Source], elapsed: float) -> list[Talker]:
        """Return the talker of each source that another process has reported, with its own id.

        Without tracking those ids are ranks, so a talker is also known by its place.
        """
        self._before, self.now = self.now, self.now + elapsed
        known = {t.source.id: t for t in sorted(self.talkers.values(), key=_last_heard)}
        found: list[Talker] = []
        for source in sources:
            talker = known.get(source.id)
            move = self.distance(talker.source.direction, source.direction) if talker else math.inf
            if not talker or talker in found or move > const.MAX_MOVE:
                talker = self._silent_at(source.direction, 0) or self._new_talker(source)
            talker.source, talker.heard = source, self.now
            if not source.silence:
                talker.note_speech(self.now, elapsed)
            found.append(talker)
        return found

    def lasts(self, talker: Talker) -> bool:
        """Whether its id would still be its own if it sounded now."""
        return self._before - talker.heard <= self.id_timeout

    def direction_of(self, talker: Talker) -> Vector:
        """Return where it is now, in the array's frame."""
        if talker.point and not talker.track and self.odometry:
            return self.odometry.direction_to(talker.point) or talker.source.direction
        return talker.source.direction

    def distance(self, a: Vector, b: Vector) -> float:
        """Return about the angle between two directions, as far as the array can tell."""
        return math.hypot(*(dot(axis, a) - dot(axis, b) for axis in self.axes))

    def _owner_of(self, track: Track) -> Talker | None:
        keys = track.source.id, track.absorbed
        owners = [t for t in self.talkers.values() if t.key in keys and t.key >= 0]
        for talker in owners:
            talker.key = NO_ID  # the one that goes on gets it back
        owners = list(filter(self.lasts, owners))
        if not owners:
            return None
        talker = self._merge(owners) if len(owners) > 1 else owners[0]
        talker.key = track.source.id
        return talker

    def _merge(self, owners: list[Talker]) -> Talker:
        """The one that sounded last goes on, with its open utterance, under the older id."""
        kept, oldest = max(owners, key=_last_sounded), min(talker.id for talker in owners)
        for talker in owners:
            del self.talkers[talker.id]
            kept.bearings = kept.bearings or talker.bearings
        kept.id, self.talkers[oldest] = oldest, kept
        return kept

    def _silent_at(self, direction: Vector, seconds: float) -> Talker | None:
        def miss(talker: Talker) -> float:
            return self.distance(self.direction_of(talker), direction)

        silent = (
            t for t in self.talkers.values() if t.heard < self.now - seconds and self.lasts(t)
        )
        nearest = min(silent, key=miss, default=None)
        return nearest if nearest and miss(nearest) < const.SAME_PLACE else None

    def _new_talker(self, source: Source) -> Talker:
        if len(self.talkers) == const.MAX_TALKERS:
            del self.talkers[min(self.talkers.values(), key=_last_heard).id]
        id = next(self._ids) % _IDS
        talker = self.talkers[id] = Talker(id, 1 + id, source, self.now)
        return talker

    def _follow(self, talker: Talker, track: Track) -> None:
        if talker.track:  # a faded track of its own gives way to a new one
            self.tracked.remove(talker)
        source, talker.track = track.source, track
        source.id = talker.id
        talker.sounded = self.now if track.is_detected else talker.sounded
        source.silence = min(self.now - talker.sounded, self.id_timeout)
        talker.source, talker.heard = source, self.now if track.is_confirmed else talker.heard
        self.tracked.append(talker)


def _last_heard(talker: Talker) -> float:
    return talker.heard


def _last_sounded(talker: Talker) -> float:
    return talker.sounded

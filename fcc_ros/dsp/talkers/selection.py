"""The stage that decides which tracks are reported, and in which order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from fcc_ros.dsp.directions.constants import REFLECTION_ANGLE, REFLECTION_AZIMUTH
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.records import Records
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector, dot
from fcc_ros.dsp.talkers import constants as const
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.talkers.talker import Talker


class Selection:
    """Works by the tracker's `settings`. sources, talkers: those that the last step reported."""

    def __init__(self, tracker: Tracker, registry: Registry) -> None:
        self._tracker, self._registry = tracker, registry
        self.sources: list[Source] = []
        self.talkers: list[Talker] = []

    def select(self, tracks: list[Track], records: Records) -> list[Source]:
        """Return the sources to report, of the tracks that a step's records (pairs,) gave."""
        settings, registry, talkers = self._tracker.settings, self._registry, []
        # A source in an ignored sector is not reported, but it keeps its echoes out.
        ordered: Iterable[Track] = tracks
        if settings.speech_first or settings.speech_only:
            ordered = self._talkers_first(tracks)
        elif len(tracks) > 1:
            ordered = self._without_echoes(tracks, [])
        for track in ordered:
            if not self.admits(track.source):
                continue
            if track.source.id < 0:
                self._tracker.give_key(track.source)
                if not self.admits(registry.admit(track).source):
                    continue
            talkers.append(registry.talkers[track.source.id])
            if len(talkers) == settings.max_sources:
                break
        if talkers and not settings.tracking:
            talkers = self._untracked(talkers, records)
        self.talkers, self.sources = talkers, [talker.source for talker in talkers]
        return self.sources

    def admits(self, source: Source) -> bool:
        """Whether the settings let it be reported. Its elevation is then held to their limits."""
        settings, zone = self._tracker.settings, self._tracker.zone
        direction = source.direction if zone.is_everywhere else zone.confine(source.direction)
        if not direction or source.confidence < settings.min_confidence:
            return False
        if source.level_db is not None and source.level_db < settings.min_level_db:
            return False
        source.direction = direction
        return not self.talks_too_long(self._registry.talkers.get(source.id))

    def talks_too_long(self, talker: Talker | None) -> bool:
        if talker:
            is_over = self._registry.now - talker.spoke > const.BREAK
            limit = self._tracker.settings.max_talk_duration
            talker.is_endless = 0 < limit <= talker.talked and not is_over
        return bool(talker and talker.is_endless)

    @property
    def notices(self) -> list[str]:
        if self.sources or self._tracker.settings.speech_only:
            return []
        return self._tracker.reasons_for_silence

    def _talkers_first(self, tracks: list[Track]) -> list[Track]:
        """A track that might be another sound's echo is a talker only if it surely is speech."""
        candidates = [track for track in tracks if track.source.may_be_speech]
        if len(tracks) > 1 and any(map(_is_uncertain, candidates)):
            direct = {track.source.id for track in self._without_echoes(tracks, [])}
            candidates = [t for t in candidates if t.source.id in direct or not _is_uncertain(t)]
        earlier: list[Vector] = []
        known = self._registry.talkers
        talkers = sorted(
            self._without_echoes(candidates, earlier),
            key=lambda track: (known[track.source.id].is_monologue, _is_uncertain(track)),
        )
        if self._tracker.settings.speech_only:
            return talkers
        others = [track for track in tracks if not track.source.may_be_speech]
        return [*talkers, *self._without_echoes(others, earlier, tracks)]

    def _without_echoes(
        self, tracks: list[Track], earlier: list[Vector], among: list[Track] | None = None
    ) -> Iterator[Track]:
        """Pass over a track that is far weaker than the strongest, or mirrors an earlier one."""
        for track in tracks:
            if earlier:
                least = self._tracker.model.echo_share * max(
                    other.energy for other in among or tracks
                )
                direction, up = track.source.direction, self._tracker.vertical
                if track.energy < least or any(_mirrors(direction, one, up) for one in earlier):
                    continue
            earlier.append(track.source.direction)
            yield track

    def _untracked(self, talkers: list[Talker], records: Records) -> list[Talker]:
        """Move the talkers to as many peaks of the averaged curves, and number them from 0."""
        peaks = map(self._tracker.zone.confine, self._tracker.engine.averaged_peaks(records))
        sources, left, moved = [talker.source for talker in talkers], [*talkers], []
        for rank, (ranked, peak) in enumerate(zip(sources, filter(None, peaks), strict=False)):
            # The peaks need not come in the tracks' order, and a level belongs to its direction.
            nearest = max(sources, key=lambda source: dot(source.direction, peak))
            talker = max(left, key=lambda talker: dot(talker.source.direction, peak))
            talker.source = replace(nearest, id=rank, direction=peak, confidence=ranked.confidence)
            left.remove(talker)
            moved.append(talker)
        return moved


def _is_uncertain(track: Track) -> bool:
    return (track.source.speech or 0) < const.SURE_SPEECH


def _mirrors(a: Vector, b: Vector, up: Vector) -> bool:
    """Whether one direction may be the other's reflection off the floor or the ceiling.

    It then lies near the other's vertical plane. A steep one does so at a wider azimuth.
    """
    height_a, height_b = dot(a, up), dot(b, up)
    # The squared lengths of their level parts, and the product of those parts.
    square_a, square_b, along = 1 - height_a**2, 1 - height_b**2, dot(a, b) - height_a * height_b
    if along <= math.cos(REFLECTION_AZIMUTH) * math.sqrt(max(square_a * square_b, 0)):
        return False
    across = square_a * square_b - along**2
    return across < math.sin(REFLECTION_ANGLE) ** 2 * max(square_a, square_b)

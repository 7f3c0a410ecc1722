"""Which source each stream follows: stream 0 the one in focus, and each of the others its own."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.dsp.directions.constants import ID_TIMEOUT
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector, angles_to_direction
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.aiming import NO_ID, Aiming, Beam
from fcc_ros.dsp.voice.slots import Slots


@dataclass(slots=True)
class InFocus:
    """beam: its number. is_detected: the tracker found the source's sound in this step."""

    source: Source
    beam: int
    is_detected: bool


class Focus:
    """Shares the sources out among the streams.

    focus_deg: (), (azimuth,) or (azimuth, elevation).
    focus_id: a source to stay with while its id lasts, even over focus_deg.
    Like max_sources, those two may change at any time.
    beams: each stream's, or None while it has no source.
    talker: the source in focus, until shortly after it was last reported.
    """

    def __init__(self, baselines: NDArray[Any], background_duration: float = 0.0) -> None:
        # A fan that runs from the first sample is a source until it has become background.
        self._settled, self._early = background_duration + const.SETTLING, set[int]()
        self.max_sources, self.focus_id = 1, NO_ID
        self.focus_deg: Sequence[float] = ()
        self.beams: list[Beam | None] = [None] * (1 + MAX_SOURCES)
        self.talker: InFocus | None = None
        self._aiming = Aiming(baselines)
        self._focus: Beam | None = None
        self._focused: Source | None = None
        self._left_id, self._left_at = NO_ID, 0.0  # the source that last lost the focus
        self._contested_until = self._led = self._led_at = 0.0
        self._matched_id = NO_ID  # of the source at focus_deg
        self._known: dict[int, tuple[float, Source]] = {}  # each id's last time and source
        self._slots = Slots(self._aiming)
        self._now = self._active_until = self._detected = 0.0
        self._dominant_for = self._weaker_for = self._silent_for = 0.0  # of the source in focus

    @property
    def channels(self) -> range:
        """The stream of each of the max_sources channels. A fixed focus takes the first."""
        first = 0 if self.max_sources == 1 or self._is_fixed else 1
        return range(first, first + self.max_sources)

    @property
    def sounding(self) -> list[Source | None]:
        """Each stream's source, if that is reported now."""
        sources = [b.source if b and b.reported == self._now else None for b in self.beams]
        if sources[0] and self._is_fixed:  # that beam is aimed whether or not anyone is there
            sources[0] = self._focused
        return sources

    @property
    def is_contested(self) -> bool:
        """The source that lost the focus has not ended. Either may be the talker, then."""
        return self._now < self._contested_until and not self._is_fixed

    @property
    def _is_fixed(self) -> bool:
        return bool(self.focus_deg) or self.focus_id != NO_ID

    @property
    def ids(self) -> list[int]:
        """The source in each channel."""
        ids = [beam.id if (beam := self.beams[stream]) else NO_ID for stream in self.channels]
        return (
            [self._matched_id, *ids[1:]]
            if self.focus_deg and self.focus_id not in self._known
            else ids
        )

    def update(
        self,
        sources: Sequence[Source],
        elapsed: float,
        tracks: Sequence[Track] = (),
        monologues: Collection[int] = (),
    ) -> None:
        """Take a report's sources, in its order, `elapsed` seconds after the last.

        tracks: all of them, reported or not. monologues: the ids of talkers who never stop.
        """
        self._now += elapsed
        self._remember([*(track.source for track in tracks), *sources])
        talkers = [source for source in sources if source.may_be_speech]
        if self._now < const.FROM_THE_START:
            self._early |= {source.id for source in sources}
        if self.focus_id in self._known:
            focused = self._follow_id()
        elif self.focus_deg:
            focused = self._hold(talkers)
        else:
            focused = self._follow_dominant(talkers, elapsed, monologues)
        self._note_focus(focused, tracks)
        self._focused = focused

        count = 0 if self.max_sources == 1 else self.max_sources  # one source needs only the focus
        if count and self._is_fixed:
            taken = focused.id if focused else NO_ID
            sources, count = [source for source in sources if source.id != taken], count - 1
        if count:
            self._slots.fill(sources, count, self._now)
        since = self._now - const.BEAM_HANGOVER
        self.beams = [
            beam if beam and beam.reported >= since and stream <= count else None
            for stream, beam in enumerate((self._focus, *self._slots.beams))
        ]

    def note_talker(self, present: bool, duration: float) -> None:
        """Say whether the talker in focus sounded in the `duration` seconds that were played."""
        self._silent_for = 0.0 if present else self._silent_for + duration

    def _remember(self, sources: list[Source]) -> None:
        """A wake word is recognised only after its talker has fallen silent."""
        known = self._known
        for source in sources:
            if source.id >= 0:
                known.pop(source.id, None)  # which keeps the oldest first
                known[source.id] = self._now, source
        if known and self._now - known[oldest := next(iter(known))][0] > ID_TIMEOUT:
            del known[oldest]

    def _note_focus(self, source: Source | None, tracks: Sequence[Track]) -> None:
        if source and self._focus:
            is_detected = any(t.is_detected for t in tracks if t.source.id == source.id)
            self.talker = InFocus(source, self._focus.number, is_detected)
            self._active_until = self._now + const.ACTIVE_HANGOVER
            self._detected = self._now if is_detected else self._detected
        elif self.talker:
            is_active = self._now < self._active_until
            self.talker = replace(self.talker, is_detected=False) if is_active else None

    def _follow_id(self) -> Source | None:
        """Aim at where the source of focus_id was last, and return it if it is there now."""
        time, source = self._known[self.focus_id]
        self._focus = self._aiming.aim(self._focus, source, self._now)
        return source if time == self._now and source.may_be_speech else None

    def _follow_dominant(
        self, sources: Sequence[Source], elapsed: float, monologues: Collection[int]
    ) -> Source | None:
        """Two who talk at once are dominant by turns, so the focus waits for a pause.

        It waits no longer than its source has led, so a brief noise does not hold up a talker.
        Return the source in focus, unless it has ended.
        """
        if not sources:
            self._dominant_for = 0.0  # a beam that merely lingers keeps nobody waiting
            return None
        dominant, beam = sources[0], self._focus
        if dominant.id == self._left_id and self._now < self._left_at + const.CONTEST:
            self._contest(dominant)
        if beam and beam.id != NO_ID and not self._aiming.continues(beam, dominant):
            self._weaker_for += elapsed
            if self._leads_often(beam, dominant, elapsed):
                self._contest(dominant)
            if dominant.id in monologues and beam.id not in monologues:
                if self._now < self._active_until:
                    return None
            elif (beam.id not in monologues or dominant.id in monologues) and self._keeps(
                beam, dominant
            ):
                if same := [source for source in sources if self._aiming.continues(beam, source)]:
                    beam.follow(same[0], self._now)
                return same[0] if same else self._known.get(beam.id, (0, dominant))[1]
        self._focus = self._aiming.aim(beam, dominant, self._now)
        if self._focus is not beam:
            self._silent_for = self._dominant_for = 0.0
            # What was there from the start has most likely been a fan.
            is_other = beam and beam.id != dominant.id and beam.id not in self._early
            self._left_id, self._left_at = beam.id if beam and is_other else NO_ID, self._now
            if beam and is_other and self._now - beam.reported < const.INTERRUPTION:
                self._contest(dominant)
        self._weaker_for, self._dominant_for = 0.0, self._dominant_for + elapsed
        return dominant

    def _contest(self, rival: Source) -> None:
        if rival.speech is None:
            self._contested_until = self._now + const.CONTEST_HOLD

    def _leads_often(self, beam: Beam, rival: Source, elapsed: float) -> bool:
        """Whether others that are about as loud have led for much of the last seconds."""
        self._led *= math.exp((self._led_at - self._now) / const.CONTEST)
        is_fainter = (beam.source.level_db or 0) - (rival.level_db or 0) > const.CLEARLY_DB
        self._led_at = self._now
        self._led += elapsed * (not is_fainter and not self._is_early(rival.id))
        return self._led > const.CONTEST_LEAD and not is_fainter

    def _is_early(self, id: int) -> bool:
        """Whether it may be a fan that has not yet become background."""
        return self._now < self._settled and id in self._early

    def _keeps(self, beam: Beam, rival: Source) -> bool:
        """Whether the focus stays. Without the speech detector, the louder goes for the talker."""
        own_db, rival_db = beam.source.level_db, rival.level_db
        if rival.speech is None:
            is_early = self._is_early(beam.id)
            sounds = self._silent_for < const.FAINT_PAUSE and self.beams[0] is beam
            lead = 0.0 if own_db is None or rival_db is None else own_db - rival_db
            if is_early != self._is_early(rival.id):
                return sounds and (lead > const.FAR_DB or not is_early)
            # The level of a sound that has only just begun is that of its loudest moment.
            is_settled = self._dominant_for >= const.SWITCH_TIMEOUT
            if lead > (const.CLEARLY_DB if is_settled else const.FAR_DB):
                return sounds
            if lead < -const.FAR_DB:
                return False
        timeout = min(const.SWITCH_TIMEOUT, self._dominant_for)
        return not self._has_paused(rival) and self._weaker_for < timeout

    def _has_paused(self, successor: Source) -> bool:
        """The beam may take the next talker's leakage for its own, so turns also go by onsets."""
        is_turn = successor.speech is not None and self._now - self._detected > const.TURN_GAP
        return is_turn or self._silent_for >= const.SWITCH_PAUSE

    def _hold(self, sources: Sequence[Source]) -> Source | None:
        """Aim at focus_deg, or at a source close to it, which is returned."""
        azimuth, *elevation = map(math.radians, self.focus_deg)

        def wanted(otherwise: float) -> Vector:
            return angles_to_direction(azimuth, elevation[0] if elevation else otherwise)

        def miss(source: Source) -> float:
            return self._aiming.distance(source.direction, wanted(source.elevation))

        matched = min((s for s in sources if miss(s) < const.FOCUS_GATE), key=miss, default=None)
        target = replace(matched, id=NO_ID) if matched else Source(NO_ID, wanted(0), 1)
        self._focus = self._aiming.aim(self._focus, target, self._now)
        self._matched_id = matched.id if matched else NO_ID
        return matched

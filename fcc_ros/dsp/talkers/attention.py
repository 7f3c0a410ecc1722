"""Whom each stream follows: stream 0 the talker in focus, and each of the others its own.

Each talker has one score: the recent mean of their power, over the steps in which they sound. A
stream changes hands only if another's score is clearly higher. So two who talk at once do not swap
it by turns, and a brief or a faint sound does not take it. It goes by the reported sources alone,
and so by nothing that depends on a subscriber.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector, angles_to_direction
from fcc_ros.dsp.talkers import constants as const
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.talkers.talker import NO_ID, Aim, Talker


class Attention:
    """settings, max_sources: may change at any time.

    streams: each one's talker, or None. fixed: the direction of focus_deg, while that holds.
    rivalry: 0 to 1, how nearly another's score has come up to that of the talker in focus.
    """

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.settings, self.max_sources = VoiceSettings(), 1
        self.forget()

    def forget(self) -> None:
        self.streams: list[Talker | None] = [None] * (1 + MAX_SOURCES)
        self.fixed: Vector | None = None
        self.rivalry = 0.0
        self._focus: Talker | None = None
        self._own: list[Talker | None] = [None] * MAX_SOURCES  # the other streams' last talkers
        self._scored: list[Talker] = []  # those who were reported lately

    @property
    def channels(self) -> range:
        """The stream of each of the max_sources channels. A fixed focus takes the first."""
        first = 0 if self.max_sources == 1 or self._is_fixed else 1
        return range(first, first + self.max_sources)

    @property
    def ids(self) -> list[int]:
        """The source in each channel."""
        return [_id_of(self.streams[stream]) for stream in self.channels]

    @property
    def focused_id(self) -> int:
        return _id_of(self.streams[0])

    @property
    def is_active(self) -> bool:
        """Whether the talker in focus is there, or was until a moment ago."""
        talker = self.streams[0]
        is_recent = talker and self._registry.now - talker.reported < const.ACTIVE_HANGOVER
        return bool(talker and is_recent and talker.source.may_be_speech)

    def update(self, reported: Sequence[Talker], elapsed: float) -> None:
        """Take a step's talkers, in the order of its sources, `elapsed` seconds after the last."""
        self._score(reported, elapsed)
        settings, chosen = self.settings, self._chosen()
        talkers = [talker for talker in reported if talker.source.may_be_speech]
        self.fixed, self.rivalry = None, 0.0
        if chosen:
            self._focus = self.streams[0] = chosen
            self._aim_at(chosen, elapsed)
            chosen.reported = chosen.heard if chosen.source.may_be_speech else chosen.reported
        elif settings.focus_deg:
            self._focus = self.streams[0] = self._hold(talkers, settings.focus_deg)
        else:
            self._focus = self._follow(talkers)
            self.streams[0] = self._while_recent(self._focus)
            self.rivalry = self._rivalry_for(self.streams[0])

        count = 0 if self.max_sources == 1 else self.max_sources  # one source needs only the focus
        if count and self._is_fixed:
            reported, count = [t for t in reported if t is not self._focus], count - 1
            self._own = [None if talker is self._focus else talker for talker in self._own]
        if count:
            self._share_out(reported, count)
        self.streams[1:] = [
            self._while_recent(talker) if stream < count else None
            for stream, talker in enumerate(self._own)
        ]

    @property
    def _is_fixed(self) -> bool:
        return bool(self.settings.focus_deg) or self.settings.focus_id != NO_ID

    def _score(self, reported: Sequence[Talker], elapsed: float) -> None:
        now, kept = self._registry.now, math.exp(-elapsed / const.ATTENTION_TIME)
        began = self._registry.began
        for talker in self._scored:
            talker.score *= kept * bool(self._while_recent(talker))
        self._scored = [*(t for t in self._scored if t.score and t not in reported), *reported]
        for rank, talker in enumerate(reported):
            self._aim_at(talker, elapsed)
            talker.reported = now
            if _sounds(talker, now):
                is_early = talker.born < began + const.FROM_THE_START
                is_early &= now < began + const.SETTLING
                weight = const.HABITUATION if talker.is_monologue or is_early else 1
                power = 10 ** ((talker.source.level_db or 0) / 10)
                talker.score += (1 - kept) * weight * power / (1 + rank)

    def _aim_at(self, talker: Talker, elapsed: float) -> None:
        now, last = self._registry.now, talker.aim
        if not last or last.time < now:
            goes_on = last and talker.heard == now and now - last.time < 1.5 * elapsed
            way = last.source.direction if last and goes_on else self._registry.direction_of(talker)
            talker.aim = Aim(now, talker.source, way)

    def _follow(self, talkers: Sequence[Talker]) -> Talker | None:
        now, held = self._registry.now, self._while_recent(self._focus)
        best = max((t for t in talkers if t is not held), key=_score_of, default=None)
        if not (held and best):
            return held or best
        # Once a turn has ended, the next talker need not wait for the scores.
        assert held.aim
        last = held.aim.source
        silence = last.silence if last.speech is None else now - held.spoke
        is_turn = silence > const.MASKED_HOLD and _sounds(best, now)
        is_turn &= held.is_monologue or not best.is_monologue
        return best if is_turn or best.score > const.HYSTERESIS * held.score else held

    def _rivalry_for(self, talker: Talker | None) -> float:
        """Without the VAD, either of two sounds with like scores may be the person."""
        if not talker or talker.source.speech is not None:
            return 0.0
        rival = max((other.score for other in self._scored if other is not talker), default=0)
        return min(math.sqrt(const.HYSTERESIS) * rival / (talker.score + 1e-30), 1)

    def _chosen(self) -> Talker | None:
        """Return the talker of focus_id. A wake word is recognised only after it has ended."""
        registry, id = self._registry, self.settings.focus_id
        talkers = registry.talkers.values() if id != NO_ID else ()
        return next((t for t in talkers if t.source.id == id and registry.lasts(t)), None)

    def _hold(self, talkers: Sequence[Talker], focus_deg: Sequence[float]) -> Talker | None:
        """Aim at focus_deg, and return the talker who is close to it."""
        azimuth, *elevation = map(math.radians, focus_deg)

        def wanted(otherwise: float) -> Vector:
            return angles_to_direction(azimuth, elevation[0] if elevation else otherwise)

        def miss(talker: Talker) -> float:
            source = talker.aim.source if talker.aim else talker.source
            return self._registry.distance(source.direction, wanted(source.elevation))

        self.fixed, held = wanted(0), self._while_recent(self._focus)
        near = [
            talker for talker in talkers or filter(None, [held]) if miss(talker) < const.FOCUS_GATE
        ]
        return min(near, key=miss, default=None)

    def _share_out(self, reported: Sequence[Talker], count: int) -> None:
        """A talker gets back their last stream, or else one that is free or is nearly so."""
        for talker in reported:
            if talker in self._own[:count]:
                continue
            free = [n for n, other in enumerate(self._own[:count]) if other not in reported]
            stream = min(free, key=lambda n: _claim(self._own[n]), default=None)
            if (
                stream is not None
                and talker.score >= const.HYSTERESIS * _claim(self._own[stream])[0]
            ):
                self._own = [None if other is talker else other for other in self._own]
                self._own[stream] = talker

    def _while_recent(self, talker: Talker | None) -> Talker | None:
        is_recent = talker and self._registry.now - talker.reported <= const.BEAM_HANGOVER
        return talker if is_recent else None


def _sounds(talker: Talker, now: float) -> bool:
    """Under another sound the VAD finds a talker whose onsets the tracker does not."""
    source: Source = talker.source
    return not source.silence or (source.speech is not None and talker.spoke == now)


def _score_of(talker: Talker) -> float:
    return talker.score


def _claim(talker: Talker | None) -> tuple[float, float]:
    return (talker.score, talker.reported) if talker else (0.0, -math.inf)


def _id_of(talker: Talker | None) -> int:
    return talker.source.id if talker else NO_ID

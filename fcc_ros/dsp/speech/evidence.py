"""What is known of whether one source is speech."""

from __future__ import annotations

import math

from fcc_ros.dsp.space import Vector
from fcc_ros.dsp.speech import constants as const
from fcc_ros.dsp.speech.silero import SileroVad


class Evidence:
    """Times are seconds of the stream.

    beam, stream: its beam's number and place among the Beams.
    state, peak: the VAD's state for its beam, and that beam's recent peak.
    seen, direction: when and where it was last confirmed.
    """

    def __init__(self, now: float, beam: int) -> None:
        self.beam, self.stream = beam, -1
        self.direction: Vector = (0.0, 0.0, 0.0)
        self.state, self.peak = SileroVad.new_state(), 0.0
        self.seen = self._voiced = self._due = now
        self._mean, self._weight = const.PRIOR, const.PRIOR_WEIGHT
        self._detected, self._occupancy = -math.inf, 0.0

    @property
    def is_background(self) -> bool:
        return self._occupancy > const.BACKGROUND_OCCUPANCY

    @property
    def was_talker(self) -> bool:
        return self._mean > 0.5

    @property
    def _is_sure(self) -> bool:
        return min(self._mean, 1 - self._mean) < const.SETTLED_MARGIN

    def probability(self, now: float) -> float:
        """A talker's fades if another sound holds the track while the beam has no speech."""
        overdue = (now - self._voiced - const.HANGOVER) / const.FADE
        return self._mean * min(max(1 - overdue, 0), 1) if self.was_talker else self._mean

    def is_masked_talker(self, now: float) -> bool:
        return self.was_talker and now - self._voiced < const.MASKED_HOLD

    def observe(self, now: float, seconds: float, is_detected: bool) -> None:
        """Note a step of `seconds` in which the source is confirmed."""
        away = now - seconds - self.seen
        if away > seconds / 2 and not self.is_masked_talker(now - seconds):
            # A known talker counts as one at once, but another sound may have come in its place.
            self._voiced = self._due = now
            self._weight = min(self._weight, const.RETURN_WEIGHT)
            if away > const.VAD_MEMORY:
                self.state = SileroVad.new_state()
        self._occupancy *= math.exp(-(now - self.seen) / const.OCCUPANCY_TIME)
        self._occupancy -= math.expm1(-seconds / const.OCCUPANCY_TIME)
        self.seen = now
        if is_detected:
            self._detected = now
            if now < self._due and self.was_talker:
                self._voiced = now

    def sounds(self, now: float) -> bool:
        return now - self._detected < const.DETECTION_HOLD

    def is_due(self, now: float, others_sound: bool) -> bool:
        """Whether to run the VAD.

        It does best on unbroken audio, which an uncertain source gets. And other sounds may hide a
        talker's onsets from the tracker.
        """
        if self.sounds(now):
            return now >= self._due
        return not self._is_sure or (others_sound and self.was_talker)

    def add(self, now: float, seconds: float, speech: float) -> None:
        """Take the VAD's probability for `seconds` of the beam."""
        is_voiced = speech > const.VOICED
        self._voiced = now if is_voiced else self._voiced
        if not self.sounds(now):
            return  # the beam holds only what leaks in, or the talker's last vowel
        self._weight = self._weight * math.exp(-seconds / const.EVIDENCE_TIME) + seconds
        self._mean += (speech - self._mean) * seconds / self._weight
        if self._is_sure and self._weight > const.SETTLED_WEIGHT and is_voiced == self.was_talker:
            self._due = now + const.REST

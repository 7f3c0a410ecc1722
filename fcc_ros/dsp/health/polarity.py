"""Finds inverted microphones from the correlation curves. kernel/polarity.h mirrors it.

Wherever a sound comes from, a pair's curve peaks at its delay, and no trough is deeper than that
peak is high. An inverted microphone turns the curves of its pairs upside down.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.records import Floats, Records

LOOK_INTERVAL = 0.064  # seconds, at least


class PolarityRules(NamedTuple):
    # A look votes by how much the higher of peak and trough exceeds the other, less these margins.
    chance_height: float = 1.3  # what noise adds to a curve, times the root of its bandwidth in Hz
    sidelobe_share: float = 0.1  # of the lower one: the lags can miss a narrow peak's top
    echo_share: float = 100.0  # the same, for each second of max_tdoa: more lags hold more echoes
    half_vote_weight: float = 1.5  # a step of this weight has half a vote
    # Two healthy microphones may hear a few tones in opposite phase, but not a wide band.
    least_bandwidth: float = 500.0  # Hz, of the weights
    least_spread: float = 14.0  # bins that hold the amplitude; weights follow a tone's leakage
    # Low sound reaches close microphones in phase, even if a channel lags so far that the curve
    # shows only the trough beside its peak.
    lowest_frequency: float = 90.0  # Hz
    low_frequency: float = 350.0
    # The sum of the votes.
    evidence_keep: float = 0.97  # a look
    most_evidence: float = 1.0
    doubt: float = 0.15  # from here on, steps that vote against the wiring are withheld
    proof: float = 0.6


RULES = PolarityRules()


class PolarityWatch:
    """`flipped` (mics,) marks the fewest microphones that explain the upside-down curves."""

    def __init__(
        self, blank_records: Records, allowed: NDArray[np.bool_], bin_width: float
    ) -> None:
        """allowed: (pairs, lags), where a sound's delay may lie."""
        self._first, self._second = blank_records["mic_a"], blank_records["mic_b"]
        self._max_tdoas = blank_records["max_tdoa"]
        self._allowed, self._bin_width = allowed, bin_width
        self._evidence: Floats = np.zeros(len(blank_records))
        self.peaks: Floats = np.zeros(len(blank_records))  # the sum of recent ones, either way up
        self.flipped = np.zeros(self._second[-1] + 1, bool)
        self.in_doubt = False

    @property
    def signs(self) -> Floats:
        """(pairs,): what puts each pair's curve right."""
        return np.where(self._across(self.flipped), -1.0, 1.0)

    def look(
        self, curves: Floats, weight: float, bandwidth: float, cross: Floats, powers: Floats
    ) -> None:
        """Take the mean curves (pairs, lags) since the last look, with `signs` applied.

        cross: (pairs, bins), the real part of their cross-spectra, without `signs`.
        powers: (pairs, bins), the sound's recent power.
        """
        peaks, troughs = curves.max(axis=1), -np.where(self._allowed, curves, np.inf).min(axis=1)
        chance = RULES.chance_height / np.sqrt(max(bandwidth, RULES.least_bandwidth))
        shares = RULES.sidelobe_share + RULES.echo_share * self._max_tdoas
        margins = chance + shares * np.minimum(peaks, troughs).clip(0)
        votes = np.sign(peaks - troughs) * (np.abs(peaks - troughs) - margins).clip(0)
        share = weight / (weight + RULES.half_vote_weight) * (bandwidth >= RULES.least_bandwidth)
        self.peaks = RULES.evidence_keep * self.peaks + share * np.maximum(peaks, troughs)
        votes *= share
        votes[(votes < 0) & self._has_other_cause(self.signs[:, None] * cross, powers)] = 0
        self._evidence = np.minimum(
            RULES.evidence_keep * self._evidence + votes, RULES.most_evidence
        )
        self.in_doubt = False
        if self._evidence.min() < -RULES.doubt:
            self._judge(bool((votes < 0).any()))

    def _has_other_cause(self, cross: Floats, powers: Floats) -> NDArray[np.bool_]:
        frequencies = np.arange(cross.shape[1]) * self._bin_width
        heard = frequencies >= RULES.lowest_frequency
        quarter_waves = 1 / (4 * self._max_tdoas)
        low = heard & (frequencies <= np.minimum(quarter_waves, RULES.low_frequency)[:, None])
        amplitude, power = np.sqrt(powers[:, heard]).sum(axis=1), powers[:, heard].sum(axis=1)
        return (amplitude**2 < RULES.least_spread * power) | ((cross * low).sum(axis=1) > 0)

    def _judge(self, voted_against: bool) -> None:
        """Split the microphones between the two of the worst pair, and weigh that split."""
        table = np.eye(len(self.flipped)) * RULES.most_evidence
        table[self._first, self._second] = table[self._second, self._first] = self._evidence
        worst = self._evidence.argmin()
        leaning = table[self._second[worst]] - table[self._first[worst]]
        sides = leaning < -RULES.doubt, leaning > RULES.doubt  # a dead microphone takes neither
        against = -table[np.ix_(*sides)].mean()
        if against <= RULES.proof:
            self.in_doubt = voted_against and against > RULES.doubt
            return
        flipped = self.flipped ^ sides[1]
        placed = sides[0] | sides[1]
        if 2 * flipped[placed].sum() + flipped[placed][0] > placed.sum():
            flipped ^= placed
        self._evidence[self._across(flipped ^ self.flipped)] *= -1
        self.flipped = flipped

    def _across(self, group: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return group[self._first] != group[self._second]

"""A multi-Bernoulli filter: each track's probability of existence, and the data association."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions import motion
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.likelihood import Peak
from fcc_ros.dsp.directions.motion import Gaussian
from fcc_ros.dsp.directions.search import Point, Search
from fcc_ros.dsp.directions.step import Turn
from fcc_ros.dsp.records import Floats

MOST_TRACKS = 2 * MAX_SOURCES  # those that sound, and as many that are remembered


@dataclass
class Bernoulli:
    """One component of the filter: a source that may exist."""

    modes: list[Gaussian]  # at rest, and moving
    moving: float  # the probability of the second
    existence: float
    dominance: float  # the log probability that it is the one that sounds most
    energy: float  # of its peaks, fading
    confidence: float  # the mean of its peaks', by their energy
    onset_share: float  # likewise
    inverse_distance: float  # likewise
    bearing: Peak | None  # its peak in this block, if that is more likely than not
    absence: float = 0.0  # seconds since it last existed more likely than not
    side: float = 1.0  # -1 behind a flat array
    id: int = -1  # until it is reported
    absorbed: int = -1  # the id of the last track that was merged into it
    height: float = 0.0  # the SRP at its direction, in the last block that had onsets
    # For its level: the sum of its power, and the steps that were summed, in four spans of time.
    powers: Floats = field(default_factory=lambda: np.zeros((2, 4)))

    @property
    def state(self) -> Gaussian:
        return motion.merge(self.modes, [1 - self.moving, self.moving])


class MultiBernoulliFilter:
    """tracks: the one that is most likely dominant comes first."""

    def __init__(self, geometry: Geometry, model: Model) -> None:
        self.tracks: list[Bernoulli] = []
        self._geometry, self.model = geometry, model

    def predict(self, elapsed: float, up: Floats, turn: Turn | None) -> None:
        geometry, model = self._geometry, self.model
        survival, axes = math.exp(-elapsed / const.LIFETIME), np.r_[geometry.measured, 0]
        for track in self.tracks:
            # A source that has fallen silent is remembered where it was.
            seconds, moving = min(elapsed, const.MAX_PREDICTION) * track.existence, track.moving
            switch = model.moving_share * seconds / const.MODE_SWITCH_TIME
            stays, starts = (1 - moving) * (1 - switch), (1 - moving) * switch
            stops, goes_on = moving * switch, moving * (1 - switch)
            both = [motion.start_moving(track.modes[0], model), track.modes[1]]
            rest = motion.merge(both, [stays, stops])
            moved = motion.merge(both, [starts, goes_on])
            modes = [rest, motion.circle(moved, seconds, up, track.side, geometry, model)]
            if turn:
                modes = [motion.turn(mode, turn, track.side, geometry) for mode in modes]
            noise = np.diag(axes * model.process_noise**2 * elapsed)
            track.modes = [Gaussian(mean, covariance + noise) for mean, covariance in modes]
            track.moving, track.absence = starts + goes_on, track.absence + elapsed
            track.existence *= survival
            track.energy *= survival
            dominance = math.exp(track.dominance) * survival + (1 - survival) / MAX_SOURCES
            track.dominance = math.log(dominance)

    def update(self, peaks: list[Peak], interval: float) -> None:
        """Take the peaks of a block of `interval` seconds."""
        starts = -math.expm1(-interval / const.BIRTH_INTERVAL)
        fits = [self._fit(track, peaks, interval) for track in self.tracks]
        odds = np.array([weights.sum(axis=0) for _, weights in fits]).reshape(len(fits), len(peaks))
        births = starts * np.array([peak.likelihood for peak in peaks])
        from_peaks, from_tracks = _associate(odds, 1 + births)
        for track, (states, weights), share in zip(self.tracks, fits, from_peaks, strict=True):
            self._measurement_update(track, peaks, states, weights * share, interval)
        for peak, existence in zip(peaks, births / (1 + births + from_tracks), strict=True):
            if existence >= const.BIRTH_EXISTENCE:
                self.tracks.append(self._new_track(peak, existence, starts))

    def rank(self, search: Search, curves: Floats, bandwidth_khz: float) -> None:
        """Let each track gain by its score on the block's whole curves. Then sort and prune."""
        for track in self.tracks if bandwidth_khz else ():
            cosines = track.state.mean[:3]
            score = search.score(Point(cosines, track.inverse_distance), curves)
            score /= max(float(np.linalg.norm(cosines)), 1)
            gain = self.model.dominance_gain * math.sqrt(bandwidth_khz)
            track.height = max(score, 0)
            track.dominance += gain * track.height**2
        total = np.logaddexp.reduce([-math.inf, *(track.dominance for track in self.tracks)])
        for track in self.tracks:
            track.dominance = max(track.dominance - total, const.MIN_LOG_DOMINANCE)
            track.absence *= track.existence <= 0.5
        self.tracks.sort(
            key=lambda track: -math.exp(track.dominance) * track.existence * track.confidence
        )
        self._prune()

    def _detection_probabilities(self, track: Bernoulli, interval: float) -> tuple[float, float]:
        """Return the probabilities that it is detected, and that it exists but is missed.

        A faint source is detected in fewer blocks. One that has ended may be reborn where it was.
        """
        sounds = -math.expm1(-interval / const.DETECTION_INTERVAL * (1 + track.onset_share**4) / 2)
        starts = -math.expm1(-interval / const.BIRTH_INTERVAL)
        detected = track.existence * sounds + (1 - track.existence) * starts
        return detected, track.existence * (1 - sounds)

    def _fit(
        self, track: Bernoulli, peaks: list[Peak], interval: float
    ) -> tuple[list[list[Gaussian]], Floats]:
        """Return each mode's state given each peak, and the odds over a miss: (modes, peaks)."""
        space, detected = self._geometry.space, self._detection_probabilities(track, interval)[0]
        states: list[list[Gaussian]] = [[], []]
        odds = np.zeros((2, len(peaks)))
        for mode, share in enumerate([1 - track.moving, track.moving]):
            for index, peak in enumerate(peaks):
                state, density = motion.correct(track.modes[mode], peak, space.dimensions)
                states[mode].append(state)
                odds[mode, index] = share * density * self._geometry.volume * peak.likelihood
        return states, odds * detected / (1 - detected)

    def _measurement_update(
        self,
        track: Bernoulli,
        peaks: list[Peak],
        states: list[list[Gaussian]],
        odds: Floats,
        interval: float,
    ) -> None:
        silent = np.array([1 - track.moving, track.moving])
        total = 1 + odds.sum()
        detected, missed = self._detection_probabilities(track, interval)
        existence_if_missed = missed / (1 - detected)
        track.existence = 1 - (1 - existence_if_missed) / total
        track.modes = [
            motion.merge([track.modes[mode], *states[mode]], [silent[mode], *odds[mode]])
            for mode in (0, 1)
        ]
        track.moving, track.bearing = (silent[1] + odds[1].sum()) / total, None
        for peak, probability in zip(peaks, odds.sum(axis=0) / total, strict=True):
            track.energy += probability * peak.energy
            share = probability * peak.energy / (track.energy + 1e-30)
            track.confidence += share * (peak.confidence - track.confidence)
            track.onset_share += share * (peak.onset_share - track.onset_share)
            track.inverse_distance += share * (peak.inverse_distance - track.inverse_distance)
            track.bearing = peak if probability > 0.5 else track.bearing

    def _new_track(self, peak: Peak, existence: float, starts: float) -> Bernoulli:
        variances = np.r_[peak.variances * self._geometry.measured, 0]
        rest = Gaussian(np.r_[peak.cosines, 0], np.diag(variances))
        return Bernoulli(
            modes=[rest, motion.start_moving(rest, self.model)],
            moving=self.model.moving_share,
            existence=existence,
            dominance=math.log(starts / MAX_SOURCES),
            energy=existence * peak.energy,
            confidence=peak.confidence,
            onset_share=peak.onset_share,
            inverse_distance=peak.inverse_distance,
            bearing=peak if existence > 0.5 else None,
        )

    def _prune(self) -> None:
        """Drop unlikely tracks and merge near ones. The first of two stays, with the older id."""
        kept: list[Bernoulli] = []
        for track in self.tracks:
            gone = track.absence > const.ID_TIMEOUT if track.id >= 0 else False
            unlikely = track.id < 0 and track.existence < const.PRUNE_EXISTENCE
            if gone or unlikely or len(kept) == MOST_TRACKS:
                continue
            cosines, near = track.state.mean[:3], const.MERGE_DISTANCE
            duplicate = next((k for k in kept if math.dist(k.state.mean[:3], cosines) < near), None)
            if duplicate is None:
                kept.append(track)
                continue
            if min(duplicate.id, track.id) >= 0:
                duplicate.absorbed = max(duplicate.id, track.id)
            duplicate.id = min((id for id in (duplicate.id, track.id) if id >= 0), default=-1)
            duplicate.energy += track.energy
            duplicate.existence = max(duplicate.existence, track.existence)
            duplicate.bearing = duplicate.bearing or track.bearing
        self.tracks = kept


def _associate(odds: Floats, unassigned: Floats) -> tuple[Floats, Floats]:
    """Associate peaks with tracks, one each at most, by loopy belief propagation.

    odds: (tracks, peaks), that a track made a peak. unassigned: (peaks,), that none did.
    Return the messages from peaks to tracks, and the sum of those from tracks to each peak.
    """
    other_tracks, other_lobes = (1 - np.eye(count) for count in odds.shape)
    from_peaks = np.broadcast_to(1 / unassigned, odds.shape)
    for _ in range(const.ASSOCIATION_ROUNDS):
        from_tracks = odds / (1 + (odds * from_peaks) @ other_lobes)
        from_peaks = 1 / (unassigned + other_tracks @ from_tracks)
    return from_peaks, from_tracks.sum(axis=0)

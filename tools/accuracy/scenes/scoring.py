"""How well a track of directions fits a scene."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from fcc_ros import Report
from scenes.conditions import TICK, TICKS, Scene
from scenes.room import Array

_HOLD = 0.1  # seconds that a report stands, so that the rate of reports does not matter
_LEARNING, _DECAY = 2.0, 0.8  # seconds that are not judged: at the start, and around speech
_CONFIDENT = 0.5
_SHARES = ("hit", "close", "wrong", "false", "confidently_wrong", "surplus", "new_id")


class Track(NamedTuple):
    """times: (steps,), seconds. The rest is (steps, sources), and NaN where there is none."""

    times: Array
    azimuths: Array  # degrees
    confidences: Array
    ids: Array

    @classmethod
    def of(cls, reports: Sequence[Report]) -> Track:
        rows = [
            (step, rank, *source.direction[:2], source.confidence, source.id)
            for step, report in enumerate(reports)
            for rank, source in enumerate(report.sources)
        ]
        step, rank, x, y, confidences, ids = np.reshape(rows, (-1, 6)).T
        table = np.full((3, len(reports), int(rank.max(initial=0)) + 1), np.nan)
        table[:, step.astype(int), rank.astype(int)] = (
            np.degrees(np.arctan2(y, x)),
            confidences,
            ids,
        )
        return cls(np.array([report.time for report in reports]), *table)


class Judge:
    """Counts, for one scene, parts and wholes of these:

    hit, close: ticks of a source's sound with a direction within 10°, or 5°, of its azimuth.
    wrong: directions during sound that are over 20° from every source.
    false: silent ticks with a direction.
    confidently_wrong: as wrong, among the directions with a confidence over 0.5.
    surplus: reports with more directions than the scene has sources.
    new_id: changes of the id under which a source is hit, for each source.
    """

    def __init__(self, scene: Scene) -> None:
        x, y, _ = scene.directions.T
        # A pair gives the angle of a cone about its axis, which is y.
        azimuths = np.arcsin(y) if len(scene.positions) == 2 else np.arctan2(y, x)
        self._truth, self._active = np.degrees(np.unwrap(azimuths.T)), scene.active
        self._sounding, self._at_once = scene.active.any(axis=0), scene.at_once
        near_sound = maximum_filter1d(self._sounding, 2 * round(_DECAY / TICK) + 1)
        self._silent = ~near_sound & (TICKS > _LEARNING)

    def errors(self, track: Track) -> Array:
        """Return (scene's sources, steps, track's sources), in degrees."""
        truth = np.array([np.interp(track.times, TICKS, azimuths) for azimuths in self._truth])
        return np.abs((track.azimuths[:, : self._at_once] - truth[..., None] + 180) % 360 - 180)

    def count(self, track: Track) -> Array:
        """Return (7, 2), for `percentages`. Only as many directions count as sound at once."""
        errors, reported = self.errors(track), np.flatnonzero(~np.isnan(track.azimuths[:, 0]))
        if not len(reported):
            reported, errors = np.zeros(1, int), errors * np.nan
        newest = reported[np.searchsorted(track.times[reported], TICKS + 1e-6) - 1]
        age = TICKS - track.times[newest]
        stands = (age > -1e-6) & (age < _HOLD)
        standing = np.where(stands[:, None], errors[:, newest], np.nan)
        least = standing.min(axis=0)[self._sounding]
        confident = track.confidences[newest, : self._at_once][self._sounding] > _CONFIDENT
        hit_ids = [track.ids[:, : self._at_once][error <= 10] for error in errors]
        counts = (~np.isnan(track.azimuths)).sum(axis=1)
        return np.array(
            [
                *(
                    [((standing <= most).any(axis=2) & self._active).sum(), self._active.sum()]
                    for most in (10, 5)
                ),
                [(least > 20).sum(), (least >= 0).sum()],
                [(standing[0, self._silent, 0] >= 0).sum(), self._silent.sum()],
                [(least[confident] > 20).sum(), (least[confident] >= 0).sum()],
                [(counts > len(errors)).sum(), (counts > 0).sum()],
                [sum(np.count_nonzero(np.diff(ids)) for ids in hit_ids), len(errors)],
            ]
        )


def percentages(counts: Array) -> dict[str, float]:
    """Take the sum of Judge.count over some scenes."""
    return dict(zip(_SHARES, 100 * counts[:, 0] / np.maximum(counts[:, 1], 1), strict=True))


def figures(counts: Array, names: str) -> list[str]:
    """Return a table's cell for each of these percentages. Only the errors have a decimal."""
    shares = percentages(counts)
    return [f"{shares[name]:.{name.endswith(('wrong', 'false')):d}f}" for name in names.split()]

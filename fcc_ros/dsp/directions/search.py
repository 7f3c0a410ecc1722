"""Peaks of the steered response power (SRP), taken in turn by matching pursuit.

SRP(u) is the mean over the pairs of their correlation at the delay that direction cosines u imply.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.geometry import UPSAMPLING, Geometry, upsampling_filter
from fcc_ros.dsp.records import Floats, Records


class Point(NamedTuple):
    """cosines: (3,). inverse_distance: from the array's centre, per fine lag; 0 is far."""

    cosines: Floats
    inverse_distance: float = 0.0


class Search:
    """curves: (groups, width), upsampled. A score is their sum at some delays: the SRP, up to 1.

    points: how many of the grid's are tried.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.points = geometry.coarse_points
        self.geometry, self._filter = geometry, upsampling_filter()
        self.curves: Floats = np.zeros((len(geometry.slopes), geometry.width))
        self.load_psf(np.zeros(geometry.lags))

    def load_curves(self, records: Records, field: str) -> None:
        """Average one curve of the pairs, each by its weight."""
        geometry, in_use = self.geometry, records["weight"] > 0
        curves, members = records[field][in_use].astype(float), geometry.members[in_use]
        weights = records["weight"][in_use].astype(float)
        merged, shares = np.zeros((len(geometry.slopes), geometry.lags)), weights / weights.sum()
        curves = shares[:, None] * np.where(members[:, None] > 0, curves, curves[:, ::-1])
        np.add.at(merged, abs(members) - 1, curves)
        self._shares = np.bincount(abs(members) - 1, shares, len(merged))
        self.curves = self._upsample(merged)

    def load_psf(self, autocorrelation: Floats) -> None:
        self._psf = self._upsample(np.r_[autocorrelation[:0:-1], autocorrelation][None])[0]
        self._integral = np.r_[0, np.cumsum((autocorrelation[1:] + autocorrelation[:-1]) / 2)]

    def score(self, point: Point, curves: Floats | None = None) -> float:
        return float(self._read(self.geometry.delays(*point), curves)[0].sum())

    def far_scores(self, cosines: Floats) -> Floats:
        """Return (...,) for plane waves with direction cosines (..., 3)."""
        return self._read(self.geometry.delays(cosines))[0].sum(axis=-1)

    def find(self) -> tuple[Point, float]:
        """Return the highest peak and its SRP. An electrical one has cosines of 0.

        Other sound moves such a peak off zero delay, the further the more of the block it makes up.
        """
        geometry, groups = self.geometry, np.arange(len(self.curves))
        scores = self.curves[groups, geometry.indices[: self.points]].sum(axis=1)
        point, power = self._refine(Point(geometry.grid[scores.argmax()]))
        if geometry.nearest:
            near, near_power = self._find_near(point.cosines)
            if near_power > const.NEAR_MARGIN * power > 0:
                point, power = near, near_power
        at_zero = float(self.curves[:, geometry.width // 2].sum())
        shortfall = const.ZERO_DELAY_TOLERANCE * max(1 - power, const.ZERO_DELAY_TOLERANCE)
        if geometry.zero_is_electrical and at_zero >= (1 - shortfall) * power:
            return Point(np.zeros(3)), at_zero
        return point, power

    def subtract_peak(self, point: Point, power: float) -> None:
        """Subtract a source's peak, whose shape is the point spread function (PSF)."""
        half = self.geometry.width // 2
        lags = np.arange(-half, half) - np.clip(self.geometry.delays(*point), -half, half)[:, None]
        shifted = np.interp(lags + len(self._psf) // 2, np.arange(len(self._psf)), self._psf)
        self.curves = self.curves - power * self._shares[:, None] * shifted

    def diffuse_score(self, point: Point) -> float:
        """Return the score that this sound would give if it came from all around."""
        delays, largest = self.geometry.delays(*point), self.geometry.largest
        ends = np.array([delays + largest, delays - largest]) / UPSAMPLING
        known = self._integral[:-1]
        upper, lower = np.sign(ends) * np.interp(np.abs(ends), np.arange(len(known)), known)
        return float((self._shares * (upper - lower) / largest).sum() * UPSAMPLING / 2)

    def _upsample(self, curves: Floats) -> Floats:
        windows = sliding_window_view(curves, const.TAPS, axis=1)
        return (windows @ self._filter).reshape(len(curves), -1)

    def _read(self, delays: Floats, curves: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Return each curve's value, slope and downward bend, from a parabola through it."""
        curves, width = self.curves if curves is None else curves, self.geometry.width
        lags = np.clip(width // 2 + delays, 1, width - 2)
        nearest, groups = (lags + 0.5).astype(int), np.arange(len(curves))
        left, middle, right = (curves[groups, nearest + step] for step in (-1, 0, 1))
        shift, slope, bend = lags - nearest, (right - left) / 2, 2 * middle - left - right
        return middle + shift * (slope - shift * bend / 2), slope - shift * bend, bend

    def _find_near(self, cosines: Floats) -> tuple[Point, float]:
        """Return the best near source that a plane wave's peak may be a part of.

        Each end of the array sees a near source in another direction, so its peak splits.
        """
        geometry, step = self.geometry, self.geometry.nearest / const.NEAR_DISTANCES
        viewpoints = np.vstack([np.zeros(3), const.NEAR_VIEWPOINT * geometry.positions])
        starts = []
        for inverse_distance in step * np.arange(1, const.NEAR_DISTANCES + 1):
            for place in geometry.lift(cosines) + inverse_distance * viewpoints:
                length = float(np.linalg.norm(place))
                inverse = min(inverse_distance / length, geometry.nearest)
                starts.append(Point(place / length * geometry.measured, inverse))
        point, power = self._refine(max(starts, key=self.score))
        for _ in range(const.NEAR_ROUNDS):
            step /= 2
            others = (point.inverse_distance + change for change in (0, -step, step))
            tried = (Point(point.cosines, float(np.clip(i, 0, geometry.nearest))) for i in others)
            point, power = self._refine(max(tried, key=self.score))
        return point, power

    def _refine(self, point: Point) -> tuple[Point, float]:
        """Take Newton steps along the gradient. One that does not rise is halved."""
        geometry, best, move = self.geometry, self.score(point), None
        for _ in range(const.NEWTON_STEPS):
            move = self._newton_step(point) if move is None else move / 2
            further = point._replace(cosines=geometry.confine(point.cosines + move))
            if math.dist(further.cosines, point.cosines) < const.NEWTON_TOLERANCE:
                break
            if (power := self.score(further)) > best:
                point, best, move = further, power, None
        return point, best

    def _newton_step(self, point: Point) -> Floats:
        geometry, jacobian = self.geometry, self.geometry.jacobian(*point)
        _, slopes, bends = self._read(geometry.delays(*point))
        gradient = slopes @ jacobian
        move = gradient * geometry.preconditioner
        rise, bend = move @ gradient, bends @ (jacobian @ move) ** 2
        # No step is longer than the grid's spacing.
        return move * rise / (max(bend, rise * np.linalg.norm(move) / geometry.spacing) + 1e-30)

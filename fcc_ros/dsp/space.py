"""Which directions a geometry can tell apart."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.records import Records, slowness_of

Vector = tuple[float, float, float]

_FLATNESS = 0.04  # an extent below this share of the aperture resolves nothing
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def add(a: Vector, b: Vector, times: float = 1.0) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


def scale(a: Vector, by: float) -> Vector:
    return a[0] * by, a[1] * by, a[2] * by


def direction_to_angles(direction: Vector) -> tuple[float, float]:
    """Return azimuth in (-pi, pi] and elevation, radians."""
    x, y, z = direction
    azimuth = math.atan2(y, x)
    return math.pi if azimuth <= -math.pi else azimuth, math.atan2(z, math.hypot(x, y))


def azimuth_to_degrees(azimuth: float, digits: int) -> float:
    """Return the azimuth rounded, and still in (-180, 180]."""
    degrees = round(math.degrees(azimuth), digits) + 0.0
    return 180.0 if degrees <= -180 else degrees


def angles_to_direction(azimuth: float, elevation: float) -> Vector:
    level = math.cos(elevation)
    return level * math.cos(azimuth), level * math.sin(azimuth), math.sin(elevation)


def resolved_axes(baselines: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return orthonormal rows (0 to 3, 3) along which the baselines (pairs, 3) have an extent."""
    if not len(baselines):
        return np.zeros((0, 3))
    axes = np.linalg.svd(baselines)[2]
    extents = np.abs(baselines @ axes.T).max(axis=0)
    return axes[extents > _FLATNESS * extents.max()]


def plane_wave_misfit(records: Records) -> float:
    """Return how far the pairs' delays are from any one direction's, as a share of their range."""
    slowness = slowness_of(records)
    axes = resolved_axes(slowness)
    fit = np.linalg.lstsq(slowness @ axes.T, records["tdoa"], rcond=None)[0]
    fit /= max(float(np.linalg.norm(fit)), 1)  # a direction is no longer than 1
    residual = records["tdoa"] - slowness @ axes.T @ fit
    return float(np.linalg.norm(residual) / np.linalg.norm(records["max_tdoa"]))


class Space:
    """The directions to search: a sphere, a flat array's upper half, or a line's half circle.

    What the array measures is a direction's part along its own axes. Distances and averages
    are taken on that part, and `lift` makes a direction of it again.
    """

    def __init__(self, baselines: NDArray[np.float64]) -> None:
        self._axes = resolved_axes(baselines)
        self.dimensions = len(self._axes)
        self._projector = [tuple(row) for row in (self._axes.T @ self._axes).tolist()]
        self.side: Vector = (0.0, 0.0, 1.0)
        if self.dimensions < 3:
            blind = np.eye(3) - self._axes.T @ self._axes
            preferred = blind[[2, 0, 1] if self.dimensions == 2 else [0, 1]]
            side = next(row for row in preferred if np.linalg.norm(row) > 0.02)
            self.side = tuple((side / np.linalg.norm(side)).tolist())

    def describe(self) -> str:
        if self.dimensions == 3:
            return "the array is three-dimensional: searching the whole sphere"
        side = "({:g}, {:g}, {:g})".format(*(round(part, 2) + 0.0 for part in self.side))
        if self.dimensions == 1:
            return (
                "the microphones lie on a line, which only gives a cone: "
                f"searching the half plane toward {side}"
            )
        which = "upper side" if self.side[2] > 0.999 else f"side toward {side}"
        return f"the array is flat and cannot tell its two sides apart: searching the {which}"

    def project(self, direction: Vector) -> Vector:
        x, y, z = self._projector
        return dot(x, direction), dot(y, direction), dot(z, direction)

    def lift(self, part: Vector) -> Vector:
        square = dot(part, part)
        if square > 1 or (self.dimensions == 3 and square > 0):
            return scale(part, 1 / math.sqrt(square))
        return add(part, self.side, math.sqrt(1 - square))

    def grid(self, spacing: float) -> NDArray[np.float64]:
        """Return unit vectors (points, 3) whose measured parts lie about `spacing` apart."""
        if self.dimensions == 1:
            parts = np.linspace(-1, 1, math.ceil(4 / spacing) + 1)[:, None]
        else:
            count = math.ceil((4 if self.dimensions == 3 else 1) * math.pi / spacing**2)
            share, turn = (np.arange(count) + 0.5) / count, np.arange(count) * _GOLDEN_ANGLE
            if self.dimensions == 3:
                radius = 2 * np.sqrt(share * (1 - share))
                return np.c_[radius * np.cos(turn), radius * np.sin(turn), 1 - 2 * share]
            # Most talkers are near the horizon, the disc's rim, so it gets a ring of its own.
            rim = np.linspace(0, math.tau, math.ceil(math.tau / spacing), endpoint=False)
            radius, turn = np.r_[np.sqrt(share), np.full(len(rim), 0.99)], np.r_[turn, rim]
            parts = np.c_[radius * np.cos(turn), radius * np.sin(turn)]
        heights = np.sqrt(np.maximum(1 - (parts**2).sum(axis=1, keepdims=True), 0))
        return parts @ self._axes + heights * self.side

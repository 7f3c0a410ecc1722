"""Which directions a geometry can tell apart."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.records import Records, slowness_of

Vector = tuple[float, float, float]
Matrix = tuple[float, ...]  # nine numbers, row by row

_FLATNESS = 0.04  # an extent below this share of the aperture resolves nothing
_EQUAL = 1e-5  # singular values this close, as a share of the largest, differ by rounding alone
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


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
    _, singular_values, axes = np.linalg.svd(baselines)
    # Axes with equal singular values, as a ring's are, come in any rotation, depending on the
    # build of LAPACK. The search grid would turn with them, so they are aligned with the frame.
    steps = np.flatnonzero(-np.diff(singular_values) > _EQUAL * singular_values[0]) + 1
    for equal in np.split(np.arange(len(singular_values)), steps):
        if len(equal) > 1:
            axes[equal] = _aligned_with_frame(axes[equal])
    extents = np.abs(baselines @ axes.T).max(axis=0)
    return axes[extents > _FLATNESS * extents.max()]


def _aligned_with_frame(axes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return orthonormal rows that span the same space as `axes`, and depend on that alone."""
    projector, aligned = axes.T @ axes, []
    for row in (1, 0, 2):  # Gram-Schmidt on -y, -x and -z
        if (length := np.linalg.norm(projector[row])) > 0.5:
            aligned.append(-projector[row] / length)
            projector = projector - np.outer(aligned[-1], aligned[-1])
    return np.array(aligned)


def plane_wave_misfit(records: Records) -> float:
    """Return how far the pairs' delays are from any one direction's, as a share of their range."""
    slowness = slowness_of(records)
    axes = resolved_axes(slowness)
    fit = np.linalg.lstsq(slowness @ axes.T, records["tdoa"], rcond=None)[0]
    fit /= max(float(np.linalg.norm(fit)), 1)  # a direction is no longer than 1
    residual = records["tdoa"] - slowness @ axes.T @ fit
    return float(np.linalg.norm(residual) / np.linalg.norm(records["max_tdoa"]))


def grid_of_cosines(dimensions: int, spacing: float, stretch: float = 1) -> NDArray[np.float64]:
    """Return points (count, 3) about `spacing` apart, up to `stretch` from the origin.

    They lie on a segment of x, on a disc in xy, or on the unit sphere and one further out.
    """
    if dimensions == 1:
        return np.outer(np.linspace(-1, 1, math.ceil(4 * stretch / spacing) + 1), [stretch, 0, 0])
    count = math.ceil(math.pi * (4 if dimensions == 3 else stretch**2) / spacing**2)
    share, turn = (np.arange(count) + 0.5) / count, np.arange(count) * _GOLDEN_ANGLE
    if dimensions == 2:
        return stretch * np.sqrt(share)[:, None] * np.c_[np.cos(turn), np.sin(turn), 0 * turn]
    radius = 2 * np.sqrt(share * (1 - share))
    sphere = np.c_[radius * np.cos(turn), radius * np.sin(turn), 1 - 2 * share]
    return np.vstack([sphere * size for size in np.unique(1 + (stretch - 1) * np.r_[0.1, 0.7])])


class Space:
    """The directions to search: a sphere, one side of a flat array, or a line's half circle.

    dimensions: how many axes the array resolves. side: the unit vector toward what is searched.
    axes: orthonormal rows (3, 3), the resolved axes and then the side.
    """

    def __init__(self, baselines: NDArray[np.float64]) -> None:
        resolved = resolved_axes(baselines)
        self.dimensions, self.side = len(resolved), np.array([0.0, 0.0, 1.0])
        if self.dimensions < 3:
            blind = np.eye(3) - resolved.T @ resolved
            preferred = blind[[2, 0, 1] if self.dimensions == 2 else [0, 1]]
            side = next(row for row in preferred if np.linalg.norm(row) > 0.02)
            self.side = side / np.linalg.norm(side)
        rows = [*resolved, self.side]
        self.axes = np.array([*rows, np.cross(rows[0], rows[1])][:3])
        # Cross products hold in these axes only if they are right-handed.
        self.axes[0] *= np.sign(np.linalg.det(self.axes))
        self._rows: list[Vector] = self.axes.tolist()

    def to_own_axes(self, vector: Vector) -> Vector:
        """Take a vector in the array's frame. NumPy is slower for so few numbers."""
        (x, y, z), ((a, b, c), (d, e, f), (g, h, i)) = vector, self._rows
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z

    def to_array_frame(self, vector: Vector) -> Vector:
        (x, y, z), ((a, b, c), (d, e, f), (g, h, i)) = vector, self._rows
        return a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z

    def grid(self, spacing: float) -> NDArray[np.float64]:
        """Return unit vectors (points, 3) whose measured parts lie about `spacing` apart."""
        cosines = grid_of_cosines(self.dimensions, spacing)
        heights = np.sqrt(np.maximum(1 - (cosines**2).sum(axis=1, keepdims=True), 0))
        return cosines @ self.axes + heights * self.side

    def describe(self, max_elevation_deg: float) -> str:
        if self.dimensions == 3:
            return "the array is three-dimensional: searching the whole sphere"
        side = "({:g}, {:g}, {:g})".format(*(round(part, 2) + 0.0 for part in self.side))
        if self.dimensions == 1:
            return (
                "the microphones lie on a line, which only gives a cone: "
                f"searching the half plane toward {side}"
            )
        flat = "the array is flat and cannot tell its two sides apart: searching the"
        if self.side[2] > 0.999:
            return f"{flat} {'upper' if max_elevation_deg > 0 else 'lower'} side"
        cure = "max_elevation_deg and min_elevation_deg choose between the two"
        return (
            f"{flat} side toward {side}. It is not level, so a source's mirror image has another "
            f"azimuth: {cure if self.side[2] > 0.05 else 'one behind it is reported in front'}"
        )

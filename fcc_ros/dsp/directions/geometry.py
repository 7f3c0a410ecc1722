"""What the search needs to know of an array, all taken from the pairs' records."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.propagation import MOST_STRETCH, longest_paths, near_path_advances, path_advances
from fcc_ros.dsp.records import Floats, Records, baselines_of, has_every_pair, positions_of
from fcc_ros.dsp.space import Space, grid_of_cosines

UPSAMPLING = 4  # the lanes of a quad, which the kernel fills at once
_WIDEST_VECTOR = 8  # lanes


class Geometry:
    """Directions are direction cosines along the axes that the array resolves: see Space.

    Their norm exceeds 1, up to `stretch`, where delays are longer than the positions allow.
    Delays are in fine lags, of which UPSAMPLING make one lag of a record.
    members: (pairs,), 1 + each pair's group, negative where its baseline is the opposite.
    slopes: (groups, 3), the delay per direction cosine. largest: (groups,), the largest delay.
    sensitivity: (3,), the mean square slope along each axis. preconditioner: 1 over that, or 0.
    measured: (3,), 1 for each axis that the array resolves. volume: of the measurement space.
    independent_pairs: how many have independent errors: no more than the aperture has lags.
    nearest: the largest inverse distance that is searched, per fine lag. At 0 all waves are plane.
    positions: (mics, 3), fine lags, for a sphere or for near sources. per_metre: fine lags.
    grid: (points, 3), of which the first `coarse_points` lie about `spacing` apart. Any others are
        a dense grid. indices: (points, groups), into a fine curve.
    """

    def __init__(self, records: Records) -> None:
        baselines, self.lags = baselines_of(records), records["correlation"].shape[1]
        self.space, self.width = Space(baselines), (self.lags - const.TAPS + 1) * UPSAMPLING
        self.lag_step, dimensions = float(records["lag_step"][0]), self.space.dimensions
        largest = records["max_tdoa"].astype(float) / self.lag_step * UPSAMPLING
        self.positions, self.sphere_radius = np.zeros((0, 3)), 0.0
        self.nearest, self.per_metre = 0.0, float(largest[0] / np.linalg.norm(baselines[0]))
        if radius := float(records["sphere_radius"][0]):
            positions = positions_of(records)
            self.per_metre = largest[0] / longest_paths(positions[:2], radius)[0]
            self.positions = positions @ self.space.axes.T * self.per_metre
            self.sphere_radius = radius * self.per_metre
        elif nearest := _nearest_source(records, dimensions):
            positions = positions_of(records) @ self.space.axes.T * (np.arange(3) < dimensions)
            self.positions = (positions - positions.mean(axis=0)) * self.per_metre
            self.nearest = 1 / (nearest * self.per_metre)

        slopes = baselines @ self.space.axes.T
        slopes *= (largest / np.linalg.norm(baselines, axis=1))[:, None]
        slopes[:, dimensions:] = 0
        self.pairs, self.volume = len(records), (2.0, math.pi, 4.0)[dimensions - 1]
        self.independent_pairs = float(np.clip(largest.max() / UPSAMPLING, 1, self.pairs))
        self.measured = (np.arange(3) < dimensions).astype(float)
        self.sensitivity = (slopes**2).mean(axis=0)
        self.preconditioner = self.measured / (self.sensitivity + 1e-30)
        is_plane = not len(self.positions)
        self.members = _group_equal_baselines(slopes) if is_plane else np.arange(len(slopes)) + 1
        leaders = np.unique(np.abs(self.members), return_index=True)[1]
        self.slopes, self.largest = slopes[leaders], largest[leaders]

        reach = self.width / 2 / largest.max()  # another program's curves may end sooner
        self.stretch = float(np.clip(reach, 1, MOST_STRETCH))
        step = const.GRID_STEP * UPSAMPLING / math.sqrt(2 * self.sensitivity.max())
        self.spacing = float(np.clip(step, const.MIN_GRID_SPACING, const.MAX_GRID_SPACING))
        self.grid, self.coarse_points = self._grids()
        self.indices = np.empty((len(self.grid), len(self.slopes)), np.uint16)
        for start in range(0, len(self.grid), 1024):  # in pieces, which bounds the memory
            lags = self.width // 2 + self.delays(self.grid[start : start + 1024])
            self.indices[start : start + 1024] = np.clip(np.rint(lags), 0, self.width - 1)

    @property
    def zero_is_electrical(self) -> bool:
        """Whether zero delays fit no talker. A line or an upright board may well face one."""
        return self.space.dimensions == 3 or abs(self.space.side[2]) > 0.5 * math.sqrt(2)

    def is_electrical(self, cosines: Floats) -> bool:
        return self.zero_is_electrical and not cosines.any()

    def unfold(self, cosines: Floats, side: float = 1) -> Floats:
        """Return cosines (..., 3) with the part that the array cannot measure, on one side."""
        if self.space.dimensions == 3:
            return cosines
        height = np.sqrt(np.maximum(1 - (cosines**2).sum(axis=-1, keepdims=True), 0))
        return cosines + side * height * np.eye(3)[self.space.dimensions]

    def lift(self, cosines: Floats, side: float = 1) -> Floats:
        """Return the unit vectors (..., 3) of cosines, still in the array's own axes."""
        unfolded = self.unfold(cosines, side)
        return unfolded / np.sqrt((unfolded**2).sum(axis=-1, keepdims=True) + 1e-30)

    def confine(self, cosines: Floats) -> Floats:
        """Project cosines onto the possible ones, mainly along the axes that are measured worst."""
        length = float(np.linalg.norm(cosines)) + 1e-9
        wanted = min(max(length, float(self.space.dimensions == 3)), self.stretch)
        if wanted == length:
            return cosines
        scaled = self.preconditioner * cosines
        cosines = cosines + scaled * (wanted - length) * length / (scaled @ cosines + 1e-30)
        return cosines * wanted / (np.linalg.norm(cosines) + 1e-9)

    def delays(self, cosines: Floats, inverse_distance: float = 0.0) -> Floats:
        """Return (..., groups) for cosines (..., 3). Those of an electrical peak are zero."""
        if inverse_distance:
            ahead = near_path_advances(self.positions, inverse_distance, self.lift(cosines))
        elif self.sphere_radius:
            ahead = path_advances(self.positions, self.sphere_radius, self.lift(cosines))
        else:
            return cosines @ self.slopes.T
        first, second = np.triu_indices(len(self.positions), 1)
        lengths = np.linalg.norm(cosines, axis=-1, keepdims=True)
        stretch = np.maximum(lengths, 1) * ((lengths > 0) | (not self.zero_is_electrical))
        return stretch * (ahead[..., second] - ahead[..., first])

    def jacobian(self, cosines: Floats, inverse_distance: float) -> Floats:
        """Return (groups, 3): the delays' slopes at these cosines."""
        if not (self.sphere_radius or inverse_distance):
            return self.slopes
        nearby = cosines + const.JACOBIAN_STEP * np.diag(self.measured)
        moved = self.delays(nearby, inverse_distance) - self.delays(cosines, inverse_distance)
        return moved.T / const.JACOBIAN_STEP

    def _grids(self) -> tuple[Floats, int]:
        """Return the coarse grid and any dense one after it, and the points of the first."""
        dimensions, step = self.space.dimensions, const.DENSE_GRID_STEP
        coarse = grid_of_cosines(dimensions, self.spacing, self.stretch)
        count = len(coarse) + -len(coarse) % _WIDEST_VECTOR  # so that every variant ends alike
        grids = [np.resize(coarse, (count, 3))]
        if dimensions > 1 and count * len(self.slopes) / step**2 <= const.MAX_DENSE_LOOKUPS:
            grids.append(grid_of_cosines(dimensions, step * self.spacing, self.stretch))
        return np.vstack(grids), count


def upsampling_filter() -> Floats:
    """Return (TAPS, UPSAMPLING): the least-squares interpolator for curves sampled twice over."""
    taps = np.arange(const.TAPS) - (const.TAPS // 2 - 1)
    phases = np.arange(UPSAMPLING) / UPSAMPLING
    return np.linalg.solve(
        np.sinc((taps[:, None] - taps) / 2), np.sinc((taps[:, None] - phases) / 2)
    )


def _nearest_source(records: Records, dimensions: int) -> float:
    """Return metres, or 0 if the array is too small or has too few microphones to tell."""
    if not has_every_pair(records) or len(positions := positions_of(records)) < dimensions + 2:
        return 0.0
    radius = float(np.linalg.norm(positions - positions.mean(axis=0), axis=1).max())
    nearest = max(const.NEAREST_SOURCE, 1.2 * radius)  # outside the array
    return nearest * (radius**2 / (2 * nearest) > const.MIN_SAGITTA)


def _group_equal_baselines(slopes: Floats) -> NDArray[np.int64]:
    """Pairs with equal baselines peak at equal lags, so their curves are summed first (SMP)."""
    groups, members = np.zeros((0, 3)), []
    for slope in slopes:
        for sign in (1, -1):
            distances = np.abs(groups - sign * slope).max(axis=1)
            matches = np.flatnonzero(distances < const.BASELINE_TOLERANCE)
            if len(matches):
                members.append(sign * (matches[0] + 1))
                break
        else:
            groups = np.vstack([groups, slope])
            members.append(len(groups))
    return np.array(members)

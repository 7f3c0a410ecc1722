"""Finds the directions that the pairs' correlation curves agree on (SRP, with merged pairs)."""

from __future__ import annotations

import math
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcc_ros.dsp.kernel import variants
from fcc_ros.dsp.records import Floats, Records, slowness_of
from fcc_ros.dsp.space import Space, Vector

# search.h and search.c have the same four numbers.
_UPSAMPLING, _TAPS = 4, 6
_FINEST_STEP, _MOST_MOVES = 5e-4, 40

_GRID_STEP = 1.2  # lags between grid points: the main lobe is about 4 wide
_GRID_SPACINGS = (0.015, 0.25)  # radians
_LOBE_REACH = 2.5e-4  # seconds either side of a source's delay that are taken out with it


class Peak(NamedTuple):
    place: Vector  # the direction's measured part
    score: float  # the mean correlation of the pairs in use, at that direction's delays
    frequency: float  # Hz, of the tone that would give as sharp a peak


class Tables(NamedTuple):
    """The arrays of fcc_search in search.h, which gives their shapes."""

    members: NDArray[np.int32]
    filter: NDArray[np.float32]
    slopes: NDArray[np.float32]
    grid: NDArray[np.float32]
    indices: NDArray[np.uint16]
    pole: NDArray[np.float32]
    sizes: NDArray[np.float32]
    lobe: NDArray[np.float32]
    merged: NDArray[np.float32]
    fine: NDArray[np.float32]


class DirectionSearch:
    """The search for one geometry, which it takes from the pairs' records."""

    def __init__(self, records: Records, use_kernel: bool = True) -> None:
        slowness, lag_step = slowness_of(records), float(records["lag_step"][0])
        self.space = Space(slowness)
        lags = records["correlation"].shape[1]
        self.spacing = float(
            np.clip(_GRID_STEP * lag_step / records["max_tdoa"].max(), *_GRID_SPACINGS)
        )
        self.tables = _make_tables(slowness / lag_step, lags, self.space, self.spacing)
        self._lag_step = lag_step
        self._lobe_reach = _LOBE_REACH / lag_step * _UPSAMPLING
        engine: Any = NumpySearch
        if use_kernel and variants.VARIANTS:
            engine = import_module("fcc_ros.dsp.directions._kernel").Search
        self._engine = engine(lags, self.spacing, *self.tables)

    def load(self, records: Records, block_alone: bool) -> float:
        """Take one step's curves, of its block alone or averaged. Return the block's weight."""
        return float(self._engine.merge(records, block_alone))

    def find(self) -> Peak:
        """Return the highest peak of the loaded curves."""
        direction, score, flank = self._engine.find()
        turn = math.acos(max(flank / score, -1)) if score > max(flank, 0) else 0.0
        return Peak(self.space.project(direction), score, turn / (math.tau * self._lag_step))

    def take_out(self, place: Vector, share: float = 1.0) -> float:
        """Subtract `share` of a source's lobe from the loaded curves. Return the score it had."""
        return float(self._engine.take_out(self.space.lift(place), share, self._lobe_reach))

    def scores(self, directions: Floats) -> Floats:
        """Return the score of each of `directions` (..., 3) on the loaded curves."""
        return _score(self.tables, directions)


class NumpySearch:
    """search.c in NumPy: its test oracle, and its fallback."""

    def __init__(self, lags: int, spacing: float, *tables: Any) -> None:
        self._spacing, self._tables = spacing, Tables(*tables)

    def merge(self, records: Records, block_alone: bool) -> float:
        tables, in_use = self._tables, records["weight"] > 0
        curves = records["block_correlation" if block_alone else "correlation"][in_use]
        members = tables.members[in_use]
        aligned = np.where(members[:, None] > 0, curves, curves[:, ::-1])
        tables.sizes[:] = np.bincount(np.abs(members) - 1, minlength=len(tables.sizes))
        tables.merged[:] = 0
        np.add.at(tables.merged, np.abs(members) - 1, aligned / max(len(curves), 1))
        fine = sliding_window_view(tables.merged, _TAPS, axis=1) @ tables.filter
        tables.fine[:] = fine.reshape(tables.fine.shape)
        return float(records["weight"].max())

    def find(self) -> tuple[Vector, float, float]:
        tables = self._tables
        coarse = tables.fine[np.arange(len(tables.fine)), tables.indices].sum(axis=1)
        at = tables.grid[coarse.argmax()].astype(float)
        best, step, moves = _score(tables, at), self._spacing / 2, 0
        back = -1
        while step > _FINEST_STEP and moves < _MOST_MOVES:
            around = np.cross(tables.pole, at)
            if around @ around < 1e-6:
                around = np.cross(np.eye(3)[int(abs(at[0]) > 0.5)], at)
            around /= np.linalg.norm(around)
            toward = np.cross(at, around)
            candidates = at + step * np.array([around, -around, toward, -toward])
            candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
            scores = _score(tables, candidates)
            winner = int(scores.argmax())
            if scores[winner] <= best or winner == back:
                step /= 2
            if scores[winner] > best:
                at, best, back, moves = candidates[winner], scores[winner], winner ^ 1, moves + 1
        flank = (_score(tables, at, -_UPSAMPLING) + _score(tables, at, _UPSAMPLING)) / 2
        return tuple(at.tolist()), float(best), float(flank)

    def take_out(self, direction: Vector, share: float, reach: float) -> float:
        """A lobe's shape depends on the sound, but it is even, and the same in all pairs."""
        fine, sizes = self._tables.fine, self._tables.sizes[:, None]
        lags = np.arange(fine.shape[1])
        distances = np.abs(lags - len(lags) // 2 - (self._tables.slopes @ direction)[:, None])
        rings = (distances + 0.5).astype(int).ravel()
        counts = np.bincount(rings, np.broadcast_to(sizes, fine.shape).ravel())
        lobe = np.bincount(rings, fine.ravel()) / np.maximum(counts, 1)
        if lobe[0] <= 0:
            return 0.0
        steps = np.arange(len(lobe))
        lobe *= share * np.clip(2 - 2 * steps / reach, 0, 1)
        fine -= sizes * np.interp(distances, steps, lobe)
        return float(lobe[0] * sizes.sum())


def _score(tables: Tables, directions: Floats, offset: int = 0) -> Floats:
    groups, width = tables.fine.shape
    lags = width // 2 + offset + directions @ tables.slopes.T
    nearest = np.clip(lags + 0.5, 1, width - 3).astype(int)
    left, middle, right = (tables.fine[np.arange(groups), nearest + step] for step in (-1, 0, 1))
    shift = lags - nearest
    return (middle + shift / 2 * (right - left + shift * (left + right - 2 * middle))).sum(axis=-1)


def _make_tables(slopes: Floats, lags: int, space: Space, spacing: float) -> Tables:
    """slopes: (pairs, 3), lags per unit of direction."""
    members, merged_slopes = _merge_equal_baselines(slopes)
    fine_slopes = merged_slopes * _UPSAMPLING
    width = (lags - _TAPS + 1) * _UPSAMPLING
    grid = space.grid(spacing)
    indices = np.empty((len(grid), len(fine_slopes)), np.uint16)
    for group, slope in enumerate(fine_slopes):
        indices[:, group] = np.clip(np.rint(width // 2 + grid @ slope), 0, width - 1)
    return Tables(
        members=members,
        filter=_upsampling_filter(),
        slopes=fine_slopes.astype(np.float32),
        grid=np.ascontiguousarray(grid, np.float32),
        indices=indices,
        pole=np.array(space.side, np.float32),
        sizes=np.zeros(len(fine_slopes), np.float32),
        lobe=np.zeros((2, width), np.float32),
        merged=np.zeros((len(fine_slopes), lags), np.float32),
        fine=np.zeros((len(fine_slopes), width), np.float32),
    )


def _merge_equal_baselines(slopes: Floats) -> tuple[NDArray[np.int32], Floats]:
    """Pairs with equal baselines peak at equal lags, so their curves are summed first (SMP)."""
    groups, members = np.zeros((0, 3)), []
    for slope in slopes:
        for sign in (1, -1):
            matches = np.flatnonzero(np.abs(groups - sign * slope).max(axis=1) < 0.01)
            if len(matches):
                members.append(sign * (matches[0] + 1))
                break
        else:
            groups = np.vstack([groups, slope])
            members.append(len(groups))
    return np.array(members, np.int32), groups


def _upsampling_filter() -> NDArray[np.float32]:
    """Return (taps, phases): the least-squares interpolator for curves sampled twice over."""
    taps = np.arange(_TAPS) - (_TAPS // 2 - 1)
    phases = np.arange(_UPSAMPLING) / _UPSAMPLING
    weights = np.linalg.solve(
        np.sinc((taps[:, None] - taps) / 2), np.sinc((taps[:, None] - phases) / 2)
    )
    return np.ascontiguousarray(weights, np.float32)

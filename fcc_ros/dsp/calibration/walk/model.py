"""Fits positions and lags to the walker's steps: a bundle adjustment, by Gauss-Newton.

The walker's distance is a few harmonics of their azimuth. Its first two look just like lags and
like a shear of the array, so only the priors tell them apart: the echoes, and how even walks are.

Each step has three unknowns of its own: the azimuth, the time at which the sound left, and a
stretch of all its delays. They are eliminated from the normal equations step by step (the Schur
complement). Errors are Cauchy's, for the echoes.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.propagation import path_advances
from fcc_ros.dsp.records import Floats

_NUDGE = 1e-6  # of the finite differences
_CAUCHY = 4.0  # the squared standard deviations at which an error counts half
_USUAL_SINE = math.sin(const.WALK_ELEVATION)


class Shape(NamedTuple):
    """positions: (mics, 3) and lags: (mics,), metres. radius: of a body about the origin, or 0.

    elevation and inverse_range are the walker's at their mean distance, in radians and 1/m.
    path: (harmonics * 2,), of the log of their distance.
    """

    positions: Floats
    lags: Floats
    radius: float
    elevation: float
    inverse_range: float
    path: Floats = np.zeros(2 * len(const.PATH_HARMONICS))

    def advances(self, azimuths: Floats, further: Floats | float = 0.0) -> Floats:
        """Return (azimuths, mics), metres, from their mean and without the lags.

        further: the log of the walker's distances along the floor, over their mean one.
        """
        level = math.cos(self.elevation) * np.exp(further + 0 * azimuths)
        up = math.sin(self.elevation) + 0 * azimuths
        ranges = np.hypot(level, up)[:, None]
        directions = np.c_[level * np.cos(azimuths), level * np.sin(azimuths), up] / ranges
        ahead, squares = directions @ self.positions.T, (self.positions**2).sum(axis=1)
        # The range less the distance to each microphone, in a form that holds for a plane wave.
        inverse = self.inverse_range / ranges
        nearer = 2 * ahead - inverse * squares
        curved = nearer / (1 + np.sqrt(np.maximum(1 - inverse * nearer, 0)))
        if self.radius:
            curved += path_advances(self.positions, self.radius, directions) - ahead
        return curved - curved.mean(axis=1, keepdims=True)

    def turned(self, angle: float) -> Shape:
        cos, sin = math.cos(angle), math.sin(angle)
        return self._replace(positions=self.positions @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    @property
    def aperture(self) -> float:
        """The largest spacing as seen from above, metres."""
        places = self.positions[:, :2]
        return float(np.linalg.norm(places[:, None] - places, axis=-1).max())


class EchoShape(NamedTuple):
    """The array as the echoes show it. places: (mics,), x + iy, and lags: (mics,), metres.

    whitening: (5, 5), turns a shape's differences from it into standard deviations.
    """

    places: NDArray[np.complex128]
    lags: Floats
    whitening: Floats

    def differences(self, shape: Shape, may_tilt: bool) -> Floats:
        """Return (5,): in the log of the size, in the shear, and in the lags that a wave mimics.

        may_tilt: whether those lags stand for the heights of a tilted board, and so do not count.
        """
        places = shape.positions[:, :2] @ [1, 1j]
        places -= places.mean()
        wave = _slope(places, shape.lags - self.lags)
        tilt = _slope(places, shape.positions[:, 2])
        if may_tilt:
            tilt, wave = tilt - wave / max(math.sin(shape.elevation), _USUAL_SINE), 0j
        # The echoes show a tilted board as it is, and not foreshortened.
        places += tilt * (tilt.conjugate() * places).real / (1 + math.hypot(1, abs(tilt)))
        terms = np.c_[self.places, self.places.conj()]
        turn, shear = np.linalg.lstsq(terms, places, rcond=None)[0]
        shear, wave = shear / turn, wave * abs(turn) / turn
        return np.array([math.log(abs(turn)), shear.real, shear.imag, wave.real, wave.imag])


class Freedom(NamedTuple):
    """What a fit may change, and what it goes by besides the steps.

    lags: (mics, groups), 1 where a microphone shares a group's lag. None gives each its own.
    elevation: the mean and the standard deviation of its prior, radians.
    slack: the standard deviation of a lag from its group's, metres.
    """

    positions: bool
    lags: Floats | None
    elevation: tuple[float, float]
    slack: float = 0.0
    echoes: EchoShape | None = None


class Fit(NamedTuple):
    """azimuths and stretches: (steps,). errors: (steps, mics), in standard deviations.

    cost, and prior_cost, which is part of it: nats.
    spreads: (steps, unknowns), the radians by which each azimuth moves with one standard
    deviation of each of the shape's independent errors.
    """

    shape: Shape
    azimuths: Floats
    stretches: Floats
    errors: Floats
    cost: float
    prior_cost: float
    spreads: Floats


def first_shape(advances: Floats, azimuths: Floats, elevation: float) -> Shape:
    """Return the level array in open air that fits a far walker best."""
    terms = np.c_[np.cos(azimuths), np.sin(azimuths), -np.ones(len(azimuths))]
    weights = np.ones(advances.shape)
    for _ in range(const.FIT_ROUNDS):
        normal = np.einsum("sm,si,sj->mij", weights, terms, terms) + 1e-9 * np.eye(3)
        parts = np.linalg.solve(normal, ((weights * advances).T @ terms)[..., None])[..., 0]
        errors = np.abs(advances - terms @ parts.T)
        weights = 1 / (1 + (errors / (3 * np.median(errors) + 1e-9)) ** 2)
    parts -= parts.mean(axis=0)
    positions = parts * [1, 1, 0] / math.cos(elevation)
    return Shape(positions, parts[:, 2], 0.0, elevation, const.INVERSE_RANGE_PRIOR[0])


def on_a_body(shape: Shape) -> Shape:
    """Return the start of a fit on a sphere, from a fit in open air."""
    places = shape.positions[:, :2] / const.BODY_STRETCH
    terms = np.c_[2 * places, np.ones(len(places))]
    places = places - np.linalg.lstsq(terms, (places**2).sum(axis=1), rcond=None)[0][:2]
    distances = np.linalg.norm(places, axis=1)
    radius = 1.03 * float(np.quantile(distances, 0.75))
    heights = np.sqrt(np.maximum(radius**2 - distances**2, (const.HEIGHT_PRIOR[0] * radius) ** 2))
    lags = shape.lags + heights * math.sin(shape.elevation)
    return shape._replace(positions=np.c_[places, heights], lags=lags - lags.mean(), radius=radius)


def with_lags(shape: Shape, groups: Floats) -> Shape:
    """Return the shape with the nearest lags that `groups` allow."""
    terms = np.c_[np.ones(len(groups)), groups]
    return shape._replace(lags=terms @ np.linalg.lstsq(terms, shape.lags, rcond=None)[0])


class Adjustment:
    """advances: (steps, mics), metres. weights, and azimuths to lay the path along: (steps,).

    aperture: about the array's, in metres, which sets the deviation of an advance.
    """

    def __init__(
        self, advances: Floats, weights: Floats, azimuths: Floats, aperture: float
    ) -> None:
        self.advances, self.weights = advances, weights
        self.deviation = const.PATH_ERROR + const.WALK_PATH_ERROR * aperture
        turns = np.outer(azimuths, 1 + np.arange(len(const.PATH_HARMONICS)))
        self._harmonics = np.c_[np.cos(turns), np.sin(turns)]

    def expected(self, shape: Shape, azimuths: Floats) -> Floats:
        """Return the advances (steps, mics) along the shape's path."""
        return shape.advances(azimuths, (self._harmonics @ shape.path).clip(-3, 3))

    def fit(self, start: Shape, azimuths: Floats, freedom: Freedom) -> Fit:
        """Start from `start` and `azimuths` (steps,)."""
        # Every part of the circle counts alike, however long the walker stayed there.
        crowds = (
            np.cos(azimuths[:, None] - azimuths) > math.cos(math.tau / const.INDEPENDENT_STEPS)
        ) @ self.weights
        shares = self.weights / (crowds + 2 * self.weights.mean())
        shares *= const.INDEPENDENT_STEPS / shares.sum()
        values, free = _pack(start), _free_directions(start, freedom)
        misses = self.advances + start.lags - self.expected(start, azimuths)
        own = np.c_[azimuths, np.median(misses, axis=1), 0 * azimuths]
        best, back = None, (values, own)
        for _ in range(const.FIT_ROUNDS):
            errors = self._errors(values, own)
            priors, pulls, prior_cost = _priors(values, freedom)
            cost = _CAUCHY / 2 * shares @ np.log1p(errors**2 / _CAUCHY).sum(axis=1) + prior_cost
            if best and abs(cost - best.cost) < const.FIT_TOLERANCE:
                break
            if best and not cost < best.cost:
                values, own = (values + 2 * back[0]) / 3, (own + 2 * back[1]) / 3  # it overshot
                continue
            back = values, own
            roots = np.sqrt(shares[:, None] / (1 + errors**2 / _CAUCHY))
            nudged = values + _NUDGE * free
            changes = [self._errors(values, own + _NUDGE * part) for part in np.eye(3)]
            changes += [self._errors(other, own) for other in nudged]
            slopes = np.moveaxis((changes - errors) * roots / _NUDGE, 0, 2)
            local, shared = slopes[..., :3], np.dstack([slopes[..., 3:], errors * roots])
            across = local.swapaxes(1, 2)
            follows = np.linalg.solve(across @ local + 1e-9 * np.eye(3), across @ shared)
            rows = (shared - local @ follows).reshape(-1, len(free) + 1)
            prior_slopes = [(_priors(other, freedom)[0] - priors) / _NUDGE for other in nudged]
            rows = np.vstack([rows, (pulls * [*prior_slopes, priors]).T])
            normal = rows.T @ rows
            damping = np.diag(const.DAMPING * normal.diagonal()[:-1] + 1e-9)
            root = np.linalg.inv(np.linalg.cholesky(normal[:-1, :-1] + damping))
            move, spreads = -root.T @ root @ normal[:-1, -1], follows[:, 0, :-1] @ root.T
            shape, azimuths, stretches = _unpack(values), own[:, 0], own[:, 2]
            best = Fit(shape, azimuths, stretches, errors[:, :-1], cost, prior_cost, spreads)
            values, own = values + move @ free, own - follows @ np.r_[move, 1]
        assert best
        return best

    def _errors(self, values: Floats, own: Floats) -> Floats:
        """Return (steps, mics + 1) in standard deviations. The last is that of the stretch."""
        shape, (azimuths, common, stretches) = _unpack(values), own.T
        expected = self.expected(shape, azimuths) * (1 + stretches[:, None]) + common[:, None]
        misses = (self.advances + shape.lags - expected) / self.deviation
        return np.c_[misses, stretches / const.STRETCH_ERROR]


def _slope(places: NDArray[Any], values: Floats) -> complex:
    """Return the gradient, as x + iy, of the plane through values at places about their mean."""
    return complex(*np.linalg.lstsq(np.c_[places.real, places.imag], values, rcond=None)[0])


def _pack(shape: Shape) -> Floats:
    return np.r_[shape.positions.ravel(), shape.lags, shape[2:5], shape.path]


def _unpack(values: Floats) -> Shape:
    count = (len(values) - 2 * len(const.PATH_HARMONICS)) // 4
    radius, elevation, inverse_range = values[4 * count : 4 * count + 3].tolist()
    positions, lags = values[: 3 * count].reshape(-1, 3), values[3 * count : 4 * count]
    return Shape(positions, lags, radius, elevation, inverse_range, values[4 * count + 3 :])


def _free_directions(shape: Shape, freedom: Freedom) -> Floats:
    """Return (unknowns, values): how each unknown changes the packed shape."""
    count, units, body = len(shape.lags), np.eye(len(_pack(shape))), bool(shape.radius)
    # In open air a height does just what a lag does, so only the lag is fitted.
    moved = np.r_[np.tile([True, True, body], count), np.zeros(count, bool), body]
    lags = units[3 * count : 4 * count]
    if freedom.lags is not None and not freedom.slack:
        lags = freedom.lags.T @ lags
    return np.vstack([units[: len(moved)][moved & freedom.positions], lags, units[len(moved) :]])


def _priors(values: Floats, freedom: Freedom) -> tuple[Floats, Floats, float]:
    """Return the standard deviations from what is likely, the roots of their weights, and nats."""
    shape = _unpack(values)
    means, deviations = np.transpose([freedom.elevation, const.INVERSE_RANGE_PRIOR])
    normal = [(shape[3:5] - means) / deviations]
    if freedom.lags is not None and freedom.slack:
        normal.append((shape.lags - with_lags(shape, freedom.lags).lags) / freedom.slack)
    if freedom.positions and shape.radius:
        positions = shape.positions / shape.radius
        normal.append((np.linalg.norm(positions, axis=1) - 1) / const.SURFACE_ERROR)
        normal.append((positions[:, 2] - const.HEIGHT_PRIOR[0]) / const.HEIGHT_PRIOR[1])
    elif freedom.positions:
        normal.append(shape.positions.mean(axis=0) / const.PATH_ERROR)
    # These have Student's tails. A path that is uneven where it shows is so where it does not too.
    tailed = [shape.path / np.tile(const.PATH_HARMONICS, 2)]
    if echoes := freedom.echoes:
        tailed.append(echoes.whitening @ echoes.differences(shape, freedom.lags is None))
    rest = np.concatenate(normal)
    excess = np.array([part @ part for part in tailed]) / const.PRIOR_TAIL
    pulls = np.r_[np.ones(len(rest)), np.repeat((1 + excess) ** -0.5, list(map(len, tailed)))]
    cost = (rest @ rest + const.PRIOR_TAIL * np.log1p(excess).sum()) / 2
    return np.concatenate([rest, *tailed]), pulls, float(cost)

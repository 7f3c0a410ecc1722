"""Bearings-only triangulation, by iteratively reweighted least squares (IRLS).

The unknown is the inverse range from the newest position. In it the problem is nearly linear, and a
far source is no special case. A constant-velocity model is then fitted to the same bearings. A
walker can look much like a still source somewhere else, so the uncertainty includes that model's
posterior probability, and how far away the walker would be.

It is in plain floats, since for so few bearings a call into NumPy costs more than its loop.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from operator import mul
from typing import NamedTuple

from fcc_ros.dsp.odometry import constants as const
from fcc_ros.dsp.space import Vector

_RANGE_STEP = math.log(const.MAX_RANGE / const.MIN_WALKER_RANGE) / (const.RANGE_STEPS - 1)
_RANGES = [const.MIN_WALKER_RANGE * math.exp(n * _RANGE_STEP) for n in range(const.RANGE_STEPS)]


class Bearing(NamedTuple):
    """A bearing in the odometry's frame, from x, y, z. Angles are radians, and variances theirs."""

    time: float
    x: float
    y: float
    z: float
    azimuth: float
    azimuth_variance: float
    elevation: float
    elevation_variance: float


class Fix(NamedTuple):
    position: Vector
    uncertainty: float  # metres: the root of the expected squared distance from the source


class Triangulation(NamedTuple):
    fix: Fix | None
    moves: bool = False


def triangulate(bearings: Sequence[Bearing]) -> Triangulation:
    """Take a source's bearings, oldest first."""
    newest = bearings[-1]
    if len(bearings) < const.MIN_BEARINGS or all(
        math.hypot(seen.x - newest.x, seen.y - newest.y) < const.MIN_BASELINE for seen in bearings
    ):
        return Triangulation(None)
    # Points of the plane are complex. The newest origin is 0, and its bearing points to 1.
    ahead = cmath.rect(1, newest.azimuth)
    origins = [complex(seen.x - newest.x, seen.y - newest.y) / ahead for seen in bearings]
    backs = [cmath.rect(1, newest.azimuth - seen.azimuth) for seen in bearings]
    # A source at (1 + i side + age * velocity) / inverse_range misses each ray by the dot product
    # of these terms with (side, inverse_range, the velocity's parts, 1), times its range.
    along, across = [back.real for back in backs], [back.imag for back in backs]
    parallaxes = [-point.imag for point in map(mul, origins, backs)]
    ages = [newest.time - seen.time for seen in bearings]
    terms = [along, parallaxes, [*map(mul, ages, across)], [*map(mul, ages, along)], across]

    next_weights = [1 / seen.azimuth_variance for seen in bearings]
    for _ in range(const.IRLS_ROUNDS):
        weights = next_weights
        a, b, p = _weighted_sums(weights, along, (along, parallaxes, across))
        c, q = _weighted_sums(weights, parallaxes, (parallaxes, across))
        determinant = a * c - b * b + 1e-30
        side, inverse_range = (b * q - c * p) / determinant, (b * p - a * q) / determinant
        point, errors, range_ratios, next_weights = complex(1, side), [], [], []
        for seen, origin, back in zip(bearings, origins, backs, strict=True):
            ratio, error = cmath.polar((point - inverse_range * origin) * back)
            ratio = ratio if ratio > const.MIN_RANGE_RATIO else const.MIN_RANGE_RATIO
            variance = seen.azimuth_variance + error * error / const.OUTLIER_VARIANCES
            errors.append(abs(error))
            range_ratios.append(ratio)
            next_weights.append(1 / (variance * ratio * ratio))
    if sorted(errors)[3 * len(errors) // 4] > const.MAX_RESIDUAL:
        return Triangulation(None, moves=True)
    if not 1 / const.MAX_RANGE < inverse_range < 1 / const.MIN_RANGE:
        return Triangulation(None)

    count = len(bearings) / const.CORRELATED_BEARINGS
    sums = [_weighted_sums(weights, term, terms[row:]) for row, term in enumerate(terms)]
    misfit = max(sums[-1][-1] + side * p + inverse_range * q, 0) / const.CORRELATED_BEARINGS
    prior = const.PRIOR_BEARINGS
    scale = const.CORRELATED_BEARINGS * (prior + misfit) / (prior + count - 2)
    deviation = math.sqrt(scale * a / determinant) / inverse_range  # as a share of the range
    walks, walker_spread = _walker(sums, count, misfit, inverse_range, deviation)
    if walks > 0.5:
        return Triangulation(None, moves=True)

    height, height_variance = _height(bearings, [ratio / inverse_range for ratio in range_ratios])
    slant = math.hypot(abs(point) / inverse_range, height - newest.z)
    variance = slant**2 * (deviation**2 + const.RANGE_BIAS**2) + height_variance
    uncertainty = math.sqrt(variance + walks * walker_spread)
    if not uncertainty < const.MAX_UNCERTAINTY * slant:
        return Triangulation(None)
    point *= ahead / inverse_range
    return Triangulation(Fix((newest.x + point.real, newest.y + point.imag, height), uncertainty))


def _weighted_sums(
    weights: list[float], term: list[float], others: Iterable[list[float]]
) -> list[float]:
    """Return the weighted dot product of `term` with each of the others."""
    weighted = [*map(mul, weights, term)]
    return [sum(map(mul, weighted, other)) for other in others]


def _height(bearings: Sequence[Bearing], ranges: list[float]) -> tuple[float, float]:
    """Return the source's z, and its variance. ranges: level metres from each bearing's origin."""
    total = heights = variances = 0.0
    for seen, distance in zip(bearings, ranges, strict=True):
        slope = math.tan(seen.elevation)
        variance = seen.elevation_variance * (distance * (1 + slope * slope)) ** 2
        weight = 1 / variance**2  # echoes raise a faint sound, so the clearest count most
        total += weight
        heights += weight * (seen.z + distance * slope)
        variances += weight * variance
    return heights / total, variances / total


def _walker(
    sums: list[list[float]],
    count: float,
    still_misfit: float,
    inverse_range: float,
    deviation: float,
) -> tuple[float, float]:
    """Return the probability that the source walks, and then its squared distance from the fix.

    Each model's evidence is integrated over its unknowns, and over the scale of the errors.
    sums: the upper triangle of the terms' weighted products, by rows.
    """
    pivot, *first = sums[0]  # `side` is solved for
    (nn, nu, nv, n1), (uu, uv, u1), (vv, v1), (ones,) = (
        [
            (product - first[index] * other / pivot) / const.CORRELATED_BEARINGS
            for product, other in zip(row, first[index:], strict=True)
        ]
        for index, row in enumerate(sums[1:])
    )

    def log_evidence(misfit: float, distance: float) -> float:
        prior = -((math.log(distance / const.MEDIAN_RANGE) / const.RANGE_SPREAD) ** 2) / 2
        freedom = const.PRIOR_BEARINGS + count
        return prior - freedom / 2 * math.log(const.PRIOR_BEARINGS + max(misfit, 0))

    width = min(math.sqrt(math.tau) * deviation, 2 * const.RANGE_SPREAD)
    still = log_evidence(still_misfit, 1 / inverse_range)
    still += math.log((1 - const.WALKING_PRIOR) * width)
    odds = spread = 0.0
    for distance in _RANGES:
        near, prior = 1 / distance, (distance / const.WALKING_SPEED) ** 2
        a, c, p, q = uu + prior, vv + prior, u1 + near * nu, v1 + near * nv
        determinant = a * c - uv * uv
        explained = (c * p * p - 2 * uv * p * q + a * q * q) / determinant
        walking = log_evidence(ones + near * (2 * n1 + near * nn) - explained, distance)
        gain = math.exp(min(walking - still, 50)) * prior / math.sqrt(determinant)
        odds += const.WALKING_PRIOR * _RANGE_STEP * gain
        spread += const.WALKING_PRIOR * _RANGE_STEP * gain * (distance - 1 / inverse_range) ** 2
    return odds / (1 + odds), spread / (odds + 1e-300)

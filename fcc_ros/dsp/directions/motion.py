"""An interacting multiple model (IMM) filter: one Kalman filter for rest, and one for motion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.likelihood import Peak
from fcc_ros.dsp.directions.step import Turn
from fcc_ros.dsp.records import Floats

_SPEED = np.array([0.0, 0.0, 0.0, 1.0])


class Gaussian(NamedTuple):
    """Of three direction cosines, and of the angular speed about the vertical in rad/s."""

    mean: Floats  # (4,)
    covariance: Floats  # (4, 4)


def merge(parts: Sequence[Gaussian], weights: Sequence[float]) -> Gaussian:
    shares = np.array(weights) / (sum(weights) + 1e-30)
    mean = shares @ [part.mean for part in parts]
    spreads = [part.covariance + np.outer(part.mean - mean, part.mean - mean) for part in parts]
    return Gaussian(mean, np.tensordot(shares, np.array(spreads), 1))


def start_moving(rest: Gaussian, model: Model) -> Gaussian:
    """Return the state at rest, with the speed's variance after accelerating for START_TIME."""
    still = np.diag(1 - _SPEED)
    speeds = np.diag(_SPEED) * model.acceleration**2 * const.START_TIME
    return Gaussian(still @ rest.mean, still @ rest.covariance @ still + speeds)


def circle(
    state: Gaussian, seconds: float, up: Floats, side: float, geometry: Geometry, model: Model
) -> Gaussian:
    """Predict at constant angular speed, a lap a second at most, with white-noise acceleration."""
    speed = float(np.clip(state.mean[3], -math.tau, math.tau))
    cosines, angle = geometry.unfold(state.mean[:3], side), speed * seconds
    along = np.cross(up, cosines)
    cosines = cosines + math.sin(angle) * along + (1 - math.cos(angle)) * np.cross(up, along)
    per_speed = np.r_[np.cross(up, cosines) * geometry.measured * seconds, 0]
    transition, noise_gain = np.eye(4) + np.outer(per_speed, _SPEED), per_speed / 2 + _SPEED
    noise = model.acceleration**2 * seconds * np.outer(noise_gain, noise_gain)
    covariance = transition @ state.covariance @ transition.T + noise
    # Past a line's end or an upright board's edge, what is seen is a mirror image that turns back.
    crossed = side * cosines @ (1 - geometry.measured) < 0
    mirror = 1 - 2 * crossed * _SPEED
    mean = np.r_[cosines * geometry.measured, speed]
    return Gaussian(mirror * mean, np.outer(mirror, mirror) * covariance)


def turn(state: Gaussian, by: Turn, side: float, geometry: Geometry) -> Gaussian:
    """Apply the array's own motion. Not knowing a flat array's side adds to the covariance."""
    transition = np.eye(4)
    transition[:3, :3] = geometry.measured[:, None] * np.reshape(by.since_last, (3, 3))
    cosines, behind = (geometry.unfold(state.mean[:3], which) for which in (side, -side))
    mean, mirrored = (transition @ np.r_[each, state.mean[3]] for each in (cosines, behind))
    side_ambiguity = np.outer(mean - mirrored, mean - mirrored)
    toward = cosines * (cosines @ by.travel) / max(float(cosines @ cosines), 1)
    parallax = np.r_[(toward - by.travel) * geometry.measured, 0]
    return Gaussian(mean + parallax, transition @ state.covariance @ transition.T + side_ambiguity)


def correct(state: Gaussian, peak: Peak, dimensions: int) -> tuple[Gaussian, float]:
    """Return the Kalman update by a peak, and the density of that measurement.

    Echoes cause outliers, so the error has a Cauchy distribution. Where the normalised innovation
    squared (NIS) is above its mean, the update is repeated with the variance inflated to match.
    """

    def update(inflation: float) -> tuple[Gaussian, float, float]:
        (mean, covariance), nis, volume = state, 0.0, 1.0
        for axis in range(dimensions):
            variance = covariance[axis, axis] + inflation * peak.variances[axis]
            error, gain = peak.cosines[axis] - mean[axis], covariance[axis] / variance
            mean, covariance = mean + gain * error, covariance - np.outer(gain, covariance[axis])
            nis, volume = nis + error**2 / variance, volume * math.tau * variance
        return Gaussian(mean, covariance), nis, volume

    corrected, nis, volume = update(1)
    if nis > dimensions:
        corrected = update((1 + nis) / (1 + dimensions))[0]
    return corrected, 1 / math.sqrt(volume * (1 + nis) ** (1 + dimensions))

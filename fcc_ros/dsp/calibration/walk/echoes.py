"""Measures the array by the room's echoes, which do not depend on the path that the walker took.

Echoes come from all around, so their coherence across a spacing d is near sinc(k d), with the
phase of the pair's lag. No room is quite diffuse, so terms for more sound from the horizon, and
from some sides, are fitted as well.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_APERTURE
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import BINS, FREQUENCIES, IN_BAND, Indices, WalkAudio
from fcc_ros.dsp.calibration.walk.model import EchoShape, Shape
from fcc_ros.dsp.delays.constants import ECHO_DECAY
from fcc_ros.dsp.records import Floats

Complexes = NDArray[np.complex128]
_SIZES = np.geomspace(0.7, 16, 48)
_POOLED = 4  # bins, across which a coherence hardly changes


class Echoes:
    """The coherence of each pair of `mics`. signs: (mics,), their polarity. speed: m/s."""

    def __init__(self, audio: WalkAudio, mics: Indices, signs: Floats, speed: float) -> None:
        power = audio.power(mics, np.ones(len(mics))) + 1e-30
        noise = const.ABOVE_PAUSES * np.quantile(power, 0.1, axis=0)
        decaying, peak = np.zeros(power.shape, bool), power[0]
        for frame, own in enumerate(power):
            peak = np.maximum(own, ECHO_DECAY * peak)
            decaying[frame] = (noise < own) & (own < const.DECAYED * peak) & IN_BAND
            # Between a voice's harmonics a bin decays too, but it still holds the direct sound.
            decaying[frame] &= own @ IN_BAND < const.DECAYED_FRAME * peak @ IN_BAND
        cross = np.zeros((BINS, len(mics), len(mics)), complex)
        for piece in audio.pieces():
            gains = signs[:, None] * (decaying[piece] / np.sqrt(power[piece]))[:, None]
            scaled = (audio.spectra(piece, mics) * gains).transpose(2, 1, 0)
            cross += scaled @ scaled.conj().swapaxes(1, 2)
        first, second = np.triu_indices(len(mics), 1)
        few = second - first <= const.ECHO_PARTNERS
        self._first, self._second = first[few], second[few]
        sizes = np.sqrt(np.einsum("fmm->fm", cross).real + 1e-30)
        self._coherence = (cross / sizes[..., None] / sizes[:, None])[:, first[few], second[few]]
        self._counts = decaying.sum(axis=0)
        self._waves = 2 * np.pi / speed * FREQUENCIES[:, None]

    def measure(self, shape: Shape) -> EchoShape | None:
        """Stretch and shear `shape` until it fits the echoes. Return None if there are too few."""
        from scipy.optimize import least_squares

        if self._counts.sum() < const.MIN_ECHO_BINS:
            return None
        places = shape.positions[:, :2] @ [1, 1j]
        places -= places.mean()
        spacings, lags = self._across(places), self._across(shape.lags)
        counts = np.add.reduceat(self._counts, np.arange(0, BINS, _POOLED))[:, None]

        def pooled(values: NDArray[Any]) -> NDArray[Any]:
            values = values * self._counts[:, None]
            return np.add.reduceat(values, np.arange(0, BINS, _POOLED)) / (counts + 1e-9)

        waves, unlagged = pooled(self._waves) + 1e-9, np.exp(1j * self._waves * lags)
        heard = pooled(self._coherence * unlagged)
        plane = np.c_[places.real, places.imag, np.ones(len(places))]
        bumps = np.eye(len(places)) - plane @ np.linalg.pinv(plane)
        slope = max(abs(math.sin(shape.elevation)), math.sin(const.WALK_ELEVATION))

        def misses(values: Floats, weights: Floats) -> Floats:
            """values: the log of the size, the shear's two parts, and each lag's change."""
            level = np.exp(values[0]) * (spacings + complex(*values[1:3]) * spacings.conj())
            changes = values[3:] * shape.aperture
            # What the walk took for a lag and the echoes do not is a height.
            terms = _fields(waves, level, self._across(bumps @ changes) / slope)
            turns = np.exp(1j * waves * self._across(changes))
            return np.r_[_unexplained(heard * turns, terms, weights), values[3:].sum()]

        def weights_for(size: float, reach: float) -> Floats:
            phases = waves * np.abs(spacings) * size
            rising = np.minimum(phases / (2 * np.pi), 1) * counts / (counts + const.ECHO_COUNT)
            return np.sqrt(rising) / (1 + (phases / reach) ** 4)

        weights = weights_for(1, const.ECHO_REACHES[0])
        sizes = _SIZES[: 1 + np.searchsorted(_SIZES, MAX_APERTURE / shape.aperture)]
        diffuse = np.sinc(sizes[:, None, None] * waves * np.abs(spacings) / np.pi)
        rests = [_unexplained(heard, [field], weights) for field in diffuse]
        size = sizes[np.linalg.norm(rests, axis=1).argmin()]
        values = np.r_[math.log(size), np.zeros(2 + len(places))]
        for reach in const.ECHO_REACHES:  # long waves first, since short ones fit in many ways
            weights = weights_for(size, reach)
            fit = least_squares(
                misses, values, args=[weights], max_nfev=const.FIT_ROUNDS, ftol=1e-3
            )
            values = fit.x

        fitted = np.exp(values[0]) * (places + complex(*values[1:3]) * places.conj())
        variance = fit.cost * (weights**4).sum() / (weights**2).sum() ** 2
        parts = np.eye(5, len(values))
        parts[3:, 3:] = np.linalg.pinv(np.c_[fitted.real, fitted.imag]) * shape.aperture
        covariance = variance * parts @ np.linalg.pinv(fit.jac.T @ fit.jac) @ parts.T
        if not np.trace(covariance[1:3, 1:3]) < const.MAX_ECHO_SHEAR_ERROR**2:
            # Few echoes, a fan or a strong reflection: only the long waves tell anything.
            is_small = shape.aperture < const.CURVED_APERTURE
            rough = np.diag([1 / const.ROUGH_SIZE_ERROR, 0, 0, 0, 0])
            return (
                EchoShape(size / const.ROUGH_SIZE * places, shape.lags, rough) if is_small else None
            )
        covariance = const.ECHO_ERROR_FACTOR**2 * covariance + np.diag(const.ECHO_ERRORS) ** 2
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        return EchoShape(fitted, shape.lags + values[3:] * shape.aperture, whitening)

    def refutes(self, lags: Floats) -> bool:
        """Whether the echoes are more in phase without these lags (mics,), in metres."""
        turns = np.exp(1j * self._waves * self._across(lags))
        # Short waves are hardly coherent, but for what is left of the direct sound.
        counts = self._counts * (self._waves[:, 0] * np.ptp(lags) < np.pi)
        gain = counts @ (self._coherence * (1 - turns)).real.sum(axis=1)
        return bool(self._counts.sum() >= const.MIN_ECHO_BINS and gain > 0)

    def _across(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return (..., pairs), from values (..., mics)."""
        return values[..., self._first] - values[..., self._second]


def _fields(waves: Floats, level: Complexes, heights: Floats) -> list[NDArray[Any]]:
    """Return the coherence (waves, pairs) of a diffuse field, and of a level one's harmonics.

    waves: (waves, 1), radians per metre. level, as x + iy, and heights: (pairs,), the spacings.
    """
    from scipy.special import j0, j1

    phases, along = waves * np.abs(level) + 1e-9, np.exp(1j * np.angle(level))
    even, odd = j0(phases), j1(phases)
    terms = [np.sinc(waves * np.hypot(np.abs(level), heights) / np.pi), even]
    for size, side in (1j * odd, along), (2 * odd / phases - even, along**2):
        terms += [size * side.real, size * side.imag]
    return terms


def _unexplained(heard: Complexes, terms: list[NDArray[Any]], weights: Floats) -> Floats:
    """Return the weighted rest of `heard` after the best real sum of `terms`."""
    rows = (np.array([*terms, heard]) * weights).reshape(len(terms) + 1, -1).view(float)
    normal = rows[:-1] @ rows.T
    shares = np.linalg.solve(normal[:, :-1] + 1e-6 * np.eye(len(terms)), normal[:, -1])
    return np.asarray(rows[-1] - shares @ rows[:-1])

"""When the new sound of each step reaches each channel, with no positions to go by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_APERTURE, MAX_CHANNEL_DELAY
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import (
    BINS,
    FREQUENCIES,
    IN_BAND,
    Indices,
    Spectra,
    WalkAudio,
    onset_shares,
)
from fcc_ros.dsp.records import Floats

_LAGS = const.CURVE_UPSAMPLING * const.WALK_FRAME


class Trace(NamedTuple):
    """times: (steps,), seconds. levels: (steps, mics), dB in the treble.

    advances: (steps, mics), metres: how much shorter the path to each is than their mean.
    weights: (steps,), how much each counts in a fit.
    """

    times: Floats
    advances: Floats
    levels: Floats
    weights: Floats

    def take(self, steps: Indices | NDArray[np.bool_]) -> Trace:
        return Trace(*(part[steps] for part in self))


class Steps:
    """About `most` of the steps with new sound, and their GCC-PHAT under onset weights.

    gains: (channels,), which make their powers alike.
    following: (mics, mics), the share of the steps in which a pair's delay is near its last one.
    """

    def __init__(
        self, audio: WalkAudio, channels: Indices, gains: Floats, speed: float, most: int
    ) -> None:
        self._lag_step = speed * 2 * audio.hop / _LAGS  # metres
        self._reach = int((MAX_APERTURE + speed * MAX_CHANNEL_DELAY) / self._lag_step)
        weights = onset_shares(audio.power(channels, gains)) ** 2
        weights *= np.minimum(FREQUENCIES / const.FULL_WEIGHT_FROM, 1) * IN_BAND
        count = audio.frames // const.STEP_FRAMES
        frames: Indices = np.arange(count * const.STEP_FRAMES).reshape(count, const.STEP_FRAMES)
        weights = weights[frames]
        totals = weights.sum(axis=(1, 2))
        # Of each stretch of the walk the strongest step is kept, so that no part goes unheard.
        heard = np.flatnonzero(totals > 1)
        most = max(most, round(len(heard) / const.MAX_THINNING))
        parts = np.array_split(heard, max(min(most, len(heard)), 1))
        kept = np.array([part[totals[part].argmax()] for part in parts if len(part)], int)
        frames, weights = frames[kept], weights[kept] / totals[kept, None, None]
        self._times = (frames.mean(axis=1) + 1) * audio.hop
        self._noise = np.sqrt((weights**2).sum(axis=(1, 2)) / 2)  # a curve's deviation by chance
        self._pitch = np.sqrt(weights.sum(axis=1) @ FREQUENCIES**2) / 1000  # RMS, kHz

        # (mics, steps, frames, bins). Each of a pair brings the root of the weight.
        self._phases: Spectra = np.zeros((len(channels), *weights.shape), np.complex64)
        self._levels = np.zeros((len(kept), len(channels)))
        for step, (own, weight) in enumerate(zip(frames, weights, strict=True)):
            spectra = audio.spectra(range(own[0], own[-1] + 1), channels).swapaxes(0, 1)
            sizes = np.abs(spectra) + np.float32(1e-20)
            self._phases[:, step] = spectra / sizes * np.sqrt(weight)
            treble = weight * (FREQUENCIES > const.SHADOW_FROM) + 1e-20
            self._levels[step] = (20 * np.log10(sizes) * treble).sum(axis=(1, 2)) / treble.sum()
        self._compare_pairs()

    def trace(self, mics: Indices) -> tuple[Trace, Floats]:
        """Return the clear steps of some of the channels, and their polarity (mics,), 1 or -1."""
        pairs = np.ix_(mics, mics)
        polarity = np.where(np.linalg.eigh(self._votes[pairs])[1][:, -1] < 0, -1.0, 1.0)
        upright = (np.outer(polarity, polarity) > 0)[..., None]
        delays = np.where(upright, self._delays[0][pairs], self._delays[1][pairs])
        # The start is the delays to the microphone by which the most other pairs' delays add up.
        agreements = [
            (np.abs(delays - row[None] + row[:, None]) < 2 * const.CURVE_UPSAMPLING).sum((0, 1))
            for row in delays
        ]
        steps = np.arange(delays.shape[2])
        lags = delays[np.argmax(agreements, axis=0), :, steps].T

        heights, signs = np.zeros(lags.shape), polarity[:, None, None, None].astype(np.float32)
        at_once = const.PIECE_FRAMES // const.STEP_FRAMES
        for piece in (slice(start, start + at_once) for start in steps[::at_once]):
            phases = self._phases[mics, piece] * signs
            lags[:, piece], heights[:, piece] = self._align(phases, lags[:, piece])
        # The more pairs must agree, the lower is their mean height by chance.
        by_chance = const.MIN_SIGNIFICANCE * np.sqrt(2 / len(mics)) * self._noise
        clarity = heights.mean(axis=0) / (len(mics) - 1) / by_chance
        advances = (lags.mean(axis=0) - lags).T * self._lag_step
        weights = clarity**2 * self._pitch**const.PITCH_POWER
        weights = np.minimum(weights, np.quantile(np.r_[weights, 0], 0.9))  # or a click would rule
        trace = Trace(self._times, advances, self._levels[:, mics], weights)
        return trace.take(clarity > 1), polarity

    def _align(self, phases: Spectra, lags: Floats) -> tuple[Floats, Floats]:
        """Align each microphone with the sum of the others, which echoes spoil less.

        Return the better lags (mics, steps), and the heights of their peaks.
        """
        aligned = phases * _shifts(lags)
        beam, lags, heights = aligned.sum(axis=0), lags.copy(), np.zeros(lags.shape)
        for mic in [*range(len(phases))] * const.ALIGNMENT_ROUNDS:
            beam -= aligned[mic]
            away = np.abs(np.arange(-self._reach, self._reach + 1) - lags[mic, :, None])
            prior = np.where(away * self._lag_step < const.STEP_TRAVEL / 2, 1, const.FAR_PEAK)
            lags[mic], heights[mic] = _peaks(self._curves(phases[mic], beam), prior)
            aligned[mic] = phases[mic] * _shifts(lags[mic])
            beam += aligned[mic]
        return lags, heights

    def _compare_pairs(self) -> None:
        count, steps = self._phases.shape[:2]
        # By how many lags the second microphone is later, if the curve is upright or upside down.
        self._delays = np.zeros((2, count, count, steps))
        self._votes, self.following = np.zeros((2, count, count))
        for first, second in zip(*np.triu_indices(count, 1), strict=True):
            curves = self._curves(self._phases[second], self._phases[first])
            context = self._context(curves)
            delays = np.array([_peaks(sign * curves, context)[0] for sign in (1, -1)])
            self._delays[:, first, second], self._delays[:, second, first] = delays, -delays
            delays, heights = np.swapaxes([_peaks(curves), _peaks(-curves)], 0, 1)
            clear = heights.max(axis=0) > const.MIN_SIGNIFICANCE * self._noise
            vote = (heights[0] - heights[1]) @ clear
            moves = np.abs(np.diff(delays[int(vote < 0), clear])) * self._lag_step
            share = (moves < const.STEP_TRAVEL).sum() / max(len(moves), 2 * const.MIN_STEPS)
            both = [first, second], [second, first]
            self._votes[both], self.following[both] = vote, share

    def _context(self, curves: Floats) -> Floats:
        """Return (steps, lags): how high the curves are nearby, in lag and in time.

        A walker's peak moves little from step to step, while an echo's comes and goes.
        """
        from scipy.ndimage import maximum_filter1d, uniform_filter1d

        power = (curves / self._noise[:, None]) ** 2
        power /= np.sqrt(power.max(axis=1, keepdims=True)) + 1e-9
        nearby = maximum_filter1d(power, round(const.STEP_TRAVEL / self._lag_step), axis=1)
        return uniform_filter1d(nearby, const.CONTEXT_STEPS, axis=0)

    def _curves(self, later: Spectra, earlier: Spectra) -> Floats:
        """Return (steps, lags), centred on lag 0. One clean source gives a peak of 1."""
        from scipy.fft import irfft  # which keeps to single precision

        curves = irfft((later * earlier.conj()).sum(axis=1), _LAGS)
        return _LAGS // 2 * np.hstack([curves[:, -self._reach :], curves[:, : self._reach + 1]])


def _shifts(lags: Floats) -> Spectra:
    """Return (..., steps, 1, BINS): the factors that take lags (..., steps) out of spectra."""
    angles = (2 * np.pi / _LAGS * lags[..., None, None] * np.arange(BINS)).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)


def _peaks(curves: Floats, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Return each curve's highest lag from its middle, refined by a parabola, and its height."""
    best = (curves * weights)[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (curves[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    bend = np.maximum(2 * top - before - after, 1e-9)
    return best - curves.shape[1] // 2 + ((after - before) / (2 * bend)).clip(-1, 1), top

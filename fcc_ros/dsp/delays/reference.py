"""Samples to delays in plain NumPy: the C kernel's test oracle, and its fallback."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays import plan as constants
from fcc_ros.dsp.delays.plan import Plan, Tuning
from fcc_ros.dsp.health.faults import SILENT_FAULTS, Fault, Verdicts, inspect_hop
from fcc_ros.dsp.records import Floats, Records

Spectra = NDArray[np.complex128]
_TINY = 1e-36


class NumpyEngine:
    """Works one hop at a time. Its methods are those of native.NativeEngine."""

    name = "numpy"

    def __init__(self, plan: Plan, tuning: Tuning) -> None:
        self._plan, self._tuning = plan, tuning
        size, pairs = plan.framing.frame_size, plan.blank_records
        self._window = (1 - np.cos(2 * np.pi * np.arange(size) / size)) / size  # Hann, sum 1
        self._first, self._second = pairs["mic_a"], pairs["mic_b"]
        self._verdicts = Verdicts(plan.mic_count, plan.fault_hops)
        self._background = _Background(plan.top_bin + 1)
        self._cross: Spectra = np.zeros((len(pairs), plan.top_bin + 1), complex)
        self._average: Floats = np.zeros((len(pairs), plan.lags))
        self._weight = self._average_weight = 0.0
        self._step_weights: Floats = np.zeros(plan.top_bin + 1)
        self._hops_in_step = 0
        self.mark_gap()

    def tune(self, tuning: Tuning) -> None:
        self._tuning = tuning
        if not tuning.floor_hops:
            self._background.floor = np.zeros_like(tuning.gains)

    def mark_gap(self) -> None:
        mics = self._plan.mic_count
        self._waiting: Floats = np.zeros((mics, 0))
        self._last_hop: Floats = np.zeros((mics, self._plan.framing.hop))
        self._last_faults = np.full(mics, Fault.INVALID)

    def process(
        self, samples: NDArray[Any], channels: NDArray[np.int32], records: Records, health: Records
    ) -> bool:
        """Fill records (steps, pairs) and health (steps, mics). Return whether any is a fault."""
        framing, step = self._plan.framing, 0
        stream = np.hstack([self._waiting, to_unit_scale(samples[:, channels]).T])
        whole = stream.shape[1] // framing.hop * framing.hop
        self._waiting = stream[:, whole:]
        for start in range(0, whole, framing.hop):
            self._add_hop(stream[:, start : start + framing.hop])
            self._hops_in_step = (self._hops_in_step + 1) % framing.hops_per_step
            if not self._hops_in_step:
                records[step] = self._end_step()
                health[step] = self._verdicts.report(framing.hops_per_step)
                step += 1
        return bool(health["fault"].any())

    def _add_hop(self, hop: Floats) -> None:
        seen = inspect_hop(hop)
        self._verdicts.judge(seen)
        faults = np.array([self._last_faults, seen["fault"]])
        valid = (faults != Fault.INVALID).all(axis=0)
        audible = valid & ~np.isin(faults, SILENT_FAULTS).all(axis=0)
        frames = np.where(audible[:, None], np.hstack([self._last_hop, hop]), 0)
        self._last_hop, self._last_faults = hop, seen["fault"]

        spectra = np.fft.rfft(frames * self._window)[:, : self._plan.top_bin + 1]
        if not self._plan.onset:
            alpha = self._tuning.alpha
            self._cross = (1 - alpha) * self._cross + alpha * self._cross_spectra(spectra)
            self._weight = max(self._weight, constants.PHAT_WEIGHT * audible.any())
        elif valid.any():
            level = audible & ~np.isin(seen["fault"], (Fault.WEAK, Fault.NOISY))
            weights = self._onset_weights(spectra[level])
            self._cross += weights * self._cross_spectra(_phase(spectra))
            self._weight += weights.sum()
            self._step_weights += weights

    def _cross_spectra(self, spectra: Spectra) -> Spectra:
        return spectra[self._first] * spectra[self._second].conj()

    def _onset_weights(self, spectra: Spectra) -> Floats:
        power = (np.abs(spectra) ** 2).sum(axis=0) / max(len(spectra), 1)
        known = self._background.floor + constants.ECHO_FACTOR * self._background.echo
        self._background.learn(power, self._tuning.floor_hops)
        novelty = np.maximum(power - known, 0) / (power + _TINY)
        weights = self._tuning.gains * (novelty**2 + self._tuning.steady_weight * (power > 0))
        if not self._tuning.floor_hops:
            prominent = constants.PROMINENCE * np.sqrt(power[self._tuning.gains > 0]).mean()
            weights *= np.maximum(np.sqrt(power) / (prominent + 1e-18), 1)
        return weights

    def _end_step(self) -> Records:
        records = self._plan.blank_records.copy()
        if self._plan.onset:
            # Correlation is linear, so the running average can be kept on the short curves.
            keep = (1 - self._tuning.alpha) ** self._plan.framing.hops_per_step
            block = self._correlate(self._cross)
            self._cross[:] = 0
            self._average = keep * self._average + (1 - keep) * block
            evidence = self._average_weight = (
                keep * self._average_weight + (1 - keep) * self._weight
            )
            curves, block = self._average / (evidence + 1e-20), block / (self._weight + 1e-20)
        else:
            curves = block = self._correlate(self._tuning.gains * _phase(self._cross))
            evidence = self._weight
        records["correlation"], records["block_correlation"] = curves, block
        self._describe_weights(records)
        records["weight"], self._weight = self._weight, 0.0

        records["tdoa"], height = _interpolate_peaks(curves, records)
        records["angle"] = np.minimum(np.arccos(records["tdoa"] / records["max_tdoa"]), 3.1415925)
        records["confidence"] = np.clip(height, 0, 1) * evidence / (evidence + 1)
        return records

    def _describe_weights(self, records: Records) -> None:
        plan, margin = self._plan, constants.LAG_MARGIN
        weights = self._step_weights if plan.onset else self._tuning.gains
        self._step_weights = np.zeros(plan.top_bin + 1)
        bin_width = plan.framing.sample_rate / plan.framing.frame_size
        records["bandwidth"] = bin_width * weights.sum() ** 2 / (weights @ weights + _TINY)
        # The curve is even, so it is shifted to start at lag 0, and then reaches twice as far.
        turn = 2 * np.pi * (plan.lags // 2 - margin) / (plan.gcc_size or 4 * plan.top_bin)
        curve = self._correlate(weights[None] * np.exp(1j * turn * np.arange(plan.top_bin + 1)))
        records["autocorrelation"][:, :-margin] = curve[:, margin:] / (weights.sum() + 1e-20)

    def _correlate(self, spectra: Spectra) -> Floats:
        if self._plan.bases:
            return self._plan.bases.correlate(spectra)
        size, lags = self._plan.gcc_size, np.arange(self._plan.lags) - self._plan.lags // 2
        return np.fft.ifft(spectra, size).real[:, lags % size] * size


class _Background:
    """What is known of each bin's power: the echo of recent sound, and the noise floor.

    The floor comes from the quietest of the last spans. It is their peak, times their ratio of
    peak to mean: one nearby fan flickers far more than diffuse noise, and so needs more room.
    """

    def __init__(self, bins: int) -> None:
        # All starts at zero, so a sound that is steady from the first sample is new too.
        zeros: Floats = np.zeros(bins)
        self.echo = self.floor = self._peak = self._sum = zeros
        self._spans = deque([np.zeros((2, bins))] * constants.FLOOR_SPANS, constants.FLOOR_SPANS)
        self._hops = 0

    def learn(self, power: Floats, span_hops: int) -> None:
        self.echo = np.maximum(power, constants.ECHO_DECAY * self.echo)
        self._peak, self._sum = np.maximum(self._peak, power), self._sum + power
        self._hops += 1
        if self._hops >= span_hops > 0:
            self._spans.append(np.array([self._peak, self._sum / self._hops]))
            self._peak, self._sum, self._hops = 0 * power, 0 * power, 0
            peak, mean = np.min(self._spans, axis=0)
            floor, width = peak**2 / (mean + _TINY), 2 * constants.FLOOR_REACH + 1
            around = np.convolve(floor, np.ones(width) / width, "same")
            self.floor = constants.FLOOR_FACTOR * np.maximum(floor, around)


def to_unit_scale(samples: NDArray[Any]) -> Floats:
    """Return PCM as floats of float32's precision, with full scale at 1."""
    scale = -np.iinfo(samples.dtype).min if samples.dtype.kind == "i" else 1
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype(np.float32).astype(float) / scale


def _phase(spectra: Spectra) -> Spectra:
    return spectra / np.sqrt(np.abs(spectra) ** 2 + _TINY)


def _interpolate_peaks(curves: Floats, records: Records) -> tuple[Floats, Floats]:
    """Return the delay (s) and height of each curve's peak among the lags that its pair allows."""
    rows, centre = np.arange(len(curves)), curves.shape[1] // 2
    reach = records["max_tdoa"] / records["lag_step"] + 0.5
    allowed = np.abs(np.arange(curves.shape[1]) - centre) <= reach[:, None]
    peak = np.where(allowed, curves, -np.inf).argmax(axis=1)
    peak[curves[rows, peak] <= curves[:, centre]] = centre  # a flat curve gives lag 0
    left, middle, right = (curves[rows, peak + offset] for offset in (-1, 0, 1))
    slope, bend = (right - left) / 2, np.maximum(2 * middle - left - right, 1e-9)
    shift = np.clip(slope / bend, -1, 1)
    tdoa = (peak - centre + shift) * records["lag_step"]
    height = middle + shift * (slope - shift * bend / 2)
    return np.clip(tdoa, -records["max_tdoa"], records["max_tdoa"]), height

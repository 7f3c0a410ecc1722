"""Samples to delays in plain NumPy: the C kernel's test oracle, and its fallback."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays import constants as const
from fcc_ros.dsp.delays.mask import TINY, Mask
from fcc_ros.dsp.delays.peak import allowed_lags, interpolate_peaks
from fcc_ros.dsp.delays.plan import Plan, Tuning
from fcc_ros.dsp.delays.weighting import Background, Spectra, onset_weights
from fcc_ros.dsp.health.faults import HARMLESS, SILENT_FAULTS, Fault, FaultDebouncer, inspect_hop
from fcc_ros.dsp.health.levels import LevelMonitor
from fcc_ros.dsp.health.polarity import PolarityMonitor
from fcc_ros.dsp.health.trust import Trust
from fcc_ros.dsp.records import Floats, Records


class NumpyEngine:
    """Works one hop at a time. Its methods are those of native.NativeEngine."""

    def __init__(self, plan: Plan, tuning: Tuning) -> None:
        self._plan, self._tuning = plan, tuning
        size, pairs = plan.framing.frame_size, plan.blank_records
        self._window = (1 - np.cos(2 * np.pi * np.arange(size) / size)) / size  # Hann, sum 1
        self._first, self._second = pairs["mic_a"], pairs["mic_b"]
        self._debouncer = FaultDebouncer(plan.mic_count, plan.fault_hops)
        self._levels = LevelMonitor(plan.mic_count, plan.top_bin + 1, plan.max_level_ratio)
        seconds = plan.framing.step / plan.framing.sample_rate
        self._trust = Trust(plan.mic_count, plan.usual_level_ratio, seconds)
        self._polarity = PolarityMonitor(pairs, allowed_lags(pairs), plan.framing.bin_width)
        self._pending: list[tuple[Floats, float, float]] = []
        self._background = Background(plan.top_bin + 1)
        self._mask = Mask(plan.mask) if plan.mask else None
        self._cross: Spectra = np.zeros((len(pairs), plan.top_bin + 1), complex)
        self._average: Floats = np.zeros((len(pairs), plan.lags))
        self._weight = self._average_weight = 0.0
        self._powers: Floats = np.zeros(2)  # for rms and onset_rms, summed over the step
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

    def flipped(self) -> int:
        """Return a bit for each microphone that was found inverted."""
        return sum(1 << int(mic) for mic in np.flatnonzero(self._polarity.flipped))

    def own_share(self) -> float:
        """Return the robot's part of the recent sound, 0 to 1."""
        return self._mask.share if self._mask else 0.0

    def peaks(self) -> list[float]:
        """Return the sum of each pair's recent peaks."""
        return [*self._polarity.peaks]

    def to_floats(self, samples: NDArray[Any], channels: NDArray[np.int32], floats: Floats) -> None:
        """Fill floats (n, mics), with a full scale of 1."""
        with np.errstate(over="ignore"):  # the beams mute what overflows
            floats[:] = to_unit_scale(samples[:, channels])

    def process(
        self, samples: NDArray[Any], channels: NDArray[np.int32], records: Records, health: Records
    ) -> bool:
        """Fill records (steps, pairs) and health (steps, mics). Return whether a fault harms."""
        framing, step = self._plan.framing, 0
        stream = np.hstack([self._waiting, to_unit_scale(samples[:, channels]).T])
        whole = stream.shape[1] // framing.hop * framing.hop
        self._waiting = stream[:, whole:]
        for start in range(0, whole, framing.hop):
            self._add_hop(stream[:, start : start + framing.hop])
            self._hops_in_step = (self._hops_in_step + 1) % framing.hops_per_step
            if not self._hops_in_step:
                records[step] = self._end_step()
                health[step] = self._debouncer.report(framing.hops_per_step, self._polarity.flipped)
                self._trust.update(health[step]["power"].astype(float))
                health[step]["trust"] = self._trust.values
                health[step]["own_activity"] = self._mask.activity if self._mask else 0
                records[step]["weight"] *= self._trust.of_pairs()
                step += 1
        return not np.isin(health["fault"], HARMLESS).all()

    def _add_hop(self, hop: Floats) -> None:
        seen = inspect_hop(hop)
        faults = np.array([self._last_faults, seen["fault"]])
        valid = (faults != Fault.INVALID).all(axis=0)
        audible = valid & ~np.isin(faults, SILENT_FAULTS).all(axis=0)
        frames = np.where(audible[:, None], np.hstack([self._last_hop, hop]), 0)
        self._last_hop, self._last_faults = hop, seen["fault"].copy()

        spectra = np.fft.rfft(frames * self._window)[:, : self._plan.top_bin + 1]
        self._levels.compare(seen, spectra)
        self._debouncer.judge(seen)
        spectra *= self._plan.corrections
        if not self._plan.onset:
            alpha = self._tuning.alpha
            self._cross = (1 - alpha) * self._cross + alpha * self._cross_spectra(spectra)
            self._weight = max(self._weight, const.PHAT_WEIGHT * audible.any())
            self._powers += seen["power"][audible].sum() / max(audible.sum(), 1)
        elif valid.any():
            weights, powers = self._weigh(spectra, audible, seen["fault"])
            self._powers += powers
            self._cross += weights * self._cross_spectra(_phase(spectra))
            self._weight += weights.sum()
            self._step_weights += weights

    def _weigh(
        self, spectra: Spectra, audible: NDArray[np.bool_], faults: NDArray[Any]
    ) -> tuple[Floats, Floats]:
        level = audible & ~np.isin(faults, (Fault.WEAK, Fault.NOISY))
        shares = level * self._trust.values
        power = shares @ np.abs(spectra) ** 2 / (shares.sum() or 1)
        split = None
        if self._mask:
            split = self._mask.split(spectra, level, faults, power, self._tuning.gains)
        return onset_weights(power, self._background, self._tuning, split)

    def _cross_spectra(self, spectra: Spectra) -> Spectra:
        return spectra[self._first] * spectra[self._second].conj()

    def _end_step(self) -> Records:
        records, plan = self._plan.blank_records.copy(), self._plan
        self._describe_weights(records)
        whitened = self._cross if plan.onset else self._tuning.gains * _phase(self._cross)
        scale = 1 / (self._weight + 1e-20) if plan.onset else 1
        block = self._correlate(whitened) * self._polarity.signs[:, None]
        turned = self._watch_polarity(block, float(records["bandwidth"][0]))
        block, self._average = block * turned, self._average * turned
        curves, evidence = block, self._weight
        if plan.onset:
            # Correlation is linear, so the running average can be kept on the short curves.
            forgetting = (1 - self._tuning.alpha) ** plan.framing.hops_per_step
            self._cross[:] = 0
            self._average = forgetting * self._average + (1 - forgetting) * block
            evidence = forgetting * self._average_weight + (1 - forgetting) * evidence
            self._average_weight = evidence
            curves = self._average / (evidence + 1e-20)
        records["correlation"], records["block_correlation"] = curves, block * scale

        records["tdoa"], height = interpolate_peaks(curves, records)
        cosines = records["tdoa"] / records["max_tdoa"]
        records["angle"] = np.minimum(np.arccos(cosines), const.LARGEST_ANGLE)
        if not self._polarity.withholding:
            records["weight"] = self._weight
            records["confidence"] = np.clip(height, 0, 1) * evidence / (evidence + 1)
        records["rms"], records["onset_rms"] = np.sqrt(self._powers / plan.framing.hops_per_step)
        self._weight, self._powers = 0.0, np.zeros(2)
        return records

    def _watch_polarity(self, block: Floats, bandwidth: float) -> Floats:
        """Vote on the polarity every few steps. Return (pairs, 1): -1 where a sign has changed."""
        plan, before = self._plan, self._polarity.signs
        if plan.vote_steps:
            self._pending.append((block, self._weight, bandwidth))
        if len(self._pending) == plan.vote_steps > 0:
            curves, weight, powers = block, self._weight, np.abs(self._cross)
            blocks, weights, bandwidths = zip(*self._pending, strict=True)
            if plan.onset:
                curves, powers[:] = (
                    np.sum(blocks, 0) / (sum(weights) + 1e-20),
                    self._background.echo,
                )
                weight = sum(weights) / np.sqrt(plan.vote_steps)  # so that noise still reaches 1
            self._polarity.take_votes(curves, weight, max(bandwidths), self._cross.real, powers)
            self._pending.clear()
        return (before * self._polarity.signs)[:, None]

    def _describe_weights(self, records: Records) -> None:
        plan, margin = self._plan, const.LAG_MARGIN
        weights = self._step_weights if plan.onset else self._tuning.gains
        self._step_weights = np.zeros(plan.top_bin + 1)
        bin_width = plan.framing.bin_width
        records["bandwidth"] = bin_width * weights.sum() ** 2 / (weights @ weights + TINY)
        # The curve is even, so it is shifted to start at lag 0, and then reaches twice as far.
        turn = 2 * np.pi * (plan.lags // 2 - margin) / (plan.gcc_size or 4 * plan.top_bin)
        curve = self._correlate(weights[None] * np.exp(1j * turn * np.arange(plan.top_bin + 1)))
        records["autocorrelation"][:, :-margin] = curve[:, margin:] / (weights.sum() + 1e-20)

    def _correlate(self, spectra: Spectra) -> Floats:
        if self._plan.bases:
            return self._plan.bases.correlate(spectra)
        size, lags = self._plan.gcc_size, np.arange(self._plan.lags) - self._plan.lags // 2
        return np.fft.ifft(spectra, size).real[:, lags % size] * size


def to_unit_scale(samples: NDArray[Any]) -> Floats:
    """Return PCM as floats of float32's precision, with full scale at 1."""
    scale = -np.iinfo(samples.dtype).min if samples.dtype.kind == "i" else 1
    with np.errstate(over="ignore", invalid="ignore"):
        return samples.astype(np.float32).astype(float) / scale


def _phase(spectra: Spectra) -> Spectra:
    return spectra / np.sqrt(np.abs(spectra) ** 2 + TINY)

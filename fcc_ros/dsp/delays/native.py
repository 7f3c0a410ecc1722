"""The delays' C kernel, and its view of a plan."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays.plan import Plan, Tuning
from fcc_ros.dsp.kernel.structs import pack_struct

# Mirrors fcc_stage in delays.h.
STAGES = ("input", "fft", "weights", "cross_spectrum", "correlation", "peak")


def kernel_tables(plan: Plan) -> list[NDArray[Any]]:
    """Return the config, projection, dictionary, corrections and blank records of delays.h."""
    ranks, projection, dictionary = (0, 0), np.zeros(0), np.zeros(0)
    if plan.bases:
        ranks = len(plan.bases.even), len(plan.bases.odd)
        projection = np.vstack([plan.bases.even, plan.bases.odd])
        entries = plan.bases.dictionary.T
        dictionary = np.stack([entries.real, -entries.imag], axis=1)
    return [
        _config(plan, *ranks),
        np.ascontiguousarray(projection, np.float32),
        np.ascontiguousarray(dictionary, np.float32),
        np.ascontiguousarray(plan.corrections, np.complex64),
        plan.blank_records,
    ]


def _config(plan: Plan, even_rank: int, odd_rank: int) -> NDArray[np.int32]:
    """Return fcc_config."""
    framing = plan.framing
    whole_numbers = [
        *(plan.mic_count, framing.frame_size, plan.top_bin, framing.hops_per_step, plan.lags),
        *(even_rank, odd_rank, plan.gcc_size, plan.onset, plan.fault_hops, plan.vote_steps),
    ]
    rank_error = plan.bases.error if plan.bases else 0
    ratios = plan.max_level_ratio, plan.usual_level_ratio
    return pack_struct(whole_numbers, [framing.bin_width, rank_error, *ratios])


class NativeEngine:
    """Samples to delays in C. Its methods are those of reference.NumpyEngine."""

    def __init__(self, plan: Plan, tuning: Tuning, variant: str) -> None:
        from fcc_ros.dsp.delays import _kernel

        self.correlator = _kernel.Correlator(variant, *kernel_tables(plan))
        self.process, self.mark_gap = self.correlator.process, self.correlator.mark_gap
        self.flipped, self.own_share = self.correlator.flipped, self.correlator.own_share
        self.to_floats = self.correlator.to_floats
        if plan.mask:
            self.correlator.set_mask(*plan.mask.kernel_tables())
        self.tune(tuning)

    def peaks(self) -> list[float]:
        return [*memoryview(self.correlator.peaks()).cast("f")]

    def tune(self, tuning: Tuning) -> None:
        gains = tuning.gains.astype(np.float32)
        self.correlator.tune(tuning.alpha, tuning.floor_hops, tuning.steady_weight, gains)

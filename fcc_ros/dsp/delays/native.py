"""The delays' C kernel, and its view of a plan."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays import plan as constants
from fcc_ros.dsp.delays.plan import Plan, Tuning
from fcc_ros.dsp.health import faults as health

# Mirror fcc_stage and fcc_config in delays.h.
STAGES = ("input", "fft", "weights", "cross_spectrum", "correlation", "peak")
CONFIG = np.dtype([("sizes", "<i4", 13), ("constants", "<f4", 11)])


def kernel_tables(plan: Plan) -> list[NDArray[Any]]:
    """Return the config, projection, dictionary and blank records, as delays.h lays them out."""
    ranks, projection, dictionary = (0, 0), np.zeros(0), np.zeros(0)
    if plan.bases:
        ranks = len(plan.bases.even), len(plan.bases.odd)
        projection = np.vstack([plan.bases.even, plan.bases.odd])
        entries = plan.bases.dictionary.T
        dictionary = np.stack([entries.real, -entries.imag], axis=1)
    framing = plan.framing
    sizes = (plan.mic_count, framing.frame_size, plan.top_bin, framing.hops_per_step, plan.lags)
    choices = (*ranks, plan.gcc_size, plan.onset, plan.fault_hops)
    counts = (constants.LAG_MARGIN, constants.FLOOR_SPANS, constants.FLOOR_REACH)
    weighting = (constants.FLOOR_FACTOR, constants.ECHO_FACTOR, constants.ECHO_DECAY)
    levels = (health.WEAK_RATIO, health.NOISY_RATIO, health.FAULT_RECOVERY)
    numbers: tuple[float, ...]
    numbers = (*weighting, constants.PHAT_WEIGHT, *levels, health.CLIP_SWING, health.CLIP_SHARE)
    numbers += (constants.PROMINENCE, framing.sample_rate / framing.frame_size)
    return [
        np.array([(sizes + choices + counts, numbers)], CONFIG),
        np.ascontiguousarray(projection, np.float32),
        np.ascontiguousarray(dictionary, np.float32),
        plan.blank_records,
    ]


class NativeEngine:
    """Samples to delays in C. Its methods are those of reference.NumpyEngine."""

    def __init__(self, plan: Plan, tuning: Tuning, variant: str) -> None:
        from fcc_ros.dsp.delays import _kernel

        self.name = variant
        self.pipeline = _kernel.Pipeline(variant, *kernel_tables(plan))
        self.process, self.mark_gap = self.pipeline.process, self.pipeline.mark_gap
        self.tune(tuning)

    def tune(self, tuning: Tuning) -> None:
        gains = tuning.gains.astype(np.float32)
        self.pipeline.tune(tuning.alpha, tuning.floor_hops, tuning.steady_weight, gains)

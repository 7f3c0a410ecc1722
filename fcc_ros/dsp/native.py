"""The C kernel: whether it is there, which variant runs, and its view of a plan."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp import health
from fcc_ros.dsp import plan as constants
from fcc_ros.dsp.plan import Plan, Tuning
from fcc_ros.errors import FccError

try:
    from fcc_ros.dsp import _kernel

    VARIANTS = _kernel.variants()
    SEARCH: Any = _kernel.Search
except ImportError:
    VARIANTS, SEARCH = (), None

# Mirror fcc_stage and fcc_config in kernel.h.
STAGES = ("input", "fft", "weights", "cross_spectrum", "correlation", "peak")
CONFIG = np.dtype([("sizes", "<i4", 10), ("constants", "<f4", 9)])


def choose_kernel(wanted: str) -> str:
    """Return the variant, or "numpy", that the `kernel` setting stands for on this machine."""
    available = (*VARIANTS, "numpy")
    if wanted == "auto" and not VARIANTS:
        warnings.warn(
            "the C kernel is not built, so the far slower NumPy version runs: install a C compiler "
            "and Python's headers (build-essential, python3-dev), then install fcc_ros again",
            RuntimeWarning,
            stacklevel=2,
        )
    if wanted not in ("auto", *available):
        raise FccError(f"kernel {wanted} cannot run here: use auto, {', '.join(available)}")
    return available[0] if wanted == "auto" else wanted


def kernel_tables(plan: Plan) -> list[NDArray[Any]]:
    """Return the config, projection, dictionary and blank records, as kernel.h lays them out."""
    ranks, projection, dictionary = (0, 0), np.zeros(0), np.zeros(0)
    if plan.bases:
        ranks = len(plan.bases.even), len(plan.bases.odd)
        projection = np.vstack([plan.bases.even, plan.bases.odd])
        entries = plan.bases.dictionary.T
        dictionary = np.stack([entries.real, -entries.imag], axis=1)
    framing = plan.framing
    sizes = (plan.mic_count, framing.frame_size, plan.top_bin, framing.hops_per_step, plan.lags)
    choices = (*ranks, plan.gcc_size, plan.onset, plan.fault_hops)
    weighting = (constants.FLOOR_FACTOR, constants.ECHO_FACTOR, constants.ECHO_DECAY)
    levels = (health.WEAK_RATIO, health.NOISY_RATIO, health.FAULT_RECOVERY)
    numbers = (*weighting, constants.PHAT_WEIGHT, *levels, health.CLIP_SWING, health.CLIP_SHARE)
    return [
        np.array([(sizes + choices, numbers)], CONFIG),
        np.ascontiguousarray(projection, np.float32),
        np.ascontiguousarray(dictionary, np.float32),
        plan.blank_records,
    ]


class NativeEngine:
    """Samples to delays in C. Its methods are those of reference.NumpyEngine."""

    def __init__(self, plan: Plan, tuning: Tuning, variant: str) -> None:
        self.name = variant
        self.pipeline = _kernel.Pipeline(variant, *kernel_tables(plan))
        self.process, self.mark_gap = self.pipeline.process, self.pipeline.mark_gap
        self.tune(tuning)

    def tune(self, tuning: Tuning) -> None:
        gains = tuning.gains.astype(np.float32)
        self.pipeline.tune(tuning.alpha, tuning.floor_hops, tuning.steady_weight, gains)

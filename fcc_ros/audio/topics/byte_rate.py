"""How many bytes a stream carries in a second, from its chunks' sizes and times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fcc_ros.audio.pcm import NANOSECONDS

_LEAST_STEPS = 5  # fewer may be equal by chance, on a coarse clock
_LEAST_SPAN = 0.45 * NANOSECONDS
_MOST_POINTS = 32


def exact_byte_rate(sizes: Sequence[int], stamps: Sequence[int]) -> float:
    """Return bytes a second, if the stamps (nanoseconds) count samples, gaps or not. Else 0."""
    steps = np.diff(np.array(stamps, np.int64)) / np.array(sizes[:-1])
    if len(steps) < _LEAST_STEPS or (step := np.sort(steps)[len(steps) // 4]) <= 0:
        return 0
    multiples = steps / step
    whole = (np.abs(multiples - multiples.round()) < 0.01) & (multiples != 0)
    return float(NANOSECONDS / step) if whole.mean() >= 0.9 else 0


def mean_byte_rate(sizes: Sequence[int], times: Sequence[int]) -> float:
    """Return bytes a second by times (nanoseconds) that jitter, pause or come in bursts.

    It is the median slope (Theil and Sen) between the bursts' starts. 0: it is too soon to say.
    """
    steps = np.diff(np.array(times, np.int64))
    if len(steps) < 2:
        return 0
    # Most time passes between bursts. The longest step is left out, as it may be a pause.
    ordered = np.sort(np.maximum(steps, 0))[:-1]
    usual = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    starts = np.flatnonzero(steps > usual / 2) + 1
    if len(starts) < 2:
        return 0
    starts = starts[:: -(-len(starts) // _MOST_POINTS)]
    # A step back, as when a bag loops, takes the usual time.
    elapsed = np.where(steps < 0, usual, steps).cumsum()[starts - 1]
    if elapsed[-1] - elapsed[0] - (steps[starts[0] :].max() - usual) < _LEAST_SPAN:
        return 0
    sent, (early, late) = np.cumsum(sizes)[starts - 1], np.triu_indices(len(starts), 1)
    return float(
        NANOSECONDS * np.median((sent[late] - sent[early]) / (elapsed[late] - elapsed[early]))
    )

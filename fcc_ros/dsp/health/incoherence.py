"""Channels that are incoherent with the others: they lag far, or are no microphones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fcc_ros.dsp.health import constants as const
from fcc_ros.dsp.records import Records


def describe_incoherence(
    peaks: Sequence[float], pairs: Records, channels: Sequence[int]
) -> list[str]:
    """Name the microphones that share no peak with a pair that has a clear one.

    peaks: (pairs,), the sum of each pair's recent peaks. pairs: (pairs,), their records.
    """
    if max(peaks) < const.MIN_PEAK_SUM or min(peaks) > const.INCOHERENT_SHARE * max(peaks):
        return []
    shares = np.divide(peaks, max(peaks))
    first, second, lengths = pairs["mic_a"], pairs["mic_b"], pairs["max_tdoa"]
    known = np.arange(len(channels)) == first[shares.argmax()]
    for _ in channels:
        linked = (shares > const.INCOHERENT_SHARE) & (known[first] | known[second])
        known[first[linked]] = known[second[linked]] = True
    across = known[first] != known[second]
    longest = const.MAX_LENGTH_RATIO * lengths[shares >= const.COHERENT_SHARE].max()
    if not across.any() or lengths[across].min() > longest:
        return []
    # The same words whichever group was clearest, so that they are said once.
    names = sorted(np.array(channels)[group].tolist() for group in (known, ~known))
    return [
        f"channels {names[0]} and {names[1]} do not hear the same sound: check channels, or, if "
        "they come from two cards, find their lag with `fcc_ros calibrate --back --right`"
    ]

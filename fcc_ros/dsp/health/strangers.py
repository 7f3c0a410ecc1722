"""Channels that do not hear what the others hear: they lag far, or are no microphones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fcc_ros.dsp.records import Floats, Records

_LEAST_SUM = 3.0  # about half a second of clear sound
_CLEAR, _NONE = 0.8, 0.4  # shares of the best pair's sum
_FARTHER = 1.2  # echoes blur a longer pair more, so only one this near in length is compared


def describe_strangers(peaks: Floats, pairs: Records, channels: Sequence[int]) -> list[str]:
    """Name the microphones that share no peak with a pair that has a clear one.

    peaks: (pairs,), the sum of each pair's recent peaks. pairs: (pairs,), their records.
    """
    if peaks.max() < _LEAST_SUM or peaks.min() > _NONE * peaks.max():
        return []
    shares = peaks / peaks.max()
    first, second, lengths = pairs["mic_a"], pairs["mic_b"], pairs["max_tdoa"]
    known = np.arange(len(channels)) == first[shares.argmax()]
    for _ in channels:
        linked = (shares > _NONE) & (known[first] | known[second])
        known[first[linked]] = known[second[linked]] = True
    across = known[first] != known[second]
    if not across.any() or lengths[across].min() > _FARTHER * lengths[shares >= _CLEAR].max():
        return []
    # The same words whichever group was clearest, so that they are said once.
    names = sorted(np.array(channels)[group].tolist() for group in (known, ~known))
    return [
        f"channels {names[0]} and {names[1]} do not hear the same sound: check channels, or, if "
        "they come from two cards, find their lag with `fcc_ros calibrate --back --right`"
    ]

"""Undoes the channel rotation of the ReSpeaker HATs' driver, where loopback channels show it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.framing import Framing

_QUIET_RATIO = 0.01  # -20 dB below the quietest microphone
_HOPS_BETWEEN_LOOKS = 16


class RotationWatch:
    """Looks at fixed places in the stream, so how the stream is cut does not matter.

    The first look ends early in the first frame, where the window is low. During playback the
    loopback channels are not silent, and the last rotation that was seen stays in force.
    """

    def __init__(self, array: MicArray, framing: Framing) -> None:
        self._first_loopback = array.loopback_channels[0]
        self._look_size, self._period = framing.hop // 4, framing.hop * _HOPS_BETWEEN_LOOKS
        self._rotation = 0
        self.look_again()

    def look_again(self) -> None:
        self._position = 0
        self._seen: list[NDArray[np.float64]] = []

    def undo(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return samples (n, device_channels) with the channels where the array expects them."""
        pieces = [samples[:0]]
        while len(samples):
            looking = self._position < self._look_size
            count = (self._look_size if looking else self._period) - self._position
            piece, samples = samples[:count], samples[count:]
            pieces.append(np.roll(piece, -self._rotation, axis=1) if self._rotation else piece)
            self._position = (self._position + len(piece)) % self._period
            if looking:
                self._seen.append(piece.astype(float))
                if self._position == self._look_size:
                    self._decide(np.vstack(self._seen))
                    self._seen.clear()
        return np.vstack(pieces)

    def _decide(self, samples: NDArray[np.float64]) -> None:
        with np.errstate(all="ignore"):
            powers = samples.var(axis=0)
        order = np.argsort(powers)
        if powers[order[1]] < _QUIET_RATIO * powers[order[2]]:
            for first, second in (order[:2], order[1::-1]):
                if (first + 1) % len(powers) == second:
                    self._rotation = int(first - self._first_loopback) % len(powers)

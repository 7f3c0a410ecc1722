"""How fast a stream runs, compared with real time."""

from __future__ import annotations

import math

_TIME_CONSTANT = 2.0  # seconds


class Speed:
    """value: seconds of the stream in a real second, lately. It is 1 until that is known."""

    def __init__(self) -> None:
        self.value = 1.0
        self._played = self._elapsed = 0.0

    def add(self, played: float, elapsed: float) -> None:
        """Note that the stream advanced by `played` seconds in `elapsed` real ones."""
        played, elapsed, age = self._played + played, self._elapsed + elapsed, elapsed
        if played > 0 and elapsed > 0:
            self.value = played / elapsed
        # The newest interval fades by its own length too, so a long pause is soon forgotten.
        forgetting_factor = math.exp(-max(age, 0) / _TIME_CONSTANT)
        self._played, self._elapsed = forgetting_factor * played, forgetting_factor * elapsed

"""The lower bound of a lag, as NTP's minimum filter finds it."""

from __future__ import annotations

from collections import deque
from typing import Generic, TypeVar

Time = TypeVar("Time", int, float)


class MinimumFilter(Generic[Time]):
    """Audio arrives late by a varying amount and never early, so the least lag is the truest.

    lags: the last `length` of them. floor: their lower bound, or 0 before the first.
    """

    def __init__(self, length: int = 1) -> None:
        self.lags: deque[Time] = deque(maxlen=length)
        self.floor: Time = 0

    def add(self, lag: Time, most_rise: Time | None = None) -> Time:
        """Return the floor. It falls at once, and rises by `most_rise` at most."""
        limit = self.floor + most_rise if self.lags and most_rise is not None else lag
        self.lags.append(lag)
        self.floor = min(limit, *self.lags)
        return self.floor

"""What the delays' stage gives for one call."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.records import Floats, Records


@dataclass(slots=True, eq=False)
class Step:
    """records: (pairs,). health: (mics,). end: the call's samples up to and with its newest."""

    records: Records
    health: Records
    end: int


class _Field:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, pairs: Pairs, owner: type) -> Floats:
        return pairs.records[self._name]


@dataclass(eq=False)
class Pairs:
    """The steps that one call completed. Pairs run (0, 1), (0, 2), ..., (1, 2), ...

    time: (steps,), seconds from the stream's start to each step's newest sample.
    tdoa: (steps, pairs), seconds: arrival at the first microphone minus arrival at the second.
    angle: (steps, pairs), radians between the baseline and the direction.
    confidence: (steps, pairs), 0 to 1.
    correlation: (steps, pairs, lags), centred on lag 0.
    records: (steps, pairs), every field of a /tdoa message.
    health: (steps, mics), each microphone's mean power, its fault and its trust.
    samples: (n, channels), the call's samples, with a rotation of the channels undone and the
        whole samples of `delays` taken out. Where there is neither, it is the caller's array.
    ends: each Step's. first_sample: the number of the first of `samples` in the stream.
    """

    records: Records
    health: Records
    samples: NDArray[Any]
    ends: range
    sample_rate: int
    first_sample: int = 0

    tdoa = _Field()
    angle = _Field()
    confidence = _Field()
    correlation = _Field()

    @property
    def time(self) -> Floats:
        return (np.array(self.ends, float) + (self.first_sample - 1)) / self.sample_rate

    @cached_property
    def steps(self) -> list[Step]:
        return [Step(self.records[n], self.health[n], end) for n, end in enumerate(self.ends)]

    def __len__(self) -> int:
        return len(self.records)

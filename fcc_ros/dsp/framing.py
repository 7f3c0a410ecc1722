"""How a stream is cut into frames, hops and steps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from fcc_ros.config.settings import BlockSettings

_FRAME_DURATION = 0.032  # the paper's 512 samples at 16 kHz


@dataclass(frozen=True)
class Framing:
    """Frames overlap by half, so each hop of samples ends one. A step of hops ends in a result."""

    sample_rate: int
    frame_size: int
    hops_per_step: int

    @classmethod
    def choose(cls, sample_rate: int, settings: BlockSettings) -> Framing:
        frame_size = settings.frame_size or _fast_size_near(_FRAME_DURATION * sample_rate)
        hops = round(settings.block_duration * sample_rate / (frame_size // 2))
        return cls(sample_rate, frame_size, max(hops, 1))

    @cached_property
    def hop(self) -> int:
        return self.frame_size // 2

    @cached_property
    def step(self) -> int:
        """Samples between results."""
        return self.hop * self.hops_per_step

    @property
    def bin_width(self) -> float:
        """Hz."""
        return self.sample_rate / self.frame_size

    def hops_in(self, seconds: float) -> float:
        return seconds * self.sample_rate / self.hop


def _fast_size_near(target: float) -> int:
    sizes = (2**a * 3**b * 5**c for a in range(3, 13) for b in range(3) for c in range(2))
    return int(min(sizes, key=lambda size: abs(size - target)))

"""Fast Cross-Correlation (FCC): a low-rank, folded form of the GCC y = Re(W x)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays import constants as const


@dataclass(frozen=True)
class Bases:
    """even, odd: (rank, top_bin / 2 + 1), real. dictionary: (lags, both ranks), complex.

    error: the root mean square of what the rank leaves out of W, whose entries have size 1.
    """

    even: NDArray[np.float64]
    odd: NDArray[np.float64]
    dictionary: NDArray[np.complex128]
    error: float

    @property
    def rank(self) -> int:
        return len(self.even) + len(self.odd)

    def correlate(self, spectra: NDArray[np.complex128]) -> NDArray[np.float64]:
        """Return curves (..., lags) for cross-spectra (..., top_bin + 1)."""
        middle = spectra.shape[-1] // 2
        lower, upper = spectra[..., : middle + 1], spectra[..., ::-1][..., : middle + 1].copy()
        upper[..., middle] = 0  # the middle bin has no partner
        projected = [(lower + upper) @ self.even.T, (lower - upper) @ self.odd.T]
        return np.real(np.concatenate(projected, axis=-1) @ self.dictionary.T)


def rank_for(max_delay: float) -> int:
    """Return K for delays up to `max_delay` samples of a stream at twice the top frequency.

    W has about max_delay + 1 large singular values, and four more make FCC near exact.
    The paper's 8 holds up to its own case.
    """
    if max_delay <= const.PAPERS_DELAY:
        return const.PAPERS_RANK
    return math.ceil(max_delay) + const.EXTRA_RANK


@lru_cache(maxsize=8)
def compute_bases(top_bin: int, reach: int, margin: int, rank: int) -> Bases:
    """Return the bases for bins 0 to `top_bin`, and for reach + margin half-sample lags each way.

    A plain SVD of W mixes even and odd bases, because its leading singular values are nearly
    equal. Measured from the middle bin, W splits into an even cosine and an odd sine, which are
    factored apart, and a phase for each lag, which goes into the dictionary.
    """
    middle = top_bin // 2
    lags = np.arange(-reach - margin, reach + margin + 1)
    turn_per_bin = np.pi * lags[:, None] / (2 * top_bin)
    phases = turn_per_bin * np.arange(-middle, 1)
    lag_weights = np.where(np.abs(lags) <= reach, 1, const.MARGIN_WEIGHT)[:, None]
    bin_weights = np.sqrt([2] * middle + [1])  # each folded bin stands for two

    def factor(part: NDArray[np.float64], count: int) -> tuple[NDArray[np.float64], ...]:
        rows = np.linalg.svd(part * lag_weights * bin_weights, full_matrices=False)[2][:count]
        return rows / bin_weights, (part * bin_weights) @ rows.T

    full_rank = reach + margin
    even, even_entries = factor(np.cos(phases), min((rank + 1) // 2, full_rank + 1))
    odd, odd_entries = factor(np.sin(phases), min(rank // 2, full_rank, middle))
    entries = np.hstack([even_entries, 1j * odd_entries])
    missed = (np.cos(phases) - even_entries @ even) ** 2 + (np.sin(phases) - odd_entries @ odd) ** 2
    error = math.sqrt(missed[np.abs(lags) <= reach].mean())
    return Bases(even, odd, np.exp(1j * turn_per_bin * middle) * entries, error)

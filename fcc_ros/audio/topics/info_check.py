"""Checks the format that a stream announces against its stamps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fcc_ros.audio.pcm import NANOSECONDS, StreamFormat
from fcc_ros.audio.topics.byte_rate import exact_byte_rate, mean_byte_rate
from fcc_ros.audio.topics.chunks import Chunk
from fcc_ros.audio.topics.format_check import LONGEST_DOUBT, SAMPLE_RATES, is_near

_SPAN = 0.6 * NANOSECONDS  # of chunks whose stamps do not fit, before they are judged
_MOST_CHUNKS = 4096


class InfoCheck:
    """The stamps alone may be a slow simulator's, and the arrivals a fast bag's. Both must object.

    corrected: the format as the user's settings describe it, which holds if it is the one to fit.
    format: the one in force. passed, problem, is_refuted: as a FormatCheck's.
    """

    def __init__(self, announced: StreamFormat, corrected: StreamFormat) -> None:
        self.format, self._announced, self._corrected = announced, announced, corrected
        self.passed, self.problem, self.is_refuted, self.is_open = True, "", False, True
        self._chunks: list[tuple[int, int, int]] = []  # since the last whose stamp fitted

    def add(self, chunk: Chunk) -> None:
        if not (chunk.stamp and chunk.data):
            return
        chunks = self._chunks
        chunks.append((len(chunk.data), chunk.stamp, chunk.arrival))
        if len(chunks) < 2:
            return
        (size, stamp, _), waited = chunks[-2], chunk.arrival - chunks[0][2]
        if (
            is_near(chunk.stamp - stamp, size / self.format.byte_rate * NANOSECONDS)
            or waited > LONGEST_DOUBT * NANOSECONDS
            or len(chunks) > _MOST_CHUNKS
        ):
            self._decide(0)
        elif waited > _SPAN and (rates := self._byte_rates()):
            self._decide(rates[0] if all(is_near(rate, rates[0]) for rate in rates) else 0)
        elif self.is_open:
            self.passed = False

    def drop(self, size: int) -> None:
        self._chunks.clear()

    def _byte_rates(self) -> list[float]:
        """Return those by the stamps and by the arrivals, or none if it is too soon to say."""
        sizes, stamps, arrivals = zip(*self._chunks, strict=True)
        by_stamps = exact_byte_rate(sizes, stamps) or mean_byte_rate(sizes, stamps)
        if not (by_stamps and (by_arrivals := mean_byte_rate(sizes, arrivals))):
            return []
        # Lost chunks lower both, but leave many steps as short as they should be.
        step = np.quantile(np.diff(stamps) / sizes[:-1], 0.25) * self.format.byte_rate / NANOSECONDS
        is_loss = by_stamps < self.format.byte_rate and step < 1.035
        return [self.format.byte_rate] if is_loss else [by_stamps, by_arrivals]

    def _decide(self, byte_rate: float) -> None:
        """byte_rate: the stream's if that is certain, and else 0."""
        self.problem, self.is_open, self._chunks = "", False, self._chunks[-1:]
        if byte_rate and not is_near(byte_rate, self.format.byte_rate):
            if is_near(byte_rate, self._corrected.byte_rate):
                self.format = self._corrected
            else:
                self.problem = self._mismatch(byte_rate)
        self.passed, self.is_refuted = not self.problem, bool(self.problem)

    def _mismatch(self, byte_rate: float) -> str:
        others = (replace(self._announced, sample_rate=rate) for rate in SAMPLE_RATES)
        rates = [other.sample_rate for other in others if is_near(byte_rate, other.byte_rate)]
        ratio = byte_rate / self._announced.byte_rate
        like = f", as at {rates[0]} Hz" if rates else ""
        return (
            f"audio_info says {self._announced}, but by its stamps the audio has {ratio:.3g} times "
            f"as many bytes a second{like}, so it is not used: "
            "correct its publisher, or set sample_rate, sample_format or device_channels"
        )

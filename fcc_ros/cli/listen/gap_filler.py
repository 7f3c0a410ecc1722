"""Keeps the voice that `listen` writes in step with a recording that has gaps."""

from __future__ import annotations

from collections.abc import Iterator

from fcc_ros.dsp.listener import Listener
from fcc_ros.dsp.voice.beamformer import Audio
from fcc_ros.dsp.voice.plan import RATE, resampled_count

_WIDTH = 2  # bytes a sample


class GapFiller:
    """A Listener leaves out of its audio what its input lacks. This puts silence there.

    It must be told of a gap before the listener is.
    """

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._rest: list[Audio] = []
        self._made = self._resumes = 0  # the samples so far, and the first after the last gap

    def mark_gap(self, lost_samples: int) -> None:
        self._rest, delays = self._listener.flush(), self._listener.delays
        rate = delays.plan.framing.sample_rate
        self._resumes = resampled_count(delays.samples_taken + lost_samples, rate)

    def pcm_of(self, voice: list[Audio]) -> Iterator[bytes]:
        """Yield the steps of the voice as 16-bit PCM, after what is left of any gap before them."""
        if self._rest:
            yield self._counted(self._rest)
            self._rest = []
        while (count := min(self._resumes - self._made, RATE)) > 0:
            self._made += count
            yield bytes(count * _WIDTH * len(self._listener.ids))
        yield self._counted(voice)

    def _counted(self, voice: list[Audio]) -> bytes:
        samples = self._listener.channels_of(voice)
        self._made += len(samples)
        return samples.astype("<i2", copy=False).tobytes()

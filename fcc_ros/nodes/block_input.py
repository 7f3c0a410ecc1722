"""Blocks of audio to the samples that the delays take, in any node that has that stage."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from fcc_ros.audio.pcm import Block, StreamFormat
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import ArraySettings, StreamSettings, TdoaSettings
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator


class BlockInput:
    """given: a node's settings. captured: the format to expect, if not the one that they name."""

    def __init__(self, given: dict[str, Any], captured: StreamFormat | None = None) -> None:
        self._array = MicArray.from_settings(ArraySettings.pick(given))
        self._frame_id = given["frame_id"]
        stream = captured or StreamFormat.expected(self._array, StreamSettings.pick(given))
        self._array.channel_map(stream.channels)
        self.delays = TdoaEstimator(self._array, stream.sample_rate, **TdoaSettings.among(given))
        self.delays.reuses_pairs, self._bytes = True, memoryview(b"")
        self.format, self._reused_size = stream, -1

    def adopt(self, stream: StreamFormat) -> bool:
        """Restart `delays` if the format is new, and say so. Raises FccError for a bad one."""
        if stream is self.format or stream == self.format:  # the first is quicker
            return False
        self._array.channel_map(stream.channels)
        self.delays.restart(stream.sample_rate)
        self.format, self._reused_size = stream, -1
        return True

    def samples_of(self, block: Block) -> NDArray[Any]:
        """Return (n, channels), which the next block may overwrite."""
        if block.after_gap:
            self.delays.mark_gap()
        if len(block.data) == self._reused_size:
            self._bytes[:] = block.data
        else:
            self._bytes = memoryview(bytearray(block.data))
            self._samples = self.format.decode(self._bytes)
            # Padded samples are shifted into an array of their own.
            self._reused_size = -1 if self.format.sample_format.padding else len(block.data)
        return self._samples

    def frame_of(self, frame_id: str) -> str:
        """Audio from a topic keeps its own frame, unless the parameter names another."""
        is_default = self._frame_id == StreamSettings.frame_id
        return frame_id if frame_id and is_default else self._frame_id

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
        self.format = stream

    def adopt(self, stream: StreamFormat) -> bool:
        """Restart `delays` if the format is new, and say so. Raises FccError for a bad one."""
        if stream == self.format:
            return False
        self._array.channel_map(stream.channels)
        self.delays.restart(stream.sample_rate)
        self.format = stream
        return True

    def samples_of(self, block: Block) -> NDArray[Any]:
        """Return (n, channels)."""
        if block.after_gap:
            self.delays.mark_gap()
        return self.format.decode(block.data)

    def frame_of(self, frame_id: str) -> str:
        """Audio from a topic keeps its own frame, unless the parameter names another."""
        is_default = self._frame_id == StreamSettings.frame_id
        return frame_id if frame_id and is_default else self._frame_id

"""Silero VAD (github.com/snakers4/silero-vad), run by onnxruntime on one thread."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.speech_model import import_runtime, model_cure, read_speech_model
from fcc_ros.errors import FccError

Samples = NDArray[np.float32]

# Samples at 16 kHz: the model judges a chunk, and sees the end of the last.
CHUNK, CONTEXT = 512, 64
_STATE_SHAPE = (2, 1, 128)
_ERRORS_ONLY = 4  # onnxruntime's log level, at which it leaves the errors to us too


class SileroVad:
    """name: the setting speech_model."""

    def __init__(self, name: str) -> None:
        model, origin = read_speech_model(name)
        onnxruntime = import_runtime()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _ERRORS_ONLY
        try:
            self._session = onnxruntime.InferenceSession(
                model, options, ["CPUExecutionProvider"], enable_fallback=0
            )
            takes_rate = any(entry.name == "sr" for entry in self._session.get_inputs())
            self._rate = {"sr": np.array(16000, np.int64)} if takes_rate else {}
            fits = self._takes(streams=1) and self._takes(streams=2)
        except Exception:  # onnxruntime's errors have no nearer base in common
            fits = False
        if not fits:
            raise FccError(
                f"{origin} is not the ONNX model of Silero VAD 5 or later that takes several "
                f"streams: {model_cure()}"
            )

    @staticmethod
    def new_state() -> Samples:
        return np.zeros(_STATE_SHAPE, np.float32)

    def judge(self, chunks: Samples, state: Samples) -> tuple[NDArray[Any], Samples]:
        """Take (streams, CONTEXT + CHUNK) and the state (2, streams, 128) after the last chunks.

        Return each stream's probability of speech (streams,), and the new state.
        """
        speech, state = self._session.run(None, {"input": chunks, "state": state, **self._rate})
        return speech[:, 0], state

    def _takes(self, streams: int) -> bool:
        """Whether that many streams of silence give no speech. Some exports take only one."""
        state = np.concatenate([self.new_state()] * streams, axis=1)
        speech, after = self.judge(np.zeros((streams, CONTEXT + CHUNK), np.float32), state)
        is_silent = speech.shape == (streams,) and ((speech >= 0) & (speech < 0.5)).all()
        return bool(is_silent) and after.shape == state.shape

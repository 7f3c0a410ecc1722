"""Sound source localization for small microphone arrays, with Fast Cross-Correlation."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fcc_ros.config.mic_array import MicArray
    from fcc_ros.dsp.delays.pairs import Pairs
    from fcc_ros.dsp.learning.learner import OwnNoise
    from fcc_ros.dsp.listener import Listener
    from fcc_ros.dsp.localizer import Localizer
    from fcc_ros.dsp.pipeline import Report
    from fcc_ros.dsp.source import Source
    from fcc_ros.dsp.tdoa_estimator import TdoaEstimator
    from fcc_ros.dsp.utterances.hindsight import Utterance
    from fcc_ros.errors import FccError

__all__ = [
    "FccError",
    "Listener",
    "Localizer",
    "MicArray",
    "OwnNoise",
    "Pairs",
    "Report",
    "Source",
    "TdoaEstimator",
    "Utterance",
]

_HOMES = {
    "FccError": "errors",
    "Listener": "dsp.listener",
    "Localizer": "dsp.localizer",
    "MicArray": "config.mic_array",
    "OwnNoise": "dsp.learning.learner",
    "Pairs": "dsp.delays.pairs",
    "Report": "dsp.pipeline",
    "Source": "dsp.source",
    "TdoaEstimator": "dsp.tdoa_estimator",
    "Utterance": "dsp.utterances.hindsight",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the executables can limit BLAS threads before NumPy starts them.
    if name not in _HOMES:
        raise AttributeError(f"module 'fcc_ros' has no attribute {name!r}")
    return getattr(import_module(f"fcc_ros.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

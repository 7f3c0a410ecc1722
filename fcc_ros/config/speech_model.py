"""Finds Silero VAD's ONNX file and its runtime. Nothing is downloaded, and nothing is sent."""

from __future__ import annotations

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fcc_ros.config.install_advice import pip_install
from fcc_ros.config.yaml_file import to_path
from fcc_ros.errors import FccError, shown

# The first is the smaller and the faster, and came with version 5.1.2.
_PACKAGED = ("data/silero_vad_16k_op15.onnx", "data/silero_vad.onnx")
_MOST_BYTES = 32 << 20


def install_alone(packages: str) -> str:
    """Return the command that installs them without their requirements.

    Silero's would bring torch, which its ONNX file does not need. onnxruntime's would replace
    Humble's NumPy by one that SciPy and ROS cannot use.
    """
    return pip_install(f"--no-deps {packages}")


def read_speech_model(name: str) -> tuple[bytes, str]:
    """Return the bytes of the file that speech_model stands for, and what to call it.

    Raises FccError if it or onnxruntime is missing, with the commands for all that is.
    """
    path = to_path(name) if name else _packaged_model()
    missing = ["onnxruntime"] * (not find_spec("onnxruntime")) + ["silero-vad"] * (not path)
    if "onnxruntime" in missing and sys.maxsize < 2**32:
        raise FccError(
            "speech_first and speech_only need onnxruntime, which has no build for 32-bit ARM: "
            "install a 64-bit system, or leave both off"
        )
    if missing or not path:
        raise FccError(
            "speech_first and speech_only need onnxruntime and Silero VAD's model: run "
            + install_alone(" ".join(missing))
            + ", or set speech_model to the model's ONNX file" * (missing == ["silero-vad"])
        )
    origin = f"speech_model {shown(str(path))}"
    cure = model_cure()
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe would never end
        raise FccError(f"{origin} is not an ordinary file: {cure}")
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES), origin
    except OSError as error:
        raise FccError(f"{origin}: {error.strerror}. Check the path, {cure}") from None


def model_cure() -> str:
    return (
        "give Silero VAD's silero_vad.onnx, or leave speech_model empty and run "
        + install_alone("silero-vad")
    )


def import_runtime() -> Any:
    """Return onnxruntime, with its telemetry off.

    From 1.29 on it reports to Microsoft from Linux too, and keeps a device id in ~/.cache. It reads
    the variable as it loads. Its own switch comes too late for that, but still keeps our model's
    events back where the user's program has loaded it first.
    """
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import onnxruntime
    except (ImportError, AttributeError) as error:  # as when built for another NumPy
        raise FccError(
            f"onnxruntime does not import ({error}): run {install_alone('--upgrade onnxruntime')}"
        ) from None
    onnxruntime.disable_telemetry_events()
    return onnxruntime


def _packaged_model() -> Path | None:
    """Importing the package would import torch."""
    spec = find_spec("silero_vad")
    folders = spec.submodule_search_locations or [] if spec else []
    paths = (Path(folder, name) for folder in folders for name in _PACKAGED)
    return next(filter(Path.is_file, paths), None)

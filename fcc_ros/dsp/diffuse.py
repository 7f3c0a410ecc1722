"""How alike the microphones hear sound that comes from all around."""

from __future__ import annotations

import numpy as np

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.propagation import longest_paths
from fcc_ros.dsp.records import Floats


def diffuse_coherence(
    array: MicArray,
    frequencies: Floats,
    uncorrelated: float = 0.02,
    speed_of_sound: float = TdoaSettings.speed_of_sound,
) -> Floats:
    """Return (bins, mics, mics), positive definite, for frequencies (bins,) in Hz.

    uncorrelated: the share of the power that is each microphone's own, as no two are alike.
    """
    paths = np.zeros((array.mic_count, array.mic_count))
    paths[np.triu_indices(array.mic_count, 1)] = longest_paths(array.positions, array.sphere_radius)
    cycles = frequencies[:, None, None] * (paths + paths.T) / speed_of_sound
    # Paths round a body fit no points in open air, and may give negative eigenvalues.
    powers, modes = np.linalg.eigh(np.sinc(2 * cycles))
    powers = (1 - uncorrelated) * np.maximum(powers, 0) + uncorrelated
    return (modes * powers[:, None]) @ modes.swapaxes(1, 2)

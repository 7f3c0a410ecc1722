"""An array's axes do not depend on which of the equally valid SVDs LAPACK returns."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sounds import SQUARE, TETRAHEDRON, ring

from fcc_ros.dsp.space import resolved_axes


@pytest.mark.parametrize("array", [SQUARE, ring(6, 0.09), TETRAHEDRON])
def test_rounding_does_not_turn_the_axes_of_a_symmetric_array(array):
    first, second = np.triu_indices(array.mic_count, 1)
    level, rng = array.positions[first] - array.positions[second], np.random.default_rng(0)
    turns = rng.normal(size=(50, 3))
    for baselines in (level, *(Rotation.from_rotvec(v).apply(level) for v in turns)):
        axes = resolved_axes(baselines)
        assert np.allclose(baselines @ axes.T @ axes, baselines)
        rounded = resolved_axes(baselines + 1e-10 * rng.normal(size=baselines.shape))
        assert np.allclose(rounded, axes, atol=1e-6)

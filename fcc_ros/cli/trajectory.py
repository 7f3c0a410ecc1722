"""--trajectory: a file's poses, handed to a pipeline as its audio gets to them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcc_ros.cli.terminal import warn
from fcc_ros.config.trajectory_file import read_trajectory
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.localizer import KeywordPipeline
from fcc_ros.dsp.odometry.constants import MAX_POSE_GAP

_LATEST_START = 3600  # seconds; later than this, the times are not the recording's


class Trajectory:
    def __init__(self, name: str, pipeline: KeywordPipeline) -> None:
        self._rows, warnings = read_trajectory(to_path(name))
        self._times = np.ascontiguousarray(self._rows[:, 0])
        self._pipeline, self._fed = pipeline, 0
        if self._times[0] > _LATEST_START:
            warnings.append(
                f"the trajectory starts at {self._times[0]:.0f} s, so it is on another clock: "
                "subtract the time at which the recording starts"
            )
        warn(*warnings)

    def feed(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Add the poses for the next samples, and return those."""
        delays = self._pipeline.delays
        end = (delays.samples_taken + len(samples)) / delays.plan.framing.sample_rate
        until = max(int(np.searchsorted(self._times, end + MAX_POSE_GAP)), 1)
        for time, *pose in self._rows[self._fed : until].tolist():
            self._pipeline.add_pose(time, pose[:3], pose[3:])
        self._fed = until
        return samples

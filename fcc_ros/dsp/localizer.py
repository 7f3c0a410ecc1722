"""The pipeline for Python programs: set up from keywords, it gives directions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import DoaSettings, TdoaSettings, refuse_unknown
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.pipeline import Pipeline, Report
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator
from fcc_ros.errors import FccError, shown

if TYPE_CHECKING:
    from fcc_ros.dsp.odometry.stage import OdometryStage


class KeywordPipeline(Pipeline):
    """What Localizer and Listener share."""

    def __init__(self, array: MicArray, sample_rate: int, **settings: Any) -> None:
        if not isinstance(array, MicArray):
            raise FccError(f"array must be a MicArray, not {shown(array)}: see MicArray.load")
        refuse_unknown(settings, TdoaSettings, DoaSettings)
        delays = TdoaEstimator(array, sample_rate, **TdoaSettings.among(settings))
        super().__init__(delays, DoaStages(DoaSettings.pick(settings), delays.kernel))

    def add_pose(self, time: float, position: ArrayLike, orientation: ArrayLike) -> None:
        """Say where the array is, so that sources are held through turns and can be placed.

        time: seconds, as a Report's. position: x, y, z, metres. orientation: x, y, z, w.
        Add poses in order, at any time before their audio or up to 0.18 s after it.
        """
        try:
            (x, y, z), (a, b, c, w) = map(float, position), map(float, orientation)  # type: ignore[arg-type]
            seconds = float(time)
        except (TypeError, ValueError, OverflowError):
            raise FccError(
                "add_pose takes seconds, a position x, y, z and a quaternion x, y, z, w, "
                f"not {shown(time)}, {shown(position)} and {shown(orientation)}"
            ) from None
        self.follow_poses().poses.add(seconds, (x, y, z), (a, b, c, w))

    def follow_poses(self) -> OdometryStage:
        """Return the odometry stage, which is added on the first call."""
        return self.doa.follow_poses()

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that audio is missing before the next sample, so that no frame spans the gap."""
        self.delays.mark_gap(lost_samples)

    def update(self, **settings: Any) -> None:
        """Change live settings. If one is refused, all stay as they were."""
        refuse_unknown(settings, TdoaSettings, DoaSettings)
        changed = self.tracker.settings.updated(DoaSettings.among(settings))
        self.delays.update(**TdoaSettings.among(settings))
        self.doa.configure(changed)


class Localizer(KeywordPipeline):
    """Finds the directions of sounds in a stream, however that is cut into calls.

    settings: those of TdoaEstimator and of the doa_search node, in docs/reference.md.
    """

    def process(self, samples: ArrayLike) -> list[Report]:
        """Take samples (n, channels), float or integer PCM. Return a report for each new step."""
        _, reports, _ = self.run(samples)
        return reports

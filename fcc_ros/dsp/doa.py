"""The stages of doa_search: a step's records to the sources that are reported."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.records import Records
from fcc_ros.dsp.selection import Selection
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice.steps import StepAudio

if TYPE_CHECKING:  # These load only where they are switched on.
    from fcc_ros.dsp.odometry.stage import OdometryStage
    from fcc_ros.dsp.speech.stage import SpeechStage


class DoaStages:
    """The pipeline runs them, and so does doa_search in a process of its own.

    tracks, monologues: those of the last step, for the voice.
    """

    def __init__(self, settings: DoaSettings, kernel: str) -> None:
        self.tracker = Tracker(settings, kernel)
        self.selection = Selection(self.tracker)
        self.speech: SpeechStage | None = None
        self.odometry: OdometryStage | None = None
        self.tracks: list[Track] = []
        self.monologues: Collection[int] = ()

    def step(
        self, records: Records, time: float, interval: float, heard: StepAudio | None = None
    ) -> list[Source]:
        """Take records (pairs,) of a block of `interval` seconds up to `time`, and its audio."""
        self.tracks = self.tracker.step(records, time, interval, self.odometry)
        if self.speech and heard:
            self.tracks, self.monologues = self.speech.judge(self.tracks, heard)
        sources = self.selection.select(self.tracks, records, self.monologues)
        if self.odometry:
            self.odometry.locate(sources)
        return sources

    def follow_poses(self) -> OdometryStage:
        """Return the odometry stage, which is added on the first call."""
        if not self.odometry:
            from fcc_ros.dsp.odometry.stage import OdometryStage

            self.odometry = OdometryStage(self.tracker)
        return self.odometry

    def forget(self) -> None:
        """Drop all that was heard."""
        self.selection.sources = []
        for stage in (self.tracker, self.speech, self.odometry):
            if stage:
                stage.forget()

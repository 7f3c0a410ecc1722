"""The stages of doa_search: a step's records to the sources that are reported."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.records import Records
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.talkers.selection import Selection
from fcc_ros.dsp.voice.steps import StepAudio

if TYPE_CHECKING:  # These load only where they are switched on.
    from fcc_ros.dsp.odometry.stage import OdometryStage
    from fcc_ros.dsp.speech.stage import SpeechStage


class DoaStages:
    """The pipeline runs them, and so does doa_search in a process of its own."""

    def __init__(self, settings: DoaSettings, kernel: str) -> None:
        self.tracker, self.registry = Tracker(settings, kernel), Registry(settings.id_timeout)
        self.selection = Selection(self.tracker, self.registry)
        self.speech: SpeechStage | None = None
        self.odometry: OdometryStage | None = None

    def adopt(self, records: Records, guesses_psf: bool = False) -> None:
        """Prepare for the geometry of records (pairs,), as Tracker.adopt does."""
        self.tracker.adopt(records, guesses_psf)
        space = self.tracker.geometry.space
        self.registry.axes = space.axes[: space.dimensions].tolist()

    def configure(self, settings: DoaSettings) -> None:
        """Put the live settings in force."""
        self.tracker.configure(settings)
        self.registry.id_timeout = settings.id_timeout

    def step(
        self, records: Records, time: float, interval: float, heard: StepAudio | None = None
    ) -> list[Source]:
        """Take records (pairs,) of a block of `interval` seconds up to `time`, and its audio."""
        tracker, registry = self.tracker, self.registry
        tracks = tracker.step(records, time, interval, self.odometry)
        for track in tracks if self.speech else ():
            if track.source.id < 0:  # With a key the tracker remembers it, and so what it was.
                tracker.give_key(track.source)
        registry.update(tracks, tracker.elapsed)
        if self.speech and heard:
            tracks = self.speech.judge(tracks, heard)
        sources = self.selection.select(tracks, records)
        # Without a VAD any sound counts as talk, as far as a beamformer elsewhere can tell too.
        for talker in () if self.speech else registry.tracked:
            is_counted = talker.is_endless or talker in self.selection.talkers
            if is_counted and talker.sounded == registry.now:
                talker.note_speech(registry.now, interval)
        if self.odometry:
            self.odometry.locate(self.selection.talkers, registry.talkers.values())
            for talker in registry.tracked:
                talker.point = self.odometry.point_of(talker)
        return sources

    def follow_poses(self) -> OdometryStage:
        """Return the odometry stage, which is added on the first call."""
        if not self.odometry:
            from fcc_ros.dsp.odometry.stage import OdometryStage

            self.odometry = self.registry.odometry = OdometryStage(self.tracker)
        return self.odometry

    def forget(self) -> None:
        """Drop all that was heard."""
        self.selection.sources, self.selection.talkers = [], []
        for stage in (self.tracker, self.registry, self.speech, self.odometry):
            if stage:
                stage.forget()

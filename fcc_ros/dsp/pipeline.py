"""A block's whole way, from samples to sources and the voice."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.selection import Selection
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice.steps import StepBuffer

if TYPE_CHECKING:  # These load only where they are switched on.
    from fcc_ros.dsp.odometry.stage import OdometryStage
    from fcc_ros.dsp.speech.stage import SpeechStage
    from fcc_ros.dsp.voice.beamformer import Audio, Beamformer

_NO_IDS: Collection[int] = ()


@dataclass
class Report:
    """One step's result.

    time: seconds from the stream's start to the step's newest sample.
    sources: the dominant one first, or with speech the talkers; empty in silence.
    """

    time: float
    sources: list[Source]


class Pipeline:
    """Localizer, Listener, the commands and the nodes of one process all run their stages here."""

    def __init__(
        self,
        delays: DelayEstimator,
        tracker: Tracker,
        selection: Selection,
        odometry: OdometryStage | None = None,
        voice: Beamformer | None = None,
    ) -> None:
        self.delays, self.tracker, self.selection = delays, tracker, selection
        self.odometry, self.voice, self._buffer = odometry, voice, StepBuffer(delays)
        self._adopt_plan()
        self.speech: SpeechStage | None = None
        if tracker.settings.speech:
            from fcc_ros.dsp.speech import stage

            self.speech = stage.SpeechStage(delays, tracker)

    def run(
        self, samples: ArrayLike, start: float = 0.0
    ) -> tuple[Pairs, list[Report], list[Audio]]:
        """Take samples (n, channels). start: the stream's, in seconds on the poses' clock.

        Return the steps that they complete: their pairs, their reports, and any voice.
        """
        pairs, reports, audio, monologues = self.delays.process(samples), [], [], _NO_IDS
        if self.delays.plan is not self._plan:
            self._adopt_plan()
        if listens := self.speech or self.voice:
            self._buffer.add(pairs.samples)
        for step in pairs.steps:
            time = (pairs.first_sample + step.end - 1) / pairs.sample_rate
            tracks = self.tracker.step(step.records, start + time, self._interval, self.odometry)
            if listens:
                heard = self._buffer.cut(step)
            if self.speech:
                tracks, monologues = self.speech.judge(tracks, heard)
            sources = self.selection.select(tracks, step.records, monologues)
            if self.odometry:
                self.odometry.locate(sources)
            if self.voice:
                audio.append(self.voice.process(heard, sources, tracks, monologues))
            reports.append(Report(time, sources))
        return pairs, reports, audio

    def flush(self) -> list[Audio]:
        """Return the voice that is held back, at the stream's end or before a gap."""
        return [self.voice.finish(self._buffer.flush())] if self.voice else []

    def forget(self) -> None:
        """Drop the audio that waits between the stages, and what the speech stage has heard."""
        self._buffer.flush()
        if self.speech:
            self.speech.forget()

    @property
    def problems(self) -> list[str]:
        """What is wrong with the microphones or the poses, or why nothing is reported."""
        problems = self.delays.problems + self.tracker.problems + self.selection.notices
        return (
            problems + self.odometry.problems + self.odometry.notices if self.odometry else problems
        )

    def describe(self) -> str:
        """Return the method, the code that runs it and the directions that it searches."""
        return f"{self.delays.describe()}; {self.tracker.description}"

    def _adopt_plan(self) -> None:
        """The delays get a new plan with another sample rate or band."""
        plan = self._plan = self.delays.plan
        self._interval = plan.framing.step / plan.framing.sample_rate
        self.tracker.adopt(plan.blank_records)

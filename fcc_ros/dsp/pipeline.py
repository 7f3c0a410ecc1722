"""A block's whole way, from samples to sources and the voice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice.steps import StepBuffer

if TYPE_CHECKING:  # These load only where they are switched on.
    from fcc_ros.dsp.utterances.hindsight import Excerpt
    from fcc_ros.dsp.utterances.segmenter import Segmenter
    from fcc_ros.dsp.voice.beamformer import Audio, Beamformer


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
        self, delays: DelayEstimator, doa: DoaStages, voice: Beamformer | None = None
    ) -> None:
        self.delays, self.doa, self.tracker = delays, doa, doa.tracker
        self.voice, self._buffer = voice, StepBuffer(delays)
        self._adopt_plan()
        if doa.tracker.settings.speech:
            from fcc_ros.dsp.speech.stage import SpeechStage

            doa.speech = SpeechStage(delays, doa.registry, doa.tracker.settings.speech_model)
        self.speech = doa.speech
        self._segmenter: Segmenter | None = None

    def run(
        self, samples: ArrayLike, start: float = 0.0
    ) -> tuple[Pairs, list[Report], list[Audio]]:
        """Take samples (n, channels). start: the stream's, in seconds on the poses' clock.

        Return the steps that they complete: their pairs, their reports, and any voice.
        """
        pairs, reports, audio, doa = self.delays.process(samples), [], [], self.doa
        if self.delays.plan is not self._plan:
            self._adopt_plan()
        if listens := self.speech or self.voice:
            self._buffer.add(pairs.samples)
        for step in pairs.steps:
            time = (pairs.first_sample + step.end - 1) / pairs.sample_rate
            heard = self._buffer.cut(step) if listens else None
            sources = doa.step(step.records, start + time, self._interval, heard)
            if self.voice and heard:
                audio.append(self.voice.process(heard, doa.selection.talkers))
                if self._segmenter:
                    settings = self.voice.attention.settings
                    self._hand_on(self._segmenter.add(heard, start + time, settings))
            reports.append(Report(time, sources))
        return pairs, reports, audio

    def send_utterances(self, to: Callable[[Excerpt], None]) -> None:
        """From now on, hand on each utterance as it ends. It needs speech and the voice."""
        from fcc_ros.dsp.utterances.segmenter import Segmenter

        self._segmenter, self._take_excerpt = Segmenter(self.delays, self.doa), to

    def flush(self) -> list[Audio]:
        """End the utterances, and return the voice that is held back. Call it before a gap too."""
        rest = self._buffer.flush()
        if self._segmenter:
            self._hand_on(self._segmenter.finish(rest))
        return [self.voice.finish(rest)] if self.voice else []

    def forget(self) -> None:
        """Drop the audio that waits between the stages, and the open utterances."""
        self._buffer.flush()
        if self._segmenter:
            self._segmenter.forget()

    @property
    def problems(self) -> list[str]:
        """What is wrong with the microphones or the poses, or why nothing is reported."""
        problems = self.delays.problems + self.tracker.problems + self.doa.selection.notices
        odometry = self.doa.odometry
        return problems + odometry.problems + odometry.notices if odometry else problems

    def describe(self) -> str:
        """Return the method, the code that runs it and the directions that it searches."""
        return f"{self.delays.describe()}; {self.tracker.description}"

    def _hand_on(self, excerpts: list[Excerpt]) -> None:
        for excerpt in excerpts:
            self._take_excerpt(excerpt)

    def _adopt_plan(self) -> None:
        """The delays get a new plan with another sample rate or band."""
        plan = self._plan = self.delays.plan
        self._interval = plan.framing.step / plan.framing.sample_rate
        self.doa.adopt(plan.blank_records)

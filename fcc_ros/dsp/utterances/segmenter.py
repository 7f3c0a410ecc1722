"""Cuts each talker's speech into utterances, whoever has the focus."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.odometry.rotation import Quaternion, inverse, rotated
from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.talkers.talker import Spoken, Talker
from fcc_ros.dsp.utterances import constants as const
from fcc_ros.dsp.utterances.hindsight import Excerpt, Microphones
from fcc_ros.dsp.voice.steps import StepAudio

_UNTURNED = (0.0, 0.0, 0.0, 1.0)


class _Step(NamedTuple):
    """end: samples of the stream up to its last. speakers: those who spoke in it."""

    audio: StepAudio
    end: int
    orientation: Quaternion
    speakers: list[Talker]


class Segmenter:
    """Keeps the microphones' audio for as long as an utterance may need it.

    Positions in the stream are counted in samples.
    """

    def __init__(self, delays: DelayEstimator, doa: DoaStages) -> None:
        assert doa.speech
        self._delays, self._doa, self._model = delays, doa, doa.speech.model
        self._level_db = 0.0
        self._steps: deque[_Step] = deque()
        self._open: list[Talker] = []
        self._taken, self._time, self._orientation = 0, 0.0, _UNTURNED
        self._adopt_rate()

    def add(self, audio: StepAudio, time: float, settings: VoiceSettings) -> list[Excerpt]:
        """Take the audio of a step that ends at `time` seconds, after its sources were found.

        Return the utterances that have ended.
        """
        doa, ended, self._level_db = self._doa, [], settings.voice_level_db
        if self._rate != self._delays.plan.framing.sample_rate:
            self._adopt_rate()
        self._taken, self._time, rate = self._taken + len(audio.samples), time, self._rate
        self._orientation = (doa.odometry and doa.odometry.orientation) or self._orientation
        speakers = [talker for talker in doa.registry.tracked if talker.spoke == doa.registry.now]
        self._steps.append(_Step(audio, self._taken, self._orientation, speakers))
        for talker in speakers:
            if doa.selection.admits(source := talker.source):
                way = rotated(self._orientation, source.direction)
                talker.utterance.append(Spoken(self._taken, source, way))
                self._open += [talker] * (talker not in self._open)

        for talker in self._open:
            talker.evidence += talker.speech.evidence
            start, longest = self._earliest(talker), settings.max_utterance_duration * rate
            if doa.selection.talks_too_long(talker):
                talker.utterance, talker.evidence = [], 0.0
            elif self._taken - talker.utterance[-1].at > settings.utterance_pause * rate:
                ended += self._close(talker)
            elif self._taken + len(audio.samples) - start > longest:
                ended += self._close(talker, self._quiet_moment(start, round(longest)))
        self._open = [talker for talker in self._open if talker.utterance]
        needed = min((talker.utterance[0].at for talker in self._open), default=self._taken)
        while self._steps[0].end < needed - const.CONTEXT * rate:
            self._steps.popleft()
        return ended

    def finish(self, rest: StepAudio) -> list[Excerpt]:
        """Take the audio after the last whole step, at the stream's end or before a gap."""
        if self._steps and (count := len(rest.samples)):
            self._taken, self._time = self._taken + count, self._time + count / self._rate
            self._steps.append(self._steps[-1]._replace(audio=rest, end=self._taken))
        ended = [excerpt for talker in self._open for excerpt in self._close(talker)]
        self.forget()
        return ended

    def forget(self) -> None:
        """Drop all audio, and the open utterances."""
        for talker in self._open:
            talker.utterance, talker.evidence = [], 0.0
        self._open = []
        self._steps.clear()

    def _adopt_rate(self) -> None:
        delays, self._rate = self._delays, self._delays.plan.framing.sample_rate
        assert delays.array
        speed, wiring = delays.settings.speed_of_sound, delays.plan.wiring
        self._microphones = Microphones(
            delays.array, self._rate, speed, wiring, delays.interference
        )
        self.forget()

    def _earliest(self, talker: Talker) -> int:
        """An utterance reaches back into neither the talker's last one nor a gap."""
        wanted = talker.utterance[0].at - round(const.LOOK_BACK * self._rate)
        return max(wanted, talker.said_until, _start_of(self._steps[0]))

    def _quiet_moment(self, start: int, longest: int) -> int:
        latest = min(start + longest, self._taken)
        steps = [s for s in self._steps if 0 <= latest - s.end <= const.CUT_SHARE * longest]
        quietest = min(steps, key=lambda step: float(step.audio.samples.var()), default=None)
        return (_start_of(quietest) + quietest.end) // 2 if quietest else latest

    def _close(self, talker: Talker, cut: int | None = None) -> list[Excerpt]:
        """Return the talker's utterance, if it is one. With a `cut`, later steps begin the next."""
        rate, earliest, whole = self._rate, self._earliest(talker), talker.utterance
        said = [spoken for spoken in whole if cut is None or spoken.at <= cut] or whole[:1]
        talker.utterance, evidence = whole[len(said) :], talker.evidence
        # The rest of a speech that was cut is as surely speech.
        talker.evidence *= bool(talker.utterance)
        if evidence < self._model.least_evidence:
            return []
        is_cut = talker.is_cut, cut is not None and bool(talker.utterance)
        reach = said[-1].at + round(2 * const.MARGIN * rate)
        latest = cut if cut is not None and is_cut[1] else min(reach, cut or self._taken)
        talker.said_until, talker.is_cut = latest, is_cut[1]

        steps = [step for step in self._steps if step.end >= said[0].at - const.CONTEXT * rate]
        origin, clearest = _start_of(steps[0]), max(said, key=lambda s: s.source.confidence).source
        first = said[0].at - self._delays.plan.framing.step
        speech = max(spoken.source.speech or 0 for spoken in said)
        source = replace(
            clearest, id=talker.id, level_db=_mean_level(said), speech=speech, silence=0
        )
        excerpt = Excerpt(
            self._microphones,
            [step.audio for step in steps],
            _path(said, steps, rate),
            np.array([talker in step.speakers for step in steps]),
            source,
            heard=((first - origin) / rate, (said[-1].at - origin) / rate),
            limits=((earliest - origin) / rate, (latest - origin) / rate),
            is_cut=is_cut,
            overlap=float(np.mean([len(s.speakers) > 1 for s in steps if talker in s.speakers])),
            level_db=self._level_db,
            start=self._time - (self._taken - 1 - origin) / rate,
        )
        return [excerpt]


def _start_of(step: _Step) -> int:
    return step.end - len(step.audio.samples)


def _mean_level(said: list[Spoken]) -> float | None:
    powers = [10 ** (level / 10) for s in said if (level := s.source.level_db) is not None]
    return 10 * math.log10(sum(powers) / len(powers)) if powers else None


def _path(said: list[Spoken], steps: list[_Step], rate: int) -> Floats:
    """Return the talker's direction (steps, 3) in the array's frame.

    It is smoothed in the room's axes, so with poses a turn of the robot does not blur it.
    """
    times = np.array([spoken.at for spoken in said]) / rate
    ends = np.clip(np.array([step.end for step in steps]) / rate, times[0], times[-1])
    distances = ((ends[:, None] - times) / const.PATH_TIME) ** 2 / 2
    weights = np.exp(distances.min(axis=1, keepdims=True) - distances)
    weights *= [spoken.source.confidence**2 + 1e-9 for spoken in said]
    ways = weights @ np.array([spoken.way for spoken in said])
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    return np.array(
        [
            rotated(inverse(step.orientation), way)
            for step, way in zip(steps, ways.tolist(), strict=True)
        ]
    )

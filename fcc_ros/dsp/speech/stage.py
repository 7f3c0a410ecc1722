"""The stage that gives each track a probability of speech."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.directions.constants import ID_TIMEOUT, MERGE_DISTANCE
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.directions.tracker import Tracker
from fcc_ros.dsp.speech import constants as const
from fcc_ros.dsp.speech.evidence import Evidence
from fcc_ros.dsp.speech.silero import CHUNK, CONTEXT, SileroVad
from fcc_ros.dsp.voice.beams import OFF, Beams, aim_at
from fcc_ros.dsp.voice.plan import RATE, STREAMS
from fcc_ros.dsp.voice.steps import StepAudio


class SpeechStage:
    """Steers a beam at each track, and runs the VAD on it.

    On the microphones' mix a VAD would tell that someone talks, and not who. These beams are not
    the voice's: they have no look-ahead to wait for, and run whoever subscribes.
    """

    def __init__(self, delays: DelayEstimator, tracker: Tracker) -> None:
        self._delays, self._tracker = delays, tracker
        self._vad = SileroVad(tracker.settings.speech_model)
        self.forget()

    def forget(self) -> None:
        self._evidence: dict[int, Evidence] = {}
        self._heard: dict[int, Evidence] = {}  # of the ids that had a beam in the last step
        self._now = 0.0
        self._adopt_rate()

    def judge(self, tracks: list[Track], step: StepAudio) -> tuple[list[Track], set[int]]:
        """Set each source's `speech`.

        Return the tracks that are confirmed or are masked talkers, and the ids that never stop.
        """
        if self._beams.rate != self._delays.plan.framing.sample_rate:
            self._adopt_rate()
        seconds = len(step.samples) / self._beams.rate
        self._now += seconds
        self._follow_merges(tracks)
        tracks = [track for track in tracks if self._observe(track, seconds)]
        if not tracks:
            self._unheard.append(step)
            self._heard = {}
            return tracks, set()
        self._listen(tracks, step)
        kept, monologues = [], set()
        for track in tracks:
            evidence = self._evidence[track.source.id]
            track.source.speech = evidence.probability(self._now)
            if track.is_confirmed or evidence.is_masked_talker(self._now):
                kept.append(track)
            if evidence.is_background:
                monologues.add(track.source.id)
        return kept, monologues

    def _adopt_rate(self) -> None:
        framing = self._delays.plan.framing
        self._beams = Beams(self._delays, looks_ahead=False, most_mics=const.BEAM_MICS)
        steps = math.ceil(const.CATCH_UP * framing.sample_rate / framing.step)
        self._unheard: deque[StepAudio] = deque(maxlen=steps)  # in silence, nothing else is done
        self._heard.clear()
        self._waiting = np.zeros((STREAMS, CONTEXT), np.int16)  # audio short of a chunk

    def _follow_merges(self, tracks: list[Track]) -> None:
        """Two tracks that meet go on under the older id, which may be a long silent noise's."""
        for id in self._heard.keys() - {track.source.id for track in tracks}:
            gone = self._heard[id]
            for source in (track.source for track in tracks if track.source.id >= 0):
                is_near = math.dist(source.direction, gone.direction) < MERGE_DISTANCE
                if is_near and gone.was_talker and source.id not in self._heard:
                    self._evidence[source.id] = self._heard[source.id] = gone
                    break

    def _observe(self, track: Track, seconds: float) -> bool:
        """Return whether the track needs a beam."""
        source, now = track.source, self._now
        if not track.is_confirmed:
            evidence = self._evidence.get(source.id)
            return bool(evidence and evidence.is_masked_talker(now - seconds))
        if source.id < 0:  # With an id the tracker remembers it, and so what it was.
            self._tracker.identify(source)
        if source.id not in self._evidence:
            kept = {id: e for id, e in self._evidence.items() if now - e.seen <= ID_TIMEOUT}
            self._evidence = kept | {source.id: Evidence(now, 1 + source.id % (2**31 - 1))}
        self._evidence[source.id].observe(now, seconds, track.is_detected)
        self._evidence[source.id].direction = source.direction
        return True

    def _listen(self, tracks: list[Track], step: StepAudio) -> None:
        if self._unheard:
            past = np.concatenate([unheard.samples for unheard in self._unheard])
            self._beams.play(replace(step, samples=past), OFF * STREAMS)
            self._unheard.clear()
        audio = self._beams.play(step, self._aims(tracks[:STREAMS]))[0]
        audio = np.concatenate([self._waiting, audio], axis=1)
        whole = (audio.shape[1] - CONTEXT) // CHUNK * CHUNK
        self._waiting = audio[:, whole:]

        heard, now = self._heard.values(), self._now
        any_sounds = any(evidence.sounds(now) for evidence in heard)
        due = [evidence for evidence in heard if evidence.is_due(now, any_sounds)]
        if due and whole:
            self._run_vad(due, audio[[evidence.stream for evidence in due], : CONTEXT + whole])

    def _aims(self, tracks: list[Track]) -> bytes:
        """A track keeps its stream, and so what its beam has learned."""
        before, aims = self._heard, [OFF] * STREAMS
        self._heard = {track.source.id: self._evidence[track.source.id] for track in tracks}
        taken = {evidence.stream for id, evidence in self._heard.items() if id in before}
        for source, evidence in zip((t.source for t in tracks), self._heard.values(), strict=True):
            if source.id not in before:
                evidence.stream = min({*range(STREAMS)} - taken)
                taken.add(evidence.stream)
            aims[evidence.stream] = aim_at(evidence.beam, source.direction, source, False)
        return b"".join(aims)

    def _run_vad(self, sources: list[Evidence], audio: NDArray[np.int16]) -> None:
        """audio: (sources, CONTEXT + whole chunks)."""
        samples, seconds = audio.astype(np.float32), (audio.shape[1] - CONTEXT) / RATE
        for source, row, peak in zip(
            sources, samples, np.abs(samples).max(axis=1).tolist(), strict=True
        ):
            source.peak = max(source.peak * math.exp(-seconds / const.PEAK_TIME), peak, 1)
            row *= const.VAD_PEAK / source.peak
        state, found = np.concatenate([source.state for source in sources], axis=1), []
        for start in range(0, audio.shape[1] - CONTEXT, CHUNK):
            speech, state = self._vad.judge(samples[:, start : start + CONTEXT + CHUNK], state)
            found.append(speech.tolist())
        for index, (source, chunks) in enumerate(
            zip(sources, zip(*found, strict=True), strict=True)
        ):
            # The source may have sounded in only half of a long block.
            upper = sorted(chunks)[len(chunks) // 2 :]
            source.state = state[:, index : index + 1]
            source.add(self._now, seconds, sum(upper) / len(upper))

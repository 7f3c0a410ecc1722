"""The stage that tells which sources are speech, and who speaks now."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.delays.estimator import DelayEstimator
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.speech import constants as const
from fcc_ros.dsp.speech.model import Cues, update_talkers
from fcc_ros.dsp.speech.silero import CHUNK, CONTEXT, SileroVad
from fcc_ros.dsp.talkers.constants import BREATH, MASKED_HOLD, SURE_SPEECH
from fcc_ros.dsp.talkers.registry import Registry
from fcc_ros.dsp.talkers.talker import SpeechState, Talker
from fcc_ros.dsp.voice.beams import OFF, Beams, aim_at
from fcc_ros.dsp.voice.constants import REPLAY
from fcc_ros.dsp.voice.plan import HOP, RATE, STREAMS
from fcc_ros.dsp.voice.steps import StepAudio


class SpeechStage:
    """Steers a beam at each talker, and runs the VAD on it.

    On the microphones' mix a VAD would tell that someone talks, and not who. These beams are not
    the voice's: they have no look-ahead to wait for and no gain, and run whoever subscribes.
    """

    def __init__(self, delays: DelayEstimator, registry: Registry, model: str) -> None:
        self._delays, self._registry, self._vad = delays, registry, SileroVad(model)
        self.model = const.SpeechModel()
        self.forget()

    def forget(self) -> None:
        framing = self._delays.plan.framing
        self._beams = Beams(self._delays, looks_ahead=False, most_mics=const.BEAM_MICS)
        steps = math.ceil(REPLAY * HOP / RATE * framing.sample_rate / framing.step) + 1
        self._unheard: deque[StepAudio] = deque(maxlen=steps)  # in silence, nothing else is done
        self._streams: list[Talker | None] = [None] * STREAMS
        self._waiting = np.zeros((STREAMS, CONTEXT), np.int16)  # audio short of a chunk
        self._voiced: list[float] = []  # the VAD's last answer
        self._sure: Talker | None = None  # who clearly spoke then
        self._presences, self._hops = [0.0] * STREAMS, 0  # of that audio

    def judge(self, tracks: list[Track], step: StepAudio) -> list[Track]:
        """Set each source's `speech`, and note who speaks.

        Return the tracks that are confirmed, and those of talkers whom another sound masks.
        """
        if self._beams.rate != self._delays.plan.framing.sample_rate:
            self.forget()
        now = self._registry.now
        for talker in filter(None, self._streams):
            talker.speech.evidence = 0.0
        talkers = [
            talker
            for talker in self._registry.tracked
            if talker.heard == now or now - talker.spoke < BREATH
        ]
        self._assign(talkers[:STREAMS])
        if not talkers:
            self._unheard.append(step)
            return []
        self._listen(step)
        kept = set()
        for talker in talkers:
            talker.source.speech = talker.speech.probability
            if talker.heard == now or now - talker.spoke < MASKED_HOLD:
                kept.add(id(talker.track))
        return [track for track in tracks if id(track) in kept]

    def _assign(self, talkers: list[Talker]) -> None:
        """A talker keeps their stream, and so what their beam and the VAD have learned."""
        streams = self._streams = [
            talker if talker in talkers else None for talker in self._streams
        ]
        for talker in talkers:
            if talker not in streams:
                streams[streams.index(None)] = talker
                talker.speech.vad = SileroVad.new_state()

    def _listen(self, step: StepAudio) -> None:
        if self._unheard:
            past = np.concatenate([unheard.samples for unheard in self._unheard])
            self._beams.play(replace(step, samples=past), OFF * STREAMS)
            self._unheard.clear()
        aims = (t and aim_at(t.beam, t.source.direction, t.source, False) for t in self._streams)
        audio, presences = self._beams.play(step, b"".join(aim or OFF for aim in aims))
        self._presences = [sum(both) for both in zip(self._presences, presences, strict=True)]
        self._hops += audio.shape[1] // HOP
        audio = np.concatenate([self._waiting, audio], axis=1)
        whole = (audio.shape[1] - CONTEXT) // CHUNK * CHUNK
        self._waiting = audio[:, whole:]
        if not whole:
            return
        heard = [(stream, talker) for stream, talker in enumerate(self._streams) if talker]
        talkers = [talker for _, talker in heard]
        if self._sure is talkers[0] and len(talkers) == 1 and not talkers[0].source.silence:
            # The VAD is most of this stage's cost, and a lone talker who goes on needs half of it.
            voiced, self._sure = self._voiced[:1], None
        else:
            samples = audio[[stream for stream, _ in heard], : CONTEXT + whole].astype(np.float32)
            voiced = self._voiced = self._run_vad([talker.speech for talker in talkers], samples)
            is_sure = min(voiced[0], talkers[0].speech.probability) > SURE_SPEECH
            self._sure = talkers[0] if is_sure else None
        heights = [talker.track.height if talker.track else 0 for talker in talkers]
        cues = [
            Cues.of(vad, talker.source.silence, self._presences[stream] / self._hops, share)
            for (stream, talker), vad, share in zip(
                heard, voiced, (height / (max(heights) + 1e-3) for height in heights), strict=True
            )
        ]
        update_talkers(talkers, cues, self._registry.now, whole / RATE, self.model)
        self._presences, self._hops = [0.0] * STREAMS, 0

    def _run_vad(self, states: list[SpeechState], samples: NDArray[np.float32]) -> list[float]:
        """Take samples (talkers, CONTEXT + whole chunks). Return each one's probability."""
        kept = math.exp((CONTEXT - samples.shape[1]) / RATE / const.PEAK_TIME)
        for own, row, peak in zip(
            states, samples, np.abs(samples).max(axis=1).tolist(), strict=True
        ):
            own.peak = max(own.peak * kept, peak, 1)
            row *= const.VAD_PEAK / own.peak
        state, found = np.concatenate([own.vad for own in states], axis=1), []
        for start in range(0, samples.shape[1] - CONTEXT, CHUNK):
            speech, state = self._vad.judge(samples[:, start : start + CONTEXT + CHUNK], state)
            found.append(speech.tolist())
        for index, own in enumerate(states):
            own.vad = state[:, index : index + 1]
        # A talker may have spoken in only half of a long block.
        uppers = [sorted(chunks)[len(chunks) // 2 :] for chunks in zip(*found, strict=True)]
        return [sum(upper) / len(upper) for upper in uppers]

"""All that is known of one source. The registry owns it, and each stage keeps its part here."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Vector
from fcc_ros.dsp.talkers import constants as const

if TYPE_CHECKING:  # It loads only with poses.
    from fcc_ros.dsp.odometry.history import BearingHistory

NO_ID = -1
NEVER = -math.inf


@dataclass(eq=False, slots=True)
class SpeechState:
    """vad, peak: the VAD's state for the talker's beam, and that beam's recent peak.

    probability: that the source is speech, which is the VAD's mean over its last second of onsets.
    weight: the seconds in that mean. judged: when it last changed.
    evidence: nats, that the last step's speech was the talker's own.
    """

    vad: Any = None
    peak: float = 0.0
    probability: float = const.SPEECH_PRIOR[0]
    weight: float = const.SPEECH_PRIOR[1]
    judged: float = NEVER
    evidence: float = 0.0


class Aim(NamedTuple):
    """source: as attention knew it at `time`. direction: one step before, as the audio is."""

    time: float
    source: Source
    direction: Vector


class Spoken(NamedTuple):
    """A step in which a talker spoke.

    at: samples of the stream up to its end. way: the direction in the room's axes.
    """

    at: int
    source: Source
    way: Vector


@dataclass(eq=False, slots=True)
class Talker:
    """A source of sound, be it a person or not. Times are seconds on the registry's clock.

    beam: the number by which a beamformer knows it, which stays when a merge changes the id.
    source: as it was last tracked.
    key, track: the tracker's own id for it, and its track if it has one in this step.
    born, heard, sounded, spoke: when it was first and last tracked, last had a peak, last spoke.
    talked: for how long it has gone on. is_endless: that has reached max_talk_duration.
    point: where it is in the room, or may be if only its direction is known. None without poses.
    score, reported: attention's, and when that last had it among the sources. aim: its beam's.
    powers: of its beam, in the last steps of its speech, for the automatic gain.
    utterance, evidence: the steps of its open one, and the nats that it is one.
    said_until: the sample at which the one before ended. is_cut: that was in mid-speech.
    """

    id: int
    beam: int
    source: Source
    born: float
    key: int = NO_ID
    track: Track | None = None
    heard: float = NEVER
    sounded: float = NEVER
    spoke: float = NEVER
    talked: float = 0.0
    is_endless: bool = False
    point: Vector | None = None
    bearings: BearingHistory | None = None
    speech: SpeechState = field(default_factory=SpeechState)
    score: float = 0.0
    reported: float = NEVER
    aim: Aim | None = None
    powers: deque[float] = field(default_factory=deque)
    utterance: list[Spoken] = field(default_factory=list)
    evidence: float = 0.0
    said_until: int = -1
    is_cut: bool = False

    @property
    def is_monologue(self) -> bool:
        return self.talked >= const.MONOLOGUE

    def note_speech(self, now: float, seconds: float) -> None:
        """Call for each step of `seconds` in which it speaks.

        Its talk grows through a pause for breath, and then shrinks twice as fast. So someone who
        gives a command every few seconds never adds up to a television. Once it is endless, only
        a real break ends it, since whoever talks over a television hides it for a while.
        """
        pause, self.spoke = now - seconds - self.spoke, now
        if pause > const.BREAK:
            self.talked, self.is_endless = seconds, False
        else:
            shrinks = 2 * max(pause - const.BREATH, 0) * (not self.is_endless)
            self.talked = max(self.talked + min(pause, const.BREATH) - shrinks, 0) + seconds

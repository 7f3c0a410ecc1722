"""Whole utterances on `voice/utterance`, each after whose it is and from where."""

from __future__ import annotations

import queue
import threading
from collections import deque

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import PointCloud2

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.utterances.hindsight import Excerpt, make_utterance
from fcc_ros.messages import SOURCE_FIELDS
from fcc_ros.nodes.base import FccNode
from fcc_ros.nodes.voice_output import VoiceOutput, serialised_audio
from fcc_ros.nodes.wire import pose_bytes, sources_bytes

_MOST_WAITING = 8  # utterances; each holds its microphones' audio
_LOST = "utterances were dropped, since their filters took too long: check the CPU load"


class UtteranceOutput:
    """An utterance's filter takes far longer than a block, so `work` has a thread of its own."""

    def __init__(self, node: FccNode, voice: VoiceOutput) -> None:
        self._lock, self._stamped = node.lock, voice.stamped
        self._doa = node.advertise(PoseStamped, "voice/utterance_doa")
        self._source = node.advertise(PointCloud2, "voice/utterance_source")
        self._audio = node.advertise(self._stamped, "voice/utterance")
        self._waiting: queue.Queue[tuple[Excerpt, str, int]] = queue.Queue()
        self._stamps: deque[int] = deque(maxlen=_MOST_WAITING)
        self._mutes, self._has_lost = 0, False

    def add(self, excerpt: Excerpt, frame_id: str) -> None:
        if self._waiting.qsize() >= _MOST_WAITING:
            self._has_lost = True
        elif any(outlet.ask() for outlet in (self._audio, self._doa, self._source)):
            self._waiting.put((excerpt, frame_id, self._mutes))

    def take_problems(self) -> list[str]:
        has_lost, self._has_lost = self._has_lost, False
        return [_LOST] * has_lost

    def forget(self) -> None:
        """Nothing that was heard so far is published, even if its filter is running."""
        self._mutes += 1

    def wait(self, stop: threading.Event) -> None:
        """Return once all are published. Call it without the lock."""
        while self._waiting.unfinished_tasks and not stop.wait(0.02):
            pass

    def work(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                job = self._waiting.get(timeout=0.5)
            except queue.Empty:
                continue
            self._publish(*job)
            del job  # or its audio would be held until the next
            self._waiting.task_done()

    def _publish(self, excerpt: Excerpt, frame_id: str, mutes: int) -> None:
        if mutes != self._mutes:
            return
        samples, start, source = make_utterance(excerpt)
        stamp = max(round(start * NANOSECONDS), 0)
        while stamp in self._stamps:  # subscribers match the three messages by it
            stamp += 1
        self._stamps.append(stamp)
        audio = serialised_audio(self._stamped, samples, stamp, frame_id)
        with self._lock:
            if mutes == self._mutes:
                self._doa.send(pose_bytes(source, stamp, frame_id))
                self._source.send(sources_bytes([source], SOURCE_FIELDS, stamp, frame_id))
                self._audio.send(audio)

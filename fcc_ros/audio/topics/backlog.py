"""Tells audio that is stale after a stall from audio that is only slow, paused or bursty."""

from __future__ import annotations

from fcc_ros.audio.clocks.speed import Speed
from fcc_ros.audio.pcm import MOST_BACKLOG

_BURST_SPEED = 10.0  # times real time and the stream's own speed, at which only a queue empties
_JITTER = 0.1  # seconds by which a burst may exceed the usual ones
_FORGETTING = 0.2  # seconds of the usual burst that a second of audio in shorter ones takes off


class Backlog:
    """Finds a stall upstream, in the publisher or the network, from the chunks' arrivals alone.

    A stall and a pause both begin with a silence. Only after a stall does the missing audio come
    in one burst, longer than the stream's usual ones. So the burst's start always passes.
    """

    def __init__(self) -> None:
        self._speed = Speed()
        self._began: float | None = None  # when the present burst did
        self._arrival = self._silence = self._burst = self._usual_burst = 0.0

    @property
    def speed(self) -> float:
        """Seconds of audio in a real second, before the present burst."""
        return self._speed.value

    @property
    def overdue(self) -> float:
        """Seconds of audio that the last silence held back, and that have not come yet."""
        return max(self._silence * self.speed - self._burst, 0)

    def holds(self, duration: float, missing: float, arrival: float) -> bool:
        """Return whether a chunk of `duration`, after `missing` audio, is stale. All in seconds."""
        if self._began is None:
            self._began = self._arrival = arrival
        fastest = _BURST_SPEED * max(self.speed, 1)
        if (arrival - self._arrival) * fastest > min(self._burst, max(duration, _JITTER)):
            self._speed.add(self._burst, self._silence)
            self._usual_burst = max(self._burst, self._usual_burst - _FORGETTING * self._burst)
            self._began, self._silence, self._burst = arrival, arrival - self._arrival, 0.0
        else:
            self._silence += arrival - self._arrival
        self._arrival, self._burst = arrival, self._burst + missing + duration
        # It must be late both in real time and in the audio's, so that no speed loses more.
        scale = max(self.speed, 1)
        is_queue = self._burst - missing > max(self._usual_burst, duration) + _JITTER * scale
        is_rapid = (arrival - self._began) * fastest < self._burst
        return is_queue and is_rapid and self.overdue > MOST_BACKLOG * scale

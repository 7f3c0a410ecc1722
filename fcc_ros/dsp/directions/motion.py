"""Where a source is heading: a constant-velocity Kalman filter.

Its units are those of a direction's measured part, which are about radians.
"""

from __future__ import annotations

import math

from fcc_ros.dsp.directions.detector import Detection
from fcc_ros.dsp.space import add

_SCATTER, _SCATTER_FREQUENCY = 0.03, 3400.0  # of a perfect detection, at that many Hz
_LOWEST_FREQUENCY = 430.0
_SCATTER_EVIDENCE = 8.0  # the evidence at which the variance is twice that
_SPEED, _SPEED_TIME = 0.16, 3.0  # the spread of a new track's speed, and seconds that it lasts
_ACCELERATION, _TURN = 0.037, 0.28  # a source at rest is held firmly; one that moves may also turn
_CLEAN, _JUMP = 0.9, math.radians(3)  # this confident and this far off is a move, not an error


class Motion:
    """All axes share one covariance: of the place, of place and speed, and of the speed."""

    def __init__(self, detection: Detection) -> None:
        self.place, self.velocity = detection.place, (0.0, 0.0, 0.0)
        self._covariance = (variance_of(detection), 0.0, _SPEED**2)

    @property
    def spread(self) -> float:
        """The standard deviation of the place."""
        return math.sqrt(self._covariance[0])

    def predict(self, elapsed: float) -> None:
        place, both, speed = self._covariance
        drag = math.exp(-elapsed / _SPEED_TIME)
        noise = (_ACCELERATION + _TURN * math.hypot(*self.velocity)) ** 2 * elapsed
        self.place = add(self.place, self.velocity, elapsed)
        # A source that moves goes round the array, so its velocity turns with its azimuth.
        (x, y, _), (vx, vy, vz) = self.place, self.velocity
        turn = elapsed * (x * vy - y * vx) / max(x * x + y * y, 0.25)
        cos, sin = drag * math.cos(turn), drag * math.sin(turn)
        self.velocity = (cos * vx - sin * vy, sin * vx + cos * vy, drag * vz)
        self._covariance = (
            place + elapsed * (2 * both + elapsed * (speed + noise / 3)),
            drag * (both + elapsed * (speed + noise / 2)),
            drag * drag * speed + noise,
        )

    def correct(self, detection: Detection) -> None:
        place, both, speed = self._covariance
        surprise = add(detection.place, self.place, -1)
        if detection.confidence > _CLEAN and math.hypot(*surprise) > _JUMP:
            place += 1
        total = place + variance_of(detection)
        self.place = add(self.place, surprise, place / total)
        self.velocity = add(self.velocity, surprise, both / total)
        kept = 1 - place / total
        self._covariance = (place * kept, both * kept, speed - both * both / total)


def variance_of(detection: Detection) -> float:
    scatter = _SCATTER * _SCATTER_FREQUENCY / max(detection.frequency, _LOWEST_FREQUENCY)
    return float(
        scatter**2 * (1 + _SCATTER_EVIDENCE / detection.evidence) / detection.confidence**1.5
    )

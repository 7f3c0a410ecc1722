"""What both engines take and give at a step, beside the records and the sources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from fcc_ros.dsp.directions.zone import Zone
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Matrix, Vector


@dataclass(slots=True)
class Timing:
    """In seconds."""

    elapsed: float  # since the step before, which is longer than the interval after a gap
    interval: float  # of a block
    latency: float  # from the middle of a block's sound to its stamp


@dataclass(slots=True)
class Track:
    """A source, with what the later stages need to know beside what is reported."""

    source: Source  # until the track is identified, its id is -1 less the track's index
    energy: float  # of its recent peaks: their squared heights times their bandwidths in kHz
    is_confirmed: bool  # it more likely exists than not. Only the speech stage is given others
    is_detected: bool  # it has a peak in this block
    absorbed: int  # the id of the last track that was merged into it, or -1
    height: float  # the SRP at its direction, in the last block that had onsets


class Tuning(NamedTuple):
    zone: Zone  # whose elevation limits choose a flat array's side
    peaks: int  # to find in each block
    points: int  # of the geometry's grid, from which their search starts
    least_existence: float = 0.5  # down to which a track with an id is given


@dataclass(slots=True)
class Turn:
    """How the array's own motion changes a still source's direction, in the array's own axes."""

    since_last: Matrix  # from the middle of the block before to the middle of this one
    to_stamp: Matrix  # from there to the stamp
    up: Vector  # the world's vertical
    travel: Vector  # the array's way between those two middles, over the sources' distance


# Where one block alone found a source, at the middle of its sound: the source's id, the direction
# in the array's frame, and its variance in about square radians.
Bearing = tuple[int, Vector, float]

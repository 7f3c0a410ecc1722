"""Finds how an array is turned and mirrored, from a sound in front and one on the left."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import Space, Vector
from fcc_ros.errors import FccError

_AGREEMENT = 0.3  # about radians
_RIGHT_ANGLE_TOLERANCE = math.radians(35)


class Mounting(NamedTuple):
    yaw_offset: float
    mirror: bool


def main_direction(sources: Sequence[Source], which: str) -> Vector:
    """Return the mean of the directions that agree with most of the others."""
    if not sources:
        raise FccError(f"no sound was heard from the {which}: talk or clap louder, 1 to 2 m away")
    directions = np.array([source.direction for source in sources])
    directions = directions[:: math.ceil(len(directions) / 500)]
    near = np.linalg.norm(directions[:, None, :2] - directions[None, :, :2], axis=-1) < _AGREEMENT
    agreeing = near[near.sum(axis=1).argmax()]
    x, y, z = directions[agreeing].mean(axis=0).tolist()
    if agreeing.mean() < 0.5:
        raise FccError(f"the sound from the {which} came from all over: try in a quieter moment")
    return x, y, z


def find_mounting(space: Space, front: Vector, left: Vector) -> Mounting:
    """`front` and `left` are where the array, as it is described now, heard the two sounds."""
    # As complex numbers, of the horizontal part of what the array measures.
    ahead, beside = (complex(*space.project(heard)[:2]) for heard in (front, left))
    if space.dimensions == 1:
        return _mounting_of_line(ahead, beside)
    if space.dimensions == 2 and space.side[2] < 0.9:
        raise FccError("an upright flat array hears front and back alike: set yaw_offset by hand")
    if min(abs(ahead), abs(beside)) < 0.3:
        raise FccError("a sound came from overhead: make both at about the array's height")
    between = cmath.phase(beside / ahead)
    if abs(abs(between) - math.pi / 2) > _RIGHT_ANGLE_TOLERANCE:
        raise FccError(
            f"the two sounds were {abs(math.degrees(between)):.0f}° apart, not about 90°: make one "
            "straight ahead and one straight to the left. If they were, check array and channels"
        )
    mirror = between < 0
    if mirror:
        ahead, beside = ahead.conjugate(), beside.conjugate()
    return Mounting(-cmath.phase(ahead / abs(ahead) - 1j * beside / abs(beside)), mirror)


def _mounting_of_line(ahead: complex, beside: complex) -> Mounting:
    """A line's mirror image is a turn of it. The two sounds give its axis's x and y."""
    reach = math.hypot(abs(ahead), abs(beside))
    if not 0.5 < reach < 1.2:
        raise FccError(
            "the two sounds were not about 90° apart: make one straight ahead and one straight "
            "to the left, at about the array's height"
        )
    axis = max(ahead, beside, key=abs)
    return Mounting(cmath.phase(complex((ahead / axis).real, (beside / axis).real) / axis), False)

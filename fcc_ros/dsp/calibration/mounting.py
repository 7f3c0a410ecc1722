"""Finds how an array is turned and mirrored, from a sound in front and one on the left."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import resolved_axes
from fcc_ros.errors import FccError


class Mounting(NamedTuple):
    yaw_offset: float
    mirror: bool


def level_direction(array: MicArray, sources: Sequence[Source], which: str) -> complex:
    """Return x + iy of the mean of the directions that agree with most of the others."""
    if not sources:
        raise unheard(which)
    directions = np.array([source.direction for source in sources])
    directions = directions[:: math.ceil(len(directions) / const.MAX_DIRECTIONS)]
    axes = resolved_axes(array.baselines)
    measured = directions @ axes.T
    cosines = directions[:, :2] if len(axes) == 3 else measured
    near = np.linalg.norm(cosines[:, None] - cosines, axis=-1) < const.AGREEMENT
    agreeing = near[near.sum(axis=1).argmax()]
    if agreeing.mean() < const.MIN_INLIERS:
        raise FccError(f"the sound from the {which} came from all over: try in a quieter moment")
    direction = measured[agreeing].mean(axis=0) @ axes
    if len(axes) == 2 and not stands_upright(array):
        # A flat array hears a direction and its mirror image alike. The more level one is meant.
        depth = np.cross(*axes) * math.sqrt(max(1 - direction @ direction, 0))
        images = direction + depth, direction - depth
        direction = min(images, key=lambda image: abs(image[2] - const.MOUTH_HEIGHT))
    return complex(*direction[:2])


def unheard(which: str) -> FccError:
    return FccError(f"no sound was heard from the {which}: talk or clap louder, 1 to 2 m away")


def stands_upright(array: MicArray) -> bool:
    axes = resolved_axes(array.baselines)
    return len(axes) == 2 and abs(np.cross(*axes)[2]) < const.UPRIGHT


def find_mounting(array: MicArray, ahead: complex, beside: complex) -> Mounting:
    """`ahead` and `beside`: x + iy of where `array` heard the front's and the left's sounds."""
    dimensions = len(resolved_axes(array.baselines))
    if not len(resolved_axes(array.baselines * [1, 1, 0])):
        raise FccError("microphones above one another hear no azimuth, so there is nothing to find")
    if dimensions == 1 or stands_upright(array):
        return _mounting_of_line(ahead, beside)
    # Level sounds reach a board that really stands upright along one of its axes only.
    parts = np.array([[ahead.real, ahead.imag], [beside.real, beside.imag]])
    most, least = np.linalg.svd(parts, compute_uv=False)
    tilted = const.TILTED_ABOVE < most < const.TILTED_BELOW and least < const.TILTED_RATIO * most
    if dimensions == 2 and tilted:
        raise FccError(
            "the board seems to stand upright or steeply tilted, which its positions do not say: "
            "write them as it is mounted, with z up. If it lies flat, check channels, and make "
            "the sounds at its height"
        )
    if min(abs(ahead), abs(beside)) < const.MIN_HORIZONTAL:
        raise FccError(
            "a sound came from overhead, or was only electrical interference: make each at about "
            "the array's height"
        )
    between = cmath.phase(beside / ahead)
    if abs(abs(between) - math.pi / 2) > const.RIGHT_ANGLE_TOLERANCE:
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
    if not const.MIN_LINE_NORM < reach < const.MAX_LINE_NORM:
        raise FccError(
            "the two sounds were not about 90° apart: make one straight ahead and one straight "
            "to the left, at about the array's height"
        )
    axis = max(ahead, beside, key=abs)
    return Mounting(cmath.phase(complex((ahead / axis).real, (beside / axis).real) / axis), False)

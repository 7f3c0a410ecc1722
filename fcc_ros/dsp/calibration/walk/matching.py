"""Whether a given array is the one that was walked round, but turned, mirrored or miswired."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import Indices
from fcc_ros.dsp.calibration.walk.model import Shape
from fcc_ros.dsp.records import Floats

OTHER_SHAPE = "its microphones lie in another shape"
_AZIMUTHS = np.linspace(0, math.tau, 24, endpoint=False)


class Match(NamedTuple):
    """order: (mics,), which of the given positions each microphone has.

    shape: the given one, so ordered, mirrored and turned by `yaw` radians.
    """

    order: Indices
    mirror: bool
    upside_down: bool
    yaw: float
    shape: Shape

    def positions(self, given: MicArray) -> Floats:
        """Return (mics, 3), about the given array's own origin."""
        turned = given.mounted(self.yaw, self.mirror).positions[self.order]
        return turned * [1, 1, -1 if self.upside_down else 1]


def find_match(
    given: MicArray, walked: Shape, elevation: float | None, size_error: float, shear_error: float
) -> Match | str:
    """Return the likeliest way to lay the array on `walked`, or else how the two differ.

    elevation: the walker's in radians, if the user has stated it.
    size_error, shear_error: the standard deviations of the log of its size, and of its shear.
    """
    from scipy.optimize import linear_sum_assignment

    heard, centre = _ellipse(walked)
    centred = given.positions - given.positions.mean(axis=0) * (not given.sphere_radius)
    level = Shape(centred, 0 * centre, given.sphere_radius, 0.0, walked.inverse_range)
    typed, mics = _ellipse(level)[0], np.arange(given.mic_count)
    scale = float(np.linalg.norm(heard) / (np.linalg.norm(typed) + 1e-9))
    radius = float(np.sqrt(np.mean(np.abs(heard) ** 2)))

    fitting = []
    for mirror in (False, True):
        places, orders = scale * (typed.conj() if mirror else typed), {tuple(mics)}
        for turn in np.exp(1j * np.radians(np.arange(0, 360, 4))):
            # Of microphones above one another, each keeps its own place.
            costs = np.abs(heard[:, None] - turn * places) ** 2 - 1e-9 * np.eye(len(mics))
            orders.add(tuple(linear_sum_assignment(costs)[1]))
        for order in map(np.array, sorted(orders)):
            # A walker's changing distance shears the shape: that is the part of the conjugate.
            terms = np.c_[places[order], places[order].conj()]
            turn, shear = np.linalg.lstsq(terms, heard, rcond=None)[0]
            misfit = np.sqrt(np.mean(np.abs(heard - terms @ [turn, shear]) ** 2))
            close = misfit < const.SHAPE_TOLERANCE * radius + const.PATH_ERROR / 2
            if close and abs(shear) < const.MAX_SHEAR * abs(turn):
                yaw, moved = float(np.angle(turn)), (order != mics).sum()
                # Any triangle is a sheared one of any other, so the shear must choose the order.
                cost = abs(shear / turn / shear_error) ** 2 / 2 + const.SWAP_PENALTY * bool(moved)
                fitting.append((cost, (moved, mirror, abs(yaw)), yaw, order))
    if not fitting:
        return OTHER_SHAPE
    expected = math.cos(const.MAX_WALK_ELEVATION if elevation is None else elevation)
    least = expected * (1 - const.STATED_SIZE_TOLERANCE * (elevation is not None))
    # Without this, an array drawn twice as large would pass for a walker at 60 degrees.
    least = max(least, math.cos(walked.elevation) * math.exp(-const.FITTING * size_error))
    if not least < scale < 1 + const.SIZE_TOLERANCE * (1 + bool(given.sphere_radius)):
        size = scale / math.cos(walked.elevation)
        return f"its delays are {100 * size:.0f} % of what the positions give"

    likely = min(match[0] for match in fitting) + 1  # a ring fits as well in each of its turns
    _, (_, mirror, _), yaw, order = min(fitting, key=lambda match: (match[0] > likely, match[1]))
    positions = centred[order] * [1, -1 if mirror else 1, 1]
    up = math.acos(min(scale, math.cos(const.MIN_HEIGHT_ELEVATION)))
    # Heights that seem inverted are those of a board turned over, or of a mouth below the array.
    heights = positions[:, 2] - positions[:, 2].mean()
    sine = heights @ centre / (heights @ heights + 1e-12)
    unexplained = np.linalg.norm(centre - sine * heights) / (np.linalg.norm(centre) + 1e-12)
    inverted = -1 < sine < -math.sin(const.MIN_HEIGHT_ELEVATION) and unexplained < const.BY_HEIGHTS
    upside_down = bool(inverted and mirror and walked.elevation > 0)
    positions[:, 2] *= -1 if upside_down else 1
    up *= -1 if inverted and not upside_down else 1
    shape = level._replace(positions=positions, elevation=up).turned(yaw)
    lags = _ellipse(shape)[1] - centre
    return Match(order, mirror, upside_down, yaw, shape._replace(lags=lags, path=walked.path))


def describe_match(match: Match, channels: Indices) -> str:
    """Return such words as "turned by 90°, mirrored, channels 2 and 3 swapped"."""
    degrees = round(math.degrees(match.yaw))
    words = [f"turned by {180 if degrees == -180 else degrees}°"] * bool(degrees)
    words += ["upside down" if match.upside_down else "mirrored"] * match.mirror
    for mic, place in enumerate(match.order):
        if match.order[place] != mic:
            words.append(f"channel {channels[mic]} in the place of {channels[place]}")
        elif mic < place:
            words.append(f"channels {channels[mic]} and {channels[place]} swapped")
    return ", ".join(words) or "mounted and wired as it says"


def _ellipse(shape: Shape) -> tuple[Floats, Floats]:
    """Return each microphone's first harmonic over the walk, as x + iy, and its mean advance."""
    advances = shape.advances(_AZIMUTHS) - (shape.lags - shape.lags.mean())
    return 2 * np.exp(1j * _AZIMUTHS) @ advances / len(_AZIMUTHS), advances.mean(axis=0)

"""Explains the ellipse's centre, which is the part of each arrival time that the walk leaves alone.

A lag, a microphone's height and a walker who comes nearer on one side all move the centre alike.
The fitter weighs these causes against each other.
"""

from __future__ import annotations

import math

import numpy as np

from fcc_ros.config.limits import MAX_APERTURE
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.model import Shape, with_lags
from fcc_ros.dsp.records import Floats
from fcc_ros.errors import FccError

UPRIGHT = (
    "the microphones seem to lie on a line, or on a board that stands upright or steeply tilted. "
    "A walk cannot tell its front from its back: write the positions as it is mounted, with z "
    "up, and use `fcc_ros calibrate --back --right`"
)


def likely_groups(shape: Shape) -> list[Floats]:
    """Return the few groups (mics, 1) whose lag may explain the shape's: 1 for each member.

    A group is the channels of a second card, or a single one.
    """
    mics = np.arange(len(shape.lags))
    splits = [mics >= split for split in mics[1:]] + [mics == mic for mic in mics[1:-1]]
    candidates = [late[:, None] * 1.0 for late in splits]
    candidates.sort(key=lambda groups: float(np.std(shape.lags - with_lags(shape, groups).lags)))
    return candidates[: const.LIKELY_GROUPS]


def is_second_card(shape: Shape, groups: Floats, sample: float) -> bool:
    """Whether one group lags by whole samples. sample: the metres that sound goes in one."""
    samples = np.ptp(with_lags(shape, groups).lags) / sample
    return bool(abs(samples - max(round(samples), 1)) < const.WHOLE_SAMPLE)


def as_heights(shape: Shape, knows_elevation: bool) -> Shape | None:
    """Return the open array in which heights take the place of the lags, if they plausibly can."""
    if abs(shape.elevation) < const.MIN_HEIGHT_ELEVATION:
        return None
    heights = (shape.lags.mean() - shape.lags) / math.sin(shape.elevation)
    places = shape.positions[:, :2] - shape.positions[:, :2].mean(axis=0)
    slope = np.linalg.lstsq(places, heights, rcond=None)[0]
    tilt, bumps = math.atan(np.linalg.norm(slope)), heights - places @ slope
    if np.ptp(heights) > const.MAX_HEIGHT * shape.aperture:
        return None
    lags = 0 * heights
    # The localizer searches a nearly flat array worse than a flat one, so that is made flat.
    if np.ptp(bumps) * math.cos(tilt) < const.MIN_THICKNESS * shape.aperture:
        along, across = np.linalg.norm(places @ np.c_[slope, slope[::-1] * [-1, 1]], axis=0)
        if max(along / (across + 1e-12), math.cos(tilt)) < const.FORESHORTENED:
            raise FccError(UPRIGHT)
        # A talker under its plane would be taken for one above. And a tilt that rests on a guessed
        # elevation does more harm where it is wrong than lags do.
        if tilt > abs(shape.elevation) or not knows_elevation:
            return None
        heights, lags = heights - bumps, -bumps * math.sin(shape.elevation)
        lags *= np.ptp(lags) > offset_tolerance(shape)
    positions = np.c_[places, heights]
    if np.linalg.norm(positions[:, None] - positions, axis=-1).max() > MAX_APERTURE:
        return None
    return shape._replace(positions=positions, lags=lags)


def offset_tolerance(shape: Shape) -> float:
    """Return the metres of path that the microphones' own differences and the echoes explain."""
    return const.MIN_OFFSET + const.RELATIVE_OFFSET * shape.aperture

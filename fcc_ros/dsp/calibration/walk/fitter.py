"""Chooses among the models of an array: open air or a body, and lags or heights."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fcc_ros.config.limits import MAX_APERTURE
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk import offsets
from fcc_ros.dsp.calibration.walk.matching import Match
from fcc_ros.dsp.calibration.walk.model import (
    Adjustment,
    EchoShape,
    Fit,
    Freedom,
    Shape,
    first_shape,
    on_a_body,
    with_lags,
)
from fcc_ros.dsp.calibration.walk.trace import Trace
from fcc_ros.dsp.records import Floats


class Choice(NamedTuple):
    """The likeliest of several models. shape: the one to write.

    error: the RMS radians by which the others, each by its probability, turn the azimuths.
    """

    fit: Fit
    shape: Shape
    error: float


class Fitter:
    """azimuths: (steps,), to start from. standing: how many of the first were made in front.

    stated: the walker's elevation in radians, if it is known. sample: sound's metres in one.
    """

    def __init__(
        self, trace: Trace, azimuths: Floats, standing: int, stated: float | None, sample: float
    ) -> None:
        self._trace, self._azimuths, self._standing = trace, azimuths, standing
        self._sample, self._is_stated = sample, stated is not None
        elevation = const.WALK_ELEVATION, const.GUESSED_ELEVATION_ERROR
        if stated is not None:
            elevation = stated, const.STATED_ELEVATION_ERROR
        self._start = first_shape(trace.advances, azimuths, elevation[0])
        self._elevation, aperture = elevation, self._start.aperture
        if aperture < const.CURVED_APERTURE:
            elevation = elevation[0], const.HELD_ELEVATION
        self._steps = Adjustment(trace.advances, trace.weights, azimuths, aperture)
        self._freedom = Freedom(True, None, elevation)

    def any_array(self) -> Fit:
        """Fit with a lag for each microphone, in open air or on a body."""
        in_air = self._fit(self._start, self._azimuths, self._freedom)
        advances = self._steps.expected(in_air.shape, in_air.azimuths)
        levels = self._trace.levels - self._trace.levels.mean(axis=0)
        slope = (advances * levels).sum() / (advances**2).sum()  # dB/m
        shadow = (slope - 20 / math.log(10) / const.NEAREST_WALKER) * in_air.shape.aperture
        # Three microphones fit a body about as well as open air. Its shadow then decides.
        penalty = const.BODY_PENALTY * (-0.5 if shadow > const.SHADOW_DEPTH else 1)
        if in_air.cost < penalty:
            return in_air
        on_body = self._fit(on_a_body(in_air.shape), in_air.azimuths, self._freedom)
        lowest = np.linalg.norm(on_body.shape.positions, axis=1).min()
        is_round = const.MIN_SURFACE * on_body.shape.radius < lowest
        is_body = is_round and 0 < on_body.shape.radius < MAX_APERTURE / 2
        return on_body if is_body and on_body.cost + penalty < in_air.cost else in_air

    def with_echoes(self, free: Fit, echoes: EchoShape) -> Fit:
        """Fit again, and from now on, with the echoes. Their size gives the elevation."""
        self._freedom, start = self._freedom._replace(echoes=echoes), free.shape
        if not self._is_stated:
            self._freedom = self._freedom._replace(elevation=self._elevation)
            cosine = math.cos(start.elevation) * math.exp(echoes.differences(start, False)[0])
            up = np.clip(math.acos(min(cosine, 1)), start.elevation, const.MAX_WALK_ELEVATION)
            larger = math.cos(start.elevation) / math.cos(up)
            path = start.path * (math.sin(start.elevation) / math.sin(up)) ** 2
            start = start._replace(positions=larger * start.positions, elevation=up, path=path)
        return self._fit(start, free.azimuths, self._freedom)

    def simplest_array(self, free: Fit) -> Choice:
        """Fit with no more lags than are needed. The shape has heights where they can stand in."""
        choice = self._fewest_lags(free, self._freedom)
        if choice.fit is free and not free.shape.radius:
            return choice._replace(
                shape=offsets.as_heights(free.shape, self._is_stated) or free.shape
            )
        return choice

    def known_array(self, match: Match, free: Fit) -> tuple[Choice, Match]:
        """Fit only the path, the turn and the lags. The array's size tells the elevation."""
        elevation = match.shape.elevation, const.GUESSED_ELEVATION_ERROR
        freedom = self._freedom._replace(positions=False, elevation=elevation)
        choice = self._fewest_lags(self._fit(match.shape, free.azimuths, freedom), freedom)
        before, after = (shape.positions[:, :2] @ [1, 1j] for shape in (match.shape, choice.shape))
        yaw = math.remainder(match.yaw + np.angle(np.vdot(before, after)), math.tau)
        if abs(slip := math.remainder(yaw, math.pi / 2)) < const.SQUARE_MOUNT:
            choice, yaw = choice._replace(fit=_turned(choice.fit, -slip)), yaw - slip
        return choice, match._replace(yaw=yaw)

    def error(self, fit: Fit) -> float:
        """Return the radians that nine azimuths in ten stay within, if the fit's model is right."""
        spreads = np.linalg.norm(fit.spreads - fit.spreads[: self._standing].mean(axis=0), axis=1)
        # One shear turns all azimuths at once, and those across from the front the most.
        spread = np.quantile(spreads[self._standing :], 0.9)
        spread *= const.BODY_ERROR_FACTOR if fit.shape.radius else 1
        # Echoes move a step as far along the ellipse as off it, and the front is such a step.
        expected = self._steps.expected(fit.shape, fit.azimuths)
        slopes = (self._steps.expected(fit.shape, fit.azimuths + 0.01) - expected) / 0.01
        misses = expected * fit.stretches[:, None] + fit.errors * self._steps.deviation
        off = np.sqrt((misses**2).sum(axis=1) / (slopes**2).sum(axis=1) / (slopes.shape[1] - 2))
        return math.hypot(const.NINE_IN_TEN * spread, np.median(off))

    def _fewest_lags(self, free: Fit, freedom: Freedom) -> Choice:
        """Weigh a lag for each microphone, as in `free`, against none and against one group's."""
        count, shape = len(free.shape.lags), free.shape
        models: list[tuple[float, Fit, Floats | None]] = [
            (free.cost + const.LAG_PENALTY + const.OFFSET_PENALTY * (count - 1), free, None)
        ]
        # Microphones' own differences are too small to write down, and must not decide this.
        loose = freedom._replace(slack=const.OFFSET_SLACK * offsets.offset_tolerance(shape))
        for groups in [np.zeros((count, 0)), *offsets.likely_groups(shape)]:
            if np.ptp(shape.lags - with_lags(shape, groups).lags) > shape.aperture / 2:
                continue  # no path moves the centre so far
            fit = self._fit(shape, free.azimuths, loose._replace(lags=groups))
            penalty = const.LAG_PENALTY * groups.shape[1]
            if groups.size and not offsets.is_second_card(fit.shape, groups, self._sample):
                # Offsets that heights could cause have no reason to come in groups.
                if np.ptp(fit.shape.lags) < shape.aperture * abs(math.sin(shape.elevation)):
                    continue
                penalty += const.OFFSET_PENALTY
            models.append((fit.cost + penalty, fit, groups))
        least, best, chosen = min(models, key=lambda model: model[0])
        odds = [math.exp(least - cost) for cost, _, _ in models]
        if chosen is not None:
            start = with_lags(best.shape, chosen)
            best = self._fit(start, best.azimuths, freedom._replace(lags=chosen))
        turns = [np.quantile(np.abs(best.azimuths - fit.azimuths), 0.9) for _, fit, _ in models]
        return Choice(best, best.shape, math.sqrt(np.average(np.square(turns), weights=odds)))

    def _fit(self, start: Shape, azimuths: Floats, freedom: Freedom) -> Fit:
        """The result is turned so that the walker stood at azimuth 0."""
        fit = self._steps.fit(start, azimuths, freedom)
        return _turned(fit, -self._in_front(fit.azimuths))

    def _in_front(self, azimuths: Floats) -> float:
        """Return the robust mean of the first azimuths (steps,), those of the stand."""
        azimuths, weights = azimuths[: self._standing], self._steps.weights[: self._standing]
        away = (azimuths - np.median(azimuths)) / const.STAND_WIDTH
        return float(np.average(azimuths, weights=weights / (1 + away**4)))


def _turned(fit: Fit, angle: float) -> Fit:
    return fit._replace(shape=fit.shape.turned(angle), azimuths=fit.azimuths + angle)

"""A walk's whole way, from its audio to an array and what to say about it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fcc_ros.config.limits import MAX_APERTURE, MAX_CHANNEL_DELAY, MAX_MICS, MIN_SPACING
from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.arrivals import with_polarity
from fcc_ros.dsp.calibration.walk.audio import Indices, WalkAudio
from fcc_ros.dsp.calibration.walk.echoes import Echoes
from fcc_ros.dsp.calibration.walk.fitter import Choice, Fitter
from fcc_ros.dsp.calibration.walk.matching import OTHER_SHAPE, Match, find_match
from fcc_ros.dsp.calibration.walk.model import EchoShape, Fit, Shape
from fcc_ros.dsp.calibration.walk.observations import (
    PAIR,
    Observations,
    observe,
    too_many,
    whole_route,
)
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.space import resolved_axes
from fcc_ros.errors import FccError

_RETRY = "walk again in a quieter moment, evenly 1.5 m from the robot and away from the walls"


class Task(NamedTuple):
    """channels: the stream's that may be microphones; with `given`, those of its microphones.

    elevation: the walker's in radians, if the user has stated it. speed: of sound, m/s.
    """

    channels: tuple[int, ...]
    given: MicArray | None
    elevation: float | None
    speed: float

    def observe(self, audio: WalkAudio, most_steps: int) -> Observations:
        return observe(audio, self.channels, self.speed, most_steps, trusted=bool(self.given))


class Calibration(NamedTuple):
    """array: its positions, body and wiring alone. match: with the given array, or how it differs.

    times (s) and azimuths (unwrapped radians): of the walker's steps. elevation: theirs, radians.
    error: the azimuth's that nine steps in ten stay within, in radians, for 19 walks in 20.
    by_echoes: whether the room's echoes gave that elevation, and so the size.
    """

    array: MicArray
    observed: Observations
    match: Match | str | None
    times: Floats
    azimuths: Floats
    elevation: float
    error: float
    by_echoes: bool


def check_given(array: MicArray) -> None:
    """Refuse, before anyone walks, an array that no walk can tell."""
    if array.mic_count < 3:
        raise FccError(PAIR)
    if len(resolved_axes(array.baselines * [1, 1, 0])) < 2:
        raise FccError(
            "the array's microphones lie on a line or on an upright board, whose front and back a "
            "walk cannot tell apart: use `fcc_ros calibrate --back --right`"
        )


def self_calibrate(audio: WalkAudio, task: Task) -> Calibration:
    """Return what the walk tells. Raise FccError, with the cure, if that is not enough."""
    observed = task.observe(audio, const.MAX_STEPS)
    route = whole_route(observed)
    _check_channels(observed, task)
    trace, sample = observed.trace.take(route.steps), task.speed / audio.sample_rate
    fitter = Fitter(trace, route.azimuths, route.standing, task.elevation, sample)
    free = fitter.any_array()
    _check_fit(free, observed)
    echoes = Echoes(audio, observed.mics, observed.signs, task.speed)
    # Round a body the echoes follow no such simple law.
    by_echoes = None if free.shape.radius else echoes.measure(free.shape)
    walked, free = free.shape, fitter.with_echoes(free, by_echoes) if by_echoes else free

    match, choice = _try_given(fitter, free, by_echoes, task)
    if not choice:
        _check_lags(walked, echoes)
    fit, shape, choice_error = choice or fitter.simplest_array(free)
    error = math.hypot(fitter.error(fit), 2 * choice_error, const.LEAST_ERROR)
    if error > const.MAX_WALK_ERROR:
        cure = _RETRY if choice else f"give the positions with --array, or {_RETRY}"
        raise FccError(f"the directions would be about {math.degrees(error):.0f}° off: {cure}")
    array = with_polarity(_to_array(shape, task.speed), observed.signs)
    _replay(array, audio, observed.mics, trace.times, fit.azimuths, task.speed)
    is_guess = bool(by_echoes) and task.elevation is None
    return Calibration(
        array, observed, match, trace.times, fit.azimuths, shape.elevation, error, is_guess
    )


def _try_given(
    fitter: Fitter, free: Fit, echoes: EchoShape | None, task: Task
) -> tuple[Match | str | None, Choice | None]:
    """Return the given array's match and fit if it explains the walk on a likely enough path."""
    if not task.given:
        return None, None
    size_error = (
        max(1 / np.linalg.norm(echoes.whitening[:, 0]), const.SIZE_ERROR) if echoes else math.inf
    )
    shear_error = math.hypot(fitter.error(free), const.LEAST_ERROR) / const.NINE_IN_TEN
    match = find_match(task.given, free.shape, task.elevation, size_error, shear_error)
    if isinstance(match, str):
        return match, None
    choice, match = fitter.known_array(match, free)
    if (
        free.shape.radius
        and not choice.shape.radius
        and choice.fit.cost > free.cost + const.BODY_PENALTY
    ):
        return "it names no body", None
    if choice.fit.prior_cost > free.prior_cost + const.GIVEN_ODDS:
        return OTHER_SHAPE, None
    return match, choice._replace(
        shape=choice.shape._replace(positions=match.positions(task.given))
    )


def _check_lags(shape: Shape, echoes: Echoes) -> None:
    """A circle beside the robot would pass for one round a small array whose channels lag."""
    if np.ptp(shape.lags) > shape.aperture and echoes.refutes(shape.lags):
        raise FccError(
            "the walk shows lags that the room's echoes do not, so it did not lead round the "
            "robot: walk with the robot in the middle, and give a tall array with --array"
        )


def _check_channels(observed: Observations, task: Task) -> None:
    if len(observed.mics) > MAX_MICS:
        raise too_many(observed.mics)
    if task.given and observed.left_out:
        faults = ", ".join(f"channel {c} is {why}" for c, why in sorted(observed.left_out.items()))
        raise FccError(
            f"the array has microphones where there are none: {faults}. See `fcc_ros check`, or "
            "leave out --array to use the channels that work"
        )


def _check_fit(fit: Fit, observed: Observations) -> None:
    fits = np.abs(fit.errors) < const.FITTING
    fitting = fits.mean(axis=0)
    if fitting.min() < const.MIN_FITTING:
        raise FccError(
            f"channel {observed.mics[fitting.argmin()]} fits no fixed position. If it is "
            "processed, or on a card with its own clock, name the others with --channels. "
            f"Else {_RETRY}"
        )
    # Stray steps can bridge a part of the circle that a wrong ellipse has lost.
    places = np.sort(np.r_[0, math.tau, fit.azimuths[fits.all(axis=1)] % math.tau])
    if (gap := np.diff(places).max()) > const.LONGEST_STRIDE:
        raise FccError(f"no step fits for {math.degrees(gap):.0f}° of the way round: {_RETRY}")


def _to_array(shape: Shape, speed: float) -> MicArray:
    spacings = np.linalg.norm(shape.positions[:, None] - shape.positions, axis=-1)
    if spacings.max() > MAX_APERTURE * (1 + const.SIZE_TOLERANCE):
        raise FccError(
            f"the microphones seem {spacings.max():.2f} m apart, and the limit is "
            f"{MAX_APERTURE:g} m: check --walk-elevation-deg, or choose nearer ones with --channels"
        )
    if spacings[np.triu_indices(len(spacings), 1)].min() < 1.01 * MIN_SPACING:
        raise FccError(
            "two microphones seem to lie in one place, as they do above one another: give their "
            "positions with --array, or leave one out with --channels"
        )
    shrink = min(0.9999 * MAX_APERTURE / float(spacings.max()), 1.0)
    lags = (shape.lags - shape.lags.min()) / speed
    lags -= max(lags.max() - MAX_CHANNEL_DELAY, 0)  # only their differences matter
    lags = lags.round(7) + 0.0
    delays = tuple(lags.tolist()) if lags.any() else ()
    positions = np.asarray(shrink * shape.positions, np.float64)
    return MicArray(positions, sphere_radius=round(shape.radius, 6), delays=delays)


def _replay(
    array: MicArray, audio: WalkAudio, mics: Indices, times: Floats, azimuths: Floats, speed: float
) -> None:
    """Refuse an array with which the localizer itself does not find the walker."""
    localizer = Localizer(array, const.WALK_RATE, speed_of_sound=speed, max_sources=2)
    reports, found = [], []
    for piece in audio.pieces():
        reports += localizer.process(audio.samples(piece, mics))
    for at, azimuth in zip(
        np.searchsorted([r.time for r in reports], times), azimuths, strict=True
    ):
        heard = [source.azimuth for report in reports[at : at + 2] for source in report.sources]
        found.append(np.cos(np.subtract(heard, azimuth)).max(initial=-1))
    share = np.mean(np.array(found) > math.cos(const.REPLAY_TOLERANCE))
    if share < const.MIN_REPLAYED:
        raise FccError(
            f"with these positions the talker is found on only {share:.0%} of the walk: {_RETRY}"
        )

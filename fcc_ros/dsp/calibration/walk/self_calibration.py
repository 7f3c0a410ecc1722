"""A walk's whole way, from its audio to an array and what to say about it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fcc_ros.config.limits import MAX_APERTURE, MAX_CHANNEL_DELAY, MAX_MICS, MIN_SPACING
from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.arrivals import with_polarity
from fcc_ros.dsp.calibration.walk.audio import WalkAudio
from fcc_ros.dsp.calibration.walk.echoes import echo_size
from fcc_ros.dsp.calibration.walk.fitter import Fitter, disagreement
from fcc_ros.dsp.calibration.walk.matching import Match, find_match
from fcc_ros.dsp.calibration.walk.model import (
    Fit,
    Shape,
)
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
    error: the azimuth's that nine steps in ten stay within, radians.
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
    size = echo_size(audio.spectra[:, observed.mics], free.shape, observed.signs, task.speed)
    # A circle beside the robot would pass for one round a small array whose channels lag.
    if size and size > const.MAX_ECHO_SIZE and np.ptp(free.shape.lags) > free.shape.aperture:
        raise FccError(
            "the room's echoes show a far larger array than the walk does, so it did not lead "
            "round the robot: walk with the robot in the middle"
        )

    elevation = _likely_elevation(free.shape, size, task)
    match = find_match(task.given, free.shape, task.elevation, size) if task.given else None
    by_echoes = False
    if task.given and isinstance(match, Match):
        fit, freedom, match = fitter.known_array(match, free)
        shape = fit.shape._replace(positions=match.positions(task.given))
        if free.shape.radius and not shape.radius and fit.cost > free.cost + const.BODY_PENALTY:
            match = "it names no body"
    if not isinstance(match, Match):
        if size and size > const.HIGH_WALKER and elevation != free.shape.elevation:
            fitter = Fitter(trace, route.azimuths, route.standing, elevation, sample)
            free, by_echoes = fitter.any_array(), True
        fit, freedom, shape = fitter.simplest_array(free, elevation)
    # What no step shows is a distance that changes twice a turn. It counts with the elevation.
    unseen = const.UNSEEN_SHEAR * math.sin(elevation) ** 2
    # Nor does any show whether the small offsets that were left out are real.
    doubt = const.OFFSET_DOUBT * disagreement(fit, free)
    unseen = 0.0 if isinstance(match, Match) else math.hypot(unseen, doubt)
    error = math.hypot(fitter.held_out_error(fit, freedom), unseen, const.LEAST_ERROR)
    if error > const.MAX_WALK_ERROR:
        raise FccError(f"the directions would be about {math.degrees(error):.0f}° off: {_RETRY}")
    array = with_polarity(_to_array(shape, task.speed), observed.signs)
    _replay(array, audio.samples(observed.mics), trace.times, fit.azimuths, task.speed)
    return Calibration(
        array, observed, match, trace.times, fit.azimuths, shape.elevation, error, by_echoes
    )


def _likely_elevation(shape: Shape, echo_size: float | None, task: Task) -> float:
    """Return radians. The echoes tell it only roughly, and not at all on a body."""
    if task.elevation is not None or shape.radius or not echo_size:
        return shape.elevation
    cosine = math.cos(shape.elevation) * min(const.ECHO_SIZE / echo_size, 1)
    return min(math.acos(cosine), const.MAX_WALK_ELEVATION)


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
    array: MicArray, samples: Floats, times: Floats, azimuths: Floats, speed: float
) -> None:
    """Refuse an array with which the localizer itself does not find the walker."""
    localizer = Localizer(array, const.WALK_RATE, speed_of_sound=speed, max_sources=2)
    reports, found = localizer.process(samples), []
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

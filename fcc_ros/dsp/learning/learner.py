"""Learns the robot's own sounds from a stream, in constant memory."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.covariance import Complex, Indices
from fcc_ros.dsp.delays.estimator import to_kernel_type
from fcc_ros.dsp.delays.reference import to_unit_scale
from fcc_ros.dsp.health.constants import LARGEST_SAMPLE
from fcc_ros.dsp.health.faults import Fault
from fcc_ros.dsp.learning import constants as const
from fcc_ros.dsp.learning.excerpts import Excerpts, Samples, short_time_spectra
from fcc_ros.dsp.learning.sources import Setup, fit_sources
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.own_noise.constants import MAX_EGO_SOURCES
from fcc_ros.dsp.own_noise.model import NoiseModel
from fcc_ros.dsp.space import Vector, azimuth_to_degrees, direction_to_angles
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator
from fcc_ros.errors import FccError, shown

_SETTINGS = ("max_frequency", "speed_of_sound")
_BROKEN = (Fault.DEAD, Fault.INVALID, Fault.COPY, Fault.WEAK, Fault.NOISY)

_CURE = "let the robot talk and move for some ten seconds"
_ALONE = "If it was one, learn again while nobody else makes a sound"


class OwnNoise(NoiseModel):
    """What was learned of the robot's own sounds. Make one by `learn` or `load`."""

    @classmethod
    def learn(
        cls, array: MicArray, sample_rate: int, samples: ArrayLike, **settings: Any
    ) -> OwnNoise:
        """Learn from samples (n, channels) of the robot alone.

        settings: max_frequency, to learn above 8 kHz, and speed_of_sound.
        """
        learner = Learner(array, sample_rate, **settings)
        learner.add(samples)
        return learner.finish()


class Learner:
    """The arguments are those of OwnNoise.learn. `add` takes the stream however it is cut."""

    def __init__(self, array: MicArray, sample_rate: int, **settings: Any) -> None:
        for name in settings:
            if name not in _SETTINGS:
                raise FccError(f"learning takes {' and '.join(_SETTINGS)}, not {shown(name)}")
        if not isinstance(array, MicArray):
            raise FccError(f"array must be a MicArray, not {shown(array)}: see MicArray.load")
        self._array, self._settings = array, settings
        self._speed = TdoaSettings(**settings).speed_of_sound
        self._in_order = replace(array, channels=(), device_channels=0, loopback_channels=())
        # It picks the channels and judges them. The excerpts keep their delays.
        self._intake = TdoaEstimator(replace(array, delays=()), sample_rate, **self._settings)
        self._framing, self._bins = self._intake.plan.framing, self._intake.plan.top_bin + 1
        self._excerpts = Excerpts(array.mic_count, self._framing, self._bins)
        # Steps in which each microphone was broken, of those in which any worked.
        self._broken_steps, self._live_steps = np.zeros(array.mic_count, int), 0
        self._faults: list[str] = []

    def add(self, samples: ArrayLike) -> None:
        """Take samples (n, channels), float or integer PCM."""
        block, piece = to_kernel_type(samples), 4 * self._framing.step
        for start in range(0, len(block), piece):
            pairs = self._intake.process(block[start : start + piece])
            broken = np.isin(pairs.health["fault"], _BROKEN)
            live = np.flatnonzero((~broken & (pairs.health["power"] > 0)).any(axis=1))
            self._broken_steps += broken[live].sum(axis=0)
            self._live_steps += len(live)
            if len(pairs) - 1 in live:  # digital silence between two sounds is no fault
                self._faults = max(self._faults, self._intake.problems, key=len)
            scaled = to_unit_scale(pairs.samples[:, self._intake.channels])
            self._excerpts.add(np.where(np.abs(scaled) <= LARGEST_SAMPLE, scaled, 0).astype("f4"))

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that the next sample does not follow the last one. By how much does not matter."""
        self._intake.mark_gap()
        self._excerpts.mark_gap()

    def finish(self) -> OwnNoise:
        """Return what was learned, or raise FccError if the robot was not heard."""
        seconds = self._intake.samples_taken / self._framing.sample_rate
        if seconds < const.MIN_DURATION:
            raise FccError(f"{seconds:.2f} s of audio is too short to learn from: {_CURE}")
        if not self._live_steps:
            raise FccError(f"the audio is digital silence: unmute the microphones, and {_CURE}")
        mics = np.flatnonzero(2 * self._broken_steps < self._live_steps)
        if len(mics) < 2:
            raise FccError("fewer than two microphones work: see `fcc_ros check`, and learn again")
        runs = self._excerpts.runs()
        sources = fit_sources(
            self._spectra(runs, mics),
            Setup(self._array, mics, self._framing.bin_width, self._speed),
        )
        if not sources:
            raise FccError(f"only silence, or the steady noise of a room, was heard: {_CURE}")
        covariances = np.array([source.covariance for source in sources[:MAX_EGO_SOURCES]])
        own_noise = OwnNoise.from_covariances(self._array, self._framing.bin_width, covariances)
        problems = list(self._faults)
        far = [_azimuth(source.toward) for source in sources[:MAX_EGO_SOURCES] if source.is_far]
        if far:
            problems.append(
                f"what was learned at {' and '.join(far)} has much echo, like a person in the "
                f"room, and would be ignored from now on. {_ALONE}. If not, a larger room helps"
            )
        if toward := self._remaining_direction(own_noise, runs):
            problems.append(
                f"something else was heard at {_azimuth(toward)}, like a person in the room. "
                + _ALONE
            )
        if len(sources) > MAX_EGO_SOURCES:
            problems.append(
                f"only the clearest {MAX_EGO_SOURCES} of {len(sources)} sources were kept: learn "
                "again with the loudest parts alone, and with the robot standing in one place"
            )
        return replace(own_noise, problems=tuple(problems))

    def _spectra(self, runs: list[Samples], mics: Indices) -> Complex:
        """Return (bins, frames, mics) as the weights will see them, without the silent frames."""
        estimator = TdoaEstimator(self._in_order, self._framing.sample_rate, **self._settings)
        parts = []
        for run in runs:
            estimator.mark_gap()
            aligned = estimator.process(run).samples[:, mics]
            parts.append(short_time_spectra(aligned, self._framing, self._bins))
        spectra = np.concatenate(parts, axis=1)
        spectra *= estimator.plan.corrections[mics].T[:, None]
        spectra /= max(np.abs(spectra).max(), 1e-30)
        powers = (np.abs(spectra[2:-2]) ** 2).sum(axis=0).min(axis=1)
        return spectra[:, powers > const.DYNAMIC_RANGE * np.quantile(powers, const.LOUD_QUANTILE)]

    def _remaining_direction(self, own_noise: OwnNoise, runs: list[Samples]) -> Vector | None:
        """Return the typical direction that remains with the robot's sounds kept out, if any."""
        rate = self._framing.sample_rate
        localizer = Localizer(self._in_order, rate, own_noise=own_noise, **self._settings)
        for run in runs:  # the mask settles in this room first
            localizer.mark_gap()
            localizer.delays.process(run)
        found = []
        for run in runs:
            localizer.mark_gap()
            pairs, reports, _ = localizer.run(run)
            # A track outlives its sound, and the cut at a run's start passes for an onset.
            new = pairs.records["weight"].max(axis=1) > 1
            new[: const.SKIPPED_STEPS] = False
            found += [
                source.direction for report in compress(reports, new) for source in report.sources
            ]
        enough = min(const.PERSON_DURATION * rate, const.PERSON_SHARE * sum(map(len, runs)))
        if len(found) * self._framing.step < enough:
            return None
        directions = np.array(found)
        return found[int((directions @ directions.sum(axis=0)).argmax())]


def _azimuth(direction: Vector) -> str:
    return f"azimuth {azimuth_to_degrees(direction_to_angles(direction)[0], 0):.0f}°"

"""Makes an utterance's audio once it has ended. It shares no state, so any thread may run it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.covariance import Complex, Indices, diffuse_coherence, evenly_spaced
from fcc_ros.dsp.delays.mask import Interference
from fcc_ros.dsp.health.constants import LARGEST_SAMPLE
from fcc_ros.dsp.health.faults import Fault
from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.space import resolved_axes
from fcc_ros.dsp.speech.constants import BEAM_MICS
from fcc_ros.dsp.utterances import constants as const
from fcc_ros.dsp.utterances.separation import learn_filter
from fcc_ros.dsp.voice import constants as voice
from fcc_ros.dsp.voice.beams import usable_mics
from fcc_ros.dsp.voice.gain import gain_for
from fcc_ros.dsp.voice.guard import resolution_of, shortfall_of
from fcc_ros.dsp.voice.plan import RATE, make_plan
from fcc_ros.dsp.voice.steps import StepAudio
from fcc_ros.dsp.wiring import Wiring

_HOP = const.FRAME // 2
_WINDOW = np.sin(np.pi * (np.arange(const.FRAME) + 0.5) / const.FRAME).astype(np.float32)
_FREQUENCIES = np.fft.rfftfreq(const.FRAME, 1 / RATE)


class Utterance(NamedTuple):
    """samples: (n,), int16 at 16 kHz. start: seconds, on the clock of its Excerpt's.

    source: its talker, with the direction at that time.
    """

    samples: NDArray[np.int16]
    start: float
    source: Source


class Microphones:
    """What the filters of all utterances share. speed: of sound, m/s."""

    def __init__(
        self, array: MicArray, rate: int, speed: float, wiring: Wiring, own: Interference | None
    ) -> None:
        self.rate, self.wiring, self.plan = rate, wiring, make_plan(array, RATE, speed)
        self.axes = resolved_axes(array.baselines)
        self.diffuse = diffuse_coherence(array, _FREQUENCIES, speed_of_sound=speed)
        self.robot = np.zeros(self.diffuse.shape, np.complex64)
        if own:
            robot = own.covariances(array, _FREQUENCIES).sum(axis=0)
            sizes = np.einsum("bmm->b", robot).real / array.mic_count
            known = own.top_frequency >= _FREQUENCIES
            self.robot += robot * (known / sizes)[:, None, None]


@dataclass
class Excerpt:
    """The microphones' audio round an utterance. Times are seconds from its first sample.

    directions: (steps, 3), the talker's. spoke: (steps,), where they did, also outside of it.
    heard: from when to when they were found to speak. limits: beyond which it must not reach.
    is_cut: whether it starts, and whether it ends, in the middle of longer speech.
    overlap: the share of their steps in which someone else spoke too.
    level_db: voice_level_db. start: the first sample's time on the caller's clock.
    """

    microphones: Microphones
    steps: list[StepAudio]
    directions: Floats
    spoke: NDArray[np.bool_]
    source: Source
    heard: tuple[float, float]
    limits: tuple[float, float]
    is_cut: tuple[bool, bool]
    overlap: float
    level_db: float
    start: float


def make_utterance(excerpt: Excerpt) -> Utterance:
    mics, rate = _choose_mics(excerpt.steps), excerpt.microphones.rate
    spectra = _analyse(excerpt, mics)
    times = np.arange(spectra.shape[2]) * _HOP / RATE
    ends = np.cumsum([len(step.samples) for step in excerpt.steps]) / rate
    directions = np.transpose([np.interp(times, ends, axis) for axis in excerpt.directions.T])
    first, last = excerpt.heard
    inside = (times > first - const.MARGIN) & (times < last + const.MARGIN)
    near = np.abs(times[:, None] - ends[excerpt.spoke]).min(axis=1, initial=math.inf)
    may_speak = inside | (near < const.MARGIN)
    output = _separate(excerpt, mics, spectra, directions, inside, may_speak)

    powers = [np.convolve(_power(x), np.ones(3) / 3)[1:-1] for x in (output, spectra[:, 0])]
    start, end = _endpoints(excerpt, times, powers[0], powers[1], may_speak)
    samples = _levelled(
        _synthesise(output)[round(start * RATE) : round(end * RATE)], excerpt.level_db
    )
    x, y, z = (np.interp(start, ends, axis).item() for axis in excerpt.directions.T)
    size = math.hypot(x, y, z)
    source = replace(excerpt.source, direction=(x / size, y / size, z / size))
    return Utterance(samples, excerpt.start + start, source)


def _choose_mics(steps: list[StepAudio]) -> Indices:
    """Return those that worked nearly all the time, the most trusted first."""
    faults = {step.faults for step in steps}
    usable = {each: usable_mics(each) for each in faults}
    shares = np.mean([usable[step.faults] for step in steps], axis=0)
    mics = evenly_spaced(np.flatnonzero(shares >= 0.9 * shares.max()), BEAM_MICS)
    trust = np.mean([step.trust for step in steps], axis=0)[mics]
    return mics[np.argsort(-trust.round(1), kind="stable")]


def _analyse(excerpt: Excerpt, mics: Indices) -> Complex:
    """Return spectra (bins, mics, frames) at 16 kHz. Frame n is centred on sample n hops."""
    rate = excerpt.microphones.rate
    samples = np.hstack([step.samples.T[mics] for step in excerpt.steps])
    samples = np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, 0)  # or NaN
    samples -= samples.mean(axis=1, keepdims=True)
    if rate != RATE:
        seconds, count = len(samples[0]) // rate + 1, len(samples[0]) * RATE // rate
        resampled = [np.fft.irfft(np.fft.rfft(x, seconds * rate), seconds * RATE) for x in samples]
        samples = np.array(resampled, np.float32)[:, :count] * (RATE / rate)
    frames = sliding_window_view(np.pad(samples, ((0, 0), (_HOP, const.FRAME))), const.FRAME, 1)
    spectra = np.fft.rfft(frames[:, ::_HOP] * _WINDOW).astype(np.complex64, copy=False)
    wiring = excerpt.microphones.wiring.flipped(np.equal(excerpt.steps[-1].faults, Fault.INVERTED))
    spectra *= wiring.corrections(_FREQUENCIES)[mics, None].astype(np.complex64)
    return np.ascontiguousarray(spectra.transpose(2, 0, 1))


def _synthesise(spectra: Complex) -> Floats:
    """Return the samples of spectra (bins, frames), by overlap and add."""
    frames = np.fft.irfft(spectra.T) * _WINDOW
    return (frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()


def _separate(
    excerpt: Excerpt,
    mics: Indices,
    spectra: Complex,
    directions: Floats,
    inside: NDArray[np.bool_],
    may_speak: NDArray[np.bool_],
) -> Complex:
    """Return the talker's spectra (bins, frames). directions: (frames, 3). The rest: (frames,)."""
    shared, chosen = excerpt.microphones, (slice(None), mics[:, None], mics)
    cosines = directions @ shared.axes.T  # a flat array's elevations scatter, and matter little
    anchors = [cosines[inside.argmax()]]
    for cosine in cosines[inside]:
        if math.dist(cosine, anchors[-1]) > const.TURN:
            anchors.append(cosine)
    moves = len(anchors) > 1
    ways = directions if moves else directions[inside].mean(axis=0, keepdims=True)
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    advances = [shared.plan.advances(way, excerpt.source.inverse_distance)[mics] for way in ways]
    turns = np.multiply.outer(-2 * np.pi / RATE * _FREQUENCIES, np.transpose(advances))
    aligners = np.exp(1j * turns.astype(np.float32))
    spectra *= aligners

    distances = np.linalg.norm(np.array(anchors)[:, None] - cosines, axis=2)
    power = np.abs(spectra[:, 0]) ** 2
    rest = power @ ~may_speak / max((~may_speak).sum(), 1) / (power[:, inside].mean(axis=1) + 1e-30)
    rest = np.maximum(rest, excerpt.overlap)
    # In a quiet room, what the masks take for noise is mostly the talker's own echo.
    needs_prior = moves or np.median(rest[: len(rest) // 2]) < 2 * const.QUIET
    activity = max(step.own_activity for step in excerpt.steps[len(excerpt.steps) // 2 :])
    expected = const.ROOM_PRIOR * shared.diffuse + activity * const.ROBOT_PRIOR * shared.robot
    expected = (expected[chosen] / (rest + const.QUIET)[:, None, None]).astype(np.complex64)
    nearest, output = distances.argmin(axis=0), np.empty_like(spectra[:, 0])
    for anchor, distance in enumerate(distances):
        weights = np.exp(-((moves * distance / const.TURN) ** 2))
        taught = evenly_spaced(np.flatnonzero(weights > const.LEAST_WEIGHT), const.MOST_FRAMES)
        prior = None
        if needs_prior:
            aligner = aligners[:, :, distance.argmin() if moves else 0]
            prior = expected * aligner[:, :, None] * aligner[:, None].conj()
        taps = learn_filter(spectra[:, :, taught], may_speak[taught], weights[taught], prior)
        frames = nearest == anchor if moves else slice(None)
        output[:, frames] = (taps.conj()[:, None] @ spectra[:, :, frames])[:, 0]

    is_harmed = _loses_its_talker(spectra, output, inside, shared.diffuse[chosen])
    return spectra[:, 0] if is_harmed else output


def _loses_its_talker(
    spectra: Complex, output: Complex, inside: NDArray[np.bool_], diffuse: Floats
) -> bool:
    """The beams' guard, on the bins that stand out, since a steady sound may rightly be lost."""
    fixed = np.abs(spectra.mean(axis=1)) ** 2
    usual = np.median(fixed[:, ::4], axis=1, keepdims=True)
    fixed = (fixed * (fixed > const.ABOVE_REST**2 * usual))[:, inside]
    mean, kept = (np.abs(spectra[:, :, inside]) ** 2).mean(axis=1), np.abs(output[:, inside]) ** 2
    # The filter also sheds the talker's late echoes, which are about half of a distant one.
    return shortfall_of(resolution_of(diffuse), fixed.T, mean.T, 2 * kept.T) > 0


def _power(spectra: Complex) -> Floats:
    return np.asarray((spectra.real**2 + spectra.imag**2).sum(axis=0))


def _endpoints(
    excerpt: Excerpt, times: Floats, powers: Floats, plain: Floats, may_speak: NDArray[np.bool_]
) -> tuple[float, float]:
    """Return the start and the end, by the powers (frames,) of the filter and of a microphone.

    It hears a first word that the tracker missed, and that what passed for a last word was the
    leak of a television.
    """
    first, last = excerpt.heard
    heard = (times >= first) & (times <= last)
    if heard.any() and not may_speak.all():
        least, most = np.quantile(powers[heard], 0.9) * np.array(const.SPEECH_RANGE)
        usual, high = np.quantile(powers[~may_speak], [0.5, 0.75])
        threshold = np.maximum(const.ABOVE_REST * high, const.LEAK * plain).clip(least, most)
        loud = times[powers > np.maximum(threshold, const.ABOVE_REST * usual / 2)]
        runs = np.split(loud, np.flatnonzero(np.diff(loud) > const.MARGIN) + 1)
        if runs := [run for run in runs if len(run) and run[-1] >= first and run[0] <= last]:
            first, last = runs[0][0].item(), runs[-1][-1].item()
    (earliest, latest), (starts_cut, ends_cut) = excerpt.limits, excerpt.is_cut
    start = earliest if starts_cut else max(first - const.MARGIN, earliest)
    return start, latest if ends_cut else min(last + const.MARGIN, latest)


def _levelled(samples: Floats, level_db: float) -> NDArray[np.int16]:
    """Bring the active level to level_db, unless that is 0, and as far as nothing clips."""
    gain = 1.0
    if level_db:
        powers = np.pad(samples**2, (0, -len(samples) % _HOP)).reshape(-1, _HOP).mean(axis=1)
        active = powers[powers >= voice.ACTIVE_SHARE * powers.mean()]
        gain = gain_for(float(active.mean()) + voice.POWER_FLOOR**2, level_db)
    gain = min(gain, voice.CEILING / (np.abs(samples).max(initial=0) + 1e-12))
    return np.rint(2**15 * gain * samples).astype(np.int16)

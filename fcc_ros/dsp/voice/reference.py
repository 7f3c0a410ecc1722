"""The beamformer in NumPy: the readable version, and the oracle for the C kernel."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.voice import constants as const
from fcc_ros.dsp.voice.conversion import WINDOW, Input, Output
from fcc_ros.dsp.voice.echo import EchoCanceller, robot_reference
from fcc_ros.dsp.voice.guard import Guard
from fcc_ros.dsp.voice.plan import (
    AIM,
    CONDITIONS,
    HOP,
    STREAMS,
    Complex,
    Microphones,
    Plan,
)


class _Look(NamedTuple):
    """What a batch is filtered by. wavefront: (bins, used), phases. trust: (used,)."""

    wavefront: Complex
    least_mismatch: float
    is_reported: bool
    own_activity: float
    trust: Floats


class NumpyEngine:
    """Turns the microphones' samples into each stream's, `plan.delay` later."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._input = plan, Input(plan)
        self._samples = np.zeros((HOP, plan.mic_count))
        frames = const.REPLAY + const.BATCH + plan.lookahead
        self._spectra = np.zeros((frames, HOP, plan.mic_count), complex)
        self._outputs = [Output() for _ in range(STREAMS)]

    def select(self, microphones: Microphones) -> None:
        """Call before the first samples. It starts every beam anew."""
        self._mics = microphones
        self._filters: list[tuple[int, _Beam | _Room] | None] = [None] * STREAMS
        self._gains = [_Gains(len(microphones.used)) for _ in range(STREAMS)]

    def process(
        self, samples: Floats, conditions: bytes, aims: bytes, audio: NDArray[Any]
    ) -> list[float]:
        """Fill int16 audio (streams, whole hops) from float32 samples (n, mics).

        Return in how many of its frames each stream's talker was present.
        """
        presences, (own_activity, *trusts) = [0.0] * STREAMS, CONDITIONS.unpack(conditions)
        trust = np.take(trusts, self._mics.used)
        self._samples = np.vstack([self._samples, self._input.convert(samples)])
        for start in range(0, audio.shape[1], const.BATCH * HOP):
            count = min(len(self._samples) // HOP - 1, const.BATCH)
            self._transform(count)
            ready = slice(const.BATCH - count, const.BATCH + const.REPLAY)
            observed = self._spectra[ready][..., self._mics.used]
            for stream, (beam, gain, *source, mismatch, reported) in enumerate(
                AIM.iter_unpack(aims)
            ):
                if gain:
                    early = self._plan.advances(np.array(source[:3]), source[3])[self._mics.used]
                    wavefront = np.exp(1j * np.pi * np.outer(np.arange(HOP), early) / HOP)
                    look = _Look(wavefront, mismatch, bool(reported), own_activity, trust)
                    spectra = gain * self._filter(stream, beam, look, observed)
                    audio[stream, start:][: count * HOP] = self._outputs[stream].play(spectra)
                else:
                    self._filters[stream] = None
                    self._outputs[stream] = Output()
                    audio[stream] = 0
                if running := self._filters[stream]:
                    presences[stream] += running[1].presence
        return presences

    def _transform(self, count: int) -> None:
        frames = sliding_window_view(self._samples, 2 * HOP, axis=0)[: count * HOP : HOP]
        spectra = np.fft.rfft(frames * WINDOW)[..., :HOP] * self._mics.corrections
        self._spectra = np.concatenate([self._spectra[count:], spectra.swapaxes(1, 2)])
        self._samples = self._samples[count * HOP :]

    def _filter(self, stream: int, beam: int, look: _Look, observed: Complex) -> Complex:
        """observed: (frames, bins, used), of which the first REPLAY were already played."""
        current = self._filters[stream]
        if not current or current[0] != beam:
            started = _Beam(self._mics, self._gains[stream], look) if beam else _Room(self._mics)
            current = self._filters[stream] = beam, started
            past = look._replace(is_reported=False)
            for start in range(0, const.REPLAY, const.BATCH):
                current[1].apply(observed[start : start + const.BATCH], past)
        return current[1].apply(observed[const.REPLAY :], look)


class _Gains:
    """Each microphone's gain for a talker, over their mean. It outlasts a stream's beams.

    Unequal gains would make a small array cancel its talker's low frequencies, before those bins
    could reveal the mismatch. So the gains are estimated from all bins together.
    """

    def __init__(self, count: int) -> None:
        self.values = np.ones(count)

    def update(self, deviation: Floats, weight_sum: float) -> None:
        """Take a beam's deviation (used,) and its evidence, each the mean over the bins."""
        prior = const.GAIN_PRIOR
        values = (weight_sum + deviation + prior * self.values) / (weight_sum + prior)
        values = np.clip(values, 1 / const.MAX_GAIN, const.MAX_GAIN)
        self.values = values / values.mean()

    def relax(self, mismatch: float) -> None:
        """Gains that were learned from another sound would keep the talker from correcting them."""
        self.values = 1 + (1 - const.GAIN_RELAXATION * mismatch) * (self.values - 1)


class _Beam:
    """An adaptive MVDR beamformer, w = R^-1 a / (a^H R^-1 a), with a post-filter.

    The noise covariance R takes each frame divided by the beam's power, as weighted MPDR does, and
    masked by its share of noise. So the talker's own sound never outweighs R's fixed part, which
    prevents self-cancellation. The steering vector a is the wavefront's, corrected by regressing
    each microphone on the beam.
    """

    def __init__(self, microphones: Microphones, gains: _Gains, look: _Look) -> None:
        self._mics, self._gains, self._look = microphones, gains, look
        self._guard, self._echo = Guard(microphones.room), EchoCanceller()
        self._guard.least_mismatch = look.least_mismatch
        self._covariance = np.zeros_like(microphones.robot)
        self._inverse = self._invert()
        self._powers = np.zeros((3, HOP))
        # The regression of each microphone on the beam, less the geometry's answer.
        self._deviation = np.zeros(self._covariance.shape[:2], complex)
        self._weight_sum = np.zeros(HOP)
        self._background = np.zeros(HOP)  # the beam's power while the talker is absent
        self._floor, self._nonstationary = np.zeros(HOP // 2), 0.0
        self.presence = 0.0  # of the talker, summed over the last frames

    def apply(self, frames: Complex, look: _Look) -> Complex:
        """Learn from frames (count, bins, used), and return their beam (count, bins)."""
        self._look, self._guard.least_mismatch = look, look.least_mismatch
        steering, aligned = self._correct(look.wavefront), frames * look.wavefront.conj()
        measured = self._measure(frames, steering)
        beam, noise, mean = self._smooth(measured)
        unwanted = const.NOISE_MARGIN * noise + const.LEAKAGE * mean
        talker_share = beam / (beam + unwanted)
        scales = 1 / (beam + const.DEEPEST_NULL * mean)

        self._update_noise(frames, (1 - talker_share) * scales)
        output = np.einsum("bm,fbm->fb", self._weights(steering)[0].conj(), frames)
        # Without this mask, the steering vector would adapt to an interferer while the talker is
        # silent, and to a fan in the bins where it resembles the talker.
        presence = self._presence(talker_share, measured[0].sum(axis=1) / beam.sum(axis=1))
        background = self._follow_background(beam, presence)
        total = beam + unwanted + const.BACKGROUND_MARGIN * background
        talker_mask = presence[:, None] * (beam / total) ** 2
        self._update_steering(aligned, output, talker_mask * scales)
        self.presence = float(presence.sum())

        # With few microphones the noise is a poor estimate, and counts less.
        threshold = const.POST_FILTER_SNR * (1 - 1 / frames.shape[2])
        wide_beam, wide_noise = _smooth_bins(np.array([beam, noise]), const.GAIN_REACH)
        gains = _post_filter_gain(wide_beam, threshold * wide_noise)
        depth = (1 - const.MIN_GAIN) * self._nonstationarity(mean, presence)[:, None]
        bypass, fixed = self._guard.bypass, aligned @ look.trust / look.trust.sum()
        if self._mics.signature.size and look.own_activity:
            reference = robot_reference(frames, fixed, self._mics.signature, look.wavefront)
            output = self._echo.apply(output, reference)
        output = output * (1 - depth * (1 - self._guard.mismatch) * (1 - gains))
        is_unheard = look.is_reported and self.presence <= const.TALKING_SHARE * len(frames)
        self._guard.update(np.abs(fixed) ** 2, measured[2], np.abs(output) ** 2, is_unheard)
        self._gains.relax(self._guard.own_mismatch)
        return (1 - bypass) * output + bypass * aligned[..., look.trust.argmax()]

    def _correct(self, wavefront: Complex) -> Complex:
        size = np.sqrt((np.abs(self._deviation) ** 2).mean(axis=1))
        normaliser = self._weight_sum + const.STEERING_PRIOR + const.STEERING_BOUND * size
        gains = self._gains.values
        beyond = self._deviation - np.outer(self._weight_sum, gains - 1)
        return wavefront * (gains + beyond / normaliser[:, None])

    def _weights(self, steering: Complex) -> tuple[Complex, Floats]:
        """Return the weights (bins, used), and the covariance's power at their output."""
        weights = np.einsum("bij,bj->bi", self._inverse, steering)
        power = 1 / np.einsum("bi,bi->b", steering.conj(), weights).real
        return weights * power[:, None], power

    def _measure(self, frames: Complex, steering: Complex) -> Floats:
        """Return the power (3, count, bins) of the beam, the noise in it, and a microphone.

        Whitened, noise is equally strong in all dimensions, and the talker is in one alone.
        """
        (weights, unit), trust = self._weights(steering), self._look.trust
        beam = np.abs(np.einsum("bm,fbm->fb", weights.conj(), frames)) ** 2
        whitened = np.einsum("bij,fbj->fbi", self._inverse, frames)
        total = unit * np.einsum("fbi,fbi->fb", frames.conj(), whitened).real
        noise = np.maximum(total - beam, 0) / max(trust.sum() - 1, 1)
        mean = np.abs(frames) ** 2 @ trust / trust.sum()
        return np.array([beam + const.POWER_FLOOR, noise, mean])

    def _smooth(self, powers: Floats) -> Floats:
        smoothed, forgetting = _smooth_bins(powers, const.ADAPTATION_REACH), const.SMOOTHING
        for frame in smoothed.swapaxes(0, 1):
            self._powers = frame[:] = forgetting * self._powers + (1 - forgetting) * frame
        return smoothed

    def _presence(self, talker_share: Floats, rise: Floats) -> Floats:
        """Return (count,), 0 to 1. rise: each frame's power over the smoothed one."""
        share = talker_share[:, : HOP // 2].mean(axis=1)
        likely = np.interp(share, [const.ABSENT_SHARE, const.PRESENT_SHARE], [0, 1])
        return likely * np.minimum(rise / const.DECAY_RATIO, 1)

    def _follow_background(self, beam: Floats, presence: Floats) -> Floats:
        """Return (count, bins), as it was before each frame."""
        before = np.empty_like(beam)
        for frame, rate in enumerate(const.BACKGROUND_RATE * (1 - presence)):
            before[frame] = self._background
            self._background += rate * (beam[frame] - self._background)
        return before

    def _nonstationarity(self, mean: Floats, presence: Floats) -> Floats:
        """Return (count,): 1 for a competing talker, and 0 for a fan, which is better left steady.

        It follows the share of the speech band that is above its floor while the talker is absent.
        """
        shares = np.empty_like(presence)
        for frame, power in enumerate(mean[:, : HOP // 2]):
            lowest = np.minimum(power, const.FLOOR_RISE * self._floor)
            self._floor = np.where(self._floor > const.POWER_FLOOR, lowest, power)
            threshold = const.STATIONARY_MARGIN * self._floor + const.POWER_FLOOR
            share = _post_filter_gain(power + const.POWER_FLOOR, threshold).mean()
            rate = const.STATIONARITY_RATE * (1 - presence[frame])
            self._nonstationary += rate * (share - self._nonstationary)
            shares[frame] = self._nonstationary
        return np.interp(shares, [const.STATIONARY_SHARE, const.NONSTATIONARY_SHARE], [0, 1])

    def _update_noise(self, frames: Complex, weights: Floats) -> None:
        rate = const.NOISE_RATE
        self._covariance *= 1 - rate * len(frames)
        weighted = frames * (rate * weights)[..., None]
        self._covariance += weighted.transpose(1, 2, 0) @ frames.conj().swapaxes(0, 1)
        self._inverse = self._invert()

    def _invert(self) -> Complex:
        gains, size = self._gains.values, len(self._gains.values)
        robot, room = self._look.own_activity * self._mics.robot, self._mics.room
        loadings = self._guard.loading + const.UNTRUSTED_LOADING * (1 / self._look.trust - 1)
        whole = self._covariance + robot + np.outer(gains, gains) * room + np.diag(loadings)
        loading = const.RELATIVE_LOADING * np.einsum("bmm->b", whole).real / size
        return np.linalg.inv(whole + loading[:, None, None] * np.eye(size))

    def _update_steering(self, aligned: Complex, output: Complex, weights: Floats) -> None:
        rate = const.STEERING_RATE
        forgetting, weighted = 1 - rate * len(output), rate * weights * output.conj()
        differences = aligned - output[..., None]
        self._deviation *= forgetting
        self._deviation += np.einsum("fb,fbm->bm", weighted, differences) * self._look.trust
        self._weight_sum = forgetting * self._weight_sum + (weighted * output).real.sum(axis=0)
        self._gains.update(self._deviation.real.mean(axis=0), self._weight_sum.mean())


class _Room:
    """The first microphone. While the robot sounds, bins in which it prevails are muffled."""

    presence = 0.0

    def __init__(self, microphones: Microphones) -> None:
        self._mics = microphones
        self._room, self._observed = np.zeros((2, HOP))

    def apply(self, frames: Complex, look: _Look) -> Complex:
        output = frames[..., 0].copy()
        if not self._mics.null.size:
            return output
        nulled = np.einsum("bm,fbm->fb", self._mics.null.conj(), frames)
        for first, rest in zip(output, nulled, strict=True):
            power = np.abs(rest) ** 2 / self._mics.null_gains
            room = _smooth_bins(power, const.GAIN_REACH) + const.POWER_FLOOR
            self._room = const.SMOOTHING * self._room + (1 - const.SMOOTHING) * room
            observed = _smooth_bins(np.abs(first) ** 2, const.GAIN_REACH)
            self._observed = const.ECHO_DECAY * self._observed + (1 - const.ECHO_DECAY) * observed
            bypass = _post_filter_gain(self._room, const.ROOM_SHARE * self._observed) ** 2
            audible = _post_filter_gain(self._room, const.ROBOT_SHARE * self._observed)
            first += look.own_activity * (bypass * (first - rest) + audible * rest - first)
        return output


def _smooth_bins(values: Floats, reach: int) -> Floats:
    """Return the mean over the bins within `reach`. The edge bins stand for those beyond."""
    padded = values[..., np.clip(np.arange(-reach, HOP + reach), 0, HOP - 1)]
    return sliding_window_view(padded, 2 * reach + 1, axis=-1).mean(axis=-1)


def _post_filter_gain(power: Floats, threshold: Floats) -> Floats:
    """Return a gain that rises smoothly from 0 to 1, and is a half at the threshold."""
    return 1 / (1 + (threshold / power) ** 2)

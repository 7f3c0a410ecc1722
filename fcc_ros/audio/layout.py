"""What interleaved samples show of their own format."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.limits import MAX_MICS, MIN_SAMPLE_RATE
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.sample_format import SAMPLE_FORMATS, SampleFormat
from fcc_ros.config.settings import TdoaSettings

_LEAST_SAMPLES, _MOST_SAMPLES = 8000, 16000  # of all channels together
_NOISE_LEVEL = 0.15  # of full scale. Misread bytes are uniform noise, with a mean size of 0.5
_ORDER = MAX_MICS  # so that a predictor reaches its own channel's last sample
_LEAST_GAIN = 0.01  # nats a sample, by which a count must predict better than one channel
_LOADING = 1e-3  # of the covariances' diagonal, so that a resampler's faint images do not count
_MOST_SHARE = 0.7  # of the best count's gain, which a wrong count reaches
_LEAST_CORRELATION = 0.15
_FRAME, _UPSAMPLING = 512, 4
_LEAST_PEAK = 0.25  # of GCC-PHAT, where one plane wave gives 1


def likely_sample_format(data: bytes, assumed: SampleFormat) -> SampleFormat:
    """Return `assumed`, unless it makes loud noise of bytes that another format makes sound of."""
    level = _mean_level(data, assumed)
    if level > _NOISE_LEVEL:
        for other in SAMPLE_FORMATS:
            if _mean_level(data, other) < level / 3:
                return other
    return assumed


def likely_channel_count(data: bytes, assumed: StreamFormat) -> int | None:
    """Return how many channels take turns in `data`, or None for silence and white noise.

    A stored sample follows from those before it by a rule that depends on its place in the frame.
    So linear predictors that take turns do best when there is one a channel.
    """
    stream = _samples(data, assumed.sample_format)[-_MOST_SAMPLES:]
    if len(stream) < _LEAST_SAMPLES or not (np.isfinite(stream).all() and np.ptp(stream)):
        return None
    rows = sliding_window_view(stream, _ORDER + 1)
    # At one level, a loud moment counts no more than any other.
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
    if (heard := np.count_nonzero(rows.any(axis=1))) < _LEAST_SAMPLES / 2:
        return None

    def log_error(count: int) -> float:
        """The mean log of the predictors' errors, plus what more predictors gain by chance."""
        covariances = [(part := rows[turn::count]).T @ part / len(part) for turn in range(count)]
        precisions = np.linalg.inv(covariances + _LOADING * np.eye(_ORDER + 1))[:, -1, -1]
        return float(3 * _ORDER * count / heard - np.log(precisions).mean())

    single = log_error(1)
    gains = {n: single - log_error(n) for n in {*range(2, MAX_MICS + 1), assumed.channels}}
    best, own = max(gains.values()), gains[assumed.channels]
    if best < _LEAST_GAIN:
        if heard < 0.9 * _MOST_SAMPLES or best > 0 or own > -_ORDER * assumed.channels / heard:
            return None  # taking turns may gain more than chance does
        # One rule serves all places: there is one channel, or they are alike and independent.
        stream = stream - stream.mean()
        products = np.abs([stream[lag:] @ stream[:-lag] for lag in range(1, _ORDER + 1)])
        least = _LEAST_CORRELATION * (stream @ stream)
        lags = np.flatnonzero(products > least) + 1
        return int(np.gcd.reduce(lags)) if products.max() > 3 * least else None
    count = min(n for n, gain in gains.items() if gain >= 0.9 * best)
    is_divisor = not assumed.channels % count and gains[count] > own
    return count if is_divisor or own < _MOST_SHARE * best else assumed.channels


def delay_ratio(data: bytes, assumed: StreamFormat, array: MicArray) -> float:
    """Return the largest clear delay between microphones, over the largest that sound can have.

    A sound from the array's plane gives about 1, and another sample rate scales that. The delays
    are the peaks of GCC-PHAT (Knapp and Carter, 1976). 0: no pair has a clear one.
    """
    frames = len(data) // assumed.frame_bytes // _FRAME
    if frames < 4:
        return 0
    samples = assumed.decode(data[: frames * _FRAME * assumed.frame_bytes])
    samples = np.nan_to_num(samples[:, list(array.channel_map(assumed.channels))])
    windowed = samples.T.reshape(array.mic_count, frames, _FRAME) * np.hanning(_FRAME)
    spectra, (first, second) = np.fft.rfft(windowed), np.triu_indices(array.mic_count, 1)
    cross = np.einsum("afk,bfk->abk", spectra, spectra.conj())[first, second]
    size = _UPSAMPLING * _FRAME
    curves = _UPSAMPLING * np.fft.irfft(cross / (np.abs(cross) + 1e-30), size)
    peaks = curves.argmax(axis=1)
    delays = np.minimum(peaks, size - peaks) / _UPSAMPLING / assumed.sample_rate
    spacings = np.linalg.norm(array.baselines, axis=1)
    # A short pair's delay is too coarse.
    clear = (curves.max(axis=1) > _LEAST_PEAK) & (spacings > 0.6 * spacings.max())
    return float((delays / spacings)[clear].max(initial=0) * TdoaSettings.speed_of_sound)


def is_line(array: MicArray) -> bool:
    """Whether the array is so narrow that a sound from its side gives only short delays."""
    extents = np.linalg.svd(array.positions - array.positions.mean(axis=0), compute_uv=False)
    return bool(extents[1] < 0.5 * extents[0])


def _samples(data: bytes, kind: SampleFormat) -> NDArray[np.float64]:
    """Return (n,), where full scale is 1."""
    mono = StreamFormat(MIN_SAMPLE_RATE, 1, kind)
    samples = mono.decode(data[: len(data) - len(data) % kind.width]).ravel()
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    with np.errstate(invalid="ignore"):  # integers read as floats hold signalling NaNs
        return samples.astype(np.float64) / full_scale


def _mean_level(data: bytes, kind: SampleFormat) -> float:
    sizes = np.abs(_samples(data, kind))
    return float(np.where(sizes < 1, sizes, 1).mean()) if len(sizes) else 0.0

"""Seeded sounds with known directions. Angles here are degrees."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from fcc_ros import Localizer, MicArray

RATE = 16000
SQUARE = MicArray.load("respeaker_usb_4mic")
TETRAHEDRON = MicArray(0.03 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
PAIR = MicArray([[0, -0.04], [0, 0.04]])


def ring(count, diameter):
    turns = np.arange(count) * 2 * np.pi / count + np.pi / 2
    return MicArray(diameter / 2 * np.c_[np.cos(turns), np.sin(turns)])


def unit(azimuth, elevation=0):
    az, el = np.radians([azimuth, elevation])
    return np.array([np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)])


def gap(a, b):
    return np.abs((np.asarray(a) - b + 180) % 360 - 180)


def white(seconds, seed=0, rate=RATE):
    return 0.05 * np.random.default_rng(seed).normal(size=round(seconds * rate))


def hum(seconds, seed=0):
    """Noise that falls with frequency, like a fan's."""
    return 0.44 * lfilter([1], [1, -0.9], white(seconds, seed))


def voice(seconds, seed=0, rate=RATE):
    """Syllables of a buzz through changing formants, with hissed consonants and short pauses."""
    rng, parts, count = np.random.default_rng(seed), [], round(seconds * rate)
    while sum(map(len, parts)) < count:
        length = round(rng.uniform(0.12, 0.25) * rate)
        pitch = rng.uniform(100, 220) * np.linspace(1, rng.uniform(0.85, 1.15), length)
        sound = np.diff(np.cumsum(pitch) // rate, prepend=0) + 0.01 * rng.normal(size=length)
        vowel = 0
        for low, high, gain in ((300, 800, 1), (900, 2200, 0.7), (2400, 3400, 0.4)):
            pole = np.exp((-300 + 2j * np.pi * rng.uniform(low, high)) / rate)
            vowel = vowel + gain * lfilter([1], [1, -pole], sound).real
        vowel *= np.minimum(np.hanning(length) * 4, 1) / vowel.std()
        hiss = 0.3 * np.diff(rng.normal(size=round(0.04 * rate) + 1)) * (rng.random() < 0.4)
        parts += [
            rng.uniform(0.5, 1.2) * vowel,
            hiss,
            np.zeros(round(rng.uniform(0.02, 0.1) * rate)),
        ]
    return 0.05 * np.concatenate(parts)[:count]


def padded(sound, before, after, rate=RATE):
    return np.pad(sound, (round(before * rate), round(after * rate)))


def delayed(sound, delays):
    """Return (n, len(delays)): the sound, later by each delay in samples."""
    turns = np.fft.rfftfreq(len(sound))[:, None] * np.asarray(delays)
    return np.fft.irfft(
        np.fft.rfft(sound)[:, None] * np.exp(-2j * np.pi * turns), len(sound), axis=0
    )


def arriving(sound, azimuth, elevation=0, array=SQUARE, rate=RATE):
    """A plane wave: microphones nearer to the source hear it sooner."""
    return delayed(sound, -array.positions @ unit(azimuth, elevation) / 343 * rate)


def moving(sound, azimuth_at, array=SQUARE, elevation=15):
    """A source whose azimuth is a function of time, in overlapping pieces."""
    heard, window = np.zeros((len(sound), array.mic_count)), np.hanning(513)[:-1]
    for at in range(0, len(sound) - 512, 256):
        piece, azimuth = sound[at : at + 512] * window, azimuth_at((at + 256) / RATE)
        heard[at : at + 512] += arriving(piece, azimuth, elevation, array)
    return heard


def circling(sound, start, speed):
    """A source that moves at `speed` degrees a second."""
    return moving(sound, lambda time: start + speed * time)


def with_hiss(heard, level=1e-4, seed=99):
    """Add each microphone's own noise."""
    return heard + level * np.random.default_rng(seed).normal(size=heard.shape)


def diffuse(count, seed=0, array=SQUARE, rate=RATE):
    """White noise of unit power from all around."""
    rng = np.random.default_rng(seed)
    spacings = np.linalg.norm(array.positions[:, None] - array.positions, axis=-1)
    coherence = np.sinc(2 * np.fft.rfftfreq(count, 1 / rate)[:, None, None] * spacings / 343)
    mix = np.linalg.cholesky(coherence + 1e-3 * np.eye(array.mic_count))
    spectra = np.fft.rfft(rng.normal(size=(count, array.mic_count)), axis=0)
    return np.fft.irfft(np.einsum("fij,fj->fi", mix, spectra), count, axis=0)


def in_room(sound, azimuth, rt60=0.4, echo_db=3, seed=0, array=SQUARE, rate=RATE):
    """The direct sound, two early reflections, and a diffuse tail `echo_db` above the first."""
    rng, count = np.random.default_rng(seed), round(rt60 * rate)
    response = diffuse(count, seed, array, rate) * 10 ** (-3 * np.arange(count) / count)[:, None]
    response[: rate // 80] = 0
    response *= 10 ** (echo_db / 20) / np.sqrt((response**2).sum(axis=0).mean())
    paths = [
        (0.002, 1, azimuth),
        *((rng.uniform(0.008, 0.02), 0.4, rng.uniform(0, 360)) for _ in "ab"),
    ]
    for delay, gain, direction in paths:
        response += arriving(
            gain * (np.arange(count) == round(delay * rate)), direction, 15, array, rate
        )
    return fftconvolve(sound[:, None], response, axes=0)[: len(sound)]


def track(samples, array=SQUARE, rate=RATE, **settings):
    return rows_of(Localizer(array, rate, **settings).process(samples))


def rows_of(reports):
    rows = [
        (report.time, s.id, np.degrees(s.azimuth), np.degrees(s.elevation), s.confidence)
        for report in reports
        for s in report.sources
    ]
    names = ["time", "id", "azimuth", "elevation", "confidence"]
    return np.array(rows, [(name, float) for name in names]).view(np.recarray)


def pcm16(samples):
    return np.round(np.clip(samples, -1, 32767 / 32768) * 32768).astype(np.int16)

"""Someone who walks round an array and talks. Angles are degrees."""

import numpy as np
from bodies import on_sphere
from scipy.signal import fftconvolve
from sounds import RATE, diffuse, padded, voice, with_hiss

FRAME = 512
SECONDS = 8.0
TALK = padded(voice(SECONDS - 0.2), 0.2, 0)
STARTS = np.arange(0, len(TALK) - FRAME, FRAME // 2)  # of its frames


def round_by(degrees=360, stand=2.0):
    """Return the azimuth over time: a stand in front, and then an uneven pace."""
    return lambda t: degrees * np.clip((t - stand) / (SECONDS - 0.3 - stand), 0, 1) ** 1.2


def walk(array, azimuth_at=None, elevation=20, distance=1.5, sound=TALK, echoes=0.02):
    """Return (n, mics) of spherical waves, or of plane ones on a body, with a diffuse tail."""
    azimuth_at = azimuth_at or round_by()
    starts = np.arange(0, len(sound) - FRAME, FRAME // 2)
    frames = sound[starts[:, None] + np.arange(FRAME)] * np.hanning(FRAME + 1)[:-1]
    azimuths = azimuth_at(starts / RATE) + 0 * starts
    if array.sphere_radius:
        click = np.eye(FRAME)[0]
        table = np.fft.rfft(
            [on_sphere(click, az, array, elevation) for az in range(0, 360, 3)], axis=1
        )
        responses = table[np.rint(azimuths / 3).astype(int) % len(table)]
    else:
        level = distance * np.exp(1j * np.radians(azimuths))
        mouths = np.c_[
            level.real, level.imag, distance * np.tan(np.radians(elevation)) + 0 * starts
        ]
        ways = np.linalg.norm(mouths[:, None] - array.positions, axis=-1)[:, None]
        late = (ways - ways.mean(axis=2, keepdims=True)) / 343 * RATE
        responses = (
            np.reshape(distance, (-1, 1, 1))
            / ways
            * np.exp(-2j * np.pi * np.fft.rfftfreq(FRAME)[:, None] * late)
        )
    samples = np.zeros((len(sound), array.mic_count))
    heard = np.fft.irfft(np.fft.rfft(frames)[..., None] * responses, axis=1)
    for start, frame in zip(starts, heard, strict=True):
        samples[start : start + FRAME] += frame
    tail = echoes * (np.arange(6400) > 200) * np.logspace(0, -3, 6400)
    for start in range(0, len(sound), 4000):  # the echoes change with each stride
        response = tail[:, None] * diffuse(len(tail), start, array)
        heard = fftconvolve(sound[start : start + 4000, None], response, axes=0)
        samples[start : start + len(heard)] += heard[: len(sound) - start]
    return with_hiss(samples, 3e-4)

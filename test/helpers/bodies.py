"""Sound on a rigid sphere, from the exact series and not from the product's ray model."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import eval_legendre, spherical_jn, spherical_yn
from sounds import RATE, unit


def on_sphere(sound, azimuth, array, elevation=0):
    """A plane wave as the microphones on `array`'s sphere hear it."""
    radius, orders = array.sphere_radius, np.arange(35)[:, None]
    size = 2 * np.pi * np.fft.rfftfreq(512, 1 / RATE)[1:] * radius / 343
    slopes = spherical_jn(orders, size, True) + 1j * spherical_yn(orders, size, True)
    modes = (2 * orders + 1) * (-1j) ** (orders - 1) / (size**2 * slopes)
    shapes = eval_legendre(orders, array.positions @ unit(azimuth, elevation) / radius)
    response = np.r_[np.ones((1, array.mic_count)), (modes.T @ shapes).conj()]
    taps = np.roll(np.fft.irfft(response, axis=0), 64, axis=0)
    return fftconvolve(sound[:, None], taps, axes=0)[: len(sound)]

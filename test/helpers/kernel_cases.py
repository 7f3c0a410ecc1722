"""Seeded cases on which every build of the kernel must equal NumPy."""

from dataclasses import replace

import numpy as np
from sounds import arriving, delayed, unit, voice, with_hiss

from fcc_ros import MicArray, OwnNoise

CASES = range(32)
MASKED = range(24, 32)  # these have own_noise


def make_case(seed):
    """Return an array, a sample rate, settings and samples, with some faults among them."""
    rng = np.random.default_rng(seed)
    mics = int(rng.choice([2, 3, 4, 5, 6, 8, 16], p=[0.2, 0.15, 0.25, 0.1, 0.1, 0.1, 0.1]))
    rate = int(rng.choice([8000, 16000, 16000, 22050, 44100, 48000, 96000]))
    channels = mics + int(rng.integers(3))
    positions = rng.uniform(-0.04, 0.04, (mics, 3)) * [1, 1, rng.integers(2)]
    positions[:, 0] = np.linspace(-0.04, 0.04, mics)
    array = MicArray(positions, channels=rng.permutation(channels)[:mics], device_channels=channels)
    settings = {
        "weighting": ["onset", "phat"][seed % 2],
        "method": "gcc" if seed % 6 > 3 else "fcc",
        "interpolation": int(rng.choice([1, 2, 4])),
        "rank": int(rng.choice([0, 1, 3, 8, 13, 500])),
        "frame_size": int(rng.choice([0, 0, 0, 256, 300, 308, 1024])),
        "block_duration": float(rng.choice([0.001, 0.03, 0.064])),
        "alpha": float(rng.choice([0.1, 0.5, 1])),
        "background_duration": float(rng.choice([0, 0.15])),
        "min_frequency": float(rng.choice([0, 500])),
    }
    heard = with_hiss(arriving(voice(0.5, seed, rate), rng.uniform(0, 360), 20, array, rate), 3e-3)
    if seed in MASKED:
        own_noise, robot = robot_with(seed % 6 + 1, array, rate, seed)
        settings |= {"weighting": "onset", "own_noise": own_noise}
        heard += robot * (8 if seed % 5 == 0 else 1)  # some clip
    damaged = slice(len(heard) // 3, None)
    if seed % 5 == 1:
        heard[damaged, 0] *= rng.choice([0, 0.003, 40])
    elif seed % 5 == 2:
        heard[damaged, 0] = heard[damaged, 1]
    elif seed % 5 == 3:
        heard[:, -1] *= -1
    elif seed % 5 == 4:
        heard[:, 0] *= 5  # as from a near talker
    if seed % 7 in (3, 5):
        lags = np.random.default_rng(seed).uniform(-0.002, 0.002, mics)
        array = replace(array, inverted=(0,), delays=lags * (np.arange(mics) != 1))
        heard = np.hstack(
            [delayed(x, [lag * rate]) for x, lag in zip(heard.T, array.delays, strict=True)]
        )
    samples = rng.normal(0, 0.1, (len(heard), channels))
    samples[:, list(array.channels)] = np.clip(heard, -1, 0.9999)
    dtype = np.dtype(rng.choice(["int16", "int32", "float32", "float64"]))
    if dtype.kind == "i":
        return array, rate, settings, (samples * np.iinfo(dtype).max).astype(dtype)
    samples[len(samples) // 4, array.channels[-1]] = rng.choice([0, np.nan, np.inf])
    return array, rate, settings, samples.astype(dtype)


def robot_with(count, array, rate, seed):
    """Return the signatures of so many sources, up to 4 or 8 kHz, and half a second of one."""
    azimuths, frequencies = np.arange(count) * 50, np.arange(129 + 128 * (seed % 4 > 0)) * 31.25
    leads = np.array([array.positions @ unit(azimuth) / 343 for azimuth in azimuths])
    waves = np.exp(2j * np.pi * frequencies[:, None] * leads[:, None])
    covariances = waves[..., None] * waves[..., None, :].conj() + 0.01 * np.eye(array.mic_count)
    sound = arriving(2 * voice(0.5, seed + 100, rate), azimuths[-1], 0, array, rate)
    return OwnNoise.from_covariances(array, 31.25, covariances), sound


def assert_equal_within_float32(records, health, expected_records, expected_health):
    assert len(records) == len(expected_records) > 0
    for name in ["x", "y", "z", "mic_a", "mic_b", "max_tdoa", "lag_step", "position_a"]:
        assert (records[name] == expected_records[name]).all(), name
    for name in ["correlation", "block_correlation", "autocorrelation", "confidence"]:
        np.testing.assert_allclose(records[name], expected_records[name], atol=2e-4, err_msg=name)
    for name in ["weight", "bandwidth"]:
        np.testing.assert_allclose(records[name], expected_records[name], rtol=1e-3, err_msg=name)
    for name in ["rms", "onset_rms"]:  # rounding may put a bin on either side of its floor
        assert np.isclose(records[name], expected_records[name], 1e-3, 1e-9).mean() > 0.9, name
    # Where a peak is flat, rounding may move it a long way.
    lags = np.abs(records["tdoa"] - expected_records["tdoa"]) / records["lag_step"]
    assert np.quantile(lags, 0.95) < 0.01
    np.testing.assert_allclose(
        np.cos(records["angle"]), records["tdoa"] / records["max_tdoa"], atol=1e-5
    )
    np.testing.assert_allclose(health["power"], expected_health["power"], rtol=1e-3, atol=1e-12)
    assert health[["fault", "twin"]].tolist() == expected_health[["fault", "twin"]].tolist()

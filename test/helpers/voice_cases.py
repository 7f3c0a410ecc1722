"""Seeded cases for the beamformer's kernel, with the NumPy version's answers."""

from functools import cache

import numpy as np
from sounds import arriving, hum, unit, voice, with_hiss

from fcc_ros import MicArray
from fcc_ros.dsp.voice.plan import (
    AIM,
    CONDITIONS,
    FREQUENCIES,
    HOP,
    RATE,
    STREAMS,
    choose_microphones,
    make_plan,
    resampled_count,
)
from fcc_ros.dsp.voice.reference import NumpyEngine

# Microphones and rate. 12347 Hz has more phases than the resampler keeps.
CASES = [(4, 16000), (2, 8000), (3, 44100), (4, 48000), (7, 12347), (16, 16000), (5, 96000)]


@cache
def make_case(mic_count, rate):
    """Return a plan and calls: microphones or None, samples, conditions, aims, presence, audio."""
    rng = np.random.default_rng([mic_count, rate])
    positions = rng.uniform(-0.06, 0.06, (mic_count, 3))
    radius = 1.2 * np.linalg.norm(positions, axis=1).min() * (mic_count in (2, 3))
    array = MicArray(positions, sphere_radius=radius)
    talker = arriving(voice(0.6, mic_count, rate), 40, 10, array, rate)
    heard = with_hiss(talker + arriving(hum(0.6 * rate / RATE), -90, 0, array, rate) + 0.02, 1e-3)
    heard[len(heard) // 2 :] *= 12 if mic_count % 2 else 1  # into the limiter
    heard[rng.integers(len(heard), size=3), 0] = np.nan, np.inf, -1e30

    plan, calls, taken = make_plan(array, rate, 343), [], 0
    engine, streams = NumpyEngine(plan), [(1, 1), (0, 1), (0, 0), (0, 0.05), (2, 0)]
    cuts = np.sort([0, 1, 1, *rng.integers(len(heard), size=6)])
    for index, samples in enumerate(np.split(np.float32(heard), cuts)):
        microphones = _draw_microphones(rng, array, index) if index in (0, 8) else None
        if microphones:
            engine.select(microphones)
        if index == 6:
            streams = [(0, 1), (3, 1), (0, 0), (0, 0), (2, mic_count < 8)]
        inverse_distance, mismatch = 2.0 * (index > 3 and not radius), 0.8 * (index == 7)
        aims = b"".join(
            AIM.pack(*stream, *unit(rng.normal(40, 3), 10), inverse_distance, mismatch, True)
            for stream in streams
        )
        conditions = CONDITIONS.pack(0.7 * (index > 7), 1, 0.1 if index > 4 else 1, *[1] * 14)
        before, taken = taken, taken + len(samples)
        hops = resampled_count(taken, rate) // HOP - resampled_count(before, rate) // HOP
        audio = np.empty((STREAMS, hops * HOP), np.int16)
        presence = engine.process(samples, conditions, aims, audio)
        calls.append((microphones, samples, conditions, aims, presence, audio))
    return plan, calls


def _draw_microphones(rng, array, index):
    """All of them as they are at first, and later one fewer, with lags and own noise."""
    count, turns = array.mic_count, 2j * np.pi * FREQUENCIES
    spacings = np.linalg.norm(array.positions[:, None] - array.positions, axis=-1)
    diffuse = np.sinc(2 * FREQUENCIES[:, None, None] * spacings / 343)
    if not index:
        return choose_microphones(np.arange(count), np.ones((count, HOP), complex), diffuse, None)
    wave = np.exp(np.outer(turns, array.positions @ unit(-90) / 343))
    own = wave[:, :, None] * wave[:, None].conj() + 0.01 * diffuse
    corrections = np.exp(np.outer(rng.uniform(-0.1, 0.1, count) / RATE, turns))
    used = np.delete(np.arange(count), rng.integers(count))
    return choose_microphones(used, corrections, diffuse, own)


def assert_same_audio(found, calls):
    """found: the audio of each call. The beams' feedback enlarges float32's rounding a little."""
    found, expected = np.hstack(found).astype(float), np.hstack([call[-1] for call in calls])
    assert expected[0].std() > 100
    assert (np.abs(found - expected).max(axis=1) <= 2 + 0.002 * expected.std(axis=1)).all()

"""A robot's own sounds: near the array, and far louder than the room's echo of them."""

from functools import cache

import numpy as np
from sounds import RATE, SQUARE, delayed, diffuse, in_room, padded, unit, voice, white, with_hiss

from fcc_ros import OwnNoise

SPEAKER, PERSON = -130, 57  # azimuths


def on_robot(sound, azimuth=SPEAKER, room=0, array=SQUARE, rate=RATE, echo=0.1):
    """From 16 cm away and below the array. Each `room` has its own echo."""
    ways = np.linalg.norm(0.16 * unit(azimuth, -25) - array.positions, axis=1)
    direct = delayed(sound, (ways - 0.16) / 343 * rate) * 0.16 / ways
    return direct + echo * in_room(sound, azimuth + 100, seed=room, array=array, rate=rate)


def servo(seconds, seed=0):
    """A whine that rises and falls over the noise of gears, on for half of the time."""
    time = np.arange(round(seconds * RATE)) / RATE
    phase = time / (0.9 + 0.23 * (seed % 4)) % 1
    whine = np.sin(2 * np.pi * np.cumsum(500 + 400 * np.sin(2 * np.pi * phase)) / RATE)
    return (phase < 0.5) * (0.07 * whine + 0.6 * white(seconds, seed))


def with_room_noise(heard, seed=0, array=SQUARE, rate=RATE):
    return with_hiss(heard + 5e-4 * diffuse(len(heard), seed, array, rate), 1e-4, seed)


def lesson(array=SQUARE, rate=RATE, seconds=5):
    """The robot talks alone."""
    heard = on_robot(2 * voice(seconds, 1, rate), array=array, rate=rate)
    return with_room_noise(heard, 1, array, rate)


@cache
def learned(array=SQUARE, rate=RATE):
    return OwnNoise.learn(array, rate, lesson(array, rate))


def person(azimuth=PERSON, array=SQUARE, rate=RATE):
    """Five seconds, in the last three of which someone talks."""
    sound = padded(0.4 * voice(3, 2, rate), 2, 0, rate)
    return in_room(sound, azimuth, echo_db=-3, seed=5, array=array, rate=rate)


def interruption(azimuth=PERSON, array=SQUARE, rate=RATE):
    """The robot says something else in another room, 12 dB above the person."""
    robot = on_robot(2 * voice(5, 3, rate), room=4, array=array, rate=rate)
    return with_room_noise(robot + person(azimuth, array, rate), 2, array, rate)

"""Two people give commands to a robot that turns, talks and stands beside other sounds."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyroomacoustics as pra
from scipy.signal import butter, istft, oaconvolve, sosfilt, stft

from fcc_ros import Listener, MicArray, OwnNoise, Source
from scenes.conditions import ring
from scenes.room import RATE, Array, diffuse_noise, impulse_responses, rumble, unit
from scenes.sounds import everyday_sounds, music
from scenes.speech import talk, through_loudspeaker

# What each condition has. Levels are in dB over the people's.
CONDITIONS = {
    "quiet": (),
    "words": ("words",),  # each command is one word
    "turning": ("turns",),  # 0.6 s into each, the robot turns to face it, with its motor at -5
    "answers": ("asks",),  # the robot speaks at 10 to 15 until 0.2 s before each
    "music": ("music",),  # at -5 to 0
    "far": ("far", "fan"),  # from 3 to 4 m in a live room, with a fan at -10
    "tv": ("tv",),  # at -8 to -3, with pauses between its sentences
    "tv_turning": ("tv", "turns"),
    "clatter": ("words", "clatter"),  # each handles something as loud, 2.5 s before their word
    "machine": ("machine",),  # a steady one at 0
    "whispers": ("whispers",),  # at -12
    "overlap": ("overlap",),  # the other person says something too, 1 s later
}
SLOT = 7.0  # seconds for each command
_POINTS = 21  # round the ring: enough to interpolate the sound between them, up to 8 kHz
_LATENCY = 40  # samples that pyroomacoustics adds to every response

# Returns the words and the sound of a sentence, or if asked of one word.
Script = Callable[[np.random.Generator, bool], tuple[str, Array]]


class Command(NamedTuple):
    """start, end: seconds. azimuth: degrees in the array's frame, at the start."""

    start: float
    end: float
    words: str
    azimuth: float


@dataclass
class Dialogue:
    """samples: (n, mics). yaw: (n,), radians. robot: its own sounds in another room, if it has any.

    voices: each talker's azimuth in the room in degrees, and their dry speech (n,).
        A television is one.
    """

    positions: Array
    samples: Array
    yaw: Array
    robot: Array | None
    commands: list[Command]
    voices: list[tuple[float, Array]]

    def listener(self, **settings: Any) -> Listener:
        """Return one that has learned the robot's sounds, and has the README's settings."""
        array = MicArray(self.positions)
        own = None if self.robot is None else OwnNoise.learn(array, RATE, self.robot)
        settings = {"voice_level_db": -23, "max_talk_duration": 15} | settings
        return Listener(array, RATE, speech_only=True, own_noise=own, **settings)

    def play(self, listener: Listener) -> None:
        """Give it the audio, and poses at 25 Hz whose turns are 2 % too large."""
        for start in range(0, len(self.samples), RATE // 25):
            half = 0.51 * self.yaw[start]
            listener.add_pose(start / RATE, (0, 0, 0), (0, 0, np.sin(half), np.cos(half)))
            listener.process(self.samples[start : start + RATE // 25])
        listener.finish()

    def azimuth_in_room(self, source: Source, time: float) -> float:
        at = min(max(round(time * RATE), 0), len(self.yaw) - 1)
        return float(np.degrees(source.azimuth + self.yaw[at]))


class _Room:
    """A ring of microphones that turns on the spot."""

    def __init__(self, rng: np.random.Generator, count: int, radius: float, rt60: float) -> None:
        self._rng, self._count, self._radius, self._rt60 = rng, count, radius, rt60
        self._size = rng.uniform([5, 5, 2.5], [7.5, 7.5, 3])
        self.place = rng.uniform([1.2, 1.2, 0.6], [*(self._size[:2] - 1.2), 1.2])
        self.yaw: Array = np.zeros(1)
        self._taken: list[float] = []

    def spot(self, nearest: float, furthest: float, height: float) -> tuple[float, Array]:
        """Return an azimuth that is 45 degrees from all earlier ones, and the point there."""
        while True:
            azimuth, nearest = self._rng.uniform(-180, 180), nearest - 0.001
            way = self._rng.uniform(nearest, furthest) * unit(azimuth)
            point = np.r_[(self.place + way)[:2], height]
            is_apart = all(gap(azimuth, other) > 45 for other in self._taken)
            if is_apart and ((point > 0.3) & (point < self._size - 0.3)).all():
                self._taken.append(azimuth)
                return azimuth, point

    def hear(self, sound: Array, point: Array, on_robot: bool = False) -> Array:
        """Return (n, mics), with an RMS of 1 while it sounds. Only echoes move for the robot's."""
        if not sound.any():
            return np.zeros((len(sound), self._count))
        if not self.yaw.any():
            heard = self._through(sound, point, self._count)
        else:
            around = self._through(sound, point, _POINTS)
            heard = on_robot * self._through(sound, point, self._count, 0)
            if on_robot:
                around -= self._through(sound, point, _POINTS, 0)
            # The sound round a ring is a Fourier series in the angle.
            modes, orders = np.fft.rfft(around) / _POINTS, np.arange(_POINTS // 2 + 1)
            modes *= np.where(orders, 2, 1) * np.exp(1j * np.outer(self.yaw, orders))
            angles = 2 * np.pi * np.arange(self._count) / self._count
            heard = heard + (modes @ np.exp(1j * np.outer(orders, angles))).real
        return heard / heard[sound != 0].std()

    def _through(self, sound: Array, point: Array, count: int, most: int = 30) -> Array:
        absorption, order = pra.inverse_sabine(self._rt60, self._size)
        mics = self.place + ring(count, self._radius)
        responses = impulse_responses(self._size, absorption, min(order, most), mics, [point])[0]
        heard = [oaconvolve(sound.astype("f4"), response.astype("f4")) for response in responses]
        return np.transpose([channel[_LATENCY:][: len(sound)] for channel in heard])


def gap(a: Array | float, b: Array | float) -> Array:
    """Return the degrees between azimuths."""
    return np.abs((np.subtract(a, b) + 180) % 360 - 180)


def trimmed(sound: Array) -> Array:
    """Return it without its silent ends, and with an RMS of 1."""
    first, last = np.flatnonzero(np.abs(sound) > 0.03 * np.abs(sound).max())[[0, -1]]
    return sound[first:last] / sound[first:last].std()


def make_dialogue(
    rng: np.random.Generator,
    parts: Collection[str],
    ring_size: tuple[int, float],
    script: Script,
    presenter: str,
    lead: float,
    slots: int,
) -> Dialogue:
    """ring_size: its microphones and radius. presenter: the television's and the robot's voice.

    lead: the seconds before the first of the `slots` commands.
    """
    time = np.arange(round((lead + slots * SLOT) * RATE)) / RATE
    is_far, positions = "far" in parts, ring(*ring_size)
    room = _Room(rng, *ring_size, rng.uniform(0.5, 0.6) if is_far else rng.uniform(0.3, 0.45))
    people = [room.spot(*((3, 4) if is_far else (1, 2)), rng.uniform(1.2, 1.7)) for _ in range(2)]
    said, handled = np.zeros((2, 2, len(time)))
    speed, asking, commands = np.zeros(len(time)), np.zeros(len(time), bool), []

    def say(who: int, start: float) -> float:
        words, sound = script(rng, "words" in parts)
        sound = trimmed(_whispered(rng, sound) if "whispers" in parts else sound)
        said[who, round(start * RATE) :][: len(sound)] = sound
        bearing = (people[who][0] - speed.sum() / RATE + 180) % 360 - 180
        commands.append(Command(start, start + len(sound) / RATE, words, bearing))
        return bearing

    for start in lead + SLOT * np.arange(slots) + rng.uniform(0, 1, slots):
        bearing = say(who := int(rng.integers(2)), start)
        if "overlap" in parts:
            say(1 - who, start + 1)
        if "turns" in parts:
            speed[(time > start + 0.6) & (time < start + 0.6 + abs(bearing) / 90)] = (
                np.sign(bearing) * 90
            )
        if "clatter" in parts:
            things = list(everyday_sounds().values())
            thing = trimmed(things[rng.integers(len(things))])[: 3 * RATE // 2]
            handled[who, round((start - 2.5) * RATE) :][: len(thing)] = thing
        asking |= (time > start - 2.5) & (time < start - 0.2) & ("asks" in parts)
    room.yaw = np.radians(np.cumsum(speed) / RATE)

    voices = [(azimuth, speech) for (azimuth, _), speech in zip(people, said, strict=True)]
    sound = np.zeros((len(time), len(positions)))
    for (_, mouth), speech, noise in zip(people, said, handled, strict=True):
        sound += _ratio(-12 * ("whispers" in parts)) * room.hear(speech, mouth)
        sound += room.hear(noise, mouth - [0, 0, 0.4])
    azimuth, device = room.spot(1.5, 3, rng.uniform(0.6, 1.2))
    if "music" in parts:
        sound += _ratio(rng.uniform(-5, 0)) * room.hear(music(rng, len(time)), device)
    if "machine" in parts:
        sound += room.hear(rumble(rng, len(time)), device)
    if "tv" in parts:
        voices.append((azimuth, programme := _programme(rng, presenter, len(time))))
        sound += _ratio(rng.uniform(-8, -3)) * room.hear(programme, device)

    offsets = [unit(rng.uniform(-180, 180), rng.uniform(-50, -10)) for _ in range(3)]
    speaker, motor, fan = rng.uniform(0.13, 0.25, (3, 1)) * offsets

    def own_sounds(where: _Room, speaks: Array, turns: Array) -> Array:
        voice = through_loudspeaker(talk(rng, presenter, len(speaks))) * speaks
        phase = np.cumsum(450 * (1 + 0.1 * np.sin(2 * time[: len(turns)]))) * 2 * np.pi / RATE
        whine = sum(np.sin(k * phase) / k for k in range(1, 6)) + 0.2 * rumble(rng, len(turns))
        loud = _ratio(rng.uniform(10, 15)) * where.hear(voice, where.place + speaker, True)
        return loud + _ratio(-5) * where.hear(whine * turns, where.place + motor, True)

    gains = _ratio(rng.uniform(-1, 1, len(positions)))

    def recorded(sound: Array) -> Array:
        sound = gains * (
            sound + _ratio(-28) * np.resize(diffuse_noise(rng, positions), sound.shape)
        )
        return np.rint(10_000 * sound / np.abs(sound).max()).astype(np.int16)

    if "fan" in parts:
        sound += _ratio(-10) * room.hear(rumble(rng, len(time)), room.place + fan, True)
    robot = None
    if asking.any() or speed.any():
        sound += own_sounds(room, asking, speed != 0)
        take = time[: 11 * RATE]
        robot = recorded(own_sounds(_Room(rng, *ring_size, 0.35), take < 7, take > 7))
    return Dialogue(positions, recorded(sound), room.yaw, robot, commands, voices)


def _ratio(level_db: float | Array) -> Array:
    return np.power(10, level_db / 20)


def _programme(rng: np.random.Generator, presenter: str, count: int) -> Array:
    """Sentences of 2 to 4 s with pauses of up to 0.8 s, from a loudspeaker without bass."""
    parts: list[Array] = []
    while sum(map(len, parts)) < count:
        sentence = talk(rng, presenter, round(rng.uniform(2, 4) * RATE))
        sentence = sosfilt(butter(2, 200, "high", fs=RATE, output="sos"), sentence)
        parts.append(np.pad(sentence, (0, round(rng.uniform(0.1, 0.8) * RATE))))
    return np.concatenate(parts)[:count]


def _whispered(rng: np.random.Generator, sound: Array) -> Array:
    """Return noise with the sound's spectral envelope, and without its lowest octaves."""
    sizes = np.abs(stft(sound, nperseg=96)[2])  # frames too short to resolve the harmonics
    breath = stft(rng.normal(size=len(sound)), nperseg=96)[2]
    return sosfilt(butter(4, 500, "high", fs=RATE, output="sos"), istft(sizes * breath)[1])

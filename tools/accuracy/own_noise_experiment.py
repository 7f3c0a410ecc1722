"""How well a person is heard over the robot's own sounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.conditions import ARRAYS, TICKS, Scene, activity, speak
from scenes.room import KNOTS, RATE, TIME, Array, Room, diffuse_noise, rumble, unit
from scenes.scoring import Judge, Track, figures
from scenes.speech import REPORTING_TALKERS, talk, through_loudspeaker

from fcc_ros import Localizer, MicArray, OwnNoise

Rng = np.random.Generator
_NOISE_DB = -22


class Part(NamedTuple):
    """Something on the robot. `sound` gives another stretch at each call."""

    sound: Callable[[Rng], Array]
    offset: Array  # metres from the array
    db: float  # above the person


def _voice(rng: Rng) -> Array:
    return through_loudspeaker(talk(rng, REPORTING_TALKERS[0], len(TIME)))


def _servo(rng: Rng) -> Array:
    """A whine that rises and falls over the noise of gears, on for half of the time."""
    phase = (TIME / rng.uniform(0.9, 1.7) + rng.uniform()) % 1
    turns = np.cumsum(rng.uniform(300, 700) * (1 + np.sin(2 * np.pi * phase))) / RATE
    whine = sum(np.sin(2 * np.pi * harmonic * turns) / harmonic for harmonic in range(1, 6))
    gears = 0.35 * rng.normal(size=len(TIME)) + 0.1 * rumble(rng, len(TIME))
    return np.asarray((phase < 0.5) * (whine + gears))


def _draw_parts(rng: Rng, kind: str, azimuth: float) -> list[Part]:
    if kind == "voice":
        offset = rng.uniform(0.13, 0.2) * unit(azimuth, rng.uniform(-50, -10))
        return [Part(_voice, offset, rng.uniform(10, 20))]
    towards = [unit(at, rng.uniform(-60, -10)) for at in (azimuth, rng.uniform(-180, 180))]
    return [Part(_servo, rng.uniform(0.15, 0.3) * toward, rng.uniform(0, 10)) for toward in towards]


class Case(NamedTuple):
    kind: str = "voice"
    sounding: bool = True
    in_line: bool = False  # the person stands in the first part's azimuth
    room: Callable[[Room], Room] = lambda room: room


def _in_a_corner(room: Room) -> Room:
    return replace(room, rt60=0.6, place=room.place * [0, 0, 1] + [0.4, 0.4, 0])


def _small_and_bare(room: Room) -> Room:
    return replace(
        room, rt60=0.6, size=np.array([3.2, 4, 2.5]), place=0 * room.place + [1.2, 1.3, 0.5]
    )


CASES = {
    "The robot talks": Case(),
    "Two servos run": Case("servos"),
    "The robot is silent": Case(sounding=False),
    "It talks, with the person behind its loudspeaker": Case(in_line=True),
    "It is silent, with the person there": Case(sounding=False, in_line=True),
    "It talks, 40 cm from two walls": Case(room=_in_a_corner),
    "Two servos run in a bare room of 3 by 4 m": Case("servos", room=_small_and_bare),
}


def make_scene(case: Case, rng: Rng, array: str) -> tuple[Scene, Array]:
    """Return a person over the robot, and the robot alone in another room, to learn from."""
    drawn = ARRAYS[array]
    mics = drawn + rng.normal(0, 3e-4, drawn.shape)
    gains = 10 ** rng.uniform(-0.05, 0.05, len(drawn))
    room, path = case.room(Room.draw(rng, mics)), np.zeros((len(KNOTS), 3))
    while not room.holds(path):
        azimuth = rng.uniform(-180, 180)
        path = room.place + rng.uniform(1, 3) * unit(azimuth, rng.uniform(0, 30))
    parts = _draw_parts(rng, case.kind, azimuth if case.in_line else rng.uniform(-180, 180))

    def record(place: Room, sounding: list[Part], others: Array | float) -> Array:
        heard = others + 10 ** (_NOISE_DB / 20) * diffuse_noise(rng, drawn)
        for sound, offset, db in sounding:
            heard += 10 ** (db / 20) * place.hear(sound(rng), place.on_robot(offset))
        return np.rint(10_000 * gains * heard / np.abs(heard).max()).astype(np.int16)

    speech = speak(rng, REPORTING_TALKERS[1])
    scene = Scene(
        condition=case.kind,
        array=array,
        positions=drawn,
        samples=record(room, parts * case.sounding, room.hear(speech, path)),
        directions=np.tile(room.directions(path)[0], (1, len(TICKS), 1)),
        active=activity(speech[None]),
        poses=np.zeros((0, 8)),
        places=path[-1:],
        at_once=1,
    )
    return scene, record(Room.draw(rng, mics), parts, 0.0)


def count(scene: Scene, own_noise: OwnNoise | None) -> Array:
    reports = Localizer(MicArray(scene.positions), RATE, own_noise=own_noise).process(scene.samples)
    return Judge(scene).count(Track.of(reports))


def try_scene(job: tuple[int, str, int]) -> tuple[bool, Array, Array]:
    """Return whether the array is small, and the Judge's counts with own_noise and without."""
    seed, name, index = job
    rng = np.random.default_rng([seed, list(CASES).index(name), index])
    scene, lesson = make_scene(CASES[name], rng, list(ARRAYS)[index % len(ARRAYS)])
    own_noise = OwnNoise.learn(MicArray(scene.positions), RATE, lesson)
    return len(scene.positions) < 4, count(scene, own_noise), count(scene, None)


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--count", 24, "scenes in a row", seed=301)
    scores = ["Hits", "Wrong", "False", "Hits without"]
    rows = [["Scene", *scores, *(f"{score}, 2 or 3" for score in scores)]]
    for name in CASES:
        results = on_all_cores(
            try_scene, [(arguments.seed, name, n) for n in range(arguments.count)]
        )
        rows.append([name])
        for small in (False, True):
            known, unknown = np.sum([counts for kind, *counts in results if kind == small], axis=0)
            rows[-1] += figures(known, "hit wrong false") + figures(unknown, "hit")
    print_markdown(rows)


if __name__ == "__main__":
    main()

"""`fcc_ros calibrate --walk` on random arrays in simulated rooms, and the files' directions."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.room import KNOTS, RATE, SPEED_OF_SOUND, TIME, Array, Room, diffuse_noise, rumble, unit
from scenes.speech import REPORTING_TALKERS, talk
from scipy.signal import istft, resample_poly, stft
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from fcc_ros import Localizer, MicArray
from fcc_ros.cli.main import main as fcc_ros

KINDS = ("board on a table", "board on the floor", "wide", "uneven heights", "head")
PATHS = ("a circle", "a rectangle", "past a wall")
STANDS, STAND, TALK = 6, 1.8, 1.3  # the test's talkers, and the seconds for each and of its speech
FRAME = 256  # samples, in which a head's response stands still


class Head(Room):
    """The direct sound and the early echoes go round a rigid sphere, by its exact series.

    The later echoes reach `mics` in open air. Those are wider apart, as a sphere makes them seem.
    """

    WIDER = 1.3

    def _early_sound(self, sound: Array, path: Array, mics: Array, absorption: float) -> Array:
        radius, orders = np.linalg.norm(self.mics[0]) / self.WIDER, np.arange(40)[:, None]
        size = 2 * np.pi * np.fft.rfftfreq(FRAME, 1 / RATE)[1:] * radius / SPEED_OF_SOUND
        slopes = spherical_jn(orders, size, True) + 1j * spherical_yn(orders, size, True)
        modes = (2 * orders + 1) * (-1j) ** (orders - 1) / (size**2 * slopes)
        shapes = eval_legendre(orders, np.cos(np.linspace(0, np.pi, 721)))
        table = np.c_[np.ones(721), (shapes.T @ modes).conj()]
        fine, spectra = resample_poly(sound, 32, 1), np.zeros((), complex)
        for cell in itertools.product(range(-2, 3), repeat=3):
            if (order := sum(map(abs, cell))) > 2:
                continue
            way = cell * self.size + np.where(np.mod(cell, 2), self.size - path, path) - self.place
            distance = np.interp(TIME, KNOTS, np.linalg.norm(way, axis=1))
            sent = np.rint((TIME - distance / SPEED_OF_SOUND) * RATE * 32).astype(int)
            centre = (1 - absorption) ** (order / 2) / distance * fine.take(sent, mode="clip")
            _, times, frames = stft(centre, RATE, nperseg=FRAME)
            way = way[np.minimum(KNOTS.searchsorted(times), len(KNOTS) - 1)]
            cosines = self.mics @ way.T / np.linalg.norm(way, axis=1) / (radius * self.WIDER)
            rows = np.rint(np.arccos(cosines.clip(-1, 1)) * 720 / np.pi).astype(int)
            spectra = spectra + table[rows] * frames.T
        return istft(spectra, RATE, time_axis=1, freq_axis=2)[1][:, : len(sound)].T


class Walk(NamedTuple):
    """walk, test: (samples, channels). azimuths, elevations: (STANDS,), the test's, degrees."""

    array: MicArray
    walk: Array
    test: Array
    azimuths: Array
    elevations: Array


def draw_array(rng: np.random.Generator, kind: str) -> tuple[Array, float]:
    """Return the positions (mics, 3) in any order, and the radius of a head or 0."""
    count = rng.choice([3, 4, 4, 5, 6, 8, 12, 16], p=[0.2, 0.2, 0.15, 0.1, 0.15, 0.1, 0.05, 0.05])
    turns = (np.arange(count) + rng.uniform(-0.25, 0.25, count)) * 360 / count + rng.uniform(0, 360)
    if kind == "head":
        radius = rng.uniform(0.06, 0.11)
        heights = rng.uniform(0, 30) + rng.uniform(-10, 10, count) * (count > 3)
        return radius * rng.permutation(list(map(unit, turns, heights))), radius
    reach = rng.uniform(0.2, 0.48) if kind == "wide" else rng.uniform(0.035, 0.12)
    mics = reach * rng.uniform(0.6, 1, (count, 1)) * np.array(list(map(unit, turns)))
    mics[:, 2] = rng.uniform(-0.3, 0.3, count) * reach * (kind == "uneven heights")
    return rng.permutation(mics - mics.mean(axis=0)), 0.0


def path_of(index: int) -> str:
    return PATHS[index // len(KINDS) % len(PATHS)]


def draw_path(rng: np.random.Generator, name: str, wall: float) -> Array:
    """Return (knots,), x + iy from the array: a stand on +x, and one turn at an uneven pace.

    wall: the metres from the array to the wall behind it, which the walker keeps 0.35 m from.
    """
    rays = np.exp(1j * np.linspace(0, 2 * np.pi, 721))
    distances = np.full(len(rays), rng.uniform(1.4, 2))
    if name == "a rectangle":  # turned anyhow, with the robot off its middle
        turned = rays * np.exp(1j * rng.uniform(0, np.pi))
        sides = np.array([rng.uniform(1.4, 2), rng.uniform(1, 1.4)]) + rng.uniform(
            -0.2, 0.2, (2, 2)
        )
        along = np.c_[turned.real, turned.imag]
        distances = 1 / np.c_[along / sides[0], -along / sides[1]].max(axis=1)
    distances = 1 / np.maximum(1 / distances, -rays.real / (wall - 0.35))
    pace = 1 + 0.4 * np.sin(rng.uniform(1, 2) * KNOTS + rng.uniform(0, 6))
    gone = np.cumsum(pace * (KNOTS > 2.3) * (KNOTS < 10.6))
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(distances * rays)))]
    path = np.interp(gone / gone[-1] * lengths[-1], lengths, distances * rays)
    sway = rng.uniform(0.05, 0.25) * np.sin(rng.uniform(0.5, 1.5) * KNOTS + rng.uniform(0, 6))
    path *= 1 + sway / np.abs(path).max()
    return np.maximum(path.real, 0.35 - wall) + 1j * path.imag


def make_walk(index: int, seed: int) -> Walk:
    rng, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
    mics, radius = draw_array(rng, kind)
    room = Head.draw(rng, Head.WIDER * mics) if radius else Room.draw(rng, mics)
    on_floor = kind == "board on the floor" or (kind == "wide" and index % 2)
    height = rng.uniform(0.1, 0.4) if on_floor else rng.uniform(0.75, 1.1)
    room.place[:] = *rng.uniform(2.7, room.size[:2] - 2.7), height
    room.rt60, mouth = rng.uniform(0.3, 0.7), rng.uniform(1.4, 1.7) - height

    def at_mouth(level: Array) -> Array:
        return room.place + np.c_[level.real, level.imag, mouth + 0 * KNOTS]

    def speech(talks: Array) -> Array:
        return talk(rng, rng.choice(REPORTING_TALKERS), len(TIME)) * np.convolve(
            talks, fade, "same"
        )

    fade, pause, clear = np.hanning(161) / 80, rng.uniform(3, 9), room.place.copy()
    if path_of(index) == "past a wall":
        room.place[:, 0] = rng.uniform(0.9, 1.3)
    way = at_mouth(draw_path(rng, path_of(index), room.place[0, 0]))
    walk = room.hear(speech((TIME > 0.3) & (np.abs(TIME - pause) > 0.35)), way)
    if index % 3:  # a fan 10 dB below the walker, or a clatter as loud as they are
        clatter = np.exp(-30 * (TIME % 0.2)) * (np.abs(TIME - rng.uniform(3, 9)) < 0.5)
        noise = rumble(rng, len(TIME)) * (clatter if index % 3 == 2 else 1)
        spot = np.maximum(room.place + 2.2 * unit(rng.uniform(0, 360), 10), 0.2)
        walk += (1 if index % 3 == 2 else 10 ** (-10 / 20)) * room.hear(noise, spot)

    room.place = clear  # the test's talkers need room on every side
    azimuths = rng.uniform(0, 360) + np.arange(STANDS) * 360 / STANDS
    stand = np.minimum(KNOTS // STAND, STANDS - 1).astype(int)
    distances = rng.uniform(1.4, 2.4, STANDS)
    way = at_mouth((distances * np.exp(1j * np.radians(azimuths)))[stand])
    test = room.hear(speech((TIME % STAND > 0.1) & (TIME % STAND < 0.1 + TALK)), way)

    # One array in four has an inverted microphone, one in four two cards, and all a spare channel.
    count, spare = len(mics), rng.integers(len(mics) + 1)
    signs = np.where((np.arange(count) == rng.integers(count)) & (index % 4 == 1), -1, 1)
    lags = (np.arange(count) >= count // 2) * rng.integers(1, 40) * (index % 4 == 3)
    gains = signs * 10 ** (rng.uniform(-1, 1, count) / 20)

    def recorded(sound: Array) -> Array:
        sound = gains * (sound + 10 ** (-22 / 20) * diffuse_noise(rng, room.mics))
        sound = np.transpose(list(map(np.roll, sound.T, lags)))
        return np.insert(np.rint(1e4 * sound / np.abs(sound).max()), spare, 0, 1).astype(np.int16)

    array = MicArray(
        mics,
        channels=tuple(np.delete(np.arange(count + 1), spare).tolist()),
        sphere_radius=radius,
        inverted=tuple(np.flatnonzero(signs < 0).tolist()),
        delays=tuple((lags / RATE).tolist()),
    )
    elevations = np.degrees(np.arctan2(mouth, distances))
    return Walk(array, recorded(walk), recorded(test), azimuths, elevations)


def errors_of(array: MicArray, scene: Walk) -> Array:
    """Return (steps, 2) of the test's speech: degrees off in azimuth and elevation; 180 if none."""
    errors = []
    for report in Localizer(array, RATE).process(scene.test):
        stand, since = int(report.time // STAND), report.time % STAND
        if stand < STANDS and 0.4 < since < 0.1 + TALK:
            truth = np.array([scene.azimuths[stand], scene.elevations[stand]])
            found = [np.degrees([source.azimuth, source.elevation]) for source in report.sources]
            errors.append(abs((found[0] - truth + 180) % 360 - 180) if found else [180, 180])
    return np.array(errors)


def measure(scene: Walk) -> Array:
    """Return a row each for the true array, the walk's file, and its file with --array.

    A row has the azimuth error that 90 % of the steps stay within, the median elevation error and
    the error that the command said to expect. It is NaN where no file was written.
    """
    rows = np.full((3, 3), np.nan)
    with tempfile.TemporaryDirectory() as name:
        walk, typed, output = (str(Path(name) / file) for file in ("w.wav", "in.yaml", "out.yaml"))
        soundfile.write(walk, scene.walk, RATE)
        Path(typed).write_text(replace(scene.array, inverted=(), delays=()).to_yaml())
        for row, flags in zip(rows, (None, [], ["--array", typed]), strict=True):
            array, said = scene.array, io.StringIO()
            if flags is not None:
                with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
                    if fcc_ros(
                        ["calibrate", "--walk", walk, "--output", output, "--force", *flags]
                    ):
                        continue
                array, row[2] = (
                    MicArray.load(output),
                    re.findall(r"within (\d+)°", said.getvalue())[0],
                )
            errors = errors_of(array, scene)
            row[:2] = np.quantile(errors[:, 0], 0.9), np.median(errors[:, 1])
    return rows


def run(job: tuple[int, int]) -> Array:
    return measure(make_walk(*job))


def describe(name: str, rows: Array) -> list[str]:
    """rows: (walks, 3), as from `measure`."""
    azimuth, elevation, expected = rows[~np.isnan(rows[:, 0])].T
    return [
        name,
        f"{len(azimuth)} of {len(rows)}",
        str(np.sum(azimuth <= 5)),
        f"{np.median(azimuth):.1f}°",
        f"{azimuth.max():.1f}°",
        f"{np.median(elevation):.1f}°",
        "-" if np.isnan(expected).all() else str(np.sum(azimuth <= expected)),
    ]


def print_table(results: Array) -> None:
    """results: (walks, 3, 3)."""
    rows = [["Array file", "Written", "Within 5°", "Azimuth", "Worst", "Elevation", "As it said"]]
    for row, name in enumerate(("true positions", "the walk's", "the walk's, with `--array`")):
        rows.append(describe(name, results[:, row]))
    for first, kind in enumerate(KINDS):
        rows.append(describe(f"the walk's: {kind}", results[first :: len(KINDS), 1]))
    for path in PATHS:
        taken = [path_of(index) == path for index in range(len(results))]
        rows.append(describe(f"the walk's: {path}", results[taken, 1]))
    print_markdown(rows)


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--walks", 50, "of all kinds together", 403)
    print_table(np.array(on_all_cores(run, [(n, arguments.seed) for n in range(arguments.walks)])))


if __name__ == "__main__":
    main()

"""Synthesised speech in simulated rooms: fcc_ros beside pyroomacoustics' SRP and NormMUSIC."""

from __future__ import annotations

import argparse
import io
import subprocess
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyroomacoustics as pra
import soundfile
from rooms import RATE, Array, heard_through, impulse_responses, on_all_cores, print_markdown
from scipy.signal import lfilter, resample_poly

from fcc_ros import Localizer, MicArray
from fcc_ros.dsp.space import angles_to_direction

ARRAY = MicArray.load("respeaker_usb_4mic")
STEP, STEPS = 1024, 144
TALK = slice(48 * STEP, 112 * STEP)  # about 4 s, after 3 s without speech and before 2 s
SENTENCES = [
    "Please bring the blue cup from the kitchen table, and then wait by the door.",
    "Turn around and look at me. I would like to show you something over here.",
    "What time does the first train leave for the coast on Saturday morning?",
    "Stop there for a moment, because somebody is carrying boxes down the stairs.",
]
VOICES = ["en-us", "en-gb+m3", "en-us+f3", "en-gb+f4"]


class Condition(NamedTuple):
    rt60: float
    noise_db: float  # speech over diffuse noise
    fan: bool = False  # as loud as the speech, 0.3 m away
    talkers: int = 1


CONDITIONS = {
    "quiet": Condition(0.3, 25),
    "reverberant": Condition(0.75, 20),
    "noisy": Condition(0.4, 5),
    "fan": Condition(0.4, 25, fan=True),
    "two talkers": Condition(0.4, 20, talkers=2),
}
Step = list[tuple[float, float]]  # each direction's azimuth in radians, and its confidence


def speak(sentence: str, voice: str) -> Array:
    wav = subprocess.run(
        ["espeak-ng", "-v", voice, "--stdout", sentence], capture_output=True, check=True
    )
    samples, rate = soundfile.read(io.BytesIO(wav.stdout))
    speech = np.zeros(STEPS * STEP)
    speech[TALK] = np.resize(resample_poly(samples, RATE, rate), TALK.stop - TALK.start)
    return speech


def make_scene(rng: np.random.Generator, condition: Condition) -> tuple[Array, Array, Array]:
    """Return samples, the talkers' azimuths, and (talkers, steps) of when each one speaks."""
    size = rng.uniform([6, 6, 2.7], [9, 9, 3.5])
    centre = np.append(size[:2] / 2 + rng.uniform(-0.6, 0.6, 2), 1.0)
    azimuths = rng.uniform(-np.pi, np.pi) + np.array([0, rng.uniform(1.05, 5.23)])
    spots = [
        centre + rng.uniform(1, 2.3) * np.array(angles_to_direction(a, rng.uniform(0, 0.5)))
        for a in azimuths
    ]
    if condition.fan:
        spots[1] = centre + 0.3 * np.array(angles_to_direction(azimuths[1], 0.2))
    absorption, order = pra.inverse_sabine(condition.rt60, size)
    responses = impulse_responses(size, absorption, min(order, 40), centre + ARRAY.positions, spots)

    def rumble(count: int) -> Array:
        return lfilter([1], [1, -0.9], rng.normal(size=(STEPS * STEP, count)), axis=0)

    choices = zip(rng.permutation(SENTENCES), rng.permutation(VOICES), strict=True)
    speeches = [speak(*choice) for choice in list(choices)[: condition.talkers]]
    sounds = [*speeches, rumble(1)[:, 0]] if condition.fan else speeches
    parts = [heard_through(sound, paths) for sound, paths in zip(sounds, responses, strict=False)]

    # Diffuse noise: many plane waves from all around.
    ways = rng.normal(size=(48, 3))
    leads = ways / np.linalg.norm(ways, axis=1, keepdims=True) @ ARRAY.positions.T / 343
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(STEPS * STEP, 1 / RATE)[:, None, None] * leads)
    noise = np.fft.irfft(np.einsum("fw,fwm->fm", np.fft.rfft(rumble(48), axis=0), turns), axis=0)
    samples = sum(part / part[TALK].std() for part in parts) + noise / noise.std() * 10 ** (
        -condition.noise_db / 20
    )
    powers = np.square(speeches).reshape(condition.talkers, STEPS, STEP).mean(axis=2)
    return (
        0.02 * samples,
        azimuths[: condition.talkers],
        powers > 1e-3 * powers.max(axis=1, keepdims=True),
    )


def with_fcc_ros(samples: Array, talkers: int, **settings: Any) -> list[Step]:
    reports = Localizer(ARRAY, RATE, max_sources=talkers, **settings).process(samples)
    return [
        [(source.azimuth, source.confidence) for source in report.sources] for report in reports
    ]


def with_pyroomacoustics(samples: Array, talkers: int, name: str) -> list[Step]:
    """On the last 256 ms at each step. These have no silence gate, so only speech is run."""
    finder = pra.doa.algorithms[name](
        ARRAY.positions[:, :2].T, RATE, 512, num_src=talkers, n_grid=180
    )
    frames = np.lib.stride_tricks.sliding_window_view(samples, 512, axis=0)[::256]
    spectra = np.fft.rfft(frames * np.hanning(512)).transpose(1, 2, 0)
    steps: list[Step] = [[] for _ in range(STEPS)]
    for step in range(TALK.start // STEP, TALK.stop // STEP):
        finder.locate_sources(
            spectra[:, :, 4 * step - 12 : 4 * step + 3], num_src=talkers, freq_range=[300, 7000]
        )
        steps[step] = [(azimuth, np.nan) for azimuth in finder.azimuth_recon]
    return steps


METHODS = {
    "fcc_ros, defaults": with_fcc_ros,
    "fcc_ros, `phat`, no tracking": partial(with_fcc_ros, weighting="phat", tracking=False),
    "pyroomacoustics SRP": partial(with_pyroomacoustics, name="SRP"),
    "pyroomacoustics NormMUSIC": partial(with_pyroomacoustics, name="NormMUSIC"),
}


def run_scene(seed: tuple[int, int, int]) -> tuple[Array, list[tuple[float, float]]]:
    """Return counts (methods, 3 scores, part and whole), and our (confidence, error) pairs."""
    samples, azimuths, active = make_scene(
        np.random.default_rng(seed), list(CONDITIONS.values())[seed[1]]
    )
    times = (np.arange(STEPS) + 1) * STEP / RATE
    free = ((times > 2) & (times < TALK.start / RATE)) | (times > TALK.stop / RATE + 0.8)
    counts = np.zeros((len(METHODS), 3, 2))
    pairs: list[tuple[float, float]] = []
    for count, (name, method) in zip(counts, METHODS.items(), strict=True):
        for step, found in enumerate(method(samples, len(azimuths))):  # type: ignore[operator]
            turns = np.array([azimuth for azimuth, _ in found])[:, None] - azimuths
            errors = np.abs(np.angle(np.exp(1j * turns), deg=True))
            count[0] += ((errors <= 10).any(axis=0) & active[:, step]).sum(), active[:, step].sum()
            count[2] += bool(found) and free[step], free[step]
            if active[:, step].any():
                count[1] += (errors.min(axis=1) > 20).sum(), len(found)
                if name == next(iter(METHODS)):
                    pairs += zip(
                        [confidence for _, confidence in found], errors.min(axis=1), strict=True
                    )
    return counts, pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=20, help="for each condition")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    seeds = [
        (arguments.seed, c, room) for c in range(len(CONDITIONS)) for room in range(arguments.rooms)
    ]
    counts, pairs = zip(*on_all_cores(run_scene, seeds), strict=True)
    totals = np.reshape(counts, (len(CONDITIONS), arguments.rooms, len(METHODS), 3, 2)).sum(axis=1)
    shares = 100 * totals[..., 0] / np.maximum(totals[..., 1], 1)
    rows = [["Method", *CONDITIONS]]
    for index, name in enumerate(METHODS):
        gated = name.startswith("fcc_ros")
        rows.append(
            [
                name,
                *(
                    f"{h:.0f} / {w:.0f} / {f'{f:.0f}' if gated else '-'}"
                    for h, w, f in shares[:, index]
                ),
            ]
        )
    print_markdown(rows)

    confidences, errors = np.array([pair for scene in pairs for pair in scene]).T
    rows = [["Confidence", "Directions", "Median error", "Within 10°"]]
    for low, high in ((0, 0.2), (0.2, 0.4), (0.4, 0.6), (0.6, 1)):
        chosen = errors[(low < confidences) & (confidences <= high)]
        if len(chosen):
            rows.append(
                [
                    f"{low} to {high}",
                    str(len(chosen)),
                    f"{np.median(chosen):.1f}°",
                    f"{100 * np.mean(chosen <= 10):.0f} %",
                ]
            )
    print()
    print_markdown(rows)


if __name__ == "__main__":
    main()

"""Recorded speech in simulated rooms: fcc_ros beside plain PHAT and pyroomacoustics' NormMUSIC.

Neither the talkers nor the seed are those that the model was fitted on.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyroomacoustics as pra
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.conditions import ARRAYS, CONDITIONS, END, START, Scene, make_scene
from scenes.room import RATE, Array
from scenes.scoring import Judge, Track, figures
from scenes.speech import REPORTING_TALKERS

from fcc_ros import Localizer, MicArray

_STEP, _FRAME, _MUSIC_FRAMES = 1024, 512, 15  # NormMUSIC sees the last 256 ms
_MUSIC_RANKS = {"NormMUSIC, one source a bin": 1, "NormMUSIC, two sources a bin": 2}
_SMALL = [name for name, mics in ARRAYS.items() if len(mics) < 4]
_TRIANGLE = list(ARRAYS).index(_SMALL[0])
_CONFIDENCES = (0.05, 0.2, 0.4, 0.5, 0.7, 1)


class Result(NamedTuple):
    condition: str
    array: str
    counts: dict[str, Array]  # Judge.count for each method
    errors: Array  # (directions, 2): our confidence, and our error in degrees
    warnings: set[str]


def with_fcc_ros(scene: Scene, warnings: set[str], **settings: Any) -> Track:
    localizer = Localizer(MicArray(scene.positions), RATE, max_sources=scene.at_once, **settings)
    reports = []
    for piece in np.array_split(scene.samples, 44):
        reports += localizer.process(piece)
        warnings.update(localizer.delays.problems + localizer.tracker.problems)
    return Track.of(reports)


def with_music(scene: Scene, rank: int) -> Track:
    """It is told how many talk. It has no silence gate, so it runs only while they do.

    Three sources would leave three microphones no noise subspace. So each bin is taken to hold
    `rank` sources, and the highest peaks of the sum are the talkers.
    """
    finder = pra.doa.NormMUSIC(scene.positions[:, :2].T, RATE, _FRAME, n_grid=180)
    frames = np.lib.stride_tricks.sliding_window_view(scene.samples, _FRAME, axis=0)[:: _FRAME // 2]
    spectra = np.fft.rfft(frames * np.hanning(_FRAME)).transpose(1, 2, 0)
    ends = np.arange(round(START * RATE / _STEP), round(END * RATE / _STEP) + 1) * _STEP
    azimuths = np.full((len(ends), scene.at_once), np.nan)
    for row, last in zip(azimuths, 2 * ends // _FRAME - 1, strict=True):
        recent = spectra[:, :, last - _MUSIC_FRAMES : last]
        finder.locate_sources(recent, num_src=rank, freq_range=[300, 7000])
        peaks = finder.grid.find_peaks(k=scene.at_once)
        row[: len(peaks)] = np.degrees(finder.grid.azimuth[peaks])
    return Track(ends / RATE, azimuths, 0 * azimuths, 0 * azimuths)


def run_scene(job: tuple[str, int], seed: int) -> Result:
    scene, warnings = make_scene(*job, seed, REPORTING_TALKERS), set[str]()
    judge, ours = Judge(scene), with_fcc_ros(scene, warnings)
    tracks = {"ours": ours, "phat": with_fcc_ros(scene, set(), weighting="phat", tracking=False)}
    if scene.condition == "three_talkers" and scene.array == _SMALL[0]:
        tracks.update({name: with_music(scene, rank) for name, rank in _MUSIC_RANKS.items()})
    during = (ours.times > START) & (ours.times < END)
    errors = np.dstack([ours.confidences, judge.errors(ours).min(axis=0)])[during].reshape(-1, 2)
    counts = {name: judge.count(track) for name, track in tracks.items()}
    return Result(scene.condition, scene.array, counts, errors[errors[:, 0] > 0], warnings)


def cells(results: list[Result], method: str, names: str = "hit wrong") -> list[str]:
    return figures(np.sum([result.counts[method] for result in results], axis=0), names)


def print_conditions(results: list[Result]) -> None:
    rows = [["Scene", "What sounds", "Hits", "Wrong", "False", "Confidently wrong"]]
    rows[0] += [
        f"{score}, {of}" for of in ("PHAT", "triangle", "pair") for score in ("Hits", "Wrong")
    ]
    for condition, description in CONDITIONS.items():
        by_array = defaultdict(list)
        for result in results:
            if result.condition == condition:
                by_array[result.array if result.array in _SMALL else ""].append(result)
        row = [condition.replace("_", " "), str(description)]
        row += cells(by_array[""], "ours", "hit wrong false confidently_wrong")
        row += cells(by_array[""], "phat")
        rows.append(row + [cell for name in _SMALL for cell in cells(by_array[name], "ours")])
    print_markdown(rows)


def print_confidence(results: list[Result]) -> None:
    confidences, errors = np.vstack([r.errors for r in results if r.array not in _SMALL]).T
    rows = [["Confidence", "Directions", "Median error", "Wrong"]]
    for low, high in zip(_CONFIDENCES, _CONFIDENCES[1:], strict=False):
        chosen = errors[(low < confidences) & (confidences <= high)]
        found = f"{np.median(chosen):.1f}°", f"{100 * np.mean(chosen > 20):.1f} %"
        rows.append([f"{low} to {high}", str(len(chosen)), *found])
    print_markdown(rows)


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--rooms", 4, "for each condition and array", seed=1)
    count = arguments.rooms * len(ARRAYS)
    jobs = [(condition, room) for condition in CONDITIONS for room in range(count)]
    more = [("three_talkers", room) for room in range(count + _TRIANGLE, 4 * count, len(ARRAYS))]
    results = on_all_cores(partial(run_scene, seed=arguments.seed), jobs + more)
    print_conditions(results)
    print()
    print_confidence(results[: len(jobs)])
    three = [result for result in results if result.counts.keys() > _MUSIC_RANKS.keys()]
    print(f"\nThree talkers on the triangle are {len(three)} rooms. In those:")
    for method in _MUSIC_RANKS:
        print("{}: {} % hits and {} % wrong".format(method, *cells(three, method)))
    warned = [result for result in results if result.warnings]
    print(f"\nScenes with a warning: {len(warned)} of {len(results)}")
    for result in warned:
        print(f"{result.condition}, {result.array}: {'; '.join(sorted(result.warnings))}")


if __name__ == "__main__":
    main()

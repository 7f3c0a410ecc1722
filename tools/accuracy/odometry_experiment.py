"""What the robot's poses add in simulated rooms: directions in motion, and positions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.conditions import ARRAYS, END, MIDDLE, START, Scene, make_scene, speak
from scenes.room import KNOTS, RATE, Array, Room, diffuse_noise, unit
from scenes.scoring import Judge, Track, figures
from scenes.speech import REPORTING_TALKERS

from fcc_ros import Localizer, MicArray, Report

POSE_STEP = 2  # knots, which makes 50 Hz
BLOCK = 1024  # samples
# What each row does to the poses: seconds by which they arrive late, and are stamped late.
POSES = {"none": None, "on time": (0, 0), "0.1 s late": (0.1, 0), "stamped 0.05 s off": (0, 0.05)}
CONFIDENT = 0.5  # metres of uncertainty
PLACING = [name for name, mics in ARRAYS.items() if len(mics) > 2]


def locate(
    positions: Array, samples: Array, poses: Array, late: float = 0, offset: float = 0
) -> list[Report]:
    """Feed the audio a block at a time, and each of the poses (n, 8) when it would arrive."""
    localizer, reports, fed = Localizer(MicArray(positions), RATE), [], 0
    for start in range(0, len(samples), BLOCK):
        arrived = int(np.searchsorted(poses[:, 0] + late, (start + BLOCK) / RATE))
        for time, *pose in poses[fed:arrived].tolist():
            localizer.add_pose(time + offset, pose[:3], pose[3:])
        reports += localizer.process(samples[start : start + BLOCK])
        fed = arrived
    return reports


def misses(reports: list[Report], path: Array) -> Array:
    """Return a row for each position: its error in the plane and in space, and its uncertainty."""
    rows: list[Array] = []
    for report in reports:
        for source in report.sources:
            if source.position:
                error = source.position - path[round(report.time / KNOTS[1])]
                rows.append(np.r_[math.hypot(*error[:2]), math.hypot(*error), source.uncertainty])
    return np.reshape(rows, (-1, 3))


def passing(index: int, seed: int, talkers: Sequence[str]) -> tuple[Array, Array, Array, Array]:
    """A talker walks in any direction while the robot drives, every second time without weaving.

    Return the microphones' positions, the samples, the poses and the talker's path.
    """
    rng, mics = np.random.default_rng([seed, 100, index]), ARRAYS[PLACING[index % len(PLACING)]]
    since_middle = np.clip(KNOTS, START, END) - MIDDLE
    while True:
        room, heading = Room.draw(rng, mics), rng.uniform(-180, 180)
        room.yaw = np.radians(heading + 20 * (index % 2) * np.sin(KNOTS + rng.uniform(0, 6)))
        path = room.place + rng.uniform(1, 2.5) * unit(heading + 90) + [0, 0, 0.6]
        path += np.outer(since_middle, rng.uniform(0.3, 1.1) * unit(rng.uniform(-180, 180)))
        room.drive(rng.uniform(0.3, 0.5), MIDDLE)
        apart = np.linalg.norm(path - room.place, axis=1).min() > 0.9
        if apart and room.holds(path) and room.holds(room.place):
            break
    speech = speak(rng, rng.choice(talkers))
    samples = room.hear(speech, path) + 10 ** (-22 / 20) * diffuse_noise(rng, mics)
    return mics, 0.3 * samples / np.abs(samples).max(), room.poses(room.yaw), path


def judge_scene(scene: Scene) -> tuple[Array, Array]:
    """Return Judge's counts for each of POSES, and the misses with poses on time."""
    judge, counts, poses = Judge(scene), [], scene.poses[::POSE_STEP]
    for fault in POSES.values():
        reports = locate(
            scene.positions, scene.samples, poses if fault else poses[:0], *fault or ()
        )
        counts.append(judge.count(Track.of(reports)))
        if fault == (0, 0):
            found = misses(reports, np.tile(scene.places[0], (len(KNOTS), 1)))
    return np.array(counts), found


def run(job: tuple[str, int, int]) -> tuple[Array, Array]:
    condition, index, seed = job
    if condition != "passing":
        return judge_scene(make_scene(condition, index, seed, REPORTING_TALKERS))
    mics, samples, poses, path = passing(index, seed, REPORTING_TALKERS)
    return np.zeros(0), misses(locate(mics, samples, poses[::POSE_STEP]), path)


def describe_positions(name: str, scenes: list[Array]) -> list[str]:
    placed = [rows for rows in scenes if len(rows)]
    if not placed:
        return [name, f"0 of {len(scenes)}", "0", *"-" * 5]
    last, (_, errors, uncertainties) = np.array([r[-1] for r in placed]), np.vstack(placed).T
    return [
        name,
        f"{len(placed)} of {len(scenes)}",
        str(len(errors)),
        f"{np.median(last[:, 0]):.2f} m",
        f"{last[:, 0].max():.2f} m",
        f"{np.median(last[:, 2]):.2f} m",
        f"{100 * np.mean(errors <= 2 * uncertainties):.0f} %",
        str(np.sum((uncertainties < CONFIDENT) & (errors > 2 * CONFIDENT))),
    ]


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--rooms", 30, "for each condition", seed=301)
    results = {
        condition: on_all_cores(
            run, [(condition, n, arguments.seed) for n in range(arguments.rooms)]
        )
        for condition in ("turning", "driving", "passing")
    }

    rows = [["Poses", "Hits", "Within 5°", "Wrong", "New ids"]]
    rows[0] += [f"{score}, driving" for score in rows[0][1:]]
    for row, name in enumerate(POSES):
        rows.append([name])
        for condition in ("turning", "driving"):
            total = np.sum([counts[row] for counts, _ in results[condition]], 0)
            rows[-1] += figures(total, "hit close wrong new_id")
    print_markdown(rows)

    rows = [["Talker", "Rooms placed", "Positions", "Last error", "Worst", "Last uncertainty"]]
    rows[0] += ["Within twice that", "Confidently wrong"]
    arrays = zip(itertools.cycle(ARRAYS), results["driving"])
    scenes = [found for array, (_, found) in arrays if array in PLACING]
    rows.append(describe_positions("still; robot weaves", scenes))
    rows.append(describe_positions("still; robot only turns", [f for _, f in results["turning"]]))
    for weaves, name in enumerate(("walks; robot drives straight", "walks; robot weaves")):
        rows.append(describe_positions(name, [f for _, f in results["passing"][weaves::2]]))
    print()
    print_markdown(rows)


if __name__ == "__main__":
    main()

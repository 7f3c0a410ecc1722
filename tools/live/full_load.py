"""How much faster than real time a Listener runs on 16 microphones with everything on."""

from __future__ import annotations

import time

import demo_robot
import numpy as np
from demo_robot import POSE_RATE, RATE
from numpy.typing import NDArray

from fcc_ros import Listener, MicArray, OwnNoise
from fcc_ros.cli.terminal import print_table
from fcc_ros.dsp.space import angles_to_direction

BLOCK, RUNS = 1024, 3
TURNS = np.arange(16) * np.pi / 8
ARRAY = MicArray(0.1 * np.c_[np.cos(TURNS), np.sin(TURNS)])


def arriving(sound: NDArray[np.float64], azimuth: float, elevation: float) -> NDArray[np.float64]:
    return demo_robot.arriving(sound, -ARRAY.positions @ angles_to_direction(azimuth, elevation))


def motors(rng: np.random.Generator, count: int) -> NDArray[np.float64]:
    """Return (count, 16) of four motors that run by turns."""
    turn, hiss = np.arange(count) // (RATE // 2) % 5, rng.normal(0, 3e-4, (count, len(TURNS)))
    sounds = [0.02 * rng.normal(size=count) * (turn == n) for n in range(4)]
    return sum((arriving(sound, 0.8 + 1.6 * n, -0.3) for n, sound in enumerate(sounds)), hiss)


def speed(samples: NDArray[np.float32], own_noise: OwnNoise, count: int, speech: bool) -> float:
    """Feed it a block at a time, with the poses of a robot that drives."""
    settings = {"max_sources": count, "speech_only": speech, "voice_level_db": -23}
    listener, poses = Listener(ARRAY, RATE, own_noise=own_noise, **settings), 0
    began = time.process_time()
    for start in range(0, len(samples), BLOCK):
        while (seconds := poses / POSE_RATE) < (start + BLOCK) / RATE:
            listener.add_pose(seconds, (0.3 * seconds, 0, 0), (0, 0, 0, 1))
            poses += 1
        listener.process(samples[start : start + BLOCK])
    return len(samples) / RATE / (time.process_time() - began)


def main() -> None:
    rng, words = np.random.default_rng(0), demo_robot.spoken()[:, 0]
    own_noise = OwnNoise.learn(ARRAY, RATE, motors(rng, len(words)))
    talkers = [arriving(np.roll(words, 23_000 * n), 1.6 * n, 0.3) for n in range(4)]
    rows = [["talkers at once", "without speech_only", "with it"]]
    for count in (1, 2, 4):
        samples = np.tile(sum(talkers[:count], motors(rng, len(words))), (2, 1)).astype(np.float32)
        runs = [[speed(samples, own_noise, count, on) for on in (False, True)] for _ in range(RUNS)]
        rows.append([str(count), *(f"{times:.0f}" for times in np.median(runs, axis=0))])
    print(f"Times real time: 16 microphones, {own_noise.source_count} motors, poses and the voice")
    print_table(rows)


if __name__ == "__main__":
    main()

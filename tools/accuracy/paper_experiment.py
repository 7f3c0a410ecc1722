"""The paper's Table 1: mean absolute error of FCC and GCC on the same simulated rooms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.room import RATE, Array, heard_through, impulse_responses

from fcc_ros import MicArray, TdoaEstimator

SPACINGS = np.arange(5, 16) / 100
METHODS: dict[str, dict[str, Any]] = {
    **{f"GCC r = {r}": {"method": "gcc", "interpolation": r} for r in (1, 2, 4)},
    **{f"FCC K = {rank}": {"rank": rank} for rank in range(1, 9)},
}
FRAME, LAGS = 512, 33


def flops(settings: dict[str, Any]) -> int:
    """As the paper counts them, for its 33 lags."""
    if rank := settings.get("rank"):
        return int(rank * (FRAME + 2) + FRAME + LAGS * (4 * rank - 1))
    size = settings["interpolation"] * FRAME
    return round(2.5 * size * math.log2(size))


def errors_in_room(seed: tuple[int, int]) -> Array:
    """Return (methods, spacings), degrees. All the pairs share one centre, axis and source."""
    rng = np.random.default_rng(seed)
    size = rng.uniform([5, 5, 3], [15, 15, 4])
    while True:
        centre, source = rng.uniform(0.5, size - 0.5, (2, 3))
        if 1 <= np.linalg.norm(source - centre) <= 5:
            break
    axis, speed = rng.normal(size=3), rng.uniform(335, 350)
    axis /= np.linalg.norm(axis)
    spacings = SPACINGS + rng.uniform(-0.001, 0.001, len(SPACINGS))
    mics = centre + np.outer(np.c_[-spacings, spacings].ravel() / 2, axis)
    responses = impulse_responses(size, rng.uniform(0.2, 0.8), 25, mics, [source], speed)[0]
    heard = heard_through(0.1 * rng.normal(size=2 * RATE), responses)[RATE // 2 :]
    truth = math.acos(axis @ (source - centre) / np.linalg.norm(source - centre))

    errors = np.zeros((len(METHODS), len(SPACINGS)))
    for column, spacing in enumerate(spacings):
        array = MicArray(np.array([[0, 0], [spacing, 0]]))
        for row, settings in enumerate(METHODS.values()):
            estimator = TdoaEstimator(
                array,
                RATE,
                weighting="phat",
                block_duration=0.016,
                speed_of_sound=speed,
                **settings,
            )
            angles = estimator.process(heard[:, 2 * column : 2 * column + 2]).angle[1:]
            errors[row, column] = np.degrees(np.abs(angles - truth).mean())
    return errors


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--rooms", 250, "in all", seed=1)
    errors = np.array(
        on_all_cores(errors_in_room, [(arguments.seed, n) for n in range(arguments.rooms)])
    )
    means = dict(zip(METHODS, errors.mean(axis=0), strict=True))
    rows: list[list[object]] = [["Spacing", *METHODS]]
    for column in range(0, len(SPACINGS), 5):
        cells = (f"{errors[column]:.1f}" for errors in means.values())
        rows.append([f"{100 * SPACINGS[column]:.0f} cm", *cells])
    rows.append(["Flops", *map(flops, METHODS.values())])
    print_markdown(rows)
    largest = np.abs(means["FCC K = 8"] - means["GCC r = 2"]).max()
    print(f"\nFCC K = 8 and GCC r = 2 differ by {largest:.2f} degrees at most, from 5 to 15 cm.")


if __name__ == "__main__":
    main()

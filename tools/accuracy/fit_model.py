"""Fits the tracker's Model over all arrays and kinds of scene, and checks the values that ship.

It prints each constant's values that these rooms cannot tell from its best, and fails if one that
ships as fitted is not among them. It is deterministic. It needs the prompts of Allison Smith and
Carlo Flora in Debian's asterisk-core-sounds-es-g722 and -it-g722, which no reported figure uses.

The cost is a weighted sum of the logarithms of the error rates. A penalty keeps a faint creak, as
measured in a real room, from starting a track, and is what bounds `evidence` from above.

It tries one constant at a time, at three factors of the root of 2 to each side. A value ties if its
cost is within two standard errors of the best, by a paired bootstrap over rooms, and a constant
moves only if it does not tie. The search is local: from `--start 3` it ends within the ties of the
values that ship, and from `--start -3` it stalls at a higher cost, says so, and fails.

Those values come from a random search on such rooms, and their second digit means nothing.
evidence, dominance_gain and moving_share were then adjusted on rooms with CMU ARCTIC's speech and
on real recordings. dominance_gain is held: these rooms prefer 8 to 16, which would change the
released results.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections import defaultdict
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import numpy as np
from coordinate_search import Costs, Point, search, ties_along
from experiment import on_all_cores, print_markdown
from scenes.conditions import CONDITIONS, Scene, make_scene
from scenes.room import RATE, Array
from scenes.scoring import Judge, Track, percentages
from scenes.speech import FITTING_TALKERS

from fcc_ros import MicArray, Report, TdoaEstimator
from fcc_ros.config.settings import BlockSettings, DoaSettings
from fcc_ros.dsp.directions.constants import BIRTH_INTERVAL, Model
from fcc_ros.dsp.directions.likelihood import likelihood_of
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.kernel.variants import choose_kernel

SHIPPED = asdict(Model())
CHOSEN = ("dominance_gain",)  # held as they ship, for the reasons in Model
STEPS = range(-3, 4)  # of the grid, from the value that ships; each is a factor of sqrt(2)
GRIDS = {name: [value * 2 ** (step / 2) for step in STEPS] for name, value in SHIPPED.items()}
RESAMPLES = 300
# Each percentage adds weight * log(percentage + ease) to a condition's cost, so that an easy
# condition counts as much as a hard one.
COSTS = {
    "missed": (4.0, 2.0),
    "not_close": (0.7, 5.0),
    "wrong": (1.0, 1.0),
    "false": (1.0, 0.3),
    "confidently_wrong": (0.3, 1.0),
    "surplus": (0.4, 3.0),
    "new_id": (0.3, 20.0),
}
_CREAK_SCORE, _CREAK_AMOUNT, _CREAK_PAIRS = 0.49, 23.0, 6.0  # as measured in a real, empty room


class Case(NamedTuple):
    records: Array
    times: Array
    judge: Judge
    doa: DoaStages


_groups: dict[str, list[Case]] = defaultdict(list)  # cases whose counts are summed


def add_case(scene: Scene) -> None:
    pairs = TdoaEstimator(MicArray(scene.positions), RATE).process(scene.samples)
    # One source more than there are shows those that are invented.
    doa = DoaStages(DoaSettings(max_sources=scene.at_once + 1), choose_kernel("auto"))
    doa.adopt(pairs.records[0])
    # Two or three microphones miss far more, and would hide the other arrays in a sum.
    group = scene.condition if len(scene.positions) > 3 else scene.array
    _groups[group].append(Case(pairs.records, pairs.time, Judge(scene), doa))


def track_with(model: Model, case: Case) -> Track:
    case.doa.tracker.restart(model)
    case.doa.registry.forget()
    interval, steps = BlockSettings.block_duration, zip(case.records, case.times, strict=True)
    return Track.of(
        [Report(time, case.doa.step(records, time, interval)) for records, time in steps]
    )


def _creak_cost(model: Model) -> float:
    """Simulated rooms never creak. Real ones do, and a faint creak must not start a source."""
    chance = model.side_lobe / math.sqrt(_CREAK_PAIRS)
    odds = likelihood_of((_CREAK_SCORE - chance) / (1 - chance), _CREAK_AMOUNT, model)
    return 5 * max(math.log(1.3 * odds * BlockSettings.block_duration / BIRTH_INTERVAL), 0)


def _group_cost(counts: Array) -> float:
    shares = percentages(counts)
    shares |= {"missed": 100 - shares["hit"], "not_close": 100 - shares["close"]}
    return sum(weight * math.log(shares[key] + ease) for key, (weight, ease) in COSTS.items())


def costs_of(point: Point) -> Costs:
    """Rooms are resampled within each group, and in the same way for every point."""
    model, rng = Model(**point), np.random.default_rng(0)
    costs = np.full(1 + RESAMPLES, _creak_cost(model), float)
    for cases in _groups.values():
        counts = np.array([case.judge.count(track_with(model, case)) for case in cases])
        resamples = rng.choice(counts, (RESAMPLES, len(counts)))
        costs += [_group_cost(rooms.sum(axis=0)) for rooms in (counts, *resamples)]
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=30, help="for each condition")
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--start", type=int, default=0, choices=STEPS, help="the step of all grids")
    arguments = parser.parse_args()
    for condition in CONDITIONS:
        make = partial(make_scene, condition, seed=arguments.seed, talkers=FITTING_TALKERS)
        for scene in on_all_cores(make, range(arguments.rooms)):
            add_case(scene)

    costs_at = partial(on_all_cores, costs_of)
    fitted = {name: grid for name, grid in GRIDS.items() if name not in CHOSEN}
    start = SHIPPED | {name: grid[STEPS.index(arguments.start)] for name, grid in fitted.items()}
    found, ties = search(costs_at, start, fitted)
    ties |= {name: ties_along(costs_at, found, name, GRIDS[name]) for name in CHOSEN}
    rows = [["Constant", "Ships", "Start", "End", "Ties with the best"]]
    for name in SHIPPED:
        values = (f"{point[name]:.3g}" for point in (SHIPPED, start, found))
        rows.append([f"`{name}`", *values, ", ".join(f"{tie:.3g}" for tie in sorted(ties[name]))])
    print_markdown(rows)
    shipped, first, last = (costs[0] for costs in costs_at([SHIPPED, start, found]))
    print(f"\nCost: {shipped:.2f} as it ships, {first:.2f} at the start and {last:.2f} at the end")
    if off := [name for name in fitted if SHIPPED[name] not in ties[name]]:
        cause = "The search stalled above the cost that ships" if last > shipped else "Refit"
        sys.exit(f"{cause}: what ships does not tie for {', '.join(off)}.")


if __name__ == "__main__":
    main()

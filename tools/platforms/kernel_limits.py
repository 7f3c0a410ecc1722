#!/usr/bin/env python3
"""How near each stage of the delays' kernel runs to this core's limit. Needs a C compiler.

A stage's limit is the time that its multiplications, or else its additions, would take with their
operands in registers. Loads, stores, shuffles and the padding of vectors count against it.
"""

from __future__ import annotations

import argparse
import ctypes
import math
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from fcc_ros.cli import bench
from fcc_ros.cli.terminal import print_table
from fcc_ros.dsp.delays.native import STAGES
from fcc_ros.dsp.delays.plan import Plan
from fcc_ros.dsp.kernel import recipe, variants

ROUNDS = 20_000
RUN_TIME = 3e-4  # seconds: short enough to fall between a neighbour's bursts


def operations(plan: Plan) -> dict[str, tuple[float, float]]:
    """Return each stage's multiplications and additions in one hop.

    A root or a reciprocal counts as a multiplication. A comparison or a conversion is an addition.
    """
    assert plan.bases
    mics, pairs, size = plan.mic_count, len(plan.blank_records), plan.framing.frame_size
    samples, bins, passes = mics * plan.framing.hop, plan.top_bin + 1, math.log2(size)
    products = 2 * plan.bases.rank * (bins // 2 + 1 + plan.lags // 2 + 1)
    return {
        "input": (2 * samples, 6 * samples),
        # The window, and a split-radix FFT of real samples.
        "fft": (
            mics * size * (1 + 2 / 3 * passes - 19 / 9),
            mics * size * (4 / 3 * passes - 17 / 9),
        ),
        "weights": (bins * (9 * mics + 11), bins * (3 * mics + 14)),
        "cross_spectrum": (11 * pairs * bins, 5 * pairs * bins),
        "correlation": (pairs * products, pairs * (products + 2 * bins + plan.lags)),
        "peak": (3 * pairs * plan.lags, 4 * pairs * plan.lags),
    }


def peak_jobs(variant: str, folder: str) -> dict[str, bench.Job]:
    """Return jobs whose size is their multiplications, and their additions."""
    triplet = subprocess.check_output(["cc", "-dumpmachine"], text=True).strip()
    flags = [*recipe.shared_flags(triplet), *recipe.variant_flags(triplet)[variant]]
    source, built = Path(__file__).with_name("peak_rate.c"), f"{folder}/{variant}.so"
    subprocess.run(["cc", "-shared", "-fPIC", *flags, str(source), "-o", built], check=True)
    library = ctypes.CDLL(built)
    count = ROUNDS * math.prod(ctypes.c_int.in_dll(library, n).value for n in ("lanes", "chains"))
    return {
        name: (partial(library[name], ctypes.c_long(ROUNDS)), count) for name in ("multiply", "add")
    }


def shares(mic_count: int, variant: str, times: dict[str, float]) -> dict[str, float]:
    """times: of each stage and of the peak jobs, microseconds."""
    estimator = bench.papers_estimator(mic_count, variant, "phat")
    multiply, add = times["multiply"], min(times["add"], times["multiply"])
    return {
        stage: max(products * multiply, sums * add) / times[stage]
        for stage, (products, sums) in operations(estimator.plan).items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mics", type=int, nargs="+", default=[4, 8])
    parser.add_argument("--runs", type=int, default=1500)
    arguments = parser.parse_args()
    cases = [
        (count, variant) for variant in reversed(variants.VARIANTS) for count in arguments.mics
    ]
    with tempfile.TemporaryDirectory() as folder:
        peaks = {variant: peak_jobs(variant, folder) for variant in variants.VARIANTS}
    jobs = {case: bench.stage_jobs(*case) | peaks[case[1]] for case in cases}
    # A neighbour on the same core slows loads more than arithmetic, so the quietest runs count.
    # All cases take turns, which gives each the whole time to meet a quiet moment.
    turns = {f"{case} {name}": job for case in cases for name, job in jobs[case].items()}
    times = bench.measure(turns, arguments.runs, RUN_TIME, summarise=min)
    columns = {
        f"{case[1]}, {case[0]}": shares(*case, {n: times[f"{case} {n}"] for n in jobs[case]})
        for case in cases
    }
    rows = [
        [bench.LABELS[stage], *(f"{100 * column[stage]:.0f}" for column in columns.values())]
        for stage in STAGES
    ]
    print(f"{bench.cpu_name()}; % of the limit, by variant and microphones")
    print_table([["stage", *columns], *rows])


if __name__ == "__main__":
    main()

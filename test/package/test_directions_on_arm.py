"""The directions' kernel on ARM, under qemu."""

from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from builds import TARGETS, build_for_arm, count_neon_arithmetic, output_of, pack_case
from direction_cases import CASES, TIMING, assert_same_sources, make_case, run

from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.native import kernel_tables, kernel_tuning, kernel_turn
from fcc_ros.dsp.directions.reference import NumpyEngine

DRIVER = Path(__file__).with_name("directions_driver.c")
HOT_LOOPS = ["upsample", "best_grid_point", "subtract_peak", "predict", "update"]


@cache
def case_and_expectation(seed):
    geometry, tuning, turn, records = make_case(seed)
    parts = [*kernel_tables(geometry), kernel_tuning(Model(), tuning), np.float32(astuple(TIMING))]
    parts += [np.frombuffer(kernel_turn(turn), "f4"), records]
    return pack_case(parts), run(NumpyEngine(geometry, Model()), tuning, turn, records)[0]


@pytest.mark.arm
@pytest.mark.parametrize("target", TARGETS)
def test_arm_equals_numpy_and_its_hot_loops_use_neon(target, tmp_path):
    driver, variants = build_for_arm(target, "directions", DRIVER, tmp_path)
    for case, expected in map(case_and_expectation, CASES):
        for variant in variants:
            table = np.frombuffer(output_of(*driver, variant, input=case), "<f4").reshape(-1, 7)
            assert_same_sources(table, expected)
    if "neon" in variants:
        assert min(count_neon_arithmetic(target, tmp_path, HOT_LOOPS).values()) >= 1

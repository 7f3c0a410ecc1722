"""The delays' kernel on ARM, under qemu."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from arm_cycles import FUNCTIONS
from builds import TARGETS, build_for_arm, count_neon_arithmetic, output_of, pack_case
from kernel_cases import CASES, assert_equal_within_float32, make_case

from fcc_ros import TdoaEstimator
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.delays.native import kernel_tables
from fcc_ros.dsp.delays.plan import make_tuning
from fcc_ros.dsp.records import HEALTH

DRIVER = Path(__file__).with_name("delays_driver.c")
HOT_LOOPS = {*FUNCTIONS, "fade_and_whiten", "write_records", "find_residuals", "split_powers"}


@cache
def case_and_expectation(seed):
    array, rate, settings, samples = make_case(seed)
    estimator = TdoaEstimator(array, rate, kernel="numpy", **settings)
    plan, channels = estimator.plan, np.int32(array.channels)
    tuning = make_tuning(plan, TdoaSettings(**settings | {"own_noise": ""}))
    steps = len(samples) // plan.framing.step
    records = np.zeros((steps, len(plan.blank_records)), plan.blank_records.dtype)
    health = np.zeros((steps, plan.mic_count), HEALTH)
    samples = TdoaEstimator(array, rate, **settings).process(samples).samples
    estimator.engine.process(samples, channels, records, health)

    sample_type = ["int16", "int32", "float32", "float64"].index(samples.dtype.name)
    parts = [
        *kernel_tables(plan),
        *(plan.mask.kernel_tables() if plan.mask else [np.zeros(0)]),
        np.float32([tuning.alpha, tuning.floor_hops, tuning.steady_weight, *tuning.gains]),
        np.int32([sample_type, *samples.shape, *channels]),
        samples,
    ]
    return pack_case(parts), records, health


@pytest.mark.arm
@pytest.mark.parametrize("target", TARGETS)
def test_arm_equals_numpy_and_its_hot_loops_use_neon(target, tmp_path):
    driver, variants = build_for_arm(target, "delays", DRIVER, tmp_path)
    for seed in CASES:
        case, records, health = case_and_expectation(seed)
        for variant in variants:
            result = output_of(*driver, variant, input=case)
            theirs = np.frombuffer(result, records.dtype, records.size).reshape(records.shape)
            their_health = np.frombuffer(result, HEALTH, health.size, records.nbytes).reshape(
                health.shape
            )
            assert_equal_within_float32(theirs, their_health, records, health)

    if "neon" in variants:
        # With its 16 registers, ARMv7 whitens in a loop of its own.
        loops = HOT_LOOPS - {"project_phat"} if target == "armv7" else HOT_LOOPS
        counts = count_neon_arithmetic(target, tmp_path, loops)
        print(target, "NEON arithmetic instructions:", counts)
        assert min(counts.values()) >= 4

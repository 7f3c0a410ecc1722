"""The kernel as other compilers and processors see it: ARM under qemu, and the sanitizers."""

import os
import re
import shutil
import struct
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from kernel_cases import CASES, assert_equal_within_float32, make_case
from project import ROOT

from fcc_ros import TdoaEstimator
from fcc_ros.config.settings import TdoaSettings
from fcc_ros.dsp.kernel import recipe
from fcc_ros.dsp.native import kernel_tables
from fcc_ros.dsp.plan import make_tuning
from fcc_ros.dsp.records import HEALTH
from fcc_ros.dsp.search import DirectionSearch

KERNEL = ROOT / "fcc_ros/dsp/kernel"
DRIVER = Path(__file__).with_name("kernel_driver.c")
# Compiler, its flags, the emulated processor, and the variants that must run on it.
# Debian's hard-float C library is ARMv7 code, so ARMv6 uses the VFP behind the soft-float calls.
ARMV6 = ["-march=armv6", "-mfpu=vfp", "-mfloat-abi=softfp"]
TARGETS = {
    "aarch64": ("aarch64-linux-gnu", [], ["qemu-aarch64", "-cpu", "cortex-a72"], ["neon"]),
    "armv7": ("arm-linux-gnueabihf", [], ["qemu-arm", "-cpu", "cortex-a7"], ["neon", "generic"]),
    "armv6": ("arm-linux-gnueabi", ARMV6, ["qemu-arm", "-cpu", "arm1176"], ["generic"]),
}
HOT_LOOPS = [
    *("deinterleave", "inspect_hop", "window_hop", "fft_run", "unpack_spectra", "weigh_onsets"),
    *("average_cross", "average_and_whiten", "fcc_correlate", "write_records"),
]


def output_of(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, timeout=280, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")[-4000:]
    return result.stdout


def build(compiler, flags, main_source, output):
    """Compile as setup.py does, with warnings as errors."""
    triplet = output_of(compiler, "-dumpmachine").decode().strip()
    base = [compiler, *recipe.shared_flags(triplet), "-Werror", f"-I{KERNEL}", *flags]
    objects = []
    for name, own_flags in recipe.variant_flags(triplet).items():
        objects.append(output.with_name(f"{name}.o"))
        output_of(
            *base,
            *own_flags,
            f"-DFCC_VARIANT={name}",
            "-c",
            KERNEL / recipe.VARIANT_SOURCE,
            "-o",
            objects[-1],
        )
    output_of(
        *base,
        main_source,
        *(KERNEL / name for name in recipe.SHARED_SOURCES),
        *objects,
        "-lm",
        "-o",
        output,
    )


@cache
def case_and_expectation(seed):
    array, rate, settings, samples = make_case(seed)
    estimator = TdoaEstimator(array, rate, kernel="numpy", **settings)
    plan, channels = estimator.plan, np.int32(array.channels)
    tuning = make_tuning(plan, TdoaSettings(**settings))
    steps = len(samples) // plan.framing.step
    records = np.zeros((steps, len(plan.blank_records)), plan.blank_records.dtype)
    health = np.zeros((steps, plan.mic_count), HEALTH)
    estimator.engine.process(samples, channels, records, health)

    search = DirectionSearch(plan.blank_records, use_kernel=False)
    sample_type = ["int16", "int32", "float32", "float64"].index(samples.dtype.name)
    parts = [
        *kernel_tables(plan),
        np.float32([tuning.alpha, tuning.floor_hops, tuning.steady_weight, *tuning.gains]),
        np.int32([sample_type, *samples.shape, *channels]),
        samples,
        np.float32([search.spacing]),
        *search.tables,
    ]
    case = b"".join(struct.pack("<I", part.nbytes) + part.tobytes() for part in parts)
    search.load(records[steps // 5], block_alone=False)
    return case, records, health, search.find().score


@pytest.mark.arm
@pytest.mark.parametrize("target", TARGETS)
def test_arm_equals_numpy_and_its_hot_loops_use_neon(target, tmp_path):
    triplet, flags, emulator, variants = TARGETS[target]
    driver = tmp_path / "driver"
    build(f"{triplet}-gcc", [*flags, "-static"], DRIVER, driver)
    assert output_of(*emulator, driver).decode().split() == variants
    for seed in CASES:
        case, records, health, score = case_and_expectation(seed)
        for variant in variants:
            result = output_of(*emulator, driver, variant, input=case)
            theirs = np.frombuffer(result, records.dtype, records.size).reshape(records.shape)
            their_health = np.frombuffer(result, HEALTH, health.size, records.nbytes).reshape(
                health.shape
            )
            assert_equal_within_float32(theirs, their_health, records, health)
            assert struct.unpack("<f", result[-4:])[0] == pytest.approx(score, abs=1e-3)

    if "neon" in variants:
        listing = output_of(f"{triplet}-objdump", "-d", tmp_path / "neon.o").decode()
        functions = dict(re.findall(r"(?s)<(\w+)[\w.]*>:\n(.*?)(?:\n\n|\Z)", listing))
        vector_arithmetic = (
            r"\bf(?:mul|ml[as]|add|sub)\s+v\d+\.4s|\bv(?:mul|ml[as]|add|sub)\.f32\s+q\d+"
        )
        counts = {name: len(re.findall(vector_arithmetic, functions[name])) for name in HOT_LOOPS}
        print(target, "NEON arithmetic instructions:", counts)
        assert min(counts.values()) >= 4


def copy_of_package(folder):
    shutil.copytree(ROOT / "fcc_ros", folder / "fcc_ros", ignore=shutil.ignore_patterns("*.so"))
    return folder / "fcc_ros/dsp" / f"_kernel{sysconfig.get_config_var('EXT_SUFFIX')}"


EXTENSION = ["-shared", "-fPIC", f"-I{sysconfig.get_path('include')}"]


def test_the_extension_compiles_without_warnings(tmp_path):
    build("cc", EXTENSION, KERNEL / "module.c", tmp_path / "kernel.so")
    assert b"PyInit__kernel" in output_of("nm", "-D", tmp_path / "kernel.so")


def test_the_property_tests_pass_under_the_sanitizers(tmp_path):
    sanitize = [
        "-O1",
        "-g",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    module = copy_of_package(tmp_path)
    build("gcc", [*EXTENSION, *sanitize], KERNEL / "module.c", module)
    runtime = output_of("gcc", "-print-file-name=libasan.so").decode().strip()
    environment = os.environ | {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": str(tmp_path),
    }
    loaded = output_of(
        sys.executable, "-c", "import fcc_ros.dsp._kernel as k; print(k.__file__)", env=environment
    )
    assert loaded.decode().strip() == str(module)
    tests = [
        sys.executable,
        "-m",
        "pytest",
        "-qxs",
        "-p",
        "no:cacheprovider",
        ROOT / "test/core/test_kernel.py",
    ]
    assert b" passed" in output_of(*tests, env=environment)

"""Each kernel without warnings, and under the sanitizers."""

import os
import shutil
import sys
import sysconfig

import pytest
from builds import build, kernel_folder, output_of
from project import ROOT

from fcc_ros.dsp.kernel import recipe

EXTENSION = ["-shared", "-fPIC", f"-I{sysconfig.get_path('include')}"]
SANITIZE = ["-O1", "-g", "-fsanitize=address,undefined,float-cast-overflow"]
SANITIZE += ["-fno-sanitize-recover=all"]


@pytest.mark.parametrize("job", recipe.jobs())
def test_the_extension_compiles_without_warnings(job, tmp_path):
    build("cc", EXTENSION, job, kernel_folder(job) / "module.c", tmp_path / "kernel.so")
    assert b"PyInit__kernel" in output_of("nm", "-D", tmp_path / "kernel.so")


@pytest.mark.parametrize("job", recipe.jobs())
def test_the_property_tests_pass_under_the_sanitizers(job, tmp_path):
    import fcc_ros

    shutil.copytree(fcc_ros.__path__[0], tmp_path / "fcc_ros")
    module = tmp_path / f"fcc_ros/dsp/{job}/_kernel{sysconfig.get_config_var('EXT_SUFFIX')}"
    build("gcc", [*EXTENSION, *SANITIZE], job, kernel_folder(job) / "module.c", module)
    runtime = output_of("gcc", "-print-file-name=libasan.so").decode().strip()
    environment = os.environ | {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": str(tmp_path),
    }
    where = f"import fcc_ros.dsp.{job}._kernel as k; print(k.__file__)"
    assert output_of(sys.executable, "-c", where, env=environment).decode().strip() == str(module)
    tests = [sys.executable, "-m", "pytest", "-qxs", "-p", "no:cacheprovider"]
    assert b" passed" in output_of(
        *tests, ROOT / f"test/dsp/{job}/test_{job}_kernel.py", env=environment
    )

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# Test the installed package, which has the kernel, even when colcon starts pytest in the sources.
sys.path[:] = [
    str(ROOT / "test" / "helpers"),
    *(str(ROOT / "tools" / job) for job in ("accuracy", "live", "platforms", "setup")),
    *(p for p in sys.path if p not in ("", str(ROOT))),
]
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import onnxruntime before fcc_ros does


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def public_data():
    if not (name := os.environ.get("FCC_ROS_TEST_DATA")):
        pytest.skip("FCC_ROS_TEST_DATA names no folder of public recordings: see contributing.md")
    folder = ROOT / name
    assert folder.is_dir(), f"FCC_ROS_TEST_DATA is {name}, which is no folder"
    return folder


@pytest.fixture
def sound_server(monkeypatch):
    from sound_server import SoundServer

    server = SoundServer(monkeypatch)
    yield server
    server.close()

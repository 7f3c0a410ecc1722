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
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings are not beside this checkout")
    return folder


@pytest.fixture
def sound_server(monkeypatch):
    from sound_server import SoundServer

    server = SoundServer(monkeypatch)
    yield server
    server.close()

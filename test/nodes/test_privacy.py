"""With every feature on, nothing asks for another host, and nothing is left in the user's home."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile
import yaml
from home_sounds import at, home, said
from project import RELEASES
from sounds import RATE, pcm16

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

SETTINGS = {
    "file": "talk.wav",
    "loop": True,
    "own_noise": str(RELEASES["0.2.0"] / "robot.noise"),
    "odometry_topic": "odom",
    "speech_only": True,
    "voice": True,
    "voice_level_db": -23.0,
    "max_sources": 2,
}
# Only what finds Python and ROS. onnxruntime keeps quiet where a variable speaks of CI.
KEPT = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "ROS_DISTRO")
ISOLATED = ["unshare", "--map-root-user", "--net", "--mount", "sh", "-ec"]
SET_UP = """
ip link set lo up
mount --bind resolv.conf /etc/resolv.conf
mount --bind nsswitch.conf /etc/nsswitch.conf
exec "$@"
"""


def test_the_whole_graph_looks_up_no_name_and_leaves_only_ros_s_log():
    if not shutil.which("ip") or subprocess.run([*ISOLATED, ":"], timeout=30).returncode:
        pytest.skip("needs iproute2, and the right to make a network namespace")
    soundfile.write("talk.wav", pcm16(home((at(1, said(), 6), 57))), RATE)
    Path("robot.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": SETTINGS}}))
    Path("resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:1 attempts:1\n")
    Path("nsswitch.conf").write_text("hosts: files dns\n")
    (users_home := Path("home").absolute()).mkdir()
    environment = {name: os.environ[name] for name in KEPT if name in os.environ}
    command = [*ISOLATED, SET_UP, "sh", sys.executable, Path(__file__).with_name("lone_robot.py")]
    done = subprocess.run(
        command, env=environment | {"HOME": str(users_home)}, stdout=subprocess.PIPE, timeout=120
    )
    # The script itself asks for one name at its end, which shows that a look-up would be seen.
    assert json.loads(done.stdout) == {"exit": 0, "names": ["control.invalid"]}
    left = {path.relative_to(users_home) for path in users_home.rglob("*")}
    assert left and all(path == Path(".ros") or path.is_relative_to(".ros/log") for path in left)


@pytest.mark.parametrize("given", [{}, {"ORT_DISABLE_TELEMETRY": "0"}])
def test_telemetry_is_off_before_onnxruntime_loads(given):
    """The hook ends the process at that import, so a failure here sends nothing either."""
    pytest.importorskip("onnxruntime", reason="needs onnxruntime: run `make setup`")
    code = """if True:
        import os, sys, fcc_ros
        def look(event, arguments):
            if event == "import" and arguments[0] == "onnxruntime":
                print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
                os._exit(0)
        sys.addaudithook(look)
        fcc_ros.Localizer(fcc_ros.MicArray.load("ps3_eye"), 16000, speech_first=True)
    """
    environment = {name: os.environ[name] for name in KEPT if name in os.environ} | given
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, timeout=60) == b"1\n"
    )

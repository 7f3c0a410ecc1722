import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import locate, refusal, run
from graph_tools import command_for
from robot_sounds import PERSON, interruption, lesson, on_robot, person, servo, with_room_noise
from sound_server import DEVICE
from sounds import RATE, SQUARE, gap, pcm16

from fcc_ros import MicArray, OwnNoise
from fcc_ros.config.launching import plan_launch
from fcc_ros.monitor.compass import draw
from fcc_ros.monitor.view import View


@pytest.fixture(autouse=True)
def _recordings(_work_in_a_scratch_folder):
    soundfile.write("robot.wav", lesson(), RATE)
    soundfile.write("both.wav", interruption(), RATE)


def test_it_says_what_it_learned_and_locate_hears_the_person(capsys):
    out, err = run(capsys, "learn", "robot.wav", "--output", "any.suffix")
    assert "1 source " in out and "azimuth -1" in out and "warning" not in err
    rows = locate(capsys, "both.wav", "--own-noise", "any.suffix")
    assert np.median(gap(rows.azimuth_deg, PERSON)) < 5 and rows.time_s.min() > 2
    words = refusal(capsys, "locate", "demo", "--own-noise", "any.suffix", "--array", "ps3_eye")
    assert "any.suffix" in words and "another array" in words


def test_the_file_survives_calibrate(capsys):
    run(capsys, "learn", "robot.wav")
    for side, azimuth in (("front", 40), ("left", -50)):  # the board is turned and mirrored
        soundfile.write(f"{side}.wav", with_room_noise(person(azimuth)), RATE)
    run(capsys, "calibrate", "--front", "front.wav", "--left", "left.wav", "--output", "a.yaml")
    rows = locate(capsys, "both.wav", "--array", "a.yaml", "--own-noise", "robot.noise")
    assert np.median(gap(rows.azimuth_deg, 40 - PERSON)) < 8 and rows.time_s.min() > 2


def test_the_launch_file_passes_it_on():
    (process,) = plan_launch({"own_noise": "my robot.noise"}, "")
    assert "--own-noise=my robot.noise" in process.arguments


def test_the_monitor_draws_the_share():
    view = View(0, [], {}, [])
    assert "own noise" not in "".join(draw(view, ""))
    assert "own noise  70 %  [#######   ]" in "".join(draw(view._replace(own_percent=70), ""))


def test_directions_follow_the_mounting(capsys):
    out = run(capsys, "learn", "robot.wav", "--yaw-offset", np.pi).out
    assert gap(float(out.split("azimuth ")[1].split("°")[0]), 50) < 5


def test_a_person_is_a_warning(capsys):
    assert "person" in run(capsys, "learn", "both.wav").err.partition("warning: ")[2]


def test_an_old_file_stays_unless_a_new_one_is_forced_and_learned(capsys):
    Path("robot.noise").write_text("precious")
    soundfile.write("quiet.wav", with_room_noise(np.zeros((3 * RATE, 4))), RATE)
    assert "--force" in refusal(capsys, "learn", "robot.wav")
    assert "silence" in refusal(capsys, "learn", "quiet.wav", "--force")
    assert "writable" in refusal(capsys, "learn", "robot.wav", "--output", "none/robot.noise")
    assert Path("robot.noise").read_text() == "precious"
    run(capsys, "learn", "robot.wav", "--force")
    assert OwnNoise.load("robot.noise").source_count == 1


def test_several_files_are_channels_or_else_follow_each_other(capsys):
    for mic, samples in enumerate(soundfile.read("robot.wav")[0].T):
        soundfile.write(f"{mic}.wav", samples, RATE)
    run(capsys, "learn", "0.wav", "1.wav", "2.wav", "3.wav", "--output", "channels")
    run(capsys, "learn", "robot.wav", "--output", "whole")
    assert Path("channels").read_bytes() == Path("whole").read_bytes()

    arm = with_room_noise(on_robot(servo(3), 20))
    soundfile.write("arm.wav", arm, RATE)
    soundfile.write("fast.wav", arm, 2 * RATE)
    assert "one rate" in refusal(capsys, "learn", "robot.wav", "fast.wav")
    assert "2 sources" in run(capsys, "learn", "robot.wav", "arm.wav").out


def test_a_terminal_shows_the_progress_of_listening(sound_server):
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    sound_server.start(pcm16(lesson()))
    ours, theirs = pty.openpty()
    flags = ["--array", "bare.yaml", "--device", DEVICE, "--duration", "3"]
    subprocess.run(
        [*command_for("fcc_ros"), "learn", *flags], stderr=theirs, timeout=60, check=True
    )
    shown = os.read(ours, 1 << 16)
    assert b"Listening for 3 s" in shown and b"% |" in shown

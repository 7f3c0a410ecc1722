"""locate and listen with --trajectory, on files as people and their tools write them."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import locate, refusal, run, table
from moving import driving, heard, poses_of
from sounds import RATE, padded, voice

from fcc_ros import Source
from fcc_ros.config.trajectory_file import read_trajectory
from fcc_ros.monitor.compass import draw
from fcc_ros.monitor.view import View

SPOT = [0.3, 1.5, 0.5]
ROWS = [[0.0, 1.5, -2, 0, 0, 0, 0.6, 0.8], [0.04, 1.25, -2e-3, 0, 0, 0, -0.6, 0.8]]
PLAIN = "0.0 1.5 -2 0 0 0 0.6 0.8\n0.04 1.25 -2e-3 0 0 0 -0.6 0.8\n"
HEADER = "timestamp tx ty tz qx qy qz qw\n"


@pytest.fixture(scope="module")
def samples():
    return heard(padded(voice(5.5), 0.5, 0), SPOT, driving())


@pytest.fixture
def drive(samples):
    soundfile.write("drive.wav", samples, RATE)
    np.savetxt("drive.tum", poses_of(driving(), 6, rate=25), "%.4f")
    return ["drive.wav", "--trajectory", "drive.tum"]


def test_the_position_columns_are_empty_until_known_and_come_only_with_the_flag(capsys, drive):
    out, err = run(capsys, "locate", *drive, "--format", "csv")
    rows, added = table(out), ("position_x", "position_y", "position_z", "position_uncertainty")
    assert rows.dtype.names == locate(capsys, "drive.wav").dtype.names + added
    assert out.splitlines()[1].endswith(",,,,") and err.count("\n") == 1
    assert np.allclose(rows[-1].tolist()[8:11], SPOT, atol=0.05)
    assert 0.02 < rows.position_uncertainty[-1] < 0.35
    first = run(capsys, "locate", *drive, "--format", "jsonl").out.splitlines()[0]
    assert json.loads(first)["position_x"] is None


def test_the_plot_has_a_map(capsys, drive):
    pytest.importorskip("matplotlib")
    run(capsys, "locate", *drive, "--plot", "map.svg")
    assert all(words in Path("map.svg").read_text() for words in ("x (m)", "path", "id 0"))


def test_the_monitors_screen_holds_four_positions():
    sources = [Source(id, (1, 0, 0), 0.5, (-112.5, -20, 1.5), 0.25) for id in range(4)]
    screen = "\n".join(draw(View(0, sources, {}, ["a warning"]), "title"))
    assert screen.count("at -112.50 -20.00 1.50 +- 0.25 m") == 4 and "a warning" in screen


def test_listen_takes_a_trajectory(capsys, drive):
    Path("drive.tum").write_text(PLAIN)
    assert "poses have stopped" in run(capsys, "listen", *drive, "--output", "voice.wav").err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows + np.eye(8)[0] * 1.7e9, "another clock"),
        (lambda rows: rows - np.eye(8)[0] * 100, "another clock"),
        (lambda rows: rows[:40], "stopped"),
        (lambda rows: np.delete(rows, range(40, 90), axis=0), "stopped"),
        (lambda rows: rows * np.nan, "NaN"),
        (lambda rows: rows * np.where(rows[:, :1] > 2, [1, np.nan, *[1] * 6], 1), "NaN"),
        (lambda rows: rows * (np.arange(8) < 4), "zero quaternion"),
    ],
)
def test_bad_poses_give_a_warning_and_every_direction(capsys, drive, change, words):
    np.savetxt("drive.tum", change(np.loadtxt("drive.tum")))
    out, err = run(capsys, "locate", *drive, "--format", "csv", "--plot", "map.png")
    assert words in err and len(table(out)) >= len(locate(capsys, "drive.wav"))


@pytest.mark.parametrize(
    "data",
    [
        ("# ground truth\n# " + HEADER + "\n" + PLAIN.replace("\n", "  # fine\n")).encode(),
        (HEADER + PLAIN).replace(" ", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        ("Salle \xe9t\xe9\n" + PLAIN).replace(" ", ", ").replace("\n", "\r").encode("cp1252"),
        PLAIN.replace(" ", "\t").replace("-", "\u2212").encode("utf-16"),
        (HEADER + PLAIN + "       \n").replace(" ", ";").replace(".", ",").encode(),
        ('"' + PLAIN.strip().replace(" ", '","').replace("\n", '"\n"') + '"').encode(),
        PLAIN.replace("0.0 ", "\uff10\uff0e\uff10 ").encode(),
        (HEADER[:-1] + " note\n" + PLAIN.replace("\n", " fine\n")).encode(),
        ("# format: " + HEADER + PLAIN).encode(),
        ("# time and pose, in this order: " + HEADER + PLAIN).encode(),
        ("// each line has " + HEADER[:-1] + " as TUM does\n" + PLAIN).encode(),
        b"% format: t x y z qw qx qy qz\n0 1.5 -2 0 .8 0 0 .6\n.04 1.25 -.002 0 .8 0 0 -.6",
        "".join(reversed(PLAIN.splitlines(True))).encode(),
        b"#t,p_x,p_y,p_z,q_w,q_x,q_y,q_z\n0,1.5,-2,0,.8,0,0,.6\n.04,1.25,-.002,0,.8,0,0,-.6",
    ],
)
def test_every_spelling_gives_the_same_poses(data):
    Path("poses.txt").write_bytes(data)
    rows, warnings = read_trajectory(Path("poses.txt"))
    assert rows.tolist() == ROWS and not warnings


@pytest.mark.parametrize("text", [PLAIN + "0.08 1.0 -", "\n\nn/a 0 0 0 0 0 0 1\n" + PLAIN])
def test_a_broken_line_is_left_out_with_a_warning(text):
    Path("poses.txt").write_text(text)
    rows, (warning,) = read_trajectory(Path("poses.txt"))
    assert rows.tolist() == ROWS and "line 3" in warning


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "holds no pose"),
        (HEADER.encode(), "holds no pose"),
        (b"0 1 2 0.5\n0.1 1 2 \x1b[2J\n", "line 1 is '0 1 2 0.5'"),
        (b"RIFF\x01\0\0\0WAVE", "not lines of text"),
        (None, "Check the path"),
    ],
)
def test_another_kind_of_file_is_refused(capsys, data, words):
    if data is not None:
        Path("poses.txt").write_bytes(data)
    assert words in refusal(capsys, "locate", "demo", "--trajectory", "poses.txt")

import json
import os
import pty
import shlex
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import locate, piped, refusal, run, table
from graph_tools import command_for
from matplotlib.image import imread
from project import ROOT
from sounds import RATE, SQUARE, arriving, gap, voice, white, with_hiss

from fcc_ros import MicArray
from fcc_ros.audio.files.demo import demo_azimuth
from fcc_ros.cli.arguments import _COMMANDS, parse_command
from fcc_ros.cli.main import main
from fcc_ros.config.presets import preset_names
from fcc_ros.dsp.source import Source
from fcc_ros.monitor.compass import draw
from fcc_ros.monitor.view import View


@pytest.fixture
def talk():
    soundfile.write("talk.wav", with_hiss(arriving(voice(1), 57, 25)), RATE)
    return "talk.wav"


def test_locate_in_three_formats(talk, capsys):
    csv, jsonl, text = (
        run(capsys, "locate", talk, "--format", style) for style in ("csv", "jsonl", "table")
    )
    assert csv.out.splitlines()[0] == "time_s,id,azimuth_deg,elevation_deg,confidence,x,y,z"
    rows = table(csv.out)
    assert [tuple(json.loads(line).values()) for line in jsonl.out.splitlines()] == rows.tolist()
    assert text.out.split() == csv.out.replace(",", " ").split()
    assert rows.time_s == pytest.approx(np.arange(1, 16) * 0.064 - 1 / RATE, abs=1e-6)
    assert np.degrees(np.arctan2(rows.y, rows.x)) == pytest.approx(57, abs=1)
    assert csv.err.count("\n") == 1 and "C kernel" in csv.err and "upper side" in csv.err


def test_tdoa_with_and_without_an_array(talk, capsys):
    placed = run(capsys, "tdoa", talk, "--format", "csv", "--array", "respeaker_usb_4mic").out
    assert placed.splitlines()[0] == "time_s,mic_a,mic_b,tdoa_s,tdoa_samples,angle_deg,confidence"
    last = table(placed)[-5]  # the pair (0, 2), along +x
    cosine = np.cos(np.radians(57)) * np.cos(np.radians(25))
    assert (last.mic_a, last.mic_b) == (0, 2)
    assert (last.tdoa_s * RATE, last.tdoa_samples) == pytest.approx(
        [0.064 * cosine / 343 * RATE] * 2, abs=0.05
    )
    assert last.angle_deg == pytest.approx(np.degrees(np.arccos(cosine)), abs=1)

    unplaced = json.loads(run(capsys, "tdoa", talk, "--format", "jsonl").out.splitlines()[-5])
    assert unplaced["angle_deg"] is None
    assert unplaced["tdoa_samples"] == pytest.approx(last.tdoa_samples, abs=0.05)


@pytest.mark.parametrize(
    "flags",
    [
        "--mirror",
        "--mirror true --tracking=false",
        "--yaw-offset -1.99 --no-tracking",
        "--mic-positions -3.2e-2 0 0 0 0.032 0 0.032 0 0 0 -0.032 0",
        "--channels [0,3,2,1] --device-channels 4 --ignore-sectors-deg -30,30",
        "--params-file p.yaml",
    ],
)
def test_flags_are_the_parameters(talk, capsys, flags):
    Path("p.yaml").write_text("fcc_tdoa: {ros__parameters: {mirror: yes}}")
    assert gap(locate(capsys, talk, *flags.split()).azimuth_deg, -57).max() < 1


def test_the_demo_file_follows_its_truth(capsys):
    found = locate(capsys, "demo", "--array", "minidsp_uma8")
    assert (
        np.median(gap(found.azimuth_deg, np.degrees([demo_azimuth(t) for t in found.time_s]))) < 3
    )


@pytest.mark.parametrize(
    ("samples", "words", "rows"),
    [
        (np.zeros((RATE, 4)), "all channels are dead", False),
        (with_hiss(arriving(white(3), 30)), "background_duration", True),
        (
            with_hiss(arriving(voice(1), 30)) * [1, 0, 1, 1],
            "channel 1 (microphone 1) is dead",
            True,
        ),
    ],
)
def test_locate_says_once_what_is_wrong(samples, words, rows, capsys):
    soundfile.write("a.wav", samples, RATE)
    out, err = run(capsys, "locate", "a.wav")
    assert err.count(words) == 1 and (out.count("\n") > 1) == rows


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        ("", "--help"),
        ("loctae", "did you mean 'locate'"),
        ("locate", "FILE"),
        ("locate talk.wav --max-source 2", "did you mean '--max-sources'"),
        ("locate talk.wav --alpha 7", "alpha must be from"),
        ("locate talk.wav --format xml", "csv"),
        ("locate talk.wav --array respeaker", "did you mean 'respeaker_"),
        ("locate talk.wav --plot talk.wav", "must end in"),
        ("locate talk.wav --plot no/such/a.png", "writable folder"),
        ("locate talk.wav --ros-args -p a:=1", "only for run"),
        ("tdoa talk.wav --channels 1 2", "needs an array"),
        ("bench --mics 40", "mics must be from"),
        ("calibrate --front talk.wav", "both --front and --left"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(talk, capsys, argv, words):
    assert words in refusal(capsys, *argv.split())


@pytest.mark.parametrize("command", _COMMANDS)
def test_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        parse_command([command, "--help"])
    example = capsys.readouterr().out.split("example:")[1].split("fcc_ros ")[1].split(">")[0]
    assert shlex.split(example)[0] == command and parse_command(shlex.split(example)).handler


def test_version():
    version = piped("--version", text=True).stdout.split()[1]
    assert f"<version>{version}</version>" in (ROOT / "package.xml").read_text()


def test_arrays_lists_the_presets_and_prints_one(capsys):
    assert [
        line.split()[0] for line in run(capsys, "arrays").out.splitlines()[1:]
    ] == preset_names()
    Path("a.yaml").write_text(run(capsys, "arrays", "ps3_eye").out)
    assert MicArray.load("a.yaml").positions[:, 1].tolist() == [-0.03, 0.01, -0.01, 0.03]
    assert len(preset_names()) == 10


@pytest.mark.parametrize("command", ["locate", "tdoa"])
def test_plots_show_something(talk, capsys, command):
    run(capsys, command, talk, "--plot", "a.png")
    red, green, blue = imread("a.png")[..., :3].T
    assert ((red > 0.9) & (green < 0.6) & (blue < 0.2)).sum() > 50  # the estimates
    assert ((red > 0.7) & (green > 0.8) & (blue < 0.3)).sum() > 2000  # the ridge


def test_a_closed_pipe_ends_quietly():
    command = [*command_for("fcc_ros"), "tdoa", "demo", "--block-duration", "0.016"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 0 and process.stderr.read().count(b"\n") == 1


@pytest.mark.parametrize("terminal", [True, False])
def test_a_progress_bar_shows_on_a_terminal_only(terminal):
    soundfile.write("long.wav", np.tile(with_hiss(arriving(voice(1), 57)), (30, 1)), RATE)
    ours, theirs = pty.openpty() if terminal else os.pipe()
    command = [*command_for("fcc_ros"), "locate", "long.wav"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, timeout=100, check=True)
    assert (b"% |" in os.read(ours, 1 << 16)) == terminal


def test_a_file_ten_times_as_long_takes_the_same_memory(capfd):
    peaks = []
    for seconds in (2, 6, 60):  # the first run loads the modules
        soundfile.write("a.wav", np.tile(with_hiss(arriving(voice(1), 57)), (seconds, 1)), RATE)
        tracemalloc.start()
        run(capfd, "check", "a.wav")
        assert main(["locate", "a.wav"]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        capfd.readouterr()
    assert peaks[2] < 1.2 * peaks[1]


def test_without_ros_only_run_and_monitor_refuse(talk):
    blocked = "import sys; sys.modules['rclpy'] = None; "
    blocked += "from fcc_ros.cli.main import main; sys.exit(main())"
    for argv, status in [
        (["locate", talk], 0),
        (["check", talk], 0),
        (["run"], 2),
        (["monitor"], 2),
    ]:
        result = subprocess.run(
            [sys.executable, "-c", blocked, *argv], capture_output=True, text=True, timeout=60
        )
        assert result.returncode == status and ("needs ROS 2" in result.stderr) == bool(status)


def test_check_gives_each_channels_level_and_verdict(capsys):
    stream = np.zeros((2 * RATE, 6))
    stream[:, 1:5] = with_hiss(arriving(white(2), 20)) * [1, 1e-3, 1, 0]
    soundfile.write("a.wav", stream, RATE, "FLOAT")
    rows = [
        line.split()
        for line in run(capsys, "check", "a.wav", "--array", SQUARE.name, status=1).out.splitlines()
    ]
    assert [row[3] for row in rows[1:7]] == ["unused", "ok", "weak", "ok", "dead", "unused"]
    assert [float(row[2]) for row in rows[2:4]] == pytest.approx([-26, -86], abs=0.3)
    soundfile.write("b.wav", stream[:, [1, 3, 1]], RATE)
    assert (
        "channel 2 (microphone 2) is a copy of channel 0"
        in run(capsys, "check", "b.wav", status=1).out
    )


def test_bench_reports_every_stage(capsys):
    report = json.loads(run(capsys, "bench", "--mics", 2, "--runs", 1, "--format", "json").out)
    times = report["results"][0]["us_per_hop"]
    assert report["cpu"] and report["kernel"] != "numpy" and min(times.values()) > 0
    assert {
        "input",
        "fft",
        "weights",
        "cross_spectrum",
        "correlation",
        "peak",
        "search",
        "tdoa_phat_numpy",
    } < set(times)


@pytest.mark.parametrize("channels", [4, 16])
def test_the_compass_fits_80_by_24_and_points_left_for_90_degrees(channels):
    levels = {str(channel): (-30.0, "clipping") for channel in range(channels)}
    sources = [Source(7, (0, 1, 0), 0.5), *(Source(id, (-1, 0, 0), 1) for id in range(3))]
    lines = draw(View(0, sources, levels, ["\x1b[2J a long warning" * 40]), "title")
    assert len(lines) < 24 and max(map(len, lines)) < 80 and "\x1b" not in "".join(lines)
    assert (
        any("[7]*****" in line for line in lines) and "".join(lines).count("clipping") == channels
    )

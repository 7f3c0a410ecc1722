"""fcc_ros listen."""

import io
import signal
import subprocess
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import piped, refusal, run
from graph_tools import command_for
from sounds import RATE, SQUARE, arriving, pcm16, voice, with_hiss

from fcc_ros import Listener

SAMPLES = pcm16(with_hiss(arriving(voice(2.01), 57, 25)))


@pytest.fixture(autouse=True)
def _talk():
    soundfile.write("talk.wav", SAMPLES, RATE)


def expected(**settings):
    listener = Listener(SQUARE, RATE, **settings)
    return np.vstack([listener.process(SAMPLES)[0], listener.finish()])


def test_the_file_holds_the_listeners_audio_and_is_as_long_as_the_input(capsys):
    flags = ["--max-sources", "3", "--focus-deg", "-20", "10"]
    assert run(capsys, "listen", "talk.wav", "--output", "out.wav", *flags).out == ""
    audio, rate = soundfile.read("out.wav", dtype="int16")
    assert rate == RATE and audio.shape == (len(SAMPLES), 3)
    assert (audio == expected(max_sources=3, focus_deg=[-20, 10])).all()


def test_it_pipes_from_and_to_other_programs():
    output = piped("listen", "-", "--output", "-", input=Path("talk.wav").read_bytes()).stdout
    audio, rate = soundfile.read(io.BytesIO(output), dtype="int16", always_2d=True)
    assert rate == RATE and (audio == expected()).all()


def test_ctrl_c_keeps_what_a_live_pipe_has_sent():
    command = [*command_for("fcc_ros"), "listen", "-", "--output", "out.wav"]
    soundfile.write("long.wav", np.tile(SAMPLES, (5, 1)), RATE)
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(Path("long.wav").read_bytes())  # more than the pipe holds
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert soundfile.info("out.wav").duration > 5


def test_sigterm_leaves_no_draft_of_a_file_s_voice():
    soundfile.write("long.wav", np.tile(SAMPLES, (100, 1)), RATE)
    command = [*command_for("fcc_ros"), "listen", "long.wav", "--kernel=numpy", "--output=out.wav"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(Path().glob(".fcc_ros-*")):
            time.sleep(0.01)
        process.terminate()
        assert process.wait(30) == 128 + signal.SIGTERM
    assert sorted(path.name for path in Path().iterdir()) == ["long.wav", "talk.wav"]


def test_no_file_is_lost(capsys):
    Path("out.wav").write_text("kept")
    assert "--force" in refusal(capsys, "listen", "talk.wav", "--output", "out.wav")
    assert "recording" in refusal(capsys, "listen", "talk.wav", "--output", "talk.wav", "--force")
    assert "absent" in refusal(capsys, "listen", "absent.wav", "--output", "out.wav", "--force")
    assert ".wav" in refusal(capsys, "listen", "talk.wav", "--output", "out.flac")
    assert "--output" in refusal(capsys, "listen", "talk.wav")
    assert Path("out.wav").read_text() == "kept" and len(list(Path().iterdir())) == 2
    run(capsys, "listen", "talk.wav", "--output", "out.wav", "--force")
    assert soundfile.info("out.wav").frames == len(SAMPLES)


def test_a_faulty_microphone_is_named(capsys):
    soundfile.write("dead.wav", SAMPLES * np.int16([1, 1, 0, 1]), RATE)
    assert "channel 2" in run(capsys, "listen", "dead.wav", "--output", "out.wav").err


def test_memory_does_not_grow_with_the_recording(capsys):
    peaks = []
    for repeats in (2, 2, 20):  # the first run also imports
        soundfile.write("long.wav", np.tile(SAMPLES, (repeats, 1)), RATE)
        tracemalloc.start()
        run(capsys, "listen", "long.wav", "--output", "out.wav", "--force")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 200_000

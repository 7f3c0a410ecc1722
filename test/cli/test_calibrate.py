from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import refusal, run
from sounds import PAIR, RATE, SQUARE, TETRAHEDRON, arriving, gap, in_room, track, voice, with_hiss

from fcc_ros import MicArray

COMMAND = [
    "calibrate",
    "--front",
    "front.wav",
    "--left",
    "left.wav",
    "--array",
    "nominal.yaml",
    "--output",
    "out.yaml",
]


def record(nominal, yaw, mirror, left=90):
    Path("nominal.yaml").write_text(nominal.to_yaml())
    real = nominal.mounted(np.radians(yaw), mirror)
    for name, azimuth in (("front", 0), ("left", left)):
        soundfile.write(
            f"{name}.wav", with_hiss(in_room(voice(2), azimuth, 0.3, -3, array=real)), RATE
        )
    return real


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize(
    ("nominal", "yaw"), [(SQUARE, 137), (SQUARE, -20), (TETRAHEDRON, 70), (PAIR, 170), (PAIR, 25)]
)
def test_the_written_array_hears_right(nominal, yaw, mirror, capsys):
    real = record(nominal, yaw, mirror)
    out = run(capsys, *COMMAND).out
    written = MicArray.load("out.yaml")
    assert gap(track(with_hiss(arriving(voice(1), 40, 0, real)), written).azimuth[-1], 40) < 4
    assert (written.channels, written.card) == (nominal.channels, nominal.card)
    assert f"mirror: {str(mirror and nominal is not PAIR).lower()}" in out


def test_it_never_overwrites_unasked(capsys):
    record(SQUARE, 30, False)
    Path("out.yaml").write_text("mine")
    assert "--force" in refusal(capsys, *COMMAND) and Path("out.yaml").read_text() == "mine"
    run(capsys, *COMMAND, "--force")
    assert MicArray.load("out.yaml").mic_count == 4


def test_sounds_from_the_wrong_places_or_none_write_nothing(capsys):
    record(SQUARE, 30, False, left=10)
    assert "not about 90" in refusal(capsys, *COMMAND)
    soundfile.write("left.wav", with_hiss(np.zeros((RATE, 4))), RATE)
    assert "no sound was heard from the left" in refusal(capsys, *COMMAND)
    assert not Path("out.yaml").exists()


def test_live_it_waits_for_enter_before_each_sound(sound_server, capsys, monkeypatch):
    nominal = MicArray(SQUARE.positions)
    record(nominal, 60, True)
    sounds = iter(["front.wav", "left.wav"])

    class Keyboard:
        def readline(self):
            if hasattr(sound_server, "process"):
                sound_server.kill()
            sound_server.start(soundfile.read(next(sounds), dtype="int16")[0])
            return "\n"

    monkeypatch.setattr("sys.stdin", Keyboard())
    out = run(
        capsys, "calibrate", *COMMAND[5:], "--device", "pulse:arr.monitor", "--duration", 2
    ).out
    assert (
        float(out.split()[1]) == pytest.approx(np.radians(60), abs=0.06) and "mirror: true" in out
    )

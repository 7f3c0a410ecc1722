import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from bodies import on_sphere
from command_line import refusal, run
from scipy.signal import fftconvolve
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    delayed,
    diffuse,
    gap,
    in_room,
    padded,
    ring,
    track,
    voice,
    with_hiss,
)

from fcc_ros import MicArray
from fcc_ros.dsp.calibration.lags import SIDES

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
FOUR = ["--back", "back.wav", "--right", "right.wav"]
HEAD = MicArray(ring(4, 0.18).positions, sphere_radius=0.09)
TAIL = 0.04 * (np.arange(6400) > 150)[:, None] * np.logspace(0, -3, 6400)[:, None]  # -3 dB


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


@pytest.mark.parametrize("flags", [[], ["--back", "--right"]], ids=["two", "four"])
def test_live_it_waits_for_enter_before_each_sound(flags, sound_server, capsys, monkeypatch):
    nominal = MicArray(SQUARE.positions)
    if flags:
        record_four(nominal, nominal.mounted(np.radians(60), True), [0, 0, 9, 9])
    else:
        record(nominal, 60, True)
    sounds = (f"{side}.wav" for side in SIDES)

    class Keyboard:
        def readline(self):
            if hasattr(sound_server, "process"):
                sound_server.kill()
            sound_server.start(soundfile.read(next(sounds), dtype="int16")[0])
            return "\n"

    monkeypatch.setattr("sys.stdin", Keyboard())
    live = ["--device", "pulse:arr.monitor", "--duration", 1.5, *flags]
    out = run(capsys, "calibrate", *COMMAND[5:], *live).out
    assert float(out.split()[1]) == pytest.approx(np.radians(60), abs=0.1) and "mirror: true" in out
    lags = np.array(MicArray.load("out.yaml").delays) * RATE
    assert lags == pytest.approx([0, 0, 9, 9] if flags else [], abs=0.2)


def tilted(array, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return MicArray(array.positions @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])


def wired(samples, lags=0, signs=1):
    lags = np.broadcast_to(lags, samples.shape[1])
    return signs * np.hstack([delayed(x, [lag]) for x, lag in zip(samples.T, lags, strict=True)])


def record_four(nominal, real, lags=0, signs=1, seed=0, order=SIDES):
    """Each sound is up to 10 degrees off, in azimuth and in elevation."""
    Path("nominal.yaml").write_text(nominal.to_yaml())
    rng = np.random.default_rng(seed)
    for turn, side in enumerate(order):
        azimuth, elevation = rng.uniform(-10, 10, 2) + np.array([90 * turn, 10])
        sound = padded(voice(1.5, turn), 0.1, 0.1)
        if real.sphere_radius:
            direct = on_sphere(sound, azimuth, real, elevation)
        else:
            direct = arriving(sound, azimuth, elevation, real)
        echoes = fftconvolve(sound[:, None], TAIL * diffuse(len(TAIL), turn, real), axes=0)
        samples = wired(direct + echoes[: len(sound)], lags, signs)
        soundfile.write(f"{side}.wav", with_hiss(samples, 1e-3), RATE)


@pytest.mark.parametrize(
    ("nominal", "lags", "signs"),
    [
        (SQUARE, [0, 0, 1, 1], 1),
        (SQUARE, [80, 80, 0, 0], [1, 1, -1, 1]),
        (SQUARE, [0, 2.5, 17.3, 0.6], 1),
        (PAIR, [0, 3.4], [1, -1]),
        (TETRAHEDRON, [0, 0, 5, 5], 1),
        (ring(8, 0.3), [0] * 4 + [33.5] * 4, 1),
        (tilted(SQUARE, 30), [0, 0, 2, 2], 1),
        (HEAD, [0, 0, 7, 7], 1),
    ],
)
def test_four_sounds_give_the_lags(nominal, lags, signs, capsys):
    real = nominal.mounted(0.4, nominal is SQUARE)
    record_four(nominal, real, lags, signs)
    assert "delays: [" in run(capsys, *COMMAND, *FOUR).out
    written = MicArray.load("out.yaml")
    found = np.array(written.delays) * RATE
    np.testing.assert_allclose(found - found.min(), lags, atol=0.1 + 2 * nominal.aperture)
    assert written.inverted == tuple(np.flatnonzero(np.array(signs) < 0))
    assert np.abs(written.positions - real.positions).max() < 0.07 * nominal.aperture
    assert written.sphere_radius == nominal.sphere_radius


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("nominal", [SQUARE, TETRAHEDRON, PAIR, tilted(SQUARE, 90)])
def test_errors_of_aim_are_not_written_as_lags(nominal, seed, capsys):
    record_four(
        replace(nominal, inverted=(1,), delays=[1e-3] + [0] * (nominal.mic_count - 1)),
        nominal,
        seed=seed,
    )
    run(capsys, *COMMAND, *FOUR)
    assert not {"delays:", "inverted:"} & set(Path("out.yaml").read_text().split())


def test_four_wrong_sounds_write_nothing(capsys):
    assert "all of --front" in refusal(capsys, *COMMAND[:5], *FOUR[:2])
    record_four(SQUARE, SQUARE, order=("front", "back", "left", "right"))
    assert "not two opposite pairs" in refusal(capsys, *COMMAND, *FOUR)
    record_four(SQUARE, MicArray(SQUARE.positions[[1, 0, 2, 3]]))
    assert "fit no mounting" in refusal(capsys, *COMMAND, *FOUR)
    record_four(SQUARE, SQUARE, [0, 0, 200, 200])
    assert "5 ms at most" in refusal(capsys, *COMMAND, *FOUR)
    soundfile.write("front.wav", soundfile.read("front.wav")[0] * [1, 1, 1, 0], RATE)
    assert "not every microphone" in run(capsys, *COMMAND, *FOUR, status=2).err
    assert not Path("out.yaml").exists()


def test_two_sounds_give_the_polarity(capsys):
    record_four(SQUARE, SQUARE, signs=[-1, 1, 1, 1])
    assert "inverted: [0]" in run(capsys, *COMMAND).out
    assert MicArray.load("out.yaml").inverted == (0,)


@pytest.mark.parametrize("tilt", [30, -45])
@pytest.mark.parametrize(("yaw", "mirror"), [(0, False), (130, True)])
def test_a_tilted_board_is_calibrated(tilt, yaw, mirror, capsys):
    nominal = tilted(SQUARE, tilt)
    real = record(nominal, yaw, mirror)
    run(capsys, *COMMAND)
    assert np.abs(MicArray.load("out.yaml").positions - real.positions).max() < 0.003


@pytest.mark.parametrize("flags", [[], FOUR], ids=["two", "four"])
@pytest.mark.parametrize("yaw", [0, 0.8, 2])
def test_a_board_that_stands_upright_unsaid_is_named(yaw, flags, capsys):
    record_four(SQUARE, tilted(SQUARE, 90).mounted(yaw, False))
    assert "seems to stand upright" in refusal(capsys, *COMMAND, *flags)


def test_check_names_a_polarity_and_a_lag(capsys):
    check = ["check", "front.wav", "--array", "nominal.yaml"]
    record_four(SQUARE, SQUARE)
    assert run(capsys, *check).out.count(" ok") == 4
    record_four(SQUARE, SQUARE, signs=[1, -1, 1, 1])
    assert "(microphone 1) is inverted" in run(capsys, *check, status=1).out
    assert run(capsys, "locate", *check[1:]).err.count("inverted") == 1
    record_four(SQUARE, SQUARE, [0, 0, 48, 48])
    assert re.search(
        r"channels 2, 3 lag by about (2\.9|3\.[01]) ms", run(capsys, *check, status=1).out
    )

"""`fcc_ros calibrate --walk`."""

import os
import re
import signal
import subprocess
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import refusal, run
from graph_tools import command_for, running
from scipy.signal import resample_poly
from sound_server import DEVICE
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    delayed,
    gap,
    hum,
    ring,
    track,
    voice,
    white,
    with_hiss,
)
from walks import SECONDS, STARTS, TALK, round_by, walk

from fcc_ros import MicArray
from fcc_ros.dsp.calibration.walk.audio import WalkAudio

COMMAND = ["calibrate", "--output", "out.yaml", "--walk", "walk.wav"]
LIVE = [*COMMAND[:-1], "--device", DEVICE]
ODD = MicArray([[0.05, 0.01], [-0.02, 0.04], [-0.035, -0.015], [0.005, -0.035]])
HEAD = MicArray(ring(5, 0.18).positions, sphere_radius=0.09)
UPRIGHT = MicArray(SQUARE.positions[:, [2, 0, 1]])


def save(samples, rate=RATE):
    soundfile.write("walk.wav", samples, rate, "PCM_16")


def calibrated(capsys, samples, *flags, given=None, rate=RATE):
    save(samples, rate)
    if given:
        Path("given.yaml").write_text(given.to_yaml())
    out = run(capsys, *COMMAND, *flags, *["--array", "given.yaml"] * bool(given)).out
    return MicArray.load("out.yaml"), out


def assert_near(written, real, share=0.03):
    assert np.abs(written.positions - real.positions).max() < share * real.aperture


@pytest.mark.parametrize(
    "real",
    [ODD, ring(3, 0.07), ring(16, 0.2), ring(5, 0.95), TETRAHEDRON],
    ids=lambda a: a.mic_count,
)
def test_a_walk_gives_the_positions(real, capsys):
    # Heights are only as right as the elevation, which the echoes give to a few degrees.
    stated = ["--walk-elevation-deg", 20] * (real is TETRAHEDRON)
    written, out = calibrated(capsys, walk(real), *stated)
    assert_near(written, real, 0.04)
    assert not (written.delays or written.inverted or written.sphere_radius)
    assert "cannot give the elevation" in out and re.search(r"within [3-6]°", out)


def test_it_prints_and_draws_a_map(capsys):
    out = calibrated(capsys, walk(SQUARE), "--plot", "map.png")[1]
    assert re.match(r" +front\n +2\n+left +3 +\+ +1 +right\n+ +0\n", out)
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_a_head_gets_its_radius(capsys):
    typed = MicArray(1.1 * HEAD.positions)
    written, out = calibrated(capsys, walk(HEAD), given=typed)
    assert "it names no body" in out
    assert written.sphere_radius == pytest.approx(0.09, rel=0.2) and not written.delays
    for azimuth in (20, 130, -100):
        samples = walk(HEAD, lambda t, az=azimuth: az, 10, sound=voice(1, 3))
        assert gap(track(samples, written).azimuth[-1], azimuth) < 4


@pytest.mark.parametrize("lags", [[0, 0, 1, 1], [0, 0, 70, 70], [0, 2.5, 17.3, 0.6]])
def test_lags_and_polarity_are_found(lags, capsys):
    samples = np.hstack([delayed(x, [lag]) for x, lag in zip(walk(SQUARE).T, lags, strict=True)])
    written, out = calibrated(capsys, samples * [1, -1, 1, 1])
    assert_near(written, SQUARE)
    assert np.array(written.delays) * RATE == pytest.approx(lags, abs=0.1)
    assert written.inverted == (1,) and "inverted" in out and "lags by" in out


def switched(mics):
    """Four beams in turn, each with a latency of its own."""
    beams = np.array([np.roll(mics[:, n] + mics[:, n - 1], 30 + 9 * n) / 2 for n in range(4)])
    return beams[np.arange(len(mics)) // 7000 % 4, np.arange(len(mics))]


def gated(sound):
    """As a noise suppressor and an automatic gain leave it."""
    envelope = np.convolve(np.abs(sound), np.ones(400) / 400, "same")
    return 3 * sound * envelope / (envelope + 0.02)


@pytest.mark.parametrize(
    ("process", "playback"),
    [
        (lambda mics: mics.mean(axis=1), 0),
        (lambda mics: gated(np.roll(mics.mean(axis=1), 40)), 0),
        (lambda mics: gated(np.roll(mics.mean(axis=1), 700)), 0.1),
        (lambda mics: gated(np.roll(mics[:, 2], 32)), 0),
        (lambda mics: mics[:, 1] / 10, 0),
        (lambda mics: gated(switched(mics)), 0),
    ],
    ids=["mix", "beam", "late beam", "one cleaned", "one faint", "switched beams"],
)
def test_processed_and_loopback_channels_are_left_out(process, playback, capsys):
    loopback = voice(SECONDS, 5) * bool(playback)
    mics = walk(SQUARE) + playback * arriving(loopback, 100, -30)
    written, out = calibrated(capsys, np.c_[process(mics), mics, loopback])
    assert (written.channels, written.device_channels) == ((1, 2, 3, 4), 6)
    assert "Channel 0 is left out" in out and "Channel 5 is left out" in out
    assert_near(written, SQUARE)


def test_a_microphone_in_the_middle_stays_and_the_format_is_the_recordings(capsys):
    real = MicArray.load("minidsp_uma8")
    samples = np.c_[resample_poly(walk(real), 3, 1), white(SECONDS, rate=48000) / 30]
    written = calibrated(capsys, samples, rate=48000)[0]
    assert (written.channels, written.sample_rate) == (real.channels, 48000)
    assert_near(written, real)


def test_a_driver_that_rotates_the_channels_does_not_spoil_the_file(capsys):
    hat = MicArray.load("respeaker_6mic_hat")
    samples = np.roll(np.pad(walk(hat), [(0, 0), (0, 2)]), 3, axis=1)
    written, out = calibrated(capsys, samples, given=hat)
    assert "as it says" in out and written.loopback_channels == (6, 7)


def test_it_bears_a_fan_a_pause_and_other_sounds(capsys):
    time = np.arange(len(TALK)) / RATE
    talk = TALK * (time > 0.9) * (np.abs(time - 4.5) > 0.35)
    samples = walk(ODD, round_by(stand=2.6), sound=talk) + arriving(0.3 * hum(SECONDS), 70, 0, ODD)
    samples += arriving(voice(SECONDS, 7) * ((time < 0.9) | (np.abs(time - 6) < 0.3)), 130, 15, ODD)
    assert_near(calibrated(capsys, samples)[0], ODD, 0.05)


@pytest.mark.parametrize(
    "azimuth_at",
    [round_by(540), round_by(325), lambda t: round_by()(t) // 20 * 20],
    ids=["one and a half", "not quite", "in strides"],
)
def test_the_walk_need_not_be_one_smooth_turn(azimuth_at, capsys):
    assert_near(calibrated(capsys, walk(ODD, azimuth_at))[0], ODD)


def along(path):
    """Return the keywords of a walk along path(turn), x + iy, with the mouth 1.2 m up."""
    places = path(np.radians(round_by()(STARTS / RATE)))
    return {
        "azimuth_at": lambda t: np.degrees(np.unwrap(np.angle(places))),
        "elevation": np.degrees(np.arctan2(1.2, np.abs(places))),
        "distance": np.abs(places),
    }


def rectangle(turn):
    ray = np.exp(1j * (turn + 0.5))
    return np.exp(1j * turn) / np.maximum(np.abs(ray.real) / 1.8, np.abs(ray.imag))


def past_a_wall(turn):
    return np.maximum(1.5 * np.cos(turn), -0.55) + 1.5j * np.sin(turn)


def test_a_walk_round_a_table_confirms_the_given_array(capsys):
    written, out = calibrated(capsys, walk(SQUARE, **along(rectangle)), given=SQUARE)
    assert "confirms the shape" in out and not written.delays
    assert_near(written, SQUARE, 0.02)


@pytest.mark.parametrize("path", [rectangle, past_a_wall])
def test_an_uneven_path_invents_no_lags_and_is_as_good_as_it_says(path, capsys):
    written, out = calibrated(capsys, walk(ODD, **along(path)))
    assert not written.delays
    for azimuth in range(0, 360, 45):
        found = track(with_hiss(arriving(voice(1), azimuth, 30, ODD)), written).azimuth[-1]
        assert gap(found, azimuth) <= int(re.search(r"within (\d+)°", out)[1])


def test_the_audio_of_the_longest_walk_on_16_channels_takes_about_100_mb():
    audio, second = WalkAudio(48000, 16), np.tile(white(1, rate=48000)[:, None], 16)
    tracemalloc.start()
    audio.add(second)
    before = tracemalloc.get_traced_memory()[0]
    for _ in range(5):
        audio.add(second)
    held = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert 180 / 5 * held < 140e6


def test_the_elevation_sets_the_size_and_not_the_azimuths(capsys):
    samples = walk(ODD, elevation=48, echoes=0.04)
    written, out = calibrated(capsys, samples)
    assert gap(track(with_hiss(arriving(voice(1), 70, 30, ODD)), written).azimuth[-1], 70) < 3
    assert "guess from the room's echoes" in out
    assert 0.95 < written.aperture / ODD.aperture < 1.05  # the default elevation would give 0.71
    assert_near(calibrated(capsys, samples, "--walk-elevation-deg", 48, "--force")[0], ODD, 0.04)


def reordered(array, order):
    return replace(array, positions=array.positions[order])


@pytest.mark.parametrize(
    ("given", "real", "words"),
    [
        (SQUARE, SQUARE, "mounted and wired as it says."),
        (SQUARE, SQUARE.mounted(np.radians(-30), False), "turned by -30°."),
        (
            ODD,
            reordered(ODD.mounted(np.pi / 2, True), [0, 1, 3, 2]),
            "turned by 90°, mirrored, channels 2 and 3 swapped.",
        ),
        (TETRAHEDRON, MicArray(TETRAHEDRON.positions * [1, -1, -1]), "upside down."),
        (HEAD, HEAD.mounted(np.pi, False), "turned by 180°."),
    ],
)
def test_a_given_array_is_kept_where_the_walk_confirms_it(given, real, words, capsys):
    written, out = calibrated(capsys, walk(real, elevation=35), given=given)
    assert_near(written, real, 0.01)
    assert f": {words}" in out and not written.delays
    for key in ("card", "channels", "device_channels", "channels_hint", "sphere_radius"):
        assert getattr(written, key) == getattr(given, key)


@pytest.mark.parametrize(
    ("real", "words"),
    [(ODD, "another shape"), (ring(4, 0.1), "% of what"), (ring(4, 0.032), "% of what")],
)
def test_a_given_array_that_does_not_fit_gives_way(real, words, capsys):
    written, out = calibrated(capsys, walk(real), given=SQUARE)
    assert_near(written, real)
    assert "does not fit" in out and words in out and written.card == SQUARE.card


def test_a_walk_the_wrong_way_round_is_named_as_a_cause_of_a_mirror(capsys):
    out = calibrated(capsys, walk(SQUARE, round_by(-360)), given=SQUARE)[1]
    assert ": mirrored." in out and "If that was the robot's right" in out


def tilted(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return MicArray(ring(6, 0.1).positions @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])


def beside():
    """Return the azimuth and the elevation of a walk in a circle beside the robot."""
    turns = np.radians(round_by()(STARTS / RATE))
    return lambda t: 15 * np.sin(turns), np.degrees(np.arccos(0.72 + 0.19 * np.cos(turns)))


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (lambda: walk(SQUARE, round_by(120)), "too little of the way round"),
        (lambda: walk(ODD, round_by(250)), "too little of the way round"),
        (lambda: walk(SQUARE, round_by(0)), "round the robot"),
        (
            lambda: walk(SQUARE, lambda t: 170 * np.sin(np.radians(round_by(180)(t)))),
            "do not turn back",
        ),
        (lambda: walk(ring(4, 0.2), *beside()), "lead round the robot"),
        (
            lambda: walk(SQUARE, lambda t: np.where(t < 1.2, -25, round_by(stand=3.2)(t))),
            "two places",
        ),
        (lambda: walk(SQUARE, lambda t: 45 * t), "front is unknown"),
        (
            lambda: walk(SQUARE, sound=TALK * (abs(np.arange(len(TALK)) - 9e4) > 2e4)),
            "the way round",
        ),
        (lambda: with_hiss(arriving(hum(SECONDS), 40)), "no talker"),
        (lambda: np.zeros((3 * RATE, 4)), "no talker"),
        (lambda: walk(PAIR), "three microphones or more"),
        (lambda: np.pad(walk(PAIR), [(0, 0), (1, 1)]), "only two channels hear"),
        (lambda: walk(MicArray.load("ps3_eye")), "on a line"),
        (lambda: walk(UPRIGHT), "stands upright"),
        (lambda: walk(tilted(45)), "steeply tilted"),
    ],
)
def test_what_a_walk_cannot_tell_is_refused(samples, words, capsys):
    save(samples())
    assert words in refusal(capsys, *COMMAND) and not Path("out.yaml").exists()


def test_bad_flags_and_an_existing_output_are_refused_before_the_walk(capsys):
    Path("upright.yaml").write_text(UPRIGHT.to_yaml())
    for flags, words in {
        "--array upright.yaml": "upright board",
        "--array respeaker_2mic_hat": "three microphones",
        "--walk-elevation-deg 90": "from -65 to 65",
        "--front front.wav": "no other sounds",
        "--plot map.txt": "must end in",
    }.items():
        assert words in refusal(capsys, *LIVE, *flags.split())
    assert "add --walk" in refusal(capsys, "calibrate", "--plot", "map.png")
    save(TALK)
    assert "is the recording" in refusal(capsys, *COMMAND, "--output", "walk.wav", "--force")
    Path("out.yaml").write_text("mine")
    assert "--force" in refusal(capsys, *LIVE) and Path("out.yaml").read_text() == "mine"


def test_a_dead_microphone_of_a_given_array_is_named(capsys):
    save(np.pad(walk(SQUARE) * [1, 1, 0, 1], [(0, 0), (1, 1)]))
    assert "channel 3 is silent" in refusal(capsys, *COMMAND, "--array", "respeaker_usb_4mic")


@contextmanager
def live_walk(sound_server, samples):
    """Yield the command's process, once it listens and the walk has begun."""
    sound_server.start(np.zeros((RATE, 4), np.int16))
    save(samples)
    command = [*command_for("fcc_ros"), *LIVE]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Listening to 4 channels" in process.stderr.readline()
            with running("paplay", "-d", "arr", "--no-remap", "walk.wav"):
                yield process
        finally:
            process.kill()


def test_live_it_finds_the_channels_shows_the_way_and_ends_by_itself(sound_server):
    with live_walk(sound_server, walk(ODD)) as process:
        err = process.communicate(timeout=120)[1]
    assert process.returncode == 0 and re.search(r"\d+° of the circle", err), err
    assert_near(MicArray.load("out.yaml"), ODD)


def test_ctrl_c_in_mid_walk_writes_nothing(sound_server):
    with live_walk(sound_server, walk(ODD, round_by(200))) as process:
        assert any("° of the circle" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        err = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Nothing was written" in err and "Traceback" not in err
    assert os.listdir() == ["walk.wav"]


def test_a_device_that_grants_any_channel_count_must_be_told_it(capsys):
    assert "give --device-channels" in refusal(capsys, *LIVE[:-1], "null")
    err = run(capsys, *LIVE[:-1], "null", "--device-channels", 4, "--duration", 5, status=2).err
    assert "Listening to 4 channels" in err and "no talker" in err


def test_a_real_board_in_a_real_room_is_found_to_be_square(public_data, capsys):
    """A square's symmetries make eight places of one talker's."""
    samples, rate = soundfile.read(public_data / "recordings/hat_speech_48k.wav")
    energy = np.cumsum(samples[:, 0] ** 2)
    start = np.argmax(energy[72000:] - energy[:-72000])
    words = samples[start : start + 72000]
    sides = words, np.roll(words[:, [0, 3, 2, 1]], 2, axis=1)
    places = [np.roll(side, turn, axis=1) for turn in range(4) for side in sides]
    written = calibrated(capsys, 10 * np.vstack([samples[:start], *places, words]), rate=rate)[0]
    sides = np.linalg.norm(written.positions - np.roll(written.positions, 1, axis=0), axis=1)
    assert sides == pytest.approx(0.0575, abs=0.004) and not written.delays


def test_four_places_round_a_real_board_are_too_few(public_data, capsys):
    samples = soundfile.read(public_data / "recordings/one_talker_150cm.wav")[0]
    save(np.vstack([np.roll(samples, turn, axis=1) for turn in range(5)]))
    assert "too few places" in refusal(capsys, *COMMAND)

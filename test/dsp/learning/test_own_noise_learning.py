"""Learning the robot's own sounds, and their file."""

import json
import os
import pickle
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from robot_sounds import (
    PERSON,
    SPEAKER,
    interruption,
    learned,
    lesson,
    on_robot,
    person,
    servo,
    with_room_noise,
)
from sounds import PAIR, RATE, SQUARE, TETRAHEDRON, arriving, gap, pcm16, voice, white, with_hiss

from fcc_ros import FccError, MicArray, OwnNoise, TdoaEstimator
from fcc_ros.dsp.learning.learner import Learner


def azimuths(own_noise, array=SQUARE):
    return np.sort([np.degrees(np.arctan2(y, x)) for x, y, _ in own_noise.directions(array)])


def test_it_finds_each_source_and_its_direction():
    array, pause = TETRAHEDRON, np.zeros(3 * RATE)
    sounds = {SPEAKER: np.r_[voice(3), pause], 10: np.r_[pause, servo(3)], 100: servo(6, 1)}
    heard = sum(on_robot(sound, azimuth, array=array) for azimuth, sound in sounds.items())
    own_noise = OwnNoise.learn(array, RATE, with_room_noise(heard, array=array))
    assert own_noise.source_count == 3 and not own_noise.problems
    assert gap(azimuths(own_noise, array), list(sounds)).max() < 5
    assert np.degrees(np.arcsin(own_noise.directions(array)))[:, 2] == pytest.approx(-25, abs=5)


TIME = np.arange(5 * RATE) / RATE
TUNE = np.sin(2 * np.pi * np.cumsum(600 + 300 * (TIME // 0.5 % 4)) / RATE)


@pytest.mark.parametrize(
    "samples",
    [
        lambda: with_room_noise(on_robot(white(5))),
        lambda: with_room_noise(on_robot(0.1 * TUNE * np.maximum(np.sin(4 * np.pi * TIME), 0))),
        lambda: on_robot(voice(5), echo=0),
        lambda: pcm16(lesson()),
        lambda: 1e-6 * lesson(),
        lambda: np.where(TIME[:, None] == 2, np.nan, lesson()),
    ],
    ids=["fan", "beeps", "no room", "integers", "faint", "nan"],
)
def test_one_source_is_one_whatever_it_plays(samples):
    own_noise = OwnNoise.learn(SQUARE, RATE, samples())
    assert own_noise.source_count == 1 and not own_noise.problems
    assert gap(azimuths(own_noise), SPEAKER) < 15


@pytest.mark.parametrize(
    ("array", "samples", "words"),
    [
        (SQUARE, np.zeros((3 * RATE, 4)), "digital silence: unmute"),
        (SQUARE, np.full((3 * RATE, 4), np.nan), "silence"),
        (SQUARE, with_hiss(np.zeros((3 * RATE, 4))), "only silence"),
        (PAIR, with_hiss(np.zeros((3 * RATE, 2))), "only silence"),
        (SQUARE, with_room_noise(np.zeros((3 * RATE, 4))), "only silence"),
        (SQUARE, arriving(white(3), 0) * [1, 0, 0, 0], "fewer than two microphones"),
        (SQUARE, arriving(white(0.5), 0), "too short"),
        (SQUARE, np.zeros((0, 4)), "too short"),
        (SQUARE, np.zeros((RATE, 3)), "has 3 channels"),
        (SQUARE, np.zeros(RATE), "shape"),
        ("respeaker_usb_4mic", np.zeros((RATE, 4)), "MicArray.load"),
    ],
    ids=range(11),
)
def test_what_holds_no_robot_is_refused(array, samples, words):
    with pytest.raises(FccError, match=words):
        OwnNoise.learn(array, RATE, samples)


@pytest.mark.parametrize("samples", [interruption, lambda: with_room_noise(person())])
def test_a_person_in_the_room_is_a_warning(samples):
    warning = OwnNoise.learn(SQUARE, RATE, samples()).problems[0]
    assert "person" in warning
    assert gap(float(warning.split("azimuth ")[1].split("°")[0]), PERSON) < 10


def test_a_real_rooms_noise_is_refused_and_its_talker_is_a_warning(public_data):
    def learn(name):
        samples, rate = soundfile.read(public_data / "recordings" / name)
        return OwnNoise.learn(MicArray.load(public_data / "recordings/hat.yaml"), rate, samples)

    with pytest.raises(FccError, match="only silence"):
        learn("hat_room_noise_48k.wav")
    assert "person" in learn("hat_speech_48k.wav").problems[0]


def test_a_long_recording_takes_no_more_memory_and_keeps_its_rare_sound():
    talk, quiet = lesson(), with_room_noise(np.zeros((5 * RATE, 4)))
    learner, held = Learner(SQUARE, RATE), []
    tracemalloc.start()
    learner.add(with_room_noise(on_robot(0.3 * servo(2), 20)))
    for turn in range(12):
        learner.add(np.roll(talk, 999 * turn, axis=0))
        learner.add(np.roll(quiet, 999 * turn, axis=0))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.1 * held[3]
    assert gap(azimuths(learner.finish()), [SPEAKER, 20]).max() < 5


def test_it_learns_up_to_8_khz_or_max_frequency():
    samples = with_room_noise(on_robot(white(2, rate=32000), rate=32000), rate=32000)
    for settings, top in (({}, 8000), ({"max_frequency": 12000}, 12000)):
        assert OwnNoise.learn(SQUARE, 32000, samples, **settings).frequencies[-1] == top
    with pytest.raises(FccError, match="takes max_frequency"):
        OwnNoise.learn(SQUARE, 32000, samples, alpha=0.2)


def test_cutting_the_stream_changes_nothing():
    learner = Learner(SQUARE, RATE)
    for piece in np.split(lesson(), [1, 700, 700, 30001]):
        learner.add(piece)
    assert (learner.finish().factors == learned().factors).all()


@pytest.fixture
def saved():
    learned().save("robot.noise")
    return Path("robot.noise")


def test_the_file_is_small_and_gives_the_same_delays_as_the_object(saved):
    assert saved.stat().st_size < 10_000 and os.listdir() == ["robot.noise"]
    samples = interruption()[: 3 * RATE]
    results = {
        TdoaEstimator(SQUARE, RATE, own_noise=given).process(samples).records.tobytes()
        for given in (learned(), OwnNoise.load(saved), saved, str(saved))
    }
    assert len(results) == 1


def test_a_file_is_replaced_only_when_told(saved):
    saved.write_text("precious")
    with pytest.raises(FccError, match="exists"):
        learned().save(saved)
    assert saved.read_text() == "precious"
    learned().save(saved, overwrite=True)
    assert OwnNoise.load(saved).source_count == 1


def test_any_cut_or_flipped_bit_is_refused_with_the_cure(saved):
    data, rng = saved.read_bytes(), np.random.default_rng(0)
    for at in [*range(40), *rng.integers(len(data), size=60), len(data) - 1]:
        flipped = bytearray(data)
        flipped[at] ^= 1 << rng.integers(8)
        for damaged, words in ((data[:at], "cut short"), (flipped, "")):
            saved.write_bytes(damaged)
            with pytest.raises(FccError, match=f"robot.noise.*{words}.*fcc_ros learn"):
                OwnNoise.load(saved)


def test_a_newer_format_asks_for_an_update(saved):
    saved.write_bytes(saved.read_bytes().replace(b"format 1", b"format 2"))
    with pytest.raises(FccError, match="update fcc_ros"):
        OwnNoise.load(saved)


@pytest.mark.parametrize(
    "change",
    [
        {"sources": 10**9},
        {"bins": -257},
        {"bin_width": 0},
        {"bin_width": float("nan")},
        {"array": None},
        {"array": {}},
        {"array_name": [1]},
        np.float16("nan"),
        np.float16(0),
    ],
    ids=str,
)
def test_nonsense_under_a_good_checksum_is_refused(saved, change):
    title, header, body = saved.read_bytes()[:-4].split(b"\n", 2)
    if isinstance(change, dict):
        header = json.dumps(json.loads(header) | change).encode()
    else:
        body = change.tobytes() + body[2:]
    data = b"\n".join([title, header, body])
    saved.write_bytes(data + zlib.crc32(data).to_bytes(4, "little"))
    with pytest.raises(FccError, match=r"damaged.*fcc_ros learn"):
        OwnNoise.load(saved)


class _Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_other_files_are_refused_and_never_run():
    Path("pickle").write_bytes(pickle.dumps(_Trap()))
    os.mkfifo("pipe")
    for name, words in {"pickle": "another kind", "pipe": "ordinary", "none": "the path"}.items():
        with pytest.raises(FccError, match=words):
            OwnNoise.load(name)
    assert not os.path.exists("sprung")

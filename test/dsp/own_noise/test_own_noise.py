"""Keeping the robot's own sounds out."""

import subprocess
import sys
from dataclasses import replace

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
from sounds import PAIR, RATE, SQUARE, TETRAHEDRON, delayed, gap, ring, track, voice, white

from fcc_ros import FccError, Localizer, MicArray, OwnNoise, TdoaEstimator

STEPS = 46  # in the three seconds that the person talks


def assert_hears_the_person_alone(rows, azimuth=PERSON, least=0.6):
    assert (rows.time > 2).all()
    assert (gap(rows.azimuth, azimuth) < 10).sum() > least * STEPS
    assert (gap(rows.azimuth, azimuth) > 20).mean() < 0.05


@pytest.mark.parametrize("array", [SQUARE, TETRAHEDRON, ring(3, 0.08), ring(16, 0.2)], ids=range(4))
def test_a_person_is_heard_over_other_words_in_another_room(array):
    samples = interruption(array=array)
    assert np.median(gap(track(samples, array).azimuth, SPEAKER)) < 10
    assert_hears_the_person_alone(track(samples, array, own_noise=learned(array)))


def test_two_microphones_suffice():
    rows = track(interruption(array=PAIR), PAIR, own_noise=learned(PAIR))
    assert (rows.time > 2).all() and len(rows) > STEPS / 2
    assert np.median(gap(rows.azimuth, PERSON)) < 10


def test_the_delays_are_the_persons():
    alone = TdoaEstimator(SQUARE, RATE).process(with_room_noise(person()))
    masked = TdoaEstimator(SQUARE, RATE, own_noise=learned()).process(interruption())
    assert masked.records["weight"][(masked.time > 1.2) & (masked.time < 2)].max() < 1
    late = masked.time > 2.5
    assert np.median(np.abs(masked.tdoa - alone.tdoa)[late]) < 0.15 / RATE


def test_a_person_is_heard_over_two_servos():
    def servos(room):
        return sum(
            on_robot(servo(5, room + n), azimuth, room) for n, azimuth in enumerate((-20, 160))
        )

    own_noise = OwnNoise.learn(SQUARE, RATE, with_room_noise(servos(0)))
    assert_hears_the_person_alone(track(with_room_noise(servos(2) + person()), own_noise=own_noise))


def test_more_sources_than_classes_are_all_kept_out():
    array, turns = ring(6, 0.1), np.arange(6 * RATE) // RATE
    heard = [
        sum(on_robot(white(6, room + n) * (turns == n), 60 * n, room, array) for n in range(6))
        for room in (0, 9)
    ]
    own_noise = OwnNoise.learn(array, RATE, with_room_noise(heard[0], array=array))
    assert own_noise.source_count == 6
    assert not len(track(with_room_noise(heard[1], array=array), array, own_noise=own_noise))


def test_what_was_learned_from_speech_keeps_a_siren_out():
    pitch = 1500 + 900 * np.sin(3 * np.arange(4 * RATE) / RATE)
    samples = with_room_noise(on_robot(0.1 * np.sin(2 * np.pi * np.cumsum(pitch) / RATE), room=3))
    assert len(track(samples)) > 20 and not len(track(samples, own_noise=learned()))


def test_the_mask_follows_a_room_with_twice_the_echo():
    samples = with_room_noise(on_robot(2 * voice(5, 3), room=4, echo=0.2))
    assert not len(track(samples, own_noise=learned()))


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_a_loudspeaker_that_makes_the_microphones_clip_gives_no_direction(kernel):
    samples = np.clip(9 * with_room_noise(on_robot(2 * voice(3, 3), room=4)), -1, 1)
    assert (np.abs(samples) == 1).mean() > 0.05
    assert not len(track(samples, own_noise=learned(), kernel=kernel))


def test_a_person_in_the_loudspeakers_direction_is_found():
    rows = track(interruption(SPEAKER), own_noise=learned())
    assert_hears_the_person_alone(rows, SPEAKER, 0.4)


@pytest.mark.parametrize(("azimuth", "loss"), [(PERSON, 1), (SPEAKER + 20, 1), (SPEAKER, 12)])
def test_a_silent_robot_costs_hits_in_the_loudspeakers_direction_alone(azimuth, loss):
    samples = with_room_noise(person(azimuth))
    plain, masked = (
        (gap(track(samples, own_noise=own_noise).azimuth, azimuth) < 10).sum()
        for own_noise in (None, learned())
    )
    assert plain > 0.9 * STEPS and masked >= plain - loss


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_the_share_of_the_robot(kernel):
    estimator = TdoaEstimator(SQUARE, RATE, own_noise=learned(), kernel=kernel)
    estimator.process(with_room_noise(on_robot(white(1.5))))
    assert estimator.own_share > 0.85
    estimator.process(with_room_noise(person())[2 * RATE :])
    assert estimator.own_share < 0.15
    assert TdoaEstimator(SQUARE, RATE).own_share is None


@pytest.mark.parametrize(
    ("learned_at", "used_at", "frame_size"),
    [
        (RATE, 48000, 0),
        (44100, RATE, 0),
        (8000, 22050, 0),
        (RATE, 8000, 0),
        (RATE, RATE, 256),
        (RATE, RATE, 1024),
    ],
)
def test_it_survives_another_rate_or_frame(learned_at, used_at, frame_size):
    settings = {"own_noise": learned(SQUARE, learned_at), "frame_size": frame_size}
    assert_hears_the_person_alone(track(interruption(rate=used_at), SQUARE, used_at, **settings))


def test_it_survives_a_turn_and_a_mirror():
    rows = track(interruption(), SQUARE.mounted(np.radians(30), True), own_noise=learned())
    assert_hears_the_person_alone(rows, 30 - PERSON)


@pytest.mark.parametrize("known_in_learning", [False, True])
def test_it_survives_the_correction_of_the_wiring(known_in_learning):
    lags = np.array([0, 0, 7.4, 7.4])
    wired = replace(SQUARE, inverted=(1,), delays=lags / RATE)

    def miswired(samples):
        columns = [delayed(column, [lag]) for column, lag in zip(samples.T, lags, strict=True)]
        return np.hstack(columns) * [1, -1, 1, 1]

    own_noise = OwnNoise.learn(wired if known_in_learning else SQUARE, RATE, miswired(lesson()))
    assert_hears_the_person_alone(track(miswired(interruption()), wired, own_noise=own_noise))


@pytest.mark.parametrize("fault", ["dead", "hiss", "roar", "nan"])
def test_it_survives_a_microphone_that_dies_later(fault):
    samples, noise = interruption(), white(4, 7)
    samples[RATE:, 2] = {"dead": 0, "hiss": 1e-4 * noise, "roar": 40 * noise, "nan": np.nan}[fault]
    assert_hears_the_person_alone(track(samples, own_noise=learned()), least=0.5)


def test_a_microphone_that_was_dead_in_learning_may_come_back():
    own_noise = OwnNoise.learn(SQUARE, RATE, lesson() * [1, 1, 0, 1])
    assert "microphone 2" in own_noise.problems[0]
    assert_hears_the_person_alone(track(interruption(), own_noise=own_noise), least=0.5)


def test_a_live_change_of_the_band_keeps_the_mask():
    localizer = Localizer(SQUARE, 48000, own_noise=learned())
    localizer.update(max_frequency=12000)
    assert not any(r.sources for r in localizer.process(interruption(rate=48000)[:96000]))
    with pytest.raises(FccError, match="learn own_noise over more"):
        localizer.update(min_frequency=9000)


@pytest.mark.parametrize(
    ("array", "settings", "words"),
    [
        (ring(6, 0.1), {}, "4 microphones, not 6. Give that array"),
        (MicArray(1.2 * SQUARE.positions), {}, "spaced otherwise"),
        (replace(SQUARE, channels=(2, 1, 3, 4)), {}, "another order"),
        (4, {}, "needs the array"),
        (SQUARE, {"weighting": "phat"}, "set weighting to onset"),
        (SQUARE, {"own_noise": np.zeros(3)}, "own_noise must be text"),
    ],
)
def test_what_it_does_not_suit_is_refused(array, settings, words):
    with pytest.raises(FccError, match=words):
        TdoaEstimator(array, RATE, **{"own_noise": learned()} | settings)


def test_it_is_not_even_imported_when_off():
    code = (
        "import sys; from fcc_ros.cli.main import main; main(['tdoa', 'a.wav']); "
        "sys.exit(any('own_noise' in name for name in sys.modules))"
    )
    soundfile.write("a.wav", lesson(seconds=1), RATE)
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, timeout=60)


def test_a_real_loudspeaker_is_kept_out_from_beside_another(public_data):
    folder = public_data / "recordings"
    array = MicArray.load(folder / "usb.yaml")
    alone, both = (
        soundfile.read(folder / f"{n}_050cm.wav")[0] for n in ("one_talker", "two_talkers")
    )
    plain, masked = (
        np.mean(gap(track(both, array, own_noise=own_noise).azimuth, 225) < 15)
        for own_noise in (None, OwnNoise.learn(array, RATE, alone))
    )
    print(plain, masked)
    assert plain < 0.5 < 0.7 < masked

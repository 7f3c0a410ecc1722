import re

import numpy as np
import pytest
from bodies import on_sphere
from scipy.signal import lfilter
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    delayed,
    gap,
    in_room,
    pcm16,
    ring,
    rows_of,
    track,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Localizer, MicArray, TdoaEstimator

FAULTS = {
    "is dead": lambda x: 0 * x + 0.01,
    "is weak": lambda x: x / 1000,
    "is clipping": lambda x: np.clip(30 * x, -1, 1),
    "is noisy": lambda x: 8 * white(len(x) / RATE, 5),
    "holds NaN": lambda x: x * np.nan,
}


def talk(seconds, array=SQUARE, azimuth=57):
    return with_hiss(in_room(voice(seconds), azimuth, 0.3, -6, array=array))


@pytest.mark.parametrize("mic", range(4))
@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named_left_out_and_taken_back(words, mic):
    samples, localizer = talk(6), Localizer(SQUARE, RATE)
    healthy, faulty, recovered = np.split(samples, [RATE, 4 * RATE])
    faulty[:, mic] = FAULTS[words](faulty[:, mic])
    localizer.process(healthy)
    assert localizer.problems == []

    pairs, reports, _ = localizer.run(faulty)
    found, last = rows_of(reports), pairs.records[-1]
    (problem,) = localizer.problems
    assert f"channel {mic} " in problem
    assert words in problem or (words == "is clipping" and "noisy" in problem)
    assert ((last["weight"] == 0) == ((last["mic_a"] == mic) | (last["mic_b"] == mic))).all()
    assert len(found) > 44 and gap(found.azimuth, 57).max() < 5

    assert localizer.delays.process(recovered).records["weight"][-1].all()
    assert localizer.problems == []


@pytest.mark.parametrize("rail", [1, 0.3])
def test_clipping_everywhere_is_named_but_still_gives_a_direction(rail):
    localizer = Localizer(SQUARE, RATE)
    found = rows_of(localizer.process(pcm16(rail * np.clip(25 * talk(2), -1, 1))))
    assert sum("is clipping" in problem for problem in localizer.problems) == 4
    assert len(found) > 28 and np.median(gap(found.azimuth, 57)) < 10


@pytest.mark.parametrize(
    "samples",
    [
        pcm16(0.003 * talk(2)),
        30 * talk(2),
        talk(2) * [1, 2, 0.5, 1] + [0.3, 0, 0, -0.2],
        pcm16(arriving(0.5 * np.sin(np.arange(RATE) * np.pi / 8), 20)),
    ],
    ids=["faint", "floats above 1", "uneven gains and offsets", "tone"],
)
def test_healthy_microphones_are_not_accused(samples):
    localizer = Localizer(SQUARE, RATE)
    assert not localizer.delays.process(samples).health["fault"][2:].any()


def test_faults_name_the_devices_channel():
    stream = np.zeros((RATE, 6))
    stream[:, 1:4] = talk(1)[:, :3]
    localizer = Localizer(SQUARE, RATE)
    localizer.process(stream)
    assert localizer.problems[0].startswith("channel 4 (microphone 3) is dead")


@pytest.mark.parametrize(("copy", "original"), [(2, 4), (4, 2)])
def test_a_copy_and_its_original_are_both_left_out(copy, original):
    array = ring(6, 0.1)
    samples, localizer = talk(2, array), Localizer(array, RATE)
    samples[:, copy] = samples[:, original]
    found = rows_of(localizer.process(samples))
    assert localizer.problems[0].startswith("channel 4 (microphone 4) is a copy of channel 2")
    assert len(found) > 25 and gap(found.azimuth, 57).max() < 5


@pytest.mark.parametrize("weighting", ["onset", "phat"])
@pytest.mark.parametrize(
    ("array", "samples", "words"),
    [
        (SQUARE, np.zeros((RATE, 4)), "all channels are dead.*firmware"),
        (PAIR, talk(1)[:, [0, 0]], "copy of channel 0"),
        (SQUARE, talk(1)[:, [0, 0, 0, 0]], "copy of channel 0"),
        (SQUARE, talk(1)[:, [0, 1, 2, 2]], "too few"),
        (SQUARE, arriving(white(1), 20)[:, [0, 1, 2, 2]], "too few"),
        (PAIR, talk(1, PAIR) * [1, 0], "too few"),
    ],
)
def test_too_few_microphones_give_a_reason_and_no_direction(array, samples, words, weighting):
    localizer = Localizer(array, RATE, weighting=weighting)
    assert not len(rows_of(localizer.process(samples)))
    assert re.search(words, " ".join(localizer.problems))


def test_a_tetrahedron_with_a_dead_microphone_gives_no_guess():
    assert not (track(talk(2, TETRAHEDRON) * [1, 1, 0, 1], TETRAHEDRON).time > 0.8).any()


@pytest.mark.parametrize("rotation", range(8))
def test_the_6_mic_hats_rotation_is_undone_however_the_stream_is_cut(rotation):
    array = MicArray.load("respeaker_6mic_hat")
    stream = with_hiss(np.pad(talk(1, array), ((0, 0), (0, 2))), 1e-6)
    stream[RATE // 2 :, 6:] = white(0.5)[:, None]  # playback starts
    stream = np.roll(stream, rotation, axis=1)
    localizer = Localizer(array, RATE)
    reports = [
        report for piece in np.array_split(stream, 333) for report in localizer.process(piece)
    ]
    assert reports == Localizer(array, RATE).process(stream)
    assert gap(rows_of(reports).azimuth, 57).max() < 5 and localizer.problems == []


@pytest.mark.parametrize("order", [[1, 0, 2, 3], [0, 2, 1, 3]])
@pytest.mark.parametrize(
    "samples", [talk(3, azimuth=-20), arriving(white(3), -20)], ids=["talk", "steady"]
)
def test_shuffled_channels_are_noticed(samples, order):
    localizer = Localizer(SQUARE, RATE)
    localizer.process(samples[:, order])
    assert "fit no direction" in localizer.problems[0]
    localizer.process(talk(4))
    assert localizer.problems == []


@pytest.mark.parametrize("rotation", range(8))
@pytest.mark.parametrize("playback", ["mono", "stereo", "left only", "unheard"])
def test_the_rotation_is_found_during_playback(playback, rotation):
    array, played = MicArray.load("respeaker_6mic_hat"), np.c_[voice(2, 1), voice(2, 2)]
    played = played[:, [0, 0]] if playback == "mono" else played * [1, playback != "left only"]
    heard = talk(2, array) + 0.3 * in_room(played.sum(axis=1), 57, 0.3, -9, array=array)
    stream = np.c_[talk(2, array) if playback == "unheard" else heard, 3 * played]
    stream = np.roll(with_hiss(stream, 1e-5), rotation, axis=1)
    localizer = Localizer(array, RATE)
    reports = [
        report for piece in np.array_split(stream, 77) for report in localizer.process(piece)
    ]
    assert reports == Localizer(array, RATE).process(stream)
    found = rows_of(reports)
    assert len(found) > 25 and gap(found.azimuth, 57).max() < 8 and localizer.problems == []


def test_a_rotation_that_nothing_shows_is_named():
    estimator = TdoaEstimator(MicArray.load("respeaker_6mic_hat"), RATE)
    estimator.process(with_hiss(np.zeros((3 * RATE, 8))))
    assert "may have rotated" in estimator.problems[0]


def near(array, sound):
    """A mouth 3 cm from microphone 0."""
    ways = np.linalg.norm(array.positions - array.positions[0] - [0, 0, 0.03], axis=1)
    direct = delayed(sound, ways / 343 * RATE) * 0.03 / ways
    return direct + 0.02 * in_room(sound, 0, 0.4, 6, array=array)


EARS = MicArray([[0, 0.09], [0, -0.09]], sphere_radius=0.09)
HEAD = MicArray(ring(4, 0.18).positions, sphere_radius=0.09)
HISS = np.diff(white(2), 3)
UNEVEN = {
    "near a ring": (ring(8, 0.2), near(ring(8, 0.2), voice(2))),
    "near a triangle": (ring(3, 0.25), near(ring(3, 0.25), voice(2))),
    "near a wide pair": (ring(2, 1), near(ring(2, 1), voice(2))),
    "beside an ear": (EARS, on_sphere(HISS, 60, EARS) * [1, 0.3]),
    "beside a head": (HEAD, on_sphere(HISS, 30, HEAD) * [1, 0.5, 0.5, 1]),
}


@pytest.mark.parametrize("case", UNEVEN)
def test_a_near_talker_or_a_shadow_is_no_fault(case):
    array, samples = UNEVEN[case]
    health = TdoaEstimator(array, RATE).process(with_hiss(samples, 1e-5)).health
    assert np.median(health["power"].max(axis=1) / health["power"].min(axis=1)) > 16
    assert not health["fault"].any()


@pytest.mark.parametrize("array", [EARS, HEAD], ids=["ears", "four"])
@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("is weak", lambda x: x / 300),
        ("is noisy", lambda x: x + 6 * white(2, 5)),
        ("is noisy", lambda x: x + lfilter([1], [1, -0.98], 1.2 * white(2, 5))),
    ],
    ids=["weak", "hiss", "wind"],
)
def test_real_faults_on_a_head_are_still_named(array, words, spoil):
    samples, estimator = (
        with_hiss(on_sphere(voice(2), 20, array), 0.015),
        TdoaEstimator(array, RATE),
    )
    samples[:, 1] = spoil(samples[:, 1])
    estimator.process(samples)
    (problem,) = estimator.problems
    assert problem.startswith(f"channel 1 (microphone 1) {words}")

"""What a robot meets: its own turning, conversations, alarms and electrical interference."""

import numpy as np
import pytest
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    diffuse,
    gap,
    hum,
    in_room,
    moving,
    padded,
    ring,
    rows_of,
    track,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Localizer, MicArray

UPRIGHT = MicArray(SQUARE.positions[:, [2, 0, 1]])


def to_and_fro(time):
    """Degrees, at up to 140 a second, with rests, and 0.25 s to gain or lose speed."""
    times = np.add.outer(time, np.linspace(-0.125, 0.125, 25))
    return np.interp(times, [0, 1, 2.5, 3, 4.2, 4.6, 6], [20, 20, 230, 230, 110, 110, 250]).mean(-1)


def tone(frequency, seconds):
    return 0.05 * np.sin(2 * np.pi * frequency * np.arange(round(seconds * RATE)) / RATE)


def beeps(frequency, ramp=0.005):
    time = np.arange(3 * RATE) / RATE
    return tone(frequency, 3) * np.clip(np.minimum(time % 1, 0.5 - time % 1) / ramp, 0, 1)


def bursts(seconds):
    return (white(seconds, 7) * (np.arange(round(seconds * RATE)) % 8000 < 320))[:, None]


@pytest.mark.parametrize("array", [SQUARE, ring(8, 0.2), TETRAHEDRON], ids=["4", "8", "3-D"])
def test_a_talker_is_followed_under_one_id_while_the_robot_turns(array):
    found = track(with_hiss(moving(voice(6), to_and_fro, array), 5e-3), array, max_sources=2)
    errors = gap(found.azimuth, to_and_fro(found.time))
    assert len(found) > 90 and np.mean(errors <= 10) > 0.93 and set(found.id) == {0}
    # The first turn begins in a pause, and nothing can show it until the voice is back.
    assert np.count_nonzero(errors[found.confidence > 0.5] > 20) <= 1


def test_a_talker_who_passes_the_end_of_a_line_is_followed_back():
    found = track(with_hiss(moving(voice(6), to_and_fro, PAIR, 0), 2e-3), PAIR)
    cones = np.degrees(np.arcsin(np.sin(np.radians(to_and_fro(found.time)))))
    assert len(found) > 90 and np.mean(gap(found.azimuth, cones) <= 15) > 0.85


def test_each_turn_of_a_conversation_is_heard_at_once_under_its_talkers_id():
    azimuths, order = [10, 110, -130], [0, 1, 0, 2, 1, 2]
    samples = sum(
        in_room(padded(voice(0.8, turn), 1.5 + turn, 5.7 - turn), azimuths[who], 0.4, 0, who)
        for turn, who in enumerate(order)
    )
    found = track(with_hiss(samples, 1e-3))
    for turn, who in enumerate(order):
        during = found[(found.time > 1.65 + turn) & (found.time < 2.3 + turn)]
        assert len(during) >= 10 and gap(during.azimuth, azimuths[who]).max() < 10
        assert set(during.id) == {who}


@pytest.mark.parametrize("frequency", [600, 1300, 2500])
@pytest.mark.parametrize("hiss", [1e-4, 3e-3])
def test_without_a_background_a_steady_tone_stays(frequency, hiss):
    found = track(with_hiss(arriving(tone(frequency, 4), -35, 15), hiss), background_duration=0)
    assert len(found) > 50 and found.time[-1] > 3.9 and gap(found.azimuth, -35).max() < 10


def test_a_tone_that_fits_several_directions_is_never_confident():
    for azimuth in range(0, 90, 10):
        found = track(with_hiss(arriving(beeps(5000, 0.02), azimuth, 15), 1e-3))
        assert len(found) and not (found.confidence[gap(found.azimuth, azimuth) > 20] > 0.5).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_beep_is_placed_by_its_start_and_not_by_its_echoes(seed):
    sound = padded(beeps(1500 + 400 * seed), 1.5, 0.5)
    found = track(with_hiss(in_room(sound, 70, 0.5, 3, seed), 3e-4))
    wrong = gap(found.azimuth, 70) > 20
    assert len(found) > 25 and wrong.mean() < 0.1 and not (found.confidence[wrong] > 0.1).any()


def test_knocks_and_a_siren_are_found():
    time = np.arange(3 * RATE) / RATE
    knocks = 4 * hum(3) * np.exp(-60 * (time % 0.25))
    siren = 0.05 * np.tanh(2 * np.sin(2 * np.pi * np.cumsum(1000 + 400 * np.sin(2 * time)) / RATE))
    for sound in (knocks, siren):
        found = track(with_hiss(in_room(padded(sound, 1.5, 0), -100, 0.4, 0), 3e-4))
        assert np.count_nonzero(gap(found.azimuth, -100) <= 10) > 40


@pytest.mark.parametrize("array", [SQUARE, ring(3, 0.07), TETRAHEDRON], ids=["4", "3", "3-D"])
def test_electrical_bursts_are_named_and_hide_no_talker(array):
    noise, localizer = with_hiss(np.tile(bursts(3), array.mic_count), 0.01), Localizer(array, RATE)
    assert not len(rows_of(localizer.process(noise)))
    assert [problem for problem in localizer.problems if "electrical" in problem]
    found = rows_of(localizer.process(noise + 0.5 * arriving(voice(3), 115, 10, array)))
    assert len(found) > 40 and gap(found.azimuth, 115).max() < 10


@pytest.mark.parametrize("at", [0.2, 0.37, 0.6])
def test_a_clap_in_the_first_second_beats_a_floor_that_all_channels_share(at):
    clap = padded(8 * white(0.1) * np.exp(-np.arange(1600) / 200), at, 0.9 - at)
    found = track(with_hiss(arriving(clap, 140) + 0.08 * white(1, 3)[:, None], 1e-3))
    assert at < found.time[0] < at + 0.1 and gap(found.azimuth, 140).max() < 5


@pytest.mark.parametrize("array", [PAIR, UPRIGHT], ids=["line", "upright"])
def test_a_talker_with_zero_delays_is_found_where_that_is_level(array):
    localizer = Localizer(array, RATE)
    found = rows_of(localizer.process(with_hiss(arriving(voice(2), 0, 0, array), 1e-3)))
    assert len(found) > 28 and gap(found.azimuth, 0).max() < 2 and localizer.problems == []


@pytest.mark.parametrize("seed", range(4))
def test_a_steady_source_leaves_no_ghost(seed):
    found = track(with_hiss(in_room(white(8, seed), 50, 0.5, 0, seed), 1e-3), max_sources=4)
    assert gap(found.azimuth, 50).max() < 10 and found.time.max() < 2.5


@pytest.mark.parametrize("array", [ring(2, 0.02), ring(3, 0.02)], ids=["2", "3"])
def test_diffuse_noise_is_no_source_on_the_smallest_arrays(array):
    assert not any(len(track(0.01 * diffuse(2 * RATE, seed, array), array)) for seed in range(4))

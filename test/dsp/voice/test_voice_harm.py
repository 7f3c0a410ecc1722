"""The voice is never worse than one microphone's, and has the level that is asked for."""

import numpy as np
import pytest
from robot_sounds import SPEAKER, learned, on_robot, with_room_noise
from scipy.signal import fftconvolve
from sounds import (
    RATE,
    SQUARE,
    arriving,
    delayed,
    diffuse,
    gap,
    hum,
    in_room,
    padded,
    ring,
    track,
    unit,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Listener, Localizer, MicArray, TdoaEstimator

LINE = MicArray([[0, y] for y in (-0.18, -0.06, 0.06, 0.18)])


def listen(heard, array=SQUARE, **settings):
    listener = Listener(array, RATE, **settings)
    return np.vstack([listener.process(heard)[0], listener.finish()]) / 2**15


def from_spot(sound, azimuth, distance, array, seed=0):
    """A spherical wave of the sound's own level at the origin, and the echo of a living room."""
    ways = np.linalg.norm(distance * unit(azimuth, 15) - array.positions, axis=1)
    tail = diffuse(5000, seed, array) * 10 ** (-3 * np.arange(5000) / 5000)[:, None]
    tail[:200] = 0
    tail *= 0.5 * distance / np.sqrt((tail**2).sum(axis=0).mean())
    direct = delayed(sound, (ways - distance) / 343 * RATE) * distance / ways
    return direct + fftconvolve(sound[:, None], tail, axes=0)[: len(sound)]


def clarity(channel, dry):
    """STOI, while the talker speaks."""
    stoi = pytest.importorskip("pystoi", reason="needs pystoi: run `make test`").stoi
    span = slice(*np.flatnonzero(dry)[[0, -1]])
    return stoi(dry[span], channel[span] + 1e-9 * white(len(dry) / RATE)[span], RATE)


def gain_over_a_microphone(heard, dry, array=SQUARE, **settings):
    return clarity(listen(heard, array, **settings)[:, 0], dry) - clarity(heard[:, 0], dry)


def spoil(heard, mic, fault, rng):
    if fault == "weak":
        heard[:, mic] *= 10 ** rng.uniform(-1.3, -0.5)
    elif fault == "noisy":
        bursts = np.resize(np.repeat(rng.random(20) < 0.5, RATE // 2), len(heard))
        heard[:, mic] += rng.uniform(1, 3) * hum(len(heard) / RATE, 7) * bursts
    elif fault == "dead":
        heard[:, mic] = 0


@pytest.mark.parametrize("seed", range(96))
def test_no_array_distance_level_or_fault_makes_it_worse(seed):
    rng = np.random.default_rng([21, seed])
    count, width = rng.integers(3, 9), rng.uniform(0.06, 0.5)
    line = MicArray([[0, y] for y in np.linspace(-width / 2, width / 2, count)])
    array, azimuth = ring(count, width) if rng.random() < 0.6 else line, rng.uniform(-60, 60)
    true = MicArray(array.positions + rng.normal(0, 1e-3, (count, 3)))
    start = rng.uniform(0.3, 2)
    dry = padded(voice(3, seed), start, 2.5 - start)
    heard = from_spot(dry, azimuth, 0.3 * 8 ** rng.random(), true, seed)
    fan = 10 ** rng.uniform(-1.5, 0) * hum(len(dry) / RATE, seed)
    heard += from_spot(fan, azimuth - np.sign(azimuth) * rng.uniform(50, 80), 1.5, true, seed + 1)
    heard = with_hiss(heard * 10 ** rng.uniform(-0.1, 0.1, count), 3e-4)
    spoil(heard, rng.integers(1, count), rng.choice(["none", "weak", "noisy", "dead"]), rng)
    assert gain_over_a_microphone(10 ** rng.uniform(-1.5, 0) * heard, dry, array) > -0.02


@pytest.mark.parametrize("array", [LINE, ring(6, 0.5)], ids=["line", "ring"])
def test_a_near_talker_is_one_confident_source_with_a_distance(array):
    heard = with_hiss(from_spot(voice(2), 10, 0.35, array))
    sources = Localizer(array, RATE, max_sources=3).process(heard)[-2].sources
    assert len(sources) == 1 and gap(np.degrees(sources[0].azimuth), 10) < 3
    assert sources[0].confidence > 0.7 and 1 / sources[0].inverse_distance == pytest.approx(
        0.35, 0.2
    )
    far = Localizer(array, RATE).process(with_hiss(from_spot(voice(2), 10, 2, array)))
    assert far[-2].sources[0].inverse_distance < 0.5


def test_the_numpy_search_finds_the_same_near_talker_past_a_noisy_microphone():
    heard = with_hiss(from_spot(voice(1), 10, 0.35, LINE))
    heard[:, 3] += 3 * hum(1) * (np.arange(RATE) > RATE // 2)
    ours, theirs = (track(heard, LINE, kernel=kernel) for kernel in ("auto", "numpy"))
    assert len(ours) == len(theirs) > 10 and gap(ours.azimuth, theirs.azimuth).max() < 0.2


def test_a_person_behind_a_silent_loudspeaker_is_found_and_heard():
    dry = padded(0.4 * voice(3, 2), 1, 0.5)
    heard = with_room_noise(in_room(dry, SPEAKER + 5, echo_db=-6))
    assert gain_over_a_microphone(heard, dry, own_noise=learned()) > 0
    assert len(track(heard, own_noise=learned())) > 0.95 * len(track(heard))


def test_the_robots_echo_is_cancelled_beyond_what_a_null_can():
    robot = with_room_noise(on_robot(2 * voice(4, 3), room=4, echo=0.2))
    left = [
        listen(robot, focus_deg=[57], own_noise=own)[2 * RATE :].std() for own in (learned(), None)
    ]
    assert left[0] < 0.8 * left[1]


def test_a_clearly_fainter_sound_does_not_take_the_focus():
    dry = padded(voice(4), 0.5, 0.5)
    ticks = 0.5 * white(5, 3) * (np.arange(5 * RATE) % 5000 < 1500) * (np.arange(5 * RATE) > RATE)
    heard, listener = in_room(dry, 57, echo_db=-6) + arriving(ticks, -90), Listener(SQUARE, RATE)
    ids = []
    for block in np.array_split(with_hiss(heard)[: 4 * RATE], 60):
        listener.process(block)
        ids += listener.ids
    assert 1 in track(with_hiss(heard)).id and set(ids) == {-1, 0}


def test_words_in_the_first_second_are_not_lost_to_a_fan():
    dry = padded(voice(1.2), 0.4, 0.4)
    heard = with_hiss(in_room(dry, 57, echo_db=-6) + arriving(0.5 * hum(2), -90))
    assert gain_over_a_microphone(heard, dry) > 0.05


@pytest.mark.parametrize("fault", ["weak", "noisy"])
def test_a_bad_microphone_short_of_a_fault_counts_for_less(fault):
    dry = padded(voice(3), 1, 0)
    heard = with_hiss(in_room(dry, 57, echo_db=-3), 5e-4)
    spoil(heard, 2, fault, np.random.default_rng(0))
    pairs = TdoaEstimator(SQUARE, RATE).process(heard).records[30:]
    weights, is_bad = (
        pairs["weight"].sum(axis=0),
        (pairs[0]["mic_a"] == 2) | (pairs[0]["mic_b"] == 2),
    )
    assert weights[is_bad].max() < 0.5 * weights[~is_bad].min()
    assert gain_over_a_microphone(heard, dry) > 0


def test_the_guard_keeps_a_talker_whom_a_wrong_prior_would_cancel():
    """The robot murmurs, and a far louder person speaks from just behind its loudspeaker."""
    dry = padded(voice(3, 2), 1, 0)
    heard = with_room_noise(on_robot(0.5 * padded(voice(1, 3), 0, 3)) + arriving(dry, SPEAKER, 25))
    late = slice(5 * RATE // 2, None)
    voiced = listen(heard, own_noise=learned(), focus_deg=[SPEAKER + 15, 25])[late, 0]
    assert voiced.std() > 0.5 * heard[late, 0].std()


def test_a_stream_without_a_source_is_silent_while_another_has_the_talker():
    audio = listen(with_hiss(in_room(voice(2), 57, echo_db=-6)), max_sources=3)[RATE // 2 :]
    assert audio[:, 0].std() > 0.02 and not audio[:, 1:].any()


def level_db(audio, start, end):
    return 20 * np.log10(audio[round(start * RATE) : round(end * RATE)].std())


def test_voice_level_db_evens_talkers_out_remembers_them_and_leaves_the_pauses():
    faint = padded(0.03 * voice(3, 1), 0.5, 12.5) + padded(0.03 * voice(1.5, 3), 14, 0.5)
    heard = with_hiss(arriving(faint, 57) + arriving(padded(2 * voice(2, 2), 5, 9), -90), 1e-5)
    audio = listen(heard, voice_level_db=-23)[:, 0]
    for span in ((1, 3.5), (5.2, 7), (14.1, 15.5)):
        assert level_db(audio, *span) == pytest.approx(-23, abs=3)
    assert np.abs(audio).max() < 0.98
    assert level_db(audio, 12, 13.5) == pytest.approx(level_db(audio, 9, 10.5), abs=1)


def test_the_gain_is_back_for_the_sentence_after_a_shout():
    sound = padded(3 * voice(1.5), 0.5, 8) + padded(0.3 * voice(3, 1), 3.5, 3.5)
    audio = listen(with_hiss(arriving(sound, 57), 1e-5), voice_level_db=-23)[:, 0]
    assert level_db(audio, 4.5, 6.5) == pytest.approx(-23, abs=6)


def test_no_stream_depends_on_which_others_are_computed():
    sounds = arriving(padded(voice(3, 1), 0.5, 1), 30) + arriving(padded(voice(2, 2), 2, 0.5), -80)
    found = []
    for wanted in ([True] * 5, [False, True, False, False, False], [False] * 5):
        listener = Listener(SQUARE, RATE, max_sources=2, voice_level_db=-23)
        listener.voice.wanted = wanted
        steps = listener.run(with_hiss(sounds))[2]
        states = [(step.ids, step.focused_id, step.is_active) for step in steps]
        found.append((states, np.hstack([step.samples[1] for step in steps]).tolist()))
    assert found[0] == found[1] and found[0][0] == found[2][0] and np.std(found[0][1]) > 100

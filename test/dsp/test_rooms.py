"""Small seeded rooms: echoes, noise, a fan, silence and steady sounds, all with the defaults."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sounds import (
    RATE,
    SQUARE,
    arriving,
    diffuse,
    gap,
    hum,
    in_room,
    padded,
    ring,
    rows_of,
    track,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Localizer, TdoaEstimator

START, END = 2.5, 5.5


def scene(seed, rt60, noise_db, fan=False, array=SQUARE, rate=RATE):
    azimuth = np.random.default_rng(seed).uniform(-60, 60) + 180 * (
        seed % 2 and array.mic_count > 2
    )
    talker = padded(voice(END - START, seed, rate), START, 1.5, rate)
    samples = in_room(talker, azimuth, rt60, 10 * np.log10(rt60 / 0.3), seed, array, rate)
    level = samples[round(START * rate) : round(END * rate)].std()
    noise = lfilter([1], [1, -0.9], diffuse(len(samples), seed + 50, array, rate), axis=0)
    samples += noise * level / noise.std() * 10 ** (-noise_db / 20)
    if fan:
        blades = in_room(hum(END + 1.5, seed), azimuth + 120, rt60, -10, seed + 9)
        samples += blades * level / blades.std()
    return samples, azimuth


def outcome(found, azimuth, tolerance=10):
    """Return the shares of steps that hit and of directions that are wrong, and false reports."""
    speaking = found[(found.time > START) & (found.time < END)]
    errors = gap(speaking.azimuth, azimuth)
    false = ((found.time > 2) & (found.time < START)) | (found.time > END + 0.7)
    return (
        (errors <= tolerance).sum() * 0.064 / (END - START),
        np.mean(errors > 2 * tolerance),
        false.sum(),
    )


@pytest.mark.parametrize(
    ("rt60", "noise_db", "fan", "least_hits"),
    [(0.3, 25, False, 0.96), (0.8, 20, False, 0.94), (0.4, 5, False, 0.9), (0.4, 25, True, 0.75)],
    ids=["quiet", "reverberant", "noisy", "fan"],
)
def test_a_talker_is_found_and_nothing_else(rt60, noise_db, fan, least_hits):
    scenes = [scene(seed, rt60, noise_db, fan) for seed in range(4)]
    hits, wrong, false = np.mean(
        [outcome(track(samples), azimuth) for samples, azimuth in scenes], axis=0
    )
    assert hits >= least_hits and wrong <= 0.02 and false == 0


def test_plain_phat_does_point_at_the_fan():
    samples, azimuth = scene(0, 0.4, 25, fan=True)
    assert gap(track(samples, weighting="phat").azimuth[-1], azimuth + 120) < 5


@pytest.mark.parametrize("rate", [16000, 48000])
@pytest.mark.parametrize(
    ("count", "diameter"), [(2, 0.04), (2, 0.2), (3, 0.04), (6, 0.1), (8, 0.04), (8, 0.2)]
)
def test_the_defaults_hold_on_other_arrays(count, diameter, rate):
    array = ring(count, diameter)
    samples, azimuth = scene(2, 0.4, 20, array=array, rate=rate)
    if count == 2:  # a pair gives the angle of the cone, and the talker is 15 degrees up
        azimuth = np.degrees(np.arcsin(np.sin(np.radians(azimuth)) * np.cos(np.radians(15))))
    found = track(samples, array, rate)
    hits, wrong, _ = outcome(found, azimuth)
    assert hits > 0.9 and wrong < 0.02
    assert found.time.min() > START and found.time.max() < END + 0.7


@pytest.mark.parametrize("gain", [1e-2, 1e-4, 3e4])
def test_the_level_does_not_matter(gain):
    samples, _ = scene(1, 0.4, 25, fan=True)
    loud, quiet = track(samples), track(samples * gain)
    assert quiet.time.tolist() == loud.time.tolist()
    assert gap(quiet.azimuth, loud.azimuth).max() < 0.2


@pytest.mark.parametrize("settings", [{}, {"tracking": False}, {"alpha": 0.02, "tracking": False}])
@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_a_source_is_dropped_within_700_ms(hiss, settings):
    for stop in (0.8, 0.83, 0.86):
        samples = np.pad(arriving(white(stop), 30), ((0, 2 * RATE), (0, 0)))
        assert stop < track(with_hiss(samples, hiss), **settings).time.max() < stop + 0.7


@pytest.mark.parametrize("at", [0.3, 2.0, 2.03])
@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_a_single_clap_is_reported(at, hiss):
    clap = arriving(padded(8 * white(0.02) * np.exp(-np.arange(320) / 60), 0.002, 0.002), -70)
    found = track(with_hiss(np.pad(clap, ((round(at * RATE), RATE), (0, 0))), hiss))
    assert at < found.time[0] < at + 0.1 and gap(found.azimuth, -70).max() < 2


@pytest.mark.parametrize("array", [SQUARE, ring(2, 0.04), ring(8, 0.04)], ids=["4", "2", "8"])
def test_noise_from_nowhere_is_no_source_even_at_the_start(array):
    for samples in (
        with_hiss(np.zeros((6 * RATE, array.mic_count))),
        0.01 * diffuse(6 * RATE, 1, array),
    ):
        localizer = Localizer(array, RATE)
        assert not len(rows_of(localizer.process(samples)))
        assert localizer.problems == []


@pytest.mark.parametrize("hiss", [0, 3e-5])
def test_noise_that_is_identical_on_all_channels_does_not_stay(hiss):
    found = track(with_hiss(np.tile(0.002 * white(8)[:, None], 4), hiss))
    assert not (found.time > 2).any()


def test_a_fan_never_comes_back():
    assert track(with_hiss(arriving(hum(120), 100))).time.max() < 2


@pytest.mark.parametrize(("start", "duration"), [(0, 1.0), (3, 1.0), (0, 3.0)])
def test_a_steady_sound_is_reported_then_set_aside_and_keeps_its_delays(start, duration):
    samples = with_hiss(np.pad(arriving(white(duration + 3), 100, 20), ((start * RATE, 0), (0, 0))))
    localizer = Localizer(SQUARE, RATE, background_duration=duration)
    found = rows_of(localizer.process(samples))
    assert (
        found.time[0] < start + 0.1 and start + duration < found.time[-1] < start + duration + 0.9
    )
    assert gap(found.azimuth, 100).max() < 1
    assert "background_duration" in localizer.problems[0]

    pairs = TdoaEstimator(SQUARE, RATE, background_duration=duration).process(samples)
    settled = pairs.tdoa[pairs.time > start + 0.2]
    assert np.abs(settled - settled[0]).max() * RATE < 0.1


def test_with_background_duration_0_a_steady_sound_stays():
    assert len(track(with_hiss(arriving(white(6.4), 100)), background_duration=0)) == 100


def test_the_quiet_after_a_talker_is_not_called_a_steady_sound():
    localizer = Localizer(SQUARE, RATE)
    for piece in np.array_split(scene(0, 0.5, 25)[0], 50):
        localizer.process(piece)
        assert localizer.problems == []


def test_confidence_falls_with_the_room_and_the_gate_follows_it():
    clean = with_hiss(arriving(voice(3), 30))
    rough = in_room(voice(3), 30, 0.8, 8) + 0.05 * diffuse(3 * RATE)
    assert track(clean).confidence.mean() > 0.85 > 0.6 > track(rough).confidence.mean()
    assert (
        len(track(clean, min_confidence=0.75)) > 40 and len(track(rough, min_confidence=0.75)) < 10
    )

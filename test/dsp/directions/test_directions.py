"""Clean sources, on every kind of geometry."""

import numpy as np
import pytest
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    delayed,
    gap,
    ring,
    track,
    voice,
    white,
    with_hiss,
)

from fcc_ros import FccError, Localizer, MicArray
from fcc_ros.config.presets import preset_names


@pytest.mark.parametrize("weighting", ["onset", "phat"])
@pytest.mark.parametrize(
    ("array", "elevation"), [(SQUARE, 30), (TETRAHEDRON, 0), (TETRAHEDRON, -40)]
)
def test_a_sweep_round_the_circle_is_within_one_degree(array, elevation, weighting):
    for azimuth in range(-175, 181, 5):
        found = track(arriving(white(0.2), azimuth, elevation, array), array, weighting=weighting)
        assert len(found) == 3
        assert gap(found.azimuth, azimuth).max() < 1
        assert np.abs(found.elevation - elevation).max() < 1
        assert (found.azimuth > -180).all()


def test_a_source_on_the_left_is_at_plus_90_degrees():
    array = MicArray([[0.03, 0], [0, 0.03], [-0.03, 0], [0, -0.03]])
    lead = 0.03 / 343 * RATE  # the left microphone hears it first
    report = Localizer(array, RATE).process(delayed(white(0.3), [0, -lead, 0, lead]))[-1]
    assert report.sources[0].azimuth == pytest.approx(np.pi / 2, abs=0.01)
    assert report.sources[0].direction == pytest.approx((0, 1, 0), abs=0.06)


@pytest.mark.parametrize(
    ("positions", "truth", "expected", "words"),
    [
        (SQUARE.positions, (40, -30), (40, 30), "upper side"),
        (PAIR.positions, (150, 0), (30, 0), "toward (1, 0, 0)"),
        ([[-0.04, 0], [0, 0], [0.05, 0]], (-60, 0), (60, 0), "toward (0, 1, 0)"),
        ([[0, 0, 0], [0, 0, 0.1]], (100, 25), (0, 25), "toward (1, 0, 0)"),
        ([[0, 0.04, 0], [0, -0.04, 0], [0, 0, 0.05]], (140, 20), (40, 20), "toward (1, 0, 0)"),
    ],
)
def test_only_what_the_geometry_resolves_is_searched(positions, truth, expected, words):
    array = MicArray(positions)
    found = track(arriving(white(0.3), *truth, array), array)[-1]
    assert (found.azimuth, found.elevation) == pytest.approx(expected, abs=1.5)
    assert words in Localizer(array, RATE).describe()


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_hears_through_its_channel_map(name):
    array = MicArray.load(name)
    stream = np.zeros((array.sample_rate // 2, array.device_channels))
    stream[:, list(array.channels)] = arriving(
        voice(0.5, rate=array.sample_rate), 35, 0, array, array.sample_rate
    )
    assert gap(track(stream, array, array.sample_rate).azimuth[-1], 35) < 1


@pytest.mark.parametrize("seed", range(6))
def test_random_arrays_of_up_to_16_microphones(seed):
    rng = np.random.default_rng(seed)
    array = MicArray(rng.uniform(-1, 1, (6 + 2 * seed, 3)) * rng.choice([0.05, 0.25]))
    truth = rng.uniform([-180, -60], [180, 60])
    found = track(arriving(white(0.3), *truth, array), array)[-1]
    assert gap([found.azimuth, found.elevation], truth).max() < 1


def test_yaw_offset_and_mirror():
    samples = arriving(white(0.3), 30)
    assert track(samples, yaw_offset=np.pi / 2).azimuth[-1] == pytest.approx(120, abs=0.5)
    assert track(samples, yaw_offset=np.pi / 2, mirror=True).azimuth[-1] == pytest.approx(
        60, abs=0.5
    )


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
@pytest.mark.parametrize("weighting", ["onset", "phat"])
@pytest.mark.parametrize("value", [0, 0.3, np.nan, np.inf, 1e30])
def test_silence_and_nan_give_no_direction_and_spoil_nothing(value, weighting, kernel):
    localizer = Localizer(SQUARE, RATE, weighting=weighting, kernel=kernel)
    pairs, reports, _ = localizer.run(np.full((RATE // 2, 4), value))
    assert np.isfinite(pairs.records.view("f4")).all() and not pairs.confidence.any()
    assert not any(report.sources for report in reports)
    later = localizer.process(arriving(white(0.3), 70) + (value == 0.3) * 0.3)
    assert gap(np.degrees(later[-1].sources[0].azimuth), 70) < 1


def test_a_nan_makes_no_click_and_leaves_the_background_known():
    samples = with_hiss(arriving(white(5), 70)) + 0.2
    samples[3 * RATE] = samples[int(3.5 * RATE) : 4 * RATE] = np.nan
    assert track(samples).time.max() < 2


def test_a_band_picks_one_of_two_sources():
    def band(low, high, seed):
        spectrum = np.fft.rfft(white(0.8, seed))
        frequencies = np.fft.rfftfreq(round(0.8 * RATE), 1 / RATE)
        return np.fft.irfft(spectrum * ((low < frequencies) & (frequencies < high)))

    samples = arriving(band(200, 3000, 1), 20) + arriving(band(4000, 8000, 2), -110)
    assert gap(track(samples, max_frequency=3000).azimuth, 20).max() < 2
    assert gap(track(samples, min_frequency=4000).azimuth, -110).max() < 2


def test_the_band_can_grow_past_8_khz_while_running():
    localizer = Localizer(SQUARE, 48000)
    samples = arriving(white(0.6, rate=48000), 50, rate=48000)
    localizer.process(samples[:10000])
    localizer.update(min_frequency=9000, max_frequency=14000)
    report = localizer.process(samples[10000:])[-1]
    assert gap(np.degrees(report.sources[0].azimuth), 50) < 1
    assert 0.53 < report.time < 0.6


def test_an_ignored_source_is_passed_over_and_not_moved_to_the_sectors_edge():
    rear = with_hiss(arriving(voice(2, 1), 175))
    assert not len(track(rear, ignore_sectors_deg=[150, -150]))
    found = track(rear + 0.5 * arriving(voice(2, 2), 40), ignore_sectors_deg=[-60, -30, 150, -150])
    assert len(found) > 20 and gap(found.azimuth, 40).max() < 10


def test_elevation_limits():
    array = ring(6, 0.1)
    high, low = (with_hiss(arriving(voice(1), 40, up, array)) for up in (70, 32))
    assert not len(track(high, array, max_elevation_deg=30))
    assert not len(track(low, array, min_elevation_deg=50))
    assert track(low, array, max_elevation_deg=30).elevation == pytest.approx(30)


def test_a_refused_change_leaves_everything_as_it_was():
    localizer = Localizer(SQUARE, RATE)
    for bad in ({"min_frequency": 7990}, {"rank": 4}, {"alhpa": 0.2}):
        with pytest.raises(FccError):
            localizer.update(ignore_sectors_deg=[0, 90], **bad)
    samples = arriving(white(0.3), 45)
    assert localizer.process(samples) == Localizer(SQUARE, RATE).process(samples)

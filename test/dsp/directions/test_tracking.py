import numpy as np
import pytest
from sounds import (
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    circling,
    gap,
    in_room,
    padded,
    ring,
    rows_of,
    track,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Localizer, MicArray, TdoaEstimator
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.doa import DoaStages
from fcc_ros.dsp.kernel.variants import choose_kernel
from fcc_ros.dsp.records import checked_records


@pytest.mark.parametrize("speed", [45, -45])
def test_a_circling_talker_keeps_one_id_across_the_seam(speed):
    found = track(with_hiss(circling(voice(9), 100, speed), 2e-3), max_sources=2)
    assert len(set(found.id)) == 1 and len(found) > 135
    assert np.median(gap(found.azimuth, 100 + speed * found.time)) < 4


def test_an_id_survives_a_pause_and_another_talker_gets_a_new_one():
    turns = [(30, 0, 5), (30, 2.5, 2.5), (-100, 5, 0)]
    found = track(
        with_hiss(sum(arriving(padded(voice(1), *wait), azimuth) for azimuth, *wait in turns))
    )
    assert not ((found.time > 1.7) & (found.time < 2.5)).any()
    assert set(found.id[gap(found.azimuth, 30) < 5]) == {0}
    assert set(found.id[gap(found.azimuth, -100) < 5]) == {1}


@pytest.mark.parametrize(
    ("azimuths", "array", "least_share"),
    [
        ([20, 65], SQUARE, 0.9),
        ([170, -80], SQUARE, 0.9),
        ([0, 120, -120], ring(6, 0.1), 0.7),
        ([10, 100, -160, -70], ring(8, 0.12), 0.3),
    ],
)
def test_several_talkers_each_keep_an_id(azimuths, array, least_share):
    talkers = (
        in_room(voice(5, seed), az, 0.3, -3, seed, array) for seed, az in enumerate(azimuths)
    )
    found = track(with_hiss(sum(talkers)), array, max_sources=4)
    near = np.array([gap(found.azimuth, azimuth) < 10 for azimuth in azimuths])
    assert near.sum(axis=1).min() > least_share * 78 and near.any(axis=0).mean() > 0.95
    assert [len(set(found.id[one])) for one in near] == [1] * len(azimuths)


def test_three_talkers_leave_four_microphones_few_ghosts():
    """On the coarse grid alone, 27 of these directions are wrong."""
    wrong = count = 0
    for array in (SQUARE, MicArray(1.2 * TETRAHEDRON.positions)):
        for room in range(12):
            azimuths = np.random.default_rng(room).uniform(-25, 25, 3) + [0, 120, 240] + 40 * room
            talkers = (
                in_room(voice(4, seed), azimuth, 0.3, -6, seed, array)
                for seed, azimuth in enumerate(azimuths, 3 * room)
            )
            found = track(with_hiss(sum(talkers)), array, max_sources=3)
            wrong += (np.min([gap(found.azimuth, a) for a in azimuths], axis=0) > 20).sum()
            count += len(found)
    assert count > 4000 and wrong < 16


@pytest.mark.parametrize("tracking", [True, False])
def test_a_weaker_steady_source_is_found_beside_a_stronger(tracking):
    samples = arriving(white(2, 1), 40) + 0.8 * arriving(white(2, 2), -70)
    found = track(samples, max_sources=4, background_duration=0, tracking=tracking)
    near = np.array([gap(found.azimuth, azimuth) < 6 for azimuth in (40, -70)])
    assert near.any(axis=0).all() and near.sum(axis=1).min() > 20


@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize(
    "array", [SQUARE, ring(2, 0.1), ring(3, 0.05), ring(8, 0.2)], ids=["4", "2", "3", "8"]
)
def test_no_second_source_is_invented(array, tracking):
    clean = with_hiss(arriving(voice(3), 33, 10, array))
    for samples in (clean, with_hiss(in_room(voice(4), -50, 0.5, 0, 1, array))):
        found = track(samples, array, max_sources=4, tracking=tracking)
        assert len(set(found.time)) == len(found) > 40


def test_without_tracking_a_jump_is_followed_at_alphas_pace():
    samples = np.vstack([arriving(white(0.512), 0.5), arriving(white(0.5, 1), 90.5)])
    quick, slow = (track(samples, tracking=False, alpha=alpha) for alpha in (0.9, 0.02))
    assert gap(quick.azimuth[8], 90) < 3 and gap(slow.azimuth[8], 0) < 10
    assert set(quick.id) == {0}


@pytest.mark.parametrize("block_duration", [0.016, 0.25, 1.0])
def test_other_block_durations(block_duration):
    samples = with_hiss(in_room(padded(voice(3), 2, 3), 60), 1e-3)
    found = track(samples, block_duration=block_duration)
    assert len(found) >= 0.9 * 3 / block_duration and np.median(gap(found.azimuth, 60)) < 4
    assert found.time.min() > 2 and found.time.max() < 5.7 + block_duration
    assert np.diff(found.time).min() == pytest.approx(round(block_duration * RATE / 256) * 0.016)


@pytest.mark.parametrize("stride", [2, 5, 10, 20, 45])
def test_a_clean_source_that_moves_in_jumps_is_followed(stride):
    azimuths = 171 + stride * np.arange(8)
    samples = np.vstack([arriving(white(0.768, seed), az, 30) for seed, az in enumerate(azimuths)])
    reports = Localizer(SQUARE, RATE, background_duration=0).process(samples)
    assert gap(rows_of(reports[11::12]).azimuth, azimuths).max() < 1


def test_records_without_the_sounds_description_still_give_two_talkers():
    """Such are those of a bag from 0.1.0."""
    samples = with_hiss(in_room(voice(3, 1), 20, 0.3, -3) + in_room(voice(3, 2), -100, 0.3, -3, 1))
    steps = TdoaEstimator(SQUARE, RATE).process(samples).records
    old = list(steps.dtype.names[: steps.dtype.names.index("autocorrelation")])
    steps = np.array([checked_records(step[old], 1000) for step in steps])
    doa = DoaStages(DoaSettings(max_sources=4), choose_kernel("auto"))
    doa.adopt(steps[0], guesses_psf=True)
    found = [doa.step(step, 0.064 * n, 0.064) for n, step in enumerate(steps)]
    azimuths = np.degrees([source.azimuth for sources in found for source in sources])
    near = np.array([gap(azimuths, azimuth) < 10 for azimuth in (20, -100)])
    assert near.sum(axis=1).min() > 38 and near.any(axis=0).mean() > 0.95


@pytest.mark.parametrize(("azimuth", "elevation", "count"), [(55, 65, 1), (55, 0, 2), (100, 65, 2)])
def test_a_steep_sound_near_a_talkers_vertical_plane_is_its_echo(azimuth, elevation, count):
    array = ring(8, 0.1)
    talker = arriving(voice(3), 20, 0, array)
    found = track(
        with_hiss(talker + arriving(voice(3, 1), azimuth, elevation, array)), array, max_sources=2
    )
    assert np.unique(found.time, return_counts=True)[1].max() == count


def test_a_loud_sound_that_has_ended_makes_no_echo_of_a_second_talker():
    noise = arriving(padded(white(6), 0, 3.5), 150)
    talkers = sum(
        in_room(padded(voice(2, seed), 7.5, 0), azimuth, 0.4, -6, seed)
        for seed, azimuth in enumerate([20, -80])
    )
    found = track(with_hiss(noise + talkers), max_sources=2, background_duration=0)
    assert np.unique(found.time[found.time > 7.5], return_counts=True)[1].mean() > 1.6

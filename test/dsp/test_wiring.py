"""Inverted and lagging channels, and the angles round a head."""

from dataclasses import replace

import numpy as np
import pytest
from bodies import on_sphere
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
    pcm16,
    ring,
    rows_of,
    voice,
    white,
    with_hiss,
)

from fcc_ros import Localizer, MicArray, TdoaEstimator
from fcc_ros.dsp.health.faults import Fault
from fcc_ros.dsp.kernel.variants import VARIANTS

TIME = np.arange(2 * RATE) / RATE


def talk(array, seconds=2, azimuth=57):
    return with_hiss(in_room(padded(voice(seconds), 0.3, 0), azimuth, 0.4, -2, array=array))


def inverting(samples, mics):
    return samples * np.where(np.isin(range(samples.shape[1]), mics), -1, 1)


@pytest.mark.parametrize("settings", [{}, {"weighting": "phat"}, {"block_duration": 0.016}])
@pytest.mark.parametrize(
    ("array", "mics"),
    [
        *((SQUARE, [mic]) for mic in range(4)),
        (SQUARE, [1, 2]),
        (PAIR, [1]),
        (ring(2, 0.02), [1]),
        (TETRAHEDRON, [0]),
        (ring(3, 0.8), [2]),
        (ring(16, 0.3), [0, 3, 4, 9, 15]),
    ],
)
def test_inverted_microphones_are_put_right_within_a_second(array, mics, settings):
    healthy = TdoaEstimator(array, RATE, **settings).process(talk(array))
    estimator = TdoaEstimator(array, RATE, **settings)
    pairs = estimator.process(inverting(talk(array), mics))
    late = pairs.time > 1.3
    assert ((pairs.health["fault"][late] == Fault.INVERTED) == (estimator.polarity < 0)).all()
    assert np.flatnonzero(estimator.polarity < 0).tolist() == mics and estimator.mics_in_use.all()
    assert [problem.count("is inverted") for problem in estimator.problems] == [1] * len(mics)
    np.testing.assert_allclose(pairs.correlation[late], healthy.correlation[late], atol=1e-4)


@pytest.mark.parametrize("array", [PAIR, SQUARE])
def test_no_wrong_direction_comes_before_the_verdict(array):
    found = rows_of(Localizer(array, RATE).process(inverting(talk(array), [1])))
    assert len(found) > 24 and gap(found.azimuth, 57).max() < 15


def test_a_dead_microphone_takes_no_side():
    array = ring(6, 0.1)
    estimator = TdoaEstimator(array, RATE)
    estimator.process(talk(array) * [0, -1, -1, 1, 1, 1])
    assert estimator.polarity.tolist() == [1, -1, -1, 1, 1, 1]
    assert estimator.mics_in_use.tolist() == [False] + [True] * 5


def test_the_verdict_follows_a_change_of_wiring():
    estimator = TdoaEstimator(SQUARE, RATE)
    for mics in ([], [2], []):
        estimator.process(inverting(talk(SQUARE, 1.5), mics))
        assert np.flatnonzero(estimator.polarity < 0).tolist() == mics


def test_a_known_polarity_holds_from_the_start_and_a_wrong_one_is_named():
    array, samples = replace(SQUARE, inverted=(2,)), talk(SQUARE)
    healthy, estimator = TdoaEstimator(SQUARE, RATE).process(samples), TdoaEstimator(array, RATE)
    pairs = estimator.process(inverting(samples, [2]))
    np.testing.assert_allclose(pairs.correlation, healthy.correlation, atol=1e-5)
    assert estimator.problems == [] and estimator.polarity.tolist() == [1, 1, -1, 1]
    estimator.process(samples)
    assert "microphone 2) is not inverted" in estimator.problems[0] and estimator.polarity.min() > 0


@pytest.mark.parametrize("settings", [{}, {"weighting": "phat"}, {"background_duration": 0}])
@pytest.mark.parametrize("spacing", [0.03, 0.064, 0.2, 0.5, 1])
def test_a_healthy_pair_is_never_called_inverted(spacing, settings):
    array, half_wave = ring(2, spacing), np.sin(np.pi * 343 / spacing * TIME)
    gate = np.clip(np.minimum(TIME % 0.5, 0.3 - TIME % 0.5) / 0.01, 0, 1)
    sounds = [
        np.c_[half_wave, -half_wave],
        np.c_[half_wave, -half_wave] * gate[:, None],
        arriving(np.sign(half_wave) * gate, 90, array=array),
        arriving(np.diff(white(2), 8), 30, array=array),
        in_room(np.sin(2 * np.pi * np.cumsum(900 + 600 * np.sin(3 * TIME)) / RATE), 0, array=array),
        in_room(voice(2), 80, 0.8, 12, array=array),
        diffuse(len(TIME), array=array) * gate[:, None],
        np.zeros((len(TIME), 2)),
    ]
    for samples in sounds:
        pairs = TdoaEstimator(array, RATE, **settings).process(with_hiss(samples, 1e-5))
        assert Fault.INVERTED not in pairs.health["fault"]


@pytest.mark.parametrize("lag", [1, 3, 5, 7, 10, 14, 20, 40, 80])
def test_a_lag_is_not_taken_for_a_polarity(lag):
    samples = talk(SQUARE)
    samples[:, 2:] = np.roll(samples[:, 2:], lag, axis=0)
    assert Fault.INVERTED not in TdoaEstimator(SQUARE, RATE).process(samples).health["fault"]


@pytest.mark.parametrize("kernel", [*VARIANTS, "numpy"])
@pytest.mark.parametrize("rate", [16000, 48000])
@pytest.mark.parametrize(
    "lags", [(0, 0, 6.25e-5, 6.25e-5), (2e-5, 0, -1.3e-5, 0), (0.005, -0.005, 0.00123, 0)]
)
def test_delays_are_taken_out_however_the_stream_is_cut(lags, rate, kernel):
    array = replace(SQUARE, delays=lags)
    arrivals = -SQUARE.positions[:, 0] / 343
    samples = pcm16(delayed(white(0.4, rate=rate), (arrivals + lags) * rate) + 0.2)
    whole = TdoaEstimator(array, rate, kernel=kernel).process(samples)
    expected = SQUARE.baselines[:, 0] / 343
    np.testing.assert_allclose(whole.tdoa[-1], expected, atol=0.03 / RATE)
    estimator = TdoaEstimator(array, rate, kernel=kernel)
    parts = [estimator.process(piece) for piece in np.split(samples, [0, 1, 30, 30, 77, 3000])]
    assert b"".join(part.records.tobytes() for part in parts) == whole.records.tobytes()


@pytest.mark.parametrize("azimuth", [-75, -30, 0, 45, 65, 85])
def test_angles_follow_the_way_round_a_head(azimuth):
    ears = MicArray([[0, -0.09], [0, 0.09]], sphere_radius=0.09)
    pairs = TdoaEstimator(ears, RATE).process(with_hiss(on_sphere(white(0.5), azimuth, ears)))
    # Real waves creep a few percent more slowly than the rays of the model.
    assert np.degrees(pairs.angle[-1, 0]) == pytest.approx(90 - azimuth, abs=2 + abs(azimuth) / 18)


def test_each_pair_on_a_head_has_its_own_angles():
    head = MicArray(ring(4, 0.18).positions, sphere_radius=0.09)
    pairs = TdoaEstimator(head, RATE).process(with_hiss(on_sphere(white(0.5), 20, head)))
    cosines = head.baselines[:, :2] @ [np.cos(np.radians(20)), np.sin(np.radians(20))]
    expected = np.arccos(cosines / np.linalg.norm(head.baselines, axis=1))
    errors = np.degrees(np.abs(pairs.angle[-1] - expected))
    # Neighbours have a longer delay from the far side of the head, more so near their baseline.
    opposite, broadside = [1, 4], np.abs(np.cos(expected)) < 0.5
    assert errors[opposite].max() < 6 and errors[broadside].max() < 14


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_channels_that_lag_far_or_carry_something_else_are_named(kernel):
    lagging, foreign = talk(SQUARE), talk(SQUARE)
    lagging[:, 2:] = np.roll(lagging[:, 2:], 40, axis=0)
    foreign[:, 1] = padded(voice(2, 7), 0.3, 0)
    foreign = with_hiss(foreign, 0.02, 3)
    for samples, words in [(lagging, "[0, 1] and [2, 3]"), (foreign, "[0, 2, 3] and [1]")]:
        estimator = TdoaEstimator(SQUARE, RATE, kernel=kernel)
        estimator.process(samples)
        assert f"channels {words} do not hear the same sound" in estimator.problems[0]

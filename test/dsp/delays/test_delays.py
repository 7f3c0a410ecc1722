"""The paper's method, against its own formulas and against physics."""

import numpy as np
import pytest
from sounds import PAIR, RATE, SQUARE, arriving, delayed, white, with_hiss

from fcc_ros import FccError, MicArray, TdoaEstimator
from fcc_ros.dsp.delays.fcc import compute_bases


def random_case(seed):
    rng = np.random.default_rng(seed)
    top_bin, reach = 2 * int(rng.integers(32, 300)), int(rng.integers(1, 30))
    spectra = np.exp(2j * np.pi * rng.random((3, top_bin + 1)))
    lags = np.arange(-reach, reach + 1) / 2
    steering = np.exp(2j * np.pi * lags[:, None] * np.arange(top_bin + 1) / (2 * top_bin))
    return top_bin, reach, spectra, steering


@pytest.mark.parametrize("seed", range(12))
def test_full_rank_equals_the_direct_sum(seed):
    top_bin, reach, spectra, steering = random_case(seed)
    margin = min(seed % 5, reach - 1)
    curves = compute_bases(top_bin, reach - margin, margin, 1000).correlate(spectra)
    np.testing.assert_allclose(curves, (spectra @ steering.T).real, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_folded_form_equals_a_plain_truncated_svd(seed):
    top_bin, reach, spectra, steering = random_case(seed)
    rank = reach // 2 + 1 + seed % 2  # past the near-equal singular values, the SVD is unique
    left, values, right = np.linalg.svd(steering, full_matrices=False)
    unfolded = (spectra @ (left[:, :rank] * values[:rank] @ right[:rank]).T).real
    folded = compute_bases(top_bin, reach, 0, rank).correlate(spectra)
    np.testing.assert_allclose(folded, unfolded, atol=1e-6)


@pytest.mark.parametrize("settings", [{"rank": 99}, {"method": "gcc"}])
def test_phat_is_the_papers_formula(settings):
    samples = with_hiss(arriving(white(0.32), 50, array=PAIR), 0.02)
    cross = 0
    for start in range(0, len(samples) - 511, 256):
        first, second = np.fft.rfft(samples[start : start + 512].T * np.hanning(513)[:-1])
        cross = 0.9 * cross + 0.1 * first * second.conj()
    curve = (
        TdoaEstimator(PAIR, RATE, weighting="phat", **settings).process(samples).correlation[-1, 0]
    )
    lags = (np.arange(len(curve)) - len(curve) // 2) / 2
    expected = np.exp(2j * np.pi * lags[:, None] * np.arange(257) / 512) @ (cross / np.abs(cross))
    np.testing.assert_allclose(curve, expected.real / 257, atol=1e-5)


@pytest.mark.parametrize("speed", [335, 343])
def test_the_papers_case_gets_rank_8(speed):
    estimator = TdoaEstimator(MicArray([[0, 0], [0.15, 0]]), RATE, speed_of_sound=speed)
    assert "K = 8 " in estimator.describe()


@pytest.mark.parametrize("rate", [8000, 16000, 22050, 44100, 48000, 96000])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"weighting": "phat"},
        *({"method": "gcc", "weighting": "phat", "interpolation": r} for r in (1, 2, 4)),
    ],
)
def test_delays_are_found_at_every_rate(rate, settings):
    delays = np.array([0, 1.3, -0.9]) * rate / 16000
    pairs = TdoaEstimator(3, rate, **settings).process(delayed(white(0.4, rate=rate), delays))
    expected = delays[[0, 0, 1]] - delays[[1, 2, 2]]
    assert np.abs(pairs.tdoa * rate - expected).max() < 0.15


def test_signs_follow_physics():
    # The source is on the left, and so is microphone 1. Microphone 0 hears it later.
    pairs = TdoaEstimator(PAIR, RATE).process(delayed(white(0.3), [0.08 / 343 * RATE / 2, 0]))
    assert pairs.tdoa[-1, 0] == pytest.approx(0.04 / 343, rel=0.02)
    assert np.degrees(pairs.angle[-1, 0]) == pytest.approx(60, abs=1)


@pytest.mark.parametrize("spacing", [0.02, 0.064, 0.15, 0.4, 1.0])
@pytest.mark.parametrize("azimuth", [0, 180])
def test_a_source_at_end_fire_is_found(spacing, azimuth):
    array = MicArray([[0, 0], [spacing, 0]])
    pairs = TdoaEstimator(array, RATE, weighting="phat").process(
        arriving(white(0.3), azimuth, array=array)
    )
    assert pairs.tdoa[-1, 0] * RATE == pytest.approx(
        np.cos(np.radians(azimuth)) * spacing / 343 * RATE, abs=0.06
    )
    assert 0 <= pairs.angle.min() <= float(pairs.angle.max()) <= np.pi


def test_a_peak_that_the_spacing_forbids_is_passed_over():
    array = MicArray([[0, 0], [0.03, 0], [0.2, 0]])
    samples = 1.3 * delayed(white(0.5, 1), [6, 0, 0.3]) + delayed(white(0.5, 2), [-1, 0, 0.3])
    pairs = TdoaEstimator(array, RATE, weighting="phat").process(samples)
    assert pairs.tdoa[-1, :2] * RATE == pytest.approx([-1, 5.7], abs=0.2)


def test_a_results_time_is_its_newest_sample_even_after_a_gap():
    estimator = TdoaEstimator(SQUARE, RATE)
    assert estimator.process(np.zeros((2100, 4))).time * RATE == pytest.approx([1023, 2047])
    estimator.mark_gap(lost_samples=900)
    assert estimator.process(np.zeros((1024, 4))).time * RATE == pytest.approx([4023])


@pytest.mark.parametrize("weighting", ["onset", "phat"])
def test_no_frame_spans_a_gap(weighting):
    estimator = TdoaEstimator(SQUARE, RATE, weighting=weighting, block_duration=0.016)
    samples = arriving(white(0.1), 30)
    estimator.process(samples[:700])
    estimator.mark_gap()
    weights = estimator.process(samples[1000:1512]).records["weight"]
    assert not weights[0].any() and weights[1].all()


@pytest.mark.parametrize(
    "dtype", ["int16", "int32", "int64", "float32", ">f4", "float16", "uint16"]
)
def test_any_sample_type_and_layout_gives_the_same(dtype):
    samples = np.round(arriving(white(0.3), 30) * 4000)
    expected = TdoaEstimator(SQUARE, RATE).process(samples).tdoa
    given = np.asfortranarray((samples + 32768 * (dtype == "uint16")).astype(dtype))
    np.testing.assert_allclose(TdoaEstimator(SQUARE, RATE).process(given).tdoa, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.zeros(100), r"\(n, channels\)"),
        (np.zeros((4, 100)), "100 channels.*4 or 6"),
        (np.zeros((10, 4), complex), "float or integer"),
        ([["a"] * 4], "float or integer"),
    ],
)
def test_bad_samples_are_named(samples, words):
    with pytest.raises(FccError, match=words):
        TdoaEstimator(SQUARE, RATE).process(samples)

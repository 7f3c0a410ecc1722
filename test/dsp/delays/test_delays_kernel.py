"""The C kernel against the NumPy version. test_builds.py repeats it under the sanitizers."""

import sys
import threading

import numpy as np
import pytest
from kernel_cases import CASES, assert_equal_within_float32, make_case
from sounds import RATE, SQUARE, arriving, ring, white, with_hiss

from fcc_ros import Localizer, MicArray, TdoaEstimator
from fcc_ros.dsp.delays import _kernel, native
from fcc_ros.dsp.kernel import variants
from fcc_ros.dsp.records import HEALTH


def test_the_kernel_is_built_and_is_the_default():
    assert f"C kernel ({variants.VARIANTS[0]})" in TdoaEstimator(SQUARE, RATE).describe()


@pytest.mark.parametrize("seed", CASES)
def test_each_variant_equals_numpy(seed):
    array, rate, settings, samples = make_case(seed)
    expected = TdoaEstimator(array, rate, kernel="numpy", **settings).process(samples)
    for variant in variants.VARIANTS:
        pairs = TdoaEstimator(array, rate, kernel=variant, **settings).process(samples)
        assert_equal_within_float32(pairs.records, pairs.health, expected.records, expected.health)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [({}, 1e-4), ({"rank": 14}, 1e-5), ({"min_frequency": 500, "max_frequency": 700}, 1e-5)],
)
def test_phat_estimates_its_roots_only_at_a_low_rank_and_in_a_wide_band(settings, tolerance):
    array, settings = ring(4, 0.15), {"weighting": "phat", "rank": 8} | settings
    samples = with_hiss(arriving(white(0.5), 30, array=array), 0.01)
    expected = TdoaEstimator(array, RATE, kernel="numpy", **settings).process(samples).correlation
    for variant in variants.VARIANTS:
        pairs = TdoaEstimator(array, RATE, kernel=variant, **settings).process(samples)
        np.testing.assert_allclose(pairs.correlation, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("seed", CASES)
def test_cutting_the_stream_changes_no_bit(seed):
    array, rate, settings, samples = make_case(seed)
    cuts = np.random.default_rng(seed).integers(0, len(samples), 12)
    pieces = np.split(samples, np.sort([*cuts, cuts[0], cuts[1] + 1]))
    for kernel in (*variants.VARIANTS, "numpy")[: 3 if seed < 6 else -1]:
        whole = TdoaEstimator(array, rate, kernel=kernel, **settings).process(samples)
        estimator = TdoaEstimator(array, rate, kernel=kernel, **settings)
        parts = [estimator.process(piece.copy()) for piece in pieces]
        assert b"".join(part.records.tobytes() for part in parts) == whole.records.tobytes()
        assert np.concatenate([part.time for part in parts]).tolist() == whole.time.tolist()
    localizer = Localizer(array, rate, max_sources=2, **settings)
    reports = [report for piece in pieces for report in localizer.process(piece)]
    assert reports == Localizer(array, rate, max_sources=2, **settings).process(samples)


@pytest.mark.parametrize("seed", CASES[:8])
def test_gaps_and_live_changes_equal_numpy(seed):
    array, rate, settings, samples = make_case(seed)
    results = []
    for kernel in ("auto", "numpy"):
        estimator = TdoaEstimator(array, rate, kernel=kernel, **settings)
        estimator.process(samples[: len(samples) // 3])
        estimator.mark_gap()
        estimator.update(alpha=0.3, max_frequency=3500, background_duration=0.1 * (seed % 3))
        pairs = estimator.process(samples[len(samples) // 2 :])
        results += [pairs.records, pairs.health]
    assert_equal_within_float32(*results)


@pytest.mark.parametrize(
    "change",
    [
        {"samples": np.zeros((1024, 4), np.uint8)},
        {"samples": np.zeros((1024, 8))[:, ::2]},
        {"samples": np.zeros(4096)},
        {"samples": np.zeros((1024, 65))},
        {"samples": np.zeros((2048, 4))},
        {"samples": np.frombuffer(bytes(8193), np.int16, offset=1).reshape(-1, 4)},
        {"map": np.int32([0, 1, 2, 4])},
        {"map": np.int32([0, 1, 2, -1])},
        {"map": np.int32([0, 1, 2, 2])},
        {"map": np.int32([0, 1, 2])},
        {"records": np.zeros(10)},
        {"records": bytes(10)},
        {"health": np.zeros(3, HEALTH)},
    ],
)
def test_bad_buffers_are_refused_at_the_boundary(change):
    estimator = TdoaEstimator(SQUARE, RATE)
    good = {
        "samples": np.zeros((1024, 4)),
        "map": np.int32([0, 1, 2, 3]),
        "records": estimator.plan.blank_records.copy(),
        "health": np.zeros(4, HEALTH),
    }
    with pytest.raises((ValueError, TypeError)):
        estimator.engine.process(*(good | change).values())
    assert estimator.engine.process(*good.values()) is False


@pytest.mark.parametrize("index", range(5))
def test_tables_of_the_wrong_size_are_refused(index):
    tables = native.kernel_tables(TdoaEstimator(SQUARE, RATE).plan)
    tables[index] = tables[index][:-1]
    with pytest.raises(ValueError, match="must be"):
        _kernel.Correlator(variants.VARIANTS[0], *tables)


@pytest.mark.parametrize(
    ("index", "value"), [(0, 0), (0, 6), (0, 2), (1, 0), (1, 9), (2, -1), (3, 16)]
)
def test_a_mask_that_does_not_fit_is_refused(index, value):
    array, rate, settings, _ = make_case(24)
    estimator = TdoaEstimator(array, rate, **settings)
    config, matrices = estimator.plan.mask.kernel_tables()
    estimator.engine.correlator.set_mask(config, matrices)
    config[index] = value
    with pytest.raises(ValueError, match=r"must be|out of range"):
        estimator.engine.correlator.set_mask(config, matrices)


def test_the_gil_is_released_and_a_second_thread_is_refused():
    estimator, samples = TdoaEstimator(ring(16, 0.2), RATE), np.tile(white(1)[:, None], (10, 16))
    worker, refused = threading.Thread(target=estimator.process, args=[samples]), False
    worker.start()
    while worker.is_alive() and not refused:
        try:
            estimator.update(alpha=0.2)
        except RuntimeError:
            refused = True
    worker.join()
    assert refused


def test_silence_is_flushed_to_zero_and_the_callers_float_mode_is_kept():
    estimator = TdoaEstimator(SQUARE, RATE)
    estimator.process(arriving(white(0.5), 30))
    curves = estimator.process(np.zeros((30 * RATE, 4))).correlation
    assert not curves[-1].any()
    assert sys.float_info.min / 4 > 0


def test_without_the_kernel_numpy_takes_over_with_a_warning(monkeypatch):
    monkeypatch.setattr(variants, "VARIANTS", ())
    with pytest.warns(RuntimeWarning, match="python3-dev"):
        localizer = Localizer(SQUARE, RATE)
    assert "NumPy" in localizer.describe()
    source = localizer.process(arriving(white(0.3), 30))[-1].sources[0]
    assert np.degrees(source.azimuth) == pytest.approx(30, abs=1)


@pytest.mark.parametrize("kernel", [*variants.VARIANTS, "numpy"])
@pytest.mark.parametrize(("dtype", "scale"), [("i2", 2**15), ("i4", 2**31), ("f4", 1), ("f8", 1)])
@pytest.mark.parametrize(
    ("channels", "count"),
    [([4, 1, 2, 0], 6), ([0, 1, 2, 3], 6), ([0, 1, 3, 2], 4), ([0, 1, 2, 3], 4)],
)
def test_the_microphones_come_as_floats_with_a_full_scale_of_one(
    kernel, dtype, scale, channels, count
):
    array = MicArray(SQUARE.positions, channels=channels, device_channels=count)
    floats = np.random.default_rng(0).integers(-128, 128, (51, count)) / 128
    estimator = TdoaEstimator(array, RATE, kernel=kernel)
    samples = estimator.process((floats * scale).astype(dtype)).samples
    assert estimator.to_floats(samples).tolist() == floats[:, channels].tolist()

"""The directions' C kernel against NumPy. test_builds.py repeats it under the sanitizers."""

from dataclasses import astuple

import numpy as np
import pytest
from direction_cases import CASES, assert_same_sources, make_case, run
from sounds import RATE, SQUARE, ring

from fcc_ros import Localizer, Source
from fcc_ros.dsp.directions import _kernel
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.native import NativeEngine, kernel_tables, kernel_tuning
from fcc_ros.dsp.directions.reference import NumpyEngine
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.kernel.variants import VARIANTS


@pytest.mark.parametrize("seed", CASES)
def test_each_variant_equals_numpy(seed):
    geometry, *case = make_case(seed)
    numpy = NumpyEngine(geometry, Model())
    expected, peaks = run(numpy, *case), numpy.averaged_peaks(case[-1][20])
    for variant in VARIANTS:
        native = NativeEngine(geometry, Model(), variant)
        table, bearings = run(native, *case)
        assert_same_sources(table, expected[0])
        np.testing.assert_allclose(bearings, expected[1], atol=0.02)
        np.testing.assert_allclose(native.averaged_peaks(case[-1][20])[0], peaks[0], atol=2e-3)
        diagnostics = [astuple(engine.diagnostics())[:-1] for engine in (native, numpy)]
        np.testing.assert_allclose(*diagnostics, rtol=0.01, atol=2e-3)


@pytest.mark.parametrize("seed", CASES[:8])
@pytest.mark.parametrize("scale", [1, 1e11, np.nan])
def test_any_curves_give_unit_vectors_or_nothing(seed, scale):
    geometry, tuning, turn, records = make_case(seed)
    spoilt, rng = records.copy(), np.random.default_rng(seed)
    for name in ["weight", "tdoa", "block_correlation", "autocorrelation", "bandwidth", "rms"]:
        spoilt[name] = scale * rng.normal(0.3, 1, spoilt[name].shape)
    table = run(NativeEngine(geometry, Model(), VARIANTS[0]), tuning, turn, spoilt)[0]
    np.testing.assert_allclose(np.linalg.norm(table[:, 2:5], axis=1), 1)
    assert ((table[:, 5] >= 0) & (table[:, 5] <= 1)).all()


def test_equal_baselines_are_merged():
    arrays = (SQUARE, ring(6, 0.1))
    assert [len(Localizer(array, RATE).tracker.geometry.slopes) for array in arrays] == [4, 9]


@pytest.mark.parametrize("index", range(6))
def test_tables_of_the_wrong_size_are_refused(index):
    tables = kernel_tables(make_case(0)[0])
    tables[index] = tables[index][:-1]
    with pytest.raises(ValueError, match="must be"):
        _kernel.Finder(VARIANTS[0], Source, Track, *tables)


@pytest.mark.parametrize("index", [1, 2])
def test_tables_that_point_outside_are_refused(index):
    tables = kernel_tables(make_case(0)[0])
    tables[index] = tables[index] + 999
    with pytest.raises(ValueError, match=r"no group|outside"):
        _kernel.Finder(VARIANTS[0], Source, Track, *tables)


def test_bad_buffers_are_refused_at_the_boundary():
    geometry, tuning, _, records = make_case(0)
    finder = _kernel.Finder(VARIANTS[0], Source, Track, *kernel_tables(geometry))
    beyond = kernel_tuning(Model(), tuning._replace(points=len(geometry.grid) + 1))
    tuning = kernel_tuning(Model(), tuning)
    for method, *arguments in [
        (finder.tune, beyond),
        (finder.tune, tuning[1:]),
        (finder.tune, 0 * tuning),
        (finder.set_timing, 0.064, 0.064, 0.04, np.zeros(20, "f4")),
        (finder.step, records[0, 1:]),
        (finder.averaged_peaks, records[:2]),
        (finder.set_id, 8, 0),
        (finder.set_id, -1, 0),
    ]:
        with pytest.raises(ValueError):
            method(*arguments)

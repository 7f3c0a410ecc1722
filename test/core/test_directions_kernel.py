"""The directions' C kernel against NumPy. test_builds.py repeats it under the sanitizers."""

from dataclasses import astuple, fields

import numpy as np
import pytest
from direction_cases import CASES, TIMING, assert_same_sources, make_case, table_of
from sounds import RATE, SQUARE, ring

from fcc_ros import Localizer
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions import _kernel
from fcc_ros.dsp.directions.model import Model
from fcc_ros.dsp.directions.native import NativeEngine, kernel_tables, kernel_tuning
from fcc_ros.dsp.directions.reference import NumpyEngine
from fcc_ros.dsp.kernel.variants import VARIANTS


def run(engine, settings, turn, records):
    engine.tune(settings)
    steps, bearings = [], []
    for step in records:
        steps += engine.process(step[None], TIMING, turn)
        bearings += [(b.id, *b.direction, b.variance) for b in engine.bearings()]
    return table_of(steps), np.array(bearings), astuple(engine.symptoms())


@pytest.mark.parametrize("seed", CASES)
def test_each_variant_equals_numpy(seed):
    geometry, *case = make_case(seed)
    expected = run(NumpyEngine(geometry, Model(), 7), *case)
    for variant in VARIANTS:
        table, bearings, symptoms = run(NativeEngine(geometry, Model(), 7, variant), *case)
        assert_same_sources(table, expected[0])
        np.testing.assert_allclose(bearings, expected[1], atol=0.02)
        np.testing.assert_allclose(symptoms, expected[2], rtol=0.01, atol=2e-3)


@pytest.mark.parametrize("seed", CASES[:8])
@pytest.mark.parametrize("scale", [1, 1e11, np.nan])
def test_any_curves_give_unit_vectors_or_nothing(seed, scale):
    geometry, settings, turn, records = make_case(seed)
    spoilt, rng = records.copy(), np.random.default_rng(seed)
    for name in ["weight", "tdoa", "block_correlation", "autocorrelation", "bandwidth"]:
        spoilt[name] = scale * rng.normal(0.3, 1, spoilt[name].shape)
    table = run(NativeEngine(geometry, Model(), 0, VARIANTS[0]), settings, turn, spoilt)[0]
    np.testing.assert_allclose(np.linalg.norm(table[:, 2:5], axis=1), 1)
    assert ((table[:, 5] >= 0) & (table[:, 5] <= 1)).all()


def test_the_model_has_at_most_15_constants():
    assert len(fields(Model)) <= 15


def test_equal_baselines_are_merged():
    arrays = (SQUARE, ring(6, 0.1))
    assert [len(Localizer(array, RATE).finder.geometry.slopes) for array in arrays] == [4, 9]


@pytest.mark.parametrize("index", range(6))
def test_tables_of_the_wrong_size_are_refused(index):
    tables = kernel_tables(make_case(0)[0])
    tables[index] = tables[index][:-1]
    with pytest.raises(ValueError, match="must be"):
        _kernel.Finder(VARIANTS[0], 0, *tables)


@pytest.mark.parametrize("index", [1, 2])
def test_tables_that_point_outside_are_refused(index):
    tables = kernel_tables(make_case(0)[0])
    tables[index] = tables[index] + 999
    with pytest.raises(ValueError, match=r"no group|outside"):
        _kernel.Finder(VARIANTS[0], 0, *tables)


def test_bad_buffers_are_refused_at_the_boundary():
    geometry, _, _, records = make_case(0)
    finder = _kernel.Finder(VARIANTS[0], 0, *kernel_tables(geometry))
    tuning, sectors = kernel_tuning(Model(), DoaSettings())
    for bad in ((tuning[1:], sectors), (0 * tuning, sectors), (tuning, np.zeros((129, 2), "f4"))):
        with pytest.raises(ValueError):
            finder.tune(*bad)
    for bad in ((records[0, 1:], *TIMING, b""), (records, *TIMING, np.zeros(20, "f4"))):
        with pytest.raises(ValueError):
            finder.process(tuple, *bad)

"""The beamformer's C kernel against its NumPy version, and against bad calls."""

import numpy as np
import pytest
from sounds import delayed, voice, with_hiss
from voice_cases import CASES, assert_same_audio, make_case

from fcc_ros.dsp.kernel.variants import VARIANTS
from fcc_ros.dsp.voice import _kernel
from fcc_ros.dsp.voice.native import NativeEngine, kernel_tables, microphone_tables
from fcc_ros.dsp.voice.plan import AIM, HOP, STREAMS


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("case", CASES, ids=str)
def test_each_variant_equals_numpy(case, variant):
    plan, calls = make_case(*case)
    engine, found = NativeEngine(plan, variant), []
    for microphones, samples, conditions, aims, presence, expected in calls:
        if microphones:
            engine.select(microphones)
        found.append(np.full_like(expected, 7))
        heard = engine.process(samples, conditions, aims, found[-1])
        assert heard == pytest.approx(presence, abs=0.02)
    assert_same_audio(found, calls)


@pytest.mark.parametrize("variant", VARIANTS)
def test_extreme_input_neither_clips_nor_leaves_a_trace(variant):
    plan, calls = make_case(4, 16000)
    microphones, _, conditions, aims, *_ = calls[0]
    engine, rng = NativeEngine(plan, variant), np.random.default_rng(0)
    engine.select(microphones)

    def play(samples):
        audio = np.empty((STREAMS, len(samples)), np.int16)
        engine.process(np.float32(samples), conditions, aims, audio)
        assert np.abs(audio.astype(int)).max() < 32000
        return audio

    noise, alike = rng.uniform(-1, 1, (64 * HOP, 4)), rng.uniform(-1, 1, (64 * HOP, 1))
    for samples in (0 * noise, 2**31 * noise, 1e-38 * noise, 2**31 * alike + noise, np.nan * noise):
        play(samples)
    talk = voice(4.096)
    heard = with_hiss(delayed(talk, -plan.positions @ AIM.unpack_from(aims)[2:5]))
    after = play(heard)[:2, -64 * HOP :]
    assert after.std(axis=1) == pytest.approx(talk[-70 * HOP : -6 * HOP].std() * 2**15, rel=0.1)


def test_buffers_of_the_wrong_size_are_refused():
    plan, calls = make_case(4, 48000)
    config, filters = kernel_tables(plan)
    tables, (conditions, aims) = microphone_tables(calls[8][0]), calls[0][2:4]
    samples, audio = np.zeros((3 * HOP, 4), np.float32), np.zeros((STREAMS, HOP), np.int16)
    for size in range(13):  # the whole numbers of voice_config
        for value in (-1, 1 << 20):
            bad = config.copy()
            bad[size] = value
            with pytest.raises(ValueError, match="config"):
                _kernel.Beams(VARIANTS[0], bad, filters)
    with pytest.raises(ValueError, match="filters"):
        _kernel.Beams(VARIANTS[0], config, filters[:, 1:].copy())

    beams = _kernel.Beams(VARIANTS[0], config, filters)
    with pytest.raises(ValueError, match="select"):
        beams.process(samples, conditions, aims, audio)
    for index, table in enumerate(tables):
        with pytest.raises(ValueError, match="must"):
            beams.select(*tables[:index], table.ravel()[1:], *tables[index + 1 :])
    with pytest.raises(ValueError, match="used"):
        beams.select(tables[0] + 2, *tables[1:])
    beams.select(*tables)
    for name, arguments in {
        "samples": (samples.ravel()[1:], conditions, aims, audio),
        "conditions": (samples, conditions[1:], aims, audio),
        "aims": (samples, conditions, aims[1:], audio),
        "audio": (samples, conditions, aims, audio[1:]),
    }.items():
        with pytest.raises(ValueError, match=name):
            beams.process(*arguments)
    beams.process(samples, conditions, aims, audio)

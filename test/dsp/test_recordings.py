"""Public recordings of real rooms. They are not part of the project, so these may skip."""

import json

import numpy as np
import pytest
import soundfile
from sounds import gap, rows_of

from fcc_ros import Localizer, MicArray, TdoaEstimator

DISTANCES = ["050cm", "150cm", "250cm"]


@pytest.fixture
def locate(public_data):
    def run(name, array="usb", **settings):
        samples, rate = soundfile.read(public_data / "recordings" / f"{name}.wav")
        geometry = MicArray.load(public_data / "recordings" / f"{array}.yaml")
        reports = Localizer(geometry, rate, **settings).process(samples)
        return rows_of(reports), len(reports)

    return run


@pytest.mark.parametrize("name", ["audio2.wav", "audio4.wav", "audio8.wav"])
def test_the_authors_delays(public_data, name):
    expected = json.loads((public_data / "delays" / "expected.json").read_text())[name]
    samples, rate = soundfile.read(public_data / "delays" / name)

    def errors(**settings):
        return (
            TdoaEstimator(samples.shape[1], rate, **settings).process(samples).tdoa * rate
            - expected
        )

    for method in ("fcc", "gcc"):
        assert (
            np.abs(errors(weighting="phat", method=method, block_duration=0.016)[1:]).max() < 0.15
        )
    assert np.abs(np.median(errors(), axis=0)).max() < 0.15


@pytest.mark.parametrize("distance", DISTANCES)
def test_one_talker(locate, distance):
    found, steps = locate(f"one_talker_{distance}")
    assert len(found) >= steps / 2 and np.mean(gap(found.azimuth, 180) <= 5) >= 0.95


@pytest.mark.parametrize("distance", DISTANCES)
def test_two_talkers(locate, distance):
    found, steps = locate(f"two_talkers_{distance}", max_sources=2)
    near = np.array([gap(found.azimuth, azimuth) <= 10 for azimuth in (180, 225)])
    assert min(len(set(found.time[one])) for one in near) >= 0.4 * steps
    assert near.any(axis=0).mean() >= 0.85


def test_the_hat_at_48_khz(locate):
    assert gap(np.median(locate("hat_speech_48k", "hat")[0].azimuth), 20) <= 15
    assert not (locate("hat_room_noise_48k", "hat")[0].time > 2).any()


@pytest.mark.parametrize("azimuth", [36, 72, 144, 180])
def test_a_loudspeaker_among_electrical_bursts(public_data, azimuth):
    folder = public_data / "interference"
    samples, rate = soundfile.read(folder / f"noise_from_{azimuth:03}.wav")
    found = rows_of(Localizer(MicArray.load(folder / "triangle.yaml"), rate).process(samples))
    assert len(found) >= 10 and gap(found.azimuth, azimuth).max() < 15

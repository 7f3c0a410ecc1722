"""Stamps for live audio under a simulator's clock, and the voice's pairing at any speed."""

import numpy as np
import pytest

from fcc_ros.audio.clocks.simulated import SimulatedClock
from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.dsp.source import Source
from fcc_ros.dsp.voice.pairing import Pairing

SECOND, BLOCK = 10**9, 0.064


def stamps_under(time_at, hertz, seconds=12):
    """Return each block's stamp and true simulated time. `time_at` gives None for no tick."""
    clock, rng, rows = SimulatedClock(), np.random.default_rng(0), []
    stamps, seen = StampClock(lambda: 0, lambda: clock), -1
    for now in np.arange(1, seconds, BLOCK):
        newest = int(now * hertz)
        if newest > seen and (shown := time_at(newest / hertz)) is not None:
            arrival = min(newest / hertz + rng.uniform(0, 0.003), now)
            clock.tick(round(shown * SECOND), round(arrival * SECOND))
        seen = newest
        rows.append((stamps.stamp(round((now - BLOCK) * SECOND)) / SECOND, time_at(now - BLOCK)))
    return np.array(rows, float).T


@pytest.mark.parametrize("hertz", [2, 10, 40, 1000])
@pytest.mark.parametrize("speed", [0.1, 0.7, 1, 5])
def test_stamps_rise_and_stay_near_a_clock_of_any_speed_and_coarseness(hertz, speed):
    stamps, truth = stamps_under(lambda t: 100 + speed * t, hertz)
    assert np.diff(stamps).min() > 0
    assert np.abs(stamps - truth)[30:].max() < 0.025 + 0.01 * speed
    if speed == 1:
        assert np.diff(stamps)[30:] == pytest.approx(BLOCK, abs=0.003)


@pytest.mark.parametrize("ticks_on", [True, False])
def test_a_pause_holds_the_stamps_back_and_they_still_rise(ticks_on):
    def time_at(t):
        return (104 if ticks_on else None) if 4 < t < 8 else 100 + t - 4 * (t >= 8)

    stamps, truth = stamps_under(time_at, 10)
    assert np.diff(stamps).min() > 0 and np.abs(stamps[55:105] - 104).max() < 0.15
    assert np.abs(stamps - truth)[-30:].max() < 0.03


def test_a_late_clock_and_its_jumps_are_followed():
    def time_at(t):
        return None if t < 3 else t - 3 + 500 * (t > 6) - 500 * (t > 9)

    stamps, truth = stamps_under(time_at, 10)
    assert (np.diff(stamps) <= 0).sum() == 1 and 0 < stamps[20] < 0.001
    assert stamps.max() < 506.2 and (np.abs(stamps - truth)[40:] > 0.03).sum() <= 6


def paired(pairing):
    return [(len(stretch.samples), [s.id for s in found]) for stretch, found in pairing.take()]


def report(number):
    return [Source(number, (1, 0, 0), 1.0)]


def test_a_burst_of_audio_waits_for_its_reports_and_no_longer():
    now = [0.0]
    pairing = Pairing(1000, 100, lambda: now[0])
    pairing.add_audio(np.zeros((2000, 2)), 0, False)
    assert not paired(pairing)
    for step in range(10):
        pairing.add_report(report(step), (100 * step + 99) * 10**6)
    assert paired(pairing) == [(100, [step]) for step in range(10)]
    now[0] = 0.3
    assert len(paired(pairing)) >= 6


def test_reports_fit_their_audio_across_a_bags_loop():
    pairing = Pairing(1000, 100)
    pairing.add_audio(np.zeros((30, 2)), 9 * SECOND, False)
    pairing.add_report(report(7), 10 * SECOND)  # its audio was lost
    pairing.add_audio(np.zeros((200, 2)), SECOND, True)
    for step in range(2):
        pairing.add_report(report(step), SECOND + (100 * step + 99) * 10**6)
    assert paired(pairing) == [(30, [0]), (100, [0]), (100, [1])]


def test_reports_on_another_receivers_clock_still_steer_unstamped_audio():
    pairing = Pairing(1000, 100)
    pairing.add_audio(np.zeros((100, 2)), SECOND, False)
    pairing.add_report(report(3), 50 * SECOND, same_clock=False)
    assert paired(pairing) == [(100, [3])]

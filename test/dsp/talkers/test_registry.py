"""Who keeps an id, and who is left out for talking too long."""

import numpy as np
import pytest
from home_sounds import at, home, said, television
from sounds import RATE, SQUARE, arriving, gap, rows_of, track, unit, voice, with_hiss

from fcc_ros import Listener, Localizer, Source
from fcc_ros.dsp.directions.step import Track
from fcc_ros.dsp.talkers.constants import MAX_TALKERS
from fcc_ros.dsp.talkers.registry import Registry


def turns(*starts_and_azimuths, seconds):
    sounds = (arriving(at(start, voice(1), seconds), az) for start, az in starts_and_azimuths)
    return with_hiss(sum(sounds))


def ids_in_turn(rows):
    return rows.id[np.diff(rows.time, prepend=-9) > 0.5].astype(int).tolist()


@pytest.mark.parametrize(
    ("timeout", "ids"), [(1, [0, 1, 2, 3]), (6, [0, 0, 1, 2]), (60, [0, 0, 1, 0])]
)
def test_a_source_that_returns_within_id_timeout_has_its_id(timeout, ids):
    heard = turns((1, 40), (5, 40), (9, -70), (15, 43), seconds=17)
    assert ids_in_turn(track(heard, id_timeout=timeout)) == ids


def test_id_timeout_is_live():
    localizer, heard = Localizer(SQUARE, RATE), turns((1, 40), (12, 40), seconds=14)
    reports = localizer.process(heard[: 4 * RATE])
    localizer.update(id_timeout=60)
    assert ids_in_turn(rows_of(reports + localizer.process(heard[4 * RATE :]))) == [0, 0]


def test_with_poses_the_same_place_is_in_the_room():
    """The robot turns left by 90 degrees while all is silent."""
    heard = turns((1, 40), (11, 40), (14, -50), seconds=16)
    localizer = Localizer(SQUARE, RATE, id_timeout=60)
    for time in np.arange(0, 16.1, 0.05):
        half = np.radians(45) * np.clip(time - 9, 0, 1)
        localizer.add_pose(time, (0, 0, 0), (0, 0, np.sin(half), np.cos(half)))
    assert ids_in_turn(rows_of(localizer.process(heard))) == [0, 1, 0]


def tracked(key, azimuth, absorbed=-1):
    return Track(Source(key, tuple(unit(azimuth)), 1), 1, True, True, absorbed, 1)


def test_of_two_that_merge_the_one_that_sounds_goes_on_under_the_older_id():
    registry = Registry(id_timeout=6)
    registry.axes = np.eye(3).tolist()
    registry.update([tracked(7, 0)], 0.064)
    registry.update([tracked(9, 30)], 3)
    sounding = registry.talkers[1]
    registry.update([merged := tracked(7, 10, absorbed=9)], 0.064)
    assert registry.talkers == {0: sounding} and merged.source.id == sounding.id == 0


def test_the_registry_stays_small():
    registry = Registry(id_timeout=0)
    for key in range(200):
        registry.update([], 2)
        registry.update([tracked(key, 0)], 0.064)
    assert len(registry.talkers) == MAX_TALKERS and max(registry.talkers) == 199


def test_a_television_is_left_out_until_it_has_been_silent_and_a_person_never():
    programme = at(0, television(14), 25) + at(21, television(4), 25)
    commands = sum(at(start, said("go to the kitchen"), 25) for start in (2, 6, 10, 14, 18))
    listener = Listener(SQUARE, RATE, speech_only=True, max_sources=2, max_talk_duration=5)
    listener.on_utterance((utterances := []).append)
    rows = rows_of(listener.process(home((0.5 * programme, -100), (commands, 57)))[1])
    times = rows.time[gap(rows.azimuth, -100) < 15]
    assert 4.5 < times[times < 20].max() < 6.5 and times.max() > 24
    assert [round(u.start + 0.3) for u in utterances] == [2, 6, 10, 14, 18]


def test_without_the_vad_any_sound_counts_as_talk():
    rows = track(with_hiss(arriving(voice(6), 40)), max_talk_duration=3)
    assert 2.8 < rows.time.max() < 3.5

"""level_db is each source's own level, and min_level_db leaves the faint ones out."""

import numpy as np
import pytest
import soundfile
from command_line import locate
from sounds import RATE, SQUARE, arriving, gap, hum, in_room, padded, ring, voice, white, with_hiss

from fcc_ros import Localizer, Source
from fcc_ros.monitor.compass import draw
from fcc_ros.monitor.view import View

RING = ring(6, 0.1)


def level(samples, azimuth, after=2.5, array=SQUARE, **settings):
    reports = Localizer(array, RATE, max_sources=2, **settings).process(with_hiss(samples, 2e-5))
    sources = [source for report in reports if report.time > after for source in report.sources]
    levels = [s.level_db for s in sources if gap(np.degrees(s.azimuth), azimuth) < 10]
    assert len(levels) > 15
    return np.median(levels)


def decibels(samples):
    return 20 * np.log10(samples.std())


@pytest.mark.parametrize("weighting", ["onset", "phat"])
@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_a_steady_sound_reads_its_rms(weighting, kernel):
    sound = arriving(white(4), 40)
    settings = {"background_duration": 0, "weighting": weighting, "kernel": kernel}
    assert level(sound, 40, **settings) == pytest.approx(decibels(sound), abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_talker_reads_its_rms_and_follows_a_change_of_20_db(seed):
    talk = in_room(voice(9, seed), 40, seed=seed)
    drop = np.where(np.arange(len(talk)) < 4 * RATE, 1, 0.1)[:, None]
    assert level(talk, 40) == pytest.approx(decibels(talk), abs=1.5)
    assert level(talk, 40, 6.5) - level(drop * talk, 40, 6.5) == pytest.approx(20, abs=1)
    assert level(0.1 / drop * talk, 40, 6.5) - level(0.1 * talk, 40, 6.5) == pytest.approx(
        20, abs=1
    )


@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_two_who_overlap_each_read_their_own(seed, tracking):
    loud = in_room(padded(voice(5, seed), 0, 4), 40, 0.3, -3, seed, RING)
    faint = in_room(padded(voice(5, seed + 9), 4, 0), -80, 0.3, -3, seed + 9, RING)
    both = loud + 10**-0.5 * faint
    first, second = (level(both, at, array=RING, tracking=tracking) for at in (40, -80))
    assert first - second == pytest.approx(10, abs=3)


def test_recorded_talkers_at_once_read_their_own(public_data):
    clips = [soundfile.read(path)[0] for path in sorted((public_data / "speech").glob("*.wav"))]
    differences = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        loud, faint = (
            np.concatenate([clips[n] / clips[n].std() for n in rng.permutation(6)])[: 9 * RATE]
            for _ in range(2)
        )
        both = in_room(0.03 * loud, 40, 0.3, -3) + in_room(0.0095 * faint, -80, 0.3, -3, 1)
        differences.append(level(both, 40) - level(both, -80))
    assert np.median(np.abs(np.subtract(differences, 10))) < 3


def test_a_fan_is_not_added_to_a_talker():
    talk, fan = in_room(padded(voice(6), 2, 0), 40), arriving(hum(8), -100)
    fan *= 10 ** (-5 / 20) * talk[2 * RATE :].std() / fan.std()
    assert level(talk + fan, 40) == pytest.approx(level(talk, 40), abs=1)


def test_a_source_below_the_limit_gives_its_place_to_a_louder_one_and_the_limit_is_live():
    faint, loud = 0.03 * arriving(padded(voice(2), 0, 3), 40), arriving(padded(voice(2), 3, 0), -80)
    localizer = Localizer(SQUARE, RATE, min_level_db=-40)
    azimuths = [s.azimuth for r in localizer.process(with_hiss(faint + loud)) for s in r.sources]
    assert len(azimuths) > 25 and gap(np.degrees(azimuths), -80).max() < 5
    localizer.update(min_level_db=-70)
    assert localizer.process(with_hiss(faint))[25].sources


def test_the_column_and_the_monitor_show_it(capsys):
    talk = with_hiss(arriving(voice(4), 40))
    soundfile.write("talk.wav", talk, RATE)
    found = locate(capsys, "talk.wav", "--levels")
    assert found.dtype.names[-1] == "level_db"
    assert np.median(found.level_db) == pytest.approx(decibels(talk), abs=1.5)
    screen = "".join(draw(View(0, [Source(1, (1, 0, 0), 0.5, level_db=-37.2)], {}, []), ""))
    assert "dBFS" in screen and " -37" in screen

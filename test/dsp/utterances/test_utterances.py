"""Someone says a sentence, and it comes whole, once, with who said it and from where."""

import numpy as np
import pytest
from home_sounds import NEWS, at, home, music, said, television
from scipy.signal import resample_poly
from sounds import RATE, SQUARE, arriving, gap, hum, moving, ring, white, with_hiss

from fcc_ros import FccError, Listener, MicArray

KEYS, TABLE = "where did you put the keys to the car", "they are on the table in the kitchen"


def uttered(heard, array=SQUARE, rate=RATE, poses=(), **settings):
    listener, utterances = Listener(array, rate, speech_only=True, **settings), []
    listener.on_utterance(utterances.append)
    for pose in poses:
        listener.add_pose(*pose)
    listener.process(heard)
    listener.finish()
    return utterances


def azimuth_of(utterance):
    return np.degrees(utterance.source.azimuth)


def end_of(utterance):
    return utterance.start + len(utterance.samples) / RATE


def assert_whole(utterance, start, sound, azimuth):
    assert start - 0.7 < utterance.start < start + 0.02
    assert -0.02 < end_of(utterance) - start - len(sound) / RATE < 0.8
    assert gap(azimuth_of(utterance), azimuth) < 8


def clarity(samples, start, dry):
    """STOI of samples that begin at `start` seconds of `dry`."""
    stoi = pytest.importorskip("pystoi", reason="needs pystoi: run `make test`").stoi
    return stoi(dry[round(start * RATE) :][: len(samples)], samples / 1.0, RATE)


def gain_over_a_microphone(utterance, heard, dry):
    plain = heard[round(utterance.start * RATE) :, 0][: len(utterance.samples)]
    return clarity(utterance.samples, utterance.start, dry) - clarity(plain, utterance.start, dry)


@pytest.mark.parametrize("max_sources", [1, 3])
@pytest.mark.parametrize("second", [2, 3.4, 3.9], ids=["overlap", "at once", "after a pause"])
def test_two_talkers_give_one_each_without_the_others_words(second, max_sources):
    sounds = said(KEYS), said(TABLE, "slt")
    dry = at(1, sounds[0], 8), at(second, sounds[1], 8)
    utterances = uttered(heard := home((dry[0], 57), (dry[1], -70)), max_sources=max_sources)
    assert [utterance.source.id for utterance in utterances] == [0, 1]
    for n, (utterance, start, azimuth) in enumerate(
        zip(utterances, (1, second), (57, -70), strict=False)
    ):
        assert_whole(utterance, start, sounds[n], azimuth)
        own, other = (gain_over_a_microphone(utterance, heard, dry[k]) for k in (n, 1 - n))
        assert own > 0 and (second > 2 or (own > 0.05 and other < -0.1))


def test_a_command_beside_a_television_is_whole_and_clearer_than_one_microphone():
    dry = at(6, said(), 11)
    heard = home((0.6 * television(11), -100), (dry, 57))
    (utterance,) = uttered(heard, max_talk_duration=4)
    assert_whole(utterance, 6, said(), 57)
    assert gain_over_a_microphone(utterance, heard, dry) > 0.1


def test_a_sentence_beside_a_machine_that_is_as_loud_is_whole():
    dry, noise = at(4, said(), 9), hum(9)
    heard = home((0.03 * noise / noise.std(), -100), (dry, 57))
    (utterance,) = uttered(heard)
    assert_whole(utterance, 4, said(), 57)
    assert gain_over_a_microphone(utterance, heard, dry) > 0.05


def clap():
    return 0.3 * white(0.3) / white(0.3).std() * np.exp(-np.arange(4800) / 230)


def test_a_clap_after_a_sentence_is_none_and_a_word_after_clatter_is_one():
    word = said("seven")
    sound = at(1, said(), 13) + at(5.5, clap(), 13) + at(7, music(2.5), 13) + at(10.5, word, 13)
    first, second = uttered(home((sound, 57)))
    assert_whole(first, 1, said(), 57)
    assert_whole(second, 10.5, word, 57)


def test_a_listeners_yes_takes_nothing_from_a_long_talk():
    talk = np.tile(said(NEWS, "slt"), 2)[: 17 * RATE]
    yes = sum(at(start, 0.5 * said("yes"), 19) for start in (13.5, 15.5))
    own = [u for u in uttered(home((at(1, talk, 19), 57), (yes, -70))) if u.source.id == 0]
    assert len(own) == 1
    assert_whole(own[0], 1, talk, 57)


@pytest.mark.parametrize(("pause", "count"), [(0.8, 3), (1.8, 1)])
def test_utterance_pause_joins_digits(pause, count):
    word = said("seven")
    digits = sum(at(1 + n * (1.3 + len(word) / RATE), word, 8) for n in range(3))
    assert len(uttered(home((digits, 57)), utterance_pause=pause)) == count


def test_max_utterance_duration_cuts_a_speech_into_pieces_that_meet():
    utterances = uttered(home((at(1, television(12), 14), 57)), max_utterance_duration=4)
    starts, ends = np.transpose([(u.start, end_of(u)) for u in utterances])
    assert (ends - starts).max() <= 4 and starts[0] < 1 and ends[-1] > 12.9 and len(starts) < 6
    assert np.abs(starts[1:] - ends[:-1]).max() < 0.002


def test_the_direction_is_that_at_its_stamp_when_the_robot_turns_to_the_first_word():
    def yaw(time):
        return np.clip(120 * (time - 1.1), 0, 80)

    halves = np.radians(yaw(times := np.arange(0, 5.1, 0.02))) / 2
    poses = [
        (t, (0, 0, 0), (0, 0, np.sin(h), np.cos(h))) for t, h in zip(times, halves, strict=False)
    ]
    heard = with_hiss(moving(dry := at(1, said(), 5), lambda time: 80 - yaw(time)))
    (utterance,) = uttered(heard, poses=poses)
    assert_whole(utterance, 1, said(), 80)
    assert clarity(utterance.samples, utterance.start, dry) > 0.95


@pytest.mark.parametrize("rate", [8000, 44100])
def test_any_rate_gives_16_khz_at_the_level_that_is_asked_for(rate):
    heard = resample_poly(0.1 * home((dry := at(1, said(), 5), 57)), rate, RATE)
    (utterance,) = uttered(heard, rate=rate, voice_level_db=-23)
    assert_whole(utterance, 1, said(), 57)
    assert 20 * np.log10(utterance.samples.std() / 2**15) == pytest.approx(-24, abs=2)
    assert clarity(utterance.samples, utterance.start, dry) > 0.8


@pytest.mark.parametrize("seed", range(12))
def test_no_array_or_fault_makes_it_worse_than_one_microphone(seed):
    rng = np.random.default_rng([31, seed])
    array = ring(int(rng.choice([3, 4, 6, 16])), rng.uniform(0.06, 0.3))
    true = MicArray(array.positions + rng.normal(0, 1e-3, array.positions.shape))
    start, azimuth, noise = rng.uniform(0.1, 3), rng.uniform(-180, 180), hum(7, seed)
    fan = 0.03 * 10 ** rng.uniform(-1.5, -0.3) * noise / noise.std()
    heard = arriving(dry := at(start, said(), 7), azimuth, 15, true)
    heard = with_hiss(heard + arriving(fan, azimuth + rng.uniform(50, 310), 0, true), 1e-3)
    if array.mic_count > 3:
        heard[:, 2] *= (factor := rng.choice([1, 0, -1, 0.1]))
        array = MicArray(array.positions, inverted=(2,) * bool(factor < 0))
    (utterance,) = uttered(heard, array)
    assert gain_over_a_microphone(utterance, heard, dry) > -0.02


def test_a_gap_ends_one_and_samples_that_are_no_numbers_do_not_spoil_it():
    heard = home((at(1, television(6), 7), 57))
    heard[2 * RATE, 1] = np.nan
    listener, utterances = Listener(SQUARE, RATE, speech_only=True), []
    listener.on_utterance(utterances.append)
    listener.process(heard[: 4 * RATE + 100])
    listener.mark_gap(RATE)
    listener.process(heard[5 * RATE + 100 :])
    listener.finish()
    first, second = utterances
    assert end_of(first) == pytest.approx(4.006, abs=0.02) and 5 <= second.start < 5.1
    assert min(first.samples.std(), second.samples.std()) > 300


def test_they_need_a_speech_setting():
    with pytest.raises(FccError, match="set speech_only or speech_first"):
        Listener(SQUARE, RATE).on_utterance(print)


@pytest.mark.parametrize("block_duration", [0.016, 0.048, 0.256])
def test_a_word_is_one_and_a_clap_none_at_any_block_duration(block_duration):
    word = said("seven")
    heard = home((at(1, word, 6) + at(4, clap(), 6), 57))
    (utterance,) = uttered(heard, block_duration=block_duration)
    assert_whole(utterance, 1, word, 57)


@pytest.mark.parametrize("seed", range(8))
def test_at_any_settings_none_is_empty_too_long_or_said_twice(seed):
    rng = np.random.default_rng(seed)
    longest, pause = rng.choice([2, 2.5, 6]), rng.choice([0.1, 1, 10])
    settings = {"max_utterance_duration": longest, "utterance_pause": pause}
    speech = at(rng.uniform(0, 1), television(5), 12) + at(8, said(), 12)
    utterances = uttered(home((speech, 57)), block_duration=rng.choice([0.032, 1]), **settings)
    starts, ends = np.transpose([(u.start, end_of(u)) for u in utterances])
    assert 0 < (ends - starts).min() <= (ends - starts).max() <= longest + 0.001
    assert (starts[1:] > ends[:-1] - 0.001).all() and (ends - starts).sum() > 5

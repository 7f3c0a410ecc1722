"""What the Listener does to a talker, and to all else."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, resample_poly, sosfilt
from sounds import (
    PAIR,
    RATE,
    SQUARE,
    arriving,
    circling,
    delayed,
    gap,
    hum,
    in_room,
    padded,
    pcm16,
    ring,
    unit,
    voice,
    white,
    with_hiss,
)

from fcc_ros import FccError, Listener, Localizer, MicArray, OwnNoise
from fcc_ros.dsp.propagation import path_advances

TALK = padded(voice(3), 2, 0.5)
TALKING = slice(2 * RATE, 5 * RATE)
FAN = hum(5.5, 1)


def listen(samples, array=SQUARE, rate=RATE, **settings):
    listener = Listener(array, rate, **settings)
    return np.vstack([listener.process(samples)[0], listener.finish()]).squeeze() / 2**15


def decibels(sound, over):
    return 10 * np.log10(np.mean(sound**2) / np.mean(over**2))


def clarity(heard, talk=TALK, span=TALKING):
    """dB of the talker over all that differs from it, its own distortion too, above 500 Hz."""
    talk, rest = sosfilt(butter(4, 500, "high", fs=RATE, output="sos"), [talk, heard - talk])
    return decibels(talk[span], rest[span])


def beside_fan(array=SQUARE):
    return with_hiss(arriving(TALK, 40, 15, array) + arriving(FAN, -100, 0, array), 1e-3)


@pytest.mark.parametrize(
    "array", [PAIR, ring(3, 0.08), SQUARE, ring(8, 0.2), ring(16, 0.3)], ids=lambda a: a.mic_count
)
def test_a_fan_as_loud_as_the_talker_is_taken_out(array):
    assert clarity(listen(beside_fan(array), array)) > (6 if array is PAIR else 10)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 48000])
def test_any_rate_gives_16_khz_aligned_with_the_input(rate):
    talk = resample_poly(resample_poly(TALK, 3, 8), 8, 3)  # below 3 kHz
    samples = with_hiss(arriving(resample_poly(talk, rate, RATE), 40, 15, rate=rate))
    heard = listen(samples, rate=rate)
    assert len(heard) == len(talk) and clarity(heard, talk) > 18


def test_sound_above_8_khz_does_not_fold_down():
    tone = 0.5 * np.sin(2 * np.pi * 9000 / 48000 * np.arange(48000))
    heard = listen(with_hiss(arriving(tone, 0, rate=48000)), rate=48000)
    assert decibels(heard[1000:-1000], tone) < -50


def test_how_the_stream_is_cut_does_not_matter():
    samples, rng = pcm16(beside_fan()), np.random.default_rng(0)
    listener = Listener(SQUARE, RATE)
    pieces = np.split(samples, np.sort(rng.integers(len(samples), size=150)))
    audio, reports = zip(*map(listener.process, pieces), strict=True)
    assert (np.vstack([*audio, listener.finish()])[:, 0] / 2**15 == listen(samples)).all()
    assert sum(reports, []) == Localizer(SQUARE, RATE).process(samples)


def test_the_numpy_version_and_every_sample_type_give_the_same():
    samples = pcm16(beside_fan()[RATE : 3 * RATE])
    expected = listen(samples)
    assert decibels(listen(samples, kernel="numpy") - expected, expected) < -45
    for same in (samples / 2**15, samples.astype("i4") << 16, samples.astype(">i2")):
        assert np.abs(listen(same) - expected).max() < 1e-3


@pytest.mark.parametrize("array", [SQUARE, ring(8, 0.2)], ids=["small", "large"])
def test_a_direction_5_degrees_off_and_unequal_microphones_keep_the_talker(array):
    gains = 10 ** (np.random.default_rng(0).uniform(-1.5, 1.5, array.mic_count) / 20)
    samples = with_hiss(gains * arriving(TALK, 40, 15, array), 1e-5)
    # With the sector ignored, no source corrects the direction.
    heard = listen(samples, array, focus_deg=[45, 15], ignore_sectors_deg=[-60, 140])
    assert abs(decibels(heard[TALKING], TALK[TALKING])) < 1.5 and clarity(heard) > 12


def test_microphones_that_differ_by_8_db_are_learned():
    samples = with_hiss(in_room(TALK, 40, rt60=0.3, echo_db=-6) + 0.3 * arriving(FAN, -100))
    gains, late = 10 ** (np.array([4, -4, 1, -2]) / 20), slice(3 * RATE, 5 * RATE)
    assert clarity(listen(samples * gains / gains.mean()), listen(samples), late) > 14


@pytest.mark.parametrize("speed", [30, -120])
def test_it_follows_a_talker_who_moves(speed):
    samples = with_hiss(circling(TALK, 0, speed) + 0.5 * arriving(FAN, 180, 60), 1e-3)
    assert clarity(listen(samples)) > 9


def test_with_no_source_the_room_is_passed_on():
    samples = with_hiss(arriving(hum(5), 70), 1e-3)
    assert clarity(listen(samples), samples[:, 0], slice(4 * RATE, -256)) > 25


def test_each_turn_keeps_its_first_syllable_and_begins_without_a_click():
    first, second = padded(voice(1.5, 1), 1, 2), padded(voice(1.5, 2), 2.8, 0.2)
    heard = listen(with_hiss(arriving(first, 0, 15) + arriving(second, 120, 15)))
    for talk, start in ((first, 1), (second, 2.8)):
        assert clarity(heard, talk, slice(round(start * RATE), round((start + 0.15) * RATE))) > 10

    tone = 0.3 * np.sin(2 * np.pi * 400 / RATE * np.arange(2 * RATE))
    listener, pieces = Listener(SQUARE, RATE), []
    for turn, piece in enumerate(np.split(with_hiss(arriving(tone, 0), 1e-5), 8)):
        listener.update(focus_deg=[[0], [180], []][turn % 3])
        pieces.append(listener.process(piece)[0][:, 0] / 2**15)
    bends = np.abs(np.diff(np.concatenate(pieces)[RATE // 10 :], 2))
    assert bends.max() < 1.5 * np.abs(np.diff(tone, 2)).max()


def test_loud_sound_is_turned_down_and_not_clipped():
    tone = 3 * np.sin(2 * np.pi * 500 / RATE * np.arange(RATE))
    heard = listen(with_hiss(arriving(padded(tone, 0.5, 0), 0)), focus_deg=[0])
    spectrum = np.abs(np.fft.rfft(heard[-RATE:] * np.hanning(RATE)))  # one bin a hertz
    assert 0.9 < np.abs(heard).max() < 0.98
    assert spectrum[1500] < 1e-3 * spectrum[500]  # clipping would make it a fifth


def two_talkers():
    first, second = padded(voice(5, 1), 0.5, 0), padded(voice(4, 2), 1.5, 0)
    return first, second, with_hiss(arriving(first, 30, 15) + arriving(second, -80, 15))


def test_each_of_two_talkers_keeps_a_channel():
    (*talks, samples), both = two_talkers(), slice(2 * RATE, None)
    heard = listen(samples, max_sources=2)
    assert [clarity(one, talk, both) > 8 for one, talk in zip(heard.T, talks, strict=True)] == [
        1,
        1,
    ]
    alone = slice(round(0.7 * RATE), round(1.3 * RATE))
    assert decibels(heard[alone, 1], talks[0][alone]) < -25


@pytest.mark.parametrize("max_sources", [1, 2])
def test_focus_deg_chooses_the_talker(max_sources):
    (first, second, samples), both = two_talkers(), slice(2 * RATE, None)
    heard = listen(samples, focus_deg=[-80], max_sources=max_sources).reshape(len(first), -1)
    assert clarity(heard[:, 0], second, both) > 8
    assert max_sources == 1 or clarity(heard[:, 1], first, both) > 8


@pytest.mark.parametrize("fault", ["dead", "nan", "noisy", "offset"])
def test_a_faulty_first_microphone_is_left_out(fault):
    samples = beside_fan(ring(6, 0.1))
    good = samples[:, 0]
    faults = {"dead": 0, "nan": np.nan, "noisy": 10 * white(5.5, 7), "offset": good + 0.4}
    samples[:, 0] = faults[fault]
    assert clarity(listen(samples, ring(6, 0.1))) > 10


def test_polarity_and_lags_are_taken_out():
    lags = np.array([0, 0, 30.4, 30.4])
    channels = zip(beside_fan().T * [[1], [-1], [1], [1]], lags, strict=True)
    samples = np.hstack([delayed(channel, [lag]) for channel, lag in channels])
    array = replace(SQUARE, inverted=(1,), delays=tuple(lags / RATE))
    assert clarity(listen(samples, array), np.roll(TALK, 30)) > 10


def test_the_paths_round_a_sphere_are_steered_by():
    head = replace(ring(4, 0.18), sphere_radius=0.09)
    samples = with_hiss(delayed(TALK, -path_advances(head.positions, 0.09, unit(90)) / 343 * RATE))
    fixed = {"focus_deg": [90, 0], "ignore_sectors_deg": [-90, 269]}
    right, open_air = (clarity(listen(samples, a, **fixed)) for a in (head, ring(4, 0.18)))
    assert right > max(20, open_air + 6)


def test_a_turned_array_listens_in_the_robots_frame():
    first, _, samples = two_talkers()
    heard = listen(samples, yaw_offset=np.pi / 2, mirror=True, focus_deg=[60])
    assert clarity(heard, first, slice(2 * RATE, None)) > 8


def test_the_robots_voice_is_kept_out_with_and_without_a_talker():
    def robot(seed):
        sound = 3 * voice(5.5, seed)
        return with_hiss(arriving(sound, -120, -30) + 0.05 * in_room(sound, 0, seed=seed), 1e-3)

    own_noise, heard = OwnNoise.learn(SQUARE, RATE, robot(5)), robot(6)
    output, alone = listen(heard + arriving(TALK, 40, 15), own_noise=own_noise), slice(RATE, 30_000)
    assert decibels(output[alone], heard[alone, 0]) < -15
    assert clarity(output) > clarity(heard[:, 0] + TALK) + 12


def test_across_a_gap_no_sample_is_lost_or_made_up():
    samples, listener = with_hiss(arriving(TALK, 40, 15)), Listener(SQUARE, RATE)
    before = listener.process(samples[:50_001])[0]
    listener.mark_gap(9_999)
    heard = np.vstack([before, listener.process(samples[60_000:])[0], listener.finish()])
    talk = np.delete(TALK, np.s_[50_001:60_000])
    assert len(heard) == len(talk) and clarity(heard[:, 0] / 2**15, talk) > 15


def test_bad_settings_and_samples_are_refused():
    for focus in ([400], [0, 91], [1, 2, 3], "left"):
        with pytest.raises(FccError, match="focus_deg"):
            Listener(SQUARE, RATE, focus_deg=focus)
    with pytest.raises(FccError, match="focus_deg"):
        Listener(SQUARE, RATE, focus_dg=[0])
    listener = Listener(SQUARE, RATE)
    with pytest.raises(FccError, match="channels"):
        listener.process(np.zeros((10, 5)))
    with pytest.raises(FccError, match="focus_deg"):
        listener.update(max_sources=2, focus_deg=[999])
    assert listener.process(np.zeros((0, 4)))[0].shape == listener.finish().shape == (0, 1)


@pytest.mark.parametrize("distance", ["050cm", "150cm", "250cm"])
def test_each_stream_of_a_real_recording_stays_with_one_talker(public_data, distance):
    samples, rate = soundfile.read(public_data / f"recordings/two_talkers_{distance}.wav")
    listener = Listener(MicArray.load(public_data / "recordings/usb.yaml"), rate, max_sources=2)
    followed = [[], []]
    for step in np.split(samples, range(1024, len(samples), 1024)):
        for source in (source for report in listener.process(step)[1] for source in report.sources):
            errors = gap([180, 225], np.degrees(source.azimuth))
            if errors.min() < 20:
                followed[listener.ids.index(source.id)].append(errors.argmin())
    assert sorted(map(set, followed), key=min) == [{0}, {1}]

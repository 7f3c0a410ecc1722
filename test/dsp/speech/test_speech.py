"""speech_first, speech_only and focus_id, with the real model."""

import sys
from pathlib import Path

import numpy as np
import pytest
from home_sounds import at, home, music, said, television
from robot_sounds import learned, on_robot
from sounds import RATE, SQUARE, arriving, gap, moving, ring, rows_of, track, with_hiss

from fcc_ros import FccError, Listener, Localizer
from fcc_ros.config import speech_model

PERSON, OTHER = 57, -100


def beside_music():
    """The person talks from 3 s to about 6 s."""
    return home((at(3, said(), 8), PERSON), (1.4 * music(8), OTHER))


def between(rows, start, end):
    return rows[(rows.time > start) & (rows.time < end)]


def share_at(rows, azimuth, start, end):
    """Of the steps between these times, the share with a source at the azimuth."""
    return (gap(between(rows, start, end).azimuth, azimuth) < 10).sum() * 0.064 / (end - start)


def likeness(audio, dry):
    """The largest normalised correlation at any lag."""
    spectra = [np.fft.rfft(x / np.linalg.norm(x), 2 * len(dry)) for x in (audio / 1.0, dry)]
    return np.abs(np.fft.irfft(spectra[0] * spectra[1].conj())).max()


@pytest.mark.parametrize("level_db", [-10, -35, -60])
def test_speech_only_reports_the_person_and_not_louder_music_at_any_level(level_db):
    heard = beside_music()
    rows = track(heard * 10 ** (level_db / 20) / heard.std(), speech_only=True, max_sources=4)
    assert share_at(rows, PERSON, 3.3, 5.8) > 0.85
    assert (gap(rows.azimuth, PERSON) > 20).sum() <= 3


def test_sixteen_microphones_tell_the_person_from_music_with_half_of_them():
    array, sounds = ring(16, 0.2), ((at(3, said(), 8), PERSON), (1.4 * music(8), OTHER))
    heard = with_hiss(sum(arriving(sound, azimuth, array=array) for sound, azimuth in sounds))
    rows = rows_of(Localizer(array, RATE, speech_only=True, max_sources=4).process(heard))
    assert share_at(rows, PERSON, 3.3, 5.8) > 0.85
    assert (gap(rows.azimuth, PERSON) > 20).sum() <= 3


def test_speech_first_reports_other_sounds_after_the_talker():
    reports = Localizer(SQUARE, RATE, speech_first=True, max_sources=2).process(beside_music())
    both = [report.sources for report in reports if 3.5 < report.time < 5.5 and report.sources[1:]]
    right = [
        gap(np.degrees([first.azimuth, second.azimuth]), np.array([PERSON, OTHER])).max() < 10
        and first.speech > 0.5 > second.speech >= 0
        for first, second in both
    ]
    assert len(both) > 20 and np.mean(right) > 0.9
    assert share_at(rows_of(reports), OTHER, 1, 3) > 0.9


def test_speech_first_reports_a_lone_sound_as_soon_as_without_it():
    heard = home((at(1, music(2), 3), OTHER))
    assert track(heard, speech_first=True).time[0] == track(heard).time[0]
    assert len(track(heard, speech_only=True)) <= 2


def test_a_call_is_reported_and_a_known_talker_at_once():
    call = said("hey robot")[: RATE // 2]
    heard = home((at(1, call, 5) + at(3.5, call, 5), PERSON))
    plain, judged = track(heard), track(heard, speech_only=True)
    assert judged.time[0] < 1.4 and gap(judged.azimuth, PERSON).max() < 10
    assert between(judged, 3.5, 5).time[0] == between(plain, 3.5, 5).time[0]


def test_the_voice_stays_with_the_person_beside_music():
    heard, dry = beside_music(), at(3, said(), 8)
    audio = Listener(SQUARE, RATE, speech_first=True).process(heard)[0][:, 0]
    span = slice(3 * RATE, 6 * RATE)
    assert likeness(audio[span], dry[span]) > likeness(heard[span, 0], dry[span]) + 0.15


def test_anyone_goes_before_a_television_but_a_long_speech_alone_is_reported():
    rows = track(
        home((television(20), OTHER), (at(16, 0.8 * said(), 20), PERSON)), speech_only=True
    )
    assert share_at(rows, OTHER, 13, 16) > 0.85
    assert share_at(rows, PERSON, 16.5, 18.8) > 0.85


def test_focus_id_follows_its_source_as_it_walks_beside_a_louder_talker():
    dry = at(1, np.tile(said(), 3), 9)
    walker = moving(dry, lambda time: 30 + 10 * time)
    heard = with_hiss(walker + home((at(3, 1.5 * television(6), 9), OTHER)))

    def likeness_with(focus):
        listener = Listener(SQUARE, RATE, speech_only=True)
        first, reports = listener.process(heard[: 3 * RATE])
        listener.update(focus_id=rows_of(reports).id[-1].astype(int).item() if focus else -1)
        audio = np.vstack([first, listener.process(heard[3 * RATE :])[0]])[:, 0]
        # Differences stress the upper bands, where a small array can tell two directions apart.
        return likeness(np.diff(audio[5 * RATE : 8 * RATE] / 1), np.diff(dry[5 * RATE : 8 * RATE]))

    assert likeness_with(focus=True) > max(0.8, likeness_with(focus=False) + 0.1)


def test_it_works_with_own_noise_and_poses():
    heard = on_robot(3 * television(6)) + home((at(2, said(), 6), PERSON))
    localizer = Localizer(SQUARE, RATE, speech_only=True, own_noise=learned())
    for time in np.arange(0, 6.1, 0.05):
        localizer.add_pose(time, (0, 0, 0), (0, 0, 0, 1))
    rows = rows_of(localizer.process(heard))
    assert share_at(rows, PERSON, 2.4, 4.8) > 0.75 and (gap(rows.azimuth, PERSON) > 20).sum() <= 3


def test_neither_the_cut_into_calls_nor_the_voice_changes_the_sources():
    heard, listener = beside_music(), Listener(SQUARE, RATE, speech_only=True)
    pieces = np.array_split(heard, 37)
    cut = rows_of([report for piece in pieces for report in listener.process(piece)[1]])
    assert cut.tolist() == track(heard, speech_only=True).tolist() != []


def test_while_it_is_off_there_is_no_probability():
    reports = Localizer(SQUARE, RATE).process(home((music(1), OTHER)))
    assert {source.speech for report in reports for source in report.sources} == {None}


@pytest.mark.parametrize("content", [b"", b"not a model", None, "folder"])
def test_a_file_that_is_no_such_model_is_refused_with_the_command(content):
    pytest.importorskip("onnxruntime", reason="needs onnxruntime: run `make setup`")
    if content == "folder":
        Path("vad.onnx").mkdir()
    elif content is not None:
        Path("vad.onnx").write_bytes(content)
    with pytest.raises(FccError, match=r"vad\.onnx.*pip install --no-deps silero-vad"):
        Localizer(SQUARE, RATE, speech_only=True, speech_model="vad.onnx")


def test_an_export_that_takes_only_one_stream_is_refused():
    """As silero_vad_openvino_16k.onnx of Silero 6.2 does. Its inputs' first dimension is fixed."""
    pytest.importorskip("onnxruntime", reason="needs onnxruntime: run `make setup`")
    named, fixed = b"\x12\x05batch", b"\x08\x01\x1a\x03one"  # as protobuf has a dimension
    Path("one.onnx").write_bytes(speech_model.read_speech_model("")[0].replace(named, fixed))
    session = speech_model.import_runtime().InferenceSession("one.onnx")
    assert session.get_inputs()[0].shape[0] == 1
    with pytest.raises(FccError, match="takes several streams"):
        Localizer(SQUARE, RATE, speech_first=True, speech_model="one.onnx")


def test_a_32_bit_system_is_not_told_to_install_what_does_not_exist(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    with pytest.raises(FccError, match="no build for 32-bit ARM"):
        speech_model.read_speech_model("")


def test_the_model_may_be_a_file_and_torch_is_never_imported():
    heard = home((at(0.5, said(), 2), PERSON))
    Path("vad.onnx").write_bytes(speech_model.read_speech_model("")[0])
    assert len(track(heard, speech_only=True, speech_model="vad.onnx")) > 10
    assert not {"torch", "silero_vad"} & sys.modules.keys()


@pytest.mark.parametrize("absent", ["onnxruntime", "silero_vad"])
def test_a_missing_package_is_named_with_its_command(monkeypatch, absent):
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(FccError, match=f"pip install (--no-deps )?{absent.replace('_', '-')}`"):
        Localizer(SQUARE, RATE, speech_first=True)

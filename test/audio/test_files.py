"""Recordings in every form that users bring."""

import os
import re
import struct
import threading
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import locate, piped, refusal, run
from scipy.signal import resample_poly
from sounds import RATE, arriving, gap, in_room, pcm16, ring, voice, with_hiss

from fcc_ros.audio.files.recording import CheckedRecording
from fcc_ros.cli.main import main

SOUND = pcm16(with_hiss(arriving(voice(1), 57, 25), 1e-3))


def wav_bytes(before=b"", after=b"", declared=None, data=None, width=2, bits=16):
    data = SOUND.tobytes() if data is None else data
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 4, RATE, RATE * 4 * width, 4 * width, bits)
    size = len(data) if declared is None else declared
    return (
        b"RIFF\x24\0\0\0WAVE" + layout + before + struct.pack("<4sI", b"data", size) + data + after
    )


def read_all(*names, **given):
    reader, parts = CheckedRecording(names, None, given), []
    warnings = reader.warnings()
    while data := reader.read(777):
        parts.append(reader.format.decode(data))
    reader.close()
    samples = np.vstack(parts)
    assert reader.length == len(samples) and not warnings
    return samples / (1 if samples.dtype.kind == "f" else -np.iinfo(samples.dtype).min) * 32768


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *(
            (c, s)
            for c in ("WAV", "WAVEX", "RF64")
            for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT")
        ),
        *[
            ("WAV", "DOUBLE"),
            ("FLAC", "PCM_16"),
            ("FLAC", "PCM_24"),
            ("AIFF", "PCM_16"),
            ("W64", "PCM_24"),
        ],
    ],
)
def test_every_format_gives_the_same_samples_and_directions(container, subtype, capsys):
    soundfile.write("été 1.dat", SOUND / 32768, RATE, subtype, format=container)
    np.testing.assert_allclose(read_all("été 1.dat"), SOUND, atol=1)
    assert gap(locate(capsys, "été 1.dat").azimuth_deg, 57).max() < 1


@pytest.mark.parametrize(
    "content",
    [
        wav_bytes(before=b"LIST\3\0\0\0abc\0JUNK\2\0\0\0\0\0"),
        wav_bytes(after=b"LIST\x64\0\0\0" + bytes(100)),
        wav_bytes(after=b"ID3\3" + bytes(60)),
        wav_bytes(declared=0),
        wav_bytes(declared=8002),
        wav_bytes(declared=0x7FFFFFFF, after=b"\1\2\3"),
        wav_bytes(declared=0xFFFFFFFF),
        wav_bytes(data=((SOUND.astype("<i4") << 8) & 0xFFFFFF).tobytes(), width=4, bits=24),
    ],
    ids=[
        "chunks before",
        "chunk after",
        "tag",
        "length 0",
        "too short",
        "arecord",
        "stream",
        "S24_LE",
    ],
)
def test_odd_headers_give_exactly_the_samples(content):
    Path("a.wav").write_bytes(content)
    assert (read_all("a.wav") == SOUND).all()


@pytest.mark.parametrize("through_pipe", [False, True])
def test_a_long_header_is_not_kept_in_memory(through_pipe):
    content = wav_bytes(before=(b"JUNK\0\0\4\0" + bytes(1 << 18)) * 64)
    writer = threading.Thread(target=Path("a.wav").write_bytes, args=[content], daemon=True)
    if through_pipe:
        os.mkfifo("a.wav")
    writer.start()
    if not through_pipe:
        writer.join()
    tracemalloc.start()
    try:
        reader, (_, peak) = CheckedRecording(["a.wav"], None, {}), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    with closing(reader):
        assert reader.read(len(SOUND)) == SOUND.tobytes() and peak < len(content) / 2


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_every_rate_and_an_offset_give_the_same_direction(rate, capsys):
    soundfile.write("a.wav", resample_poly(SOUND / 32768, rate, RATE) + [0.2, 0, -0.1, 0.2], rate)
    found = locate(capsys, "a.wav")
    assert len(found) >= 14 and gap(found.azimuth_deg, 57).max() < 2
    assert np.median(found.elevation_deg) == pytest.approx(25, abs=2)


@pytest.mark.parametrize("container", ["WAV", "RF64", "FLAC", "arecord"])
def test_standard_input(container):
    soundfile.write("a.wav", SOUND, RATE)
    if container == "arecord":
        Path("b").write_bytes(wav_bytes(declared=0x80000000))
    else:
        soundfile.write("b", SOUND, RATE, format=container)
    through_pipe = piped("locate", "-", input=Path("b").read_bytes())
    assert (
        through_pipe.stdout == piped("locate", "a.wav").stdout
        and through_pipe.stdout.count(b"\n") > 10
    )


@pytest.mark.parametrize(
    ("samples", "rate", "words"),
    [
        (SOUND[:, 0], RATE, "is mono"),
        (SOUND[:0], RATE, "empty after its header"),
        (SOUND[:300], RATE, "shorter than one frame of 512"),
        (SOUND[:800], RATE, "shorter than one block_duration"),
        (SOUND[:, :3], RATE, "3 channels, but the array 'respeaker_usb_4mic' needs 4 or 6"),
        (SOUND, 192000, "8000 to 96000"),
        (np.zeros((10, 200)), RATE, "1 to 64 channels"),
    ],
)
def test_unusable_audio_has_its_own_message(samples, rate, words, capsys):
    soundfile.write("a.wav", samples, rate)
    assert words in refusal(capsys, "locate", "a.wav")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "0 bytes"), (b"time,azimuth\n" * 99, "not audio"), (wav_bytes()[:30], "not audio")],
    ids=["empty", "text", "cut header"],
)
def test_what_is_not_audio(content, words, capsys):
    Path("a.wav").write_bytes(content)
    assert words in refusal(capsys, "locate", "a.wav")


def test_missing_files_and_folders(capsys):
    assert "No such file" in refusal(capsys, "locate", "\x1b[2Jnone.wav")
    assert "directory" in refusal(capsys, "locate", ".")


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_header_never_gives_a_traceback(seed, capsys):
    rng, content = np.random.default_rng(seed), bytearray(wav_bytes()[:20000])
    for place in rng.integers(4, 44, 2):
        content[place] = rng.choice([0, 1, 3, 255, rng.integers(256)])
    Path("a.wav").write_bytes(content)
    assert main(["tdoa", "a.wav"]) in (0, 2)


def split(suffix="wav", samples=SOUND):
    """Write a file for each microphone, and return their names."""
    names = [f"mic{mic}.{suffix}" for mic in range(samples.shape[1])]
    for name, channel in zip(names, samples.T, strict=True):
        soundfile.write(name, channel, RATE, "PCM_16")
    return names


@pytest.mark.parametrize("command", ["locate", "tdoa", "check"])
@pytest.mark.parametrize("suffix", ["wav", "flac", "raw"])
def test_a_file_for_each_microphone_equals_one_file(command, suffix, capsys):
    soundfile.write("a.wav", SOUND, RATE)
    assert run(capsys, command, *split(suffix)) == run(capsys, command, "a.wav")


def test_files_may_stand_between_flags_or_after_two_hyphens(capsys):
    names = split()
    expected = run(capsys, "locate", *names).out
    assert run(capsys, "locate", *names[:2], "--alpha", 0.1, *names[2:]).out == expected
    assert run(capsys, "locate", "--", Path(names[0]).rename("-a.wav"), *names[1:]).out == expected


def test_files_of_unlike_formats_and_widths_keep_their_samples():
    soundfile.write("a.wav", SOUND[:, :2], RATE, "PCM_24")
    soundfile.write("b.flac", SOUND[:, 2], RATE)
    soundfile.write("c.wav", SOUND[:, 3] / 32768, RATE, "FLOAT")
    Path("c.wav").write_bytes(Path("c.wav").read_bytes() + b"LIST\4\0\0\0INFO")
    assert (read_all("a.wav", "b.flac", "c.wav") == SOUND).all()


@pytest.mark.parametrize(
    ("samples", "rate", "words"),
    [
        (SOUND[:-1, 2], RATE, "length: 'mic0.wav' has 16000 samples, .*'mic2.wav' has 15999"),
        (SOUND[:, 2], 8000, "rate: 'mic0.wav' has 16000 Hz, .*'mic2.wav' has 8000 Hz"),
        (SOUND[:, :2], RATE, "'mic2.wav' \\+ 'mic3.wav': the audio has 5 channels"),
    ],
)
def test_files_that_are_not_one_recording_are_named(samples, rate, words, capsys):
    names = split()
    soundfile.write(names[2], samples, rate)
    assert re.search(words, refusal(capsys, "locate", *names))


def test_a_pipe_that_ends_before_the_other_files_is_named():
    *names, last = split()
    result = piped("locate", *names, "-", input=Path(last).read_bytes()[:20044])
    assert result.returncode == 2 and b"standard input has 10000 samples" in result.stderr


def test_a_shells_order_of_ten_files_or_more_is_a_warning():
    names = split(samples=np.tile(SOUND, 3))
    assert "'mic10.wav' comes too early" in CheckedRecording(sorted(names), None, {}).warnings()[0]
    assert (read_all(*names[::-1]) == np.tile(SOUND, 3)[:, ::-1]).all()


@pytest.mark.parametrize(
    ("subtype", "name"), [("PCM_16", "S16LE"), ("PCM_24", "S24_3LE"), ("FLOAT", "F32LE")]
)
def test_raw_samples_are_described_by_the_settings(subtype, name):
    soundfile.write("a.PCM", SOUND / 32768, RATE, subtype, format="RAW")
    samples = read_all("a.PCM", sample_format=name, device_channels=4)
    np.testing.assert_allclose(samples, SOUND, atol=1)


def test_raw_samples_are_described_by_the_array_or_the_flags(capsys):
    np.pad(SOUND, ((0, 0), (1, 1))).tofile("six.raw")
    soundfile.write("four.raw", resample_poly(SOUND / 32768, 3, 1), 3 * RATE, "PCM_32")
    soundfile.write("headed.raw", SOUND, RATE, format="WAV")
    flags = ["--device-channels", 4, "--sample-rate", 3 * RATE, "--sample-format", "S32_LE"]
    for words in (["six.raw"], ["four.raw", *flags], ["headed.raw"]):
        found = locate(capsys, *words)
        assert len(found) > 10 and gap(found.azimuth_deg, 57).max() < 2
    assert "give --array or --device-channels" in refusal(capsys, "tdoa", "six.raw")
    Path("six.raw").write_bytes(Path("six.raw").read_bytes()[:-2])
    assert "no whole number of frames of 6 channels" in run(capsys, "locate", "six.raw").err


@pytest.mark.parametrize(("stored", "stated"), [(4, 6), (6, 4), (3, 4), (8, 4)])
def test_raw_samples_of_another_channel_count_are_a_warning(stored, stated):
    pcm16(with_hiss(in_room(voice(1.5), 57, array=ring(stored, 0.08)))).tofile("a.raw")
    (warning,) = CheckedRecording(["a.raw"], None, {"device_channels": stated}).warnings()
    assert f"read as {stated} channels" in warning and f"look like {stored} channels" in warning


@pytest.mark.parametrize(
    ("name", "subtype", "channels", "reordered"),
    [("a.ogg", "VORBIS", 2, False), ("a.ogg", "VORBIS", 6, True), ("a.wav", "IMA_ADPCM", 2, False)],
)
def test_lossy_coding_is_a_warning(name, subtype, channels, reordered, capsys):
    soundfile.write(name, np.tile(SOUND, 2)[:, :channels], RATE, subtype)
    said = run(capsys, "tdoa", name).err
    assert f"'{name}' has lossy coding ({subtype})" in said and ("reordered" in said) == reordered

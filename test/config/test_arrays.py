"""Arrays and array files, as people type them."""

from pathlib import Path

import numpy as np
import pytest

from fcc_ros import FccError, MicArray
from fcc_ros.config.presets import preset_names
from fcc_ros.config.settings import ArraySettings

TEXT = "name: tête\npositions:\n  - [1e-2, 0]\n  - [0, 0.03, 0]  # left\n  - [-.03, 0, 0]\n"
POSITIONS = [[0.01, 0, 0], [0, 0.03, 0], [-0.03, 0, 0]]


def load(content):
    Path("array.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return MicArray.load("array.yaml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(encoding, newline):
    array = load(TEXT.replace("\n", newline).encode(encoding))
    assert (array.name, array.positions.tolist()) == ("tête", POSITIONS)


@pytest.mark.parametrize(("old", "new"), [("  -", "\t-"), (" 0", "\u00a00"), ("-.03", "\u2212.03")])
def test_characters_that_editors_slip_in(old, new):
    assert load(TEXT.replace(old, new)).positions.tolist() == POSITIONS


def test_a_leading_zero_is_not_octal():
    assert load(TEXT + "channels: [08, 09, 010]").channels == (8, 9, 10)


def test_home_and_letter_case(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    load(TEXT)
    assert MicArray.load("~/array.yaml").mic_count == 3
    assert MicArray.load("ReSpeaker-USB_4mic").name == "respeaker_usb_4mic"


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_being_written_and_read(name):
    preset = MicArray.load(name)
    assert repr(load(preset.to_yaml())) == repr(preset)


def test_a_name_stays_text_when_written():
    name = "x: [1]\n# !!python/object \x1b"
    assert load(MicArray(POSITIONS, name=name).to_yaml()).name == name


def test_a_file_of_format_1_opens_whole():
    array = load(
        "format_version: 1\nname: a\npositions: [[0, 0, 0], [0.1, 0, 0]]\nchannels: [1, 0]\n"
        "device_channels: 4\nsample_rate: 48000\nsample_format: S32LE\ncard: Cam*\n"
        "loopback_channels: [2, 3]\nchannels_hint: Flash it\n"
    )
    assert list(vars(array).values())[1:] == [
        "a",
        (1, 0),
        4,
        48000,
        "S32LE",
        "Cam*",
        (2, 3),
        "Flash it",
        0,
        (),
        (),
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "keys and values"),
        ("name: a", "positions is missing"),
        ("postions: []", "did you mean 'positions'"),
        (TEXT + "chanels:", "did you mean 'channels'"),
        (TEXT + "name: b", "line 6: 'name' is given twice"),
        ("positions: [[0, 0]", "line 1"),
        ("positions: [0, 0, 0, 1, 0, 0]", "for each microphone"),
        ("positions: [[0, 0]]", "2 to 16 microphones, not 1"),
        (f"positions: {[[n / 100, 0] for n in range(17)]}", "not 17"),
        ("positions: [[0, 0], [0,03, 0, 0]]", "4 coordinates"),
        ("positions: [[0, 0], [3 cm, 0]]", "'3 cm'"),
        ("positions: [[0, 0], [.nan, 0]]", "must be a number"),
        ("positions: [[0, 0], [0.1, 0], [0.1, 0]]", "microphones 1 and 2 coincide"),
        ("positions: [[-3.2, 0], [3.2, 0]]", "centimetres, divide them by 100"),
        ("positions: [[-32, 0], [32, 0]]", "millimetres, divide them by 1000"),
        (TEXT + "channels: [0, 1, 1]", "repeats 1"),
        (TEXT + "channels: [0, 1]", "2 entries for 3"),
        (TEXT + "channels: [0, 1, -2]", "channel -2 is out of range"),
        (TEXT + "channels: [1, 2, 3]\ndevice_channels: 3", "channel 3 is out of range"),
        (TEXT + "device_channels: 1000000000", "device_channels must be"),
        (TEXT + "sample_rate: 16", "8000 to 96000"),
        (TEXT + "format_version: 2", "update fcc_ros"),
        ("positions: !!python/object/apply:os.getcwd []", "valid YAML"),
        ("positions: &a [*a, *a]", "expands to more"),
        ("[" * 3000, "nested too deeply"),
        ("#" * (2 << 20), "over 1 MiB"),
        (bytes(range(256)), "valid YAML"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_file_is_refused_with_its_cause(content, words):
    with pytest.raises(FccError, match=words) as error:
        load(content)
    assert "array.yaml" in str(error.value)


def test_a_misspelt_preset_and_a_missing_file():
    with pytest.raises(FccError, match="did you mean 'matrix_voice'"):
        MicArray.load("matrix_vioce")
    with pytest.raises(FccError, match="No such file"):
        MicArray.load("mine.yaml")


@pytest.mark.parametrize(
    ("details", "count", "expected"),
    [
        ({"channels": [1, 2, 3], "device_channels": 6}, 6, (1, 2, 3)),
        ({"channels": [1, 2, 3], "device_channels": 6}, 3, (0, 1, 2)),
        ({"channels": [2, 0, 1]}, 3, (2, 0, 1)),
        ({"channels": [1, 2, 3]}, 8, (1, 2, 3)),
        ({"device_channels": 4}, 4, (0, 1, 2)),
    ],
)
def test_channel_maps(details, count, expected):
    assert MicArray(POSITIONS, **details).channel_map(count) == expected


def test_another_channel_count_names_both_that_would_do():
    with pytest.raises(FccError, match="5 channels.*4 or 6"):
        MicArray.load("respeaker_usb_4mic").channel_map(5)


def test_geometry_given_wholly_as_parameters():
    settings = ArraySettings(mic_positions=np.ravel(POSITIONS), channels=[3, 2, 1])
    array = MicArray.from_settings(settings)
    assert (array.positions.tolist(), array.channel_map(6), array.card) == (
        POSITIONS,
        (3, 2, 1),
        "",
    )
    with pytest.raises(FccError, match="mic_positions has 4 numbers"):
        MicArray.from_settings(ArraySettings(mic_positions=[0, 0, 1, 1]))

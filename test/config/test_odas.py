"""An ODAS configuration as the array."""

import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from command_line import locate, run
from sounds import arriving, gap, pcm16, voice, with_hiss

from fcc_ros import FccError, MicArray

POSITIONS = [[0.04, 0, 0], [-0.02, 0.035, 0], [-0.02, -0.035, 0]]
CONFIGURATION = """# The head's microphones; their positions: [m]
version = "2" ".1";
raw:
{
    fS = 48000L; nBits = 32;  // nBits = 16;
    nChannels = 0x4,
    interface: { type = "file"; path = "takes/#1 \\"a\\"; {.raw"; }
}
mapping: { map: [4, 2, 3]; }
/* mapping: { map: (1, 2, 3); } */
general = {
    samplerate: { mu = 16000; };
    mics = (
        { mu = ( +0.040, +0.000, .0 ); angle = ( 80.0, 100.0 ); },
        { direction = ( 0.0, 0.0, 1.0 ); mu = ( -2E-2, +0.035, 0 ) },
        { mu: ( -0.020, -0.035, +0.000 ); enabled = true }
    );
    spatialfilters = ();
};
"""


def load(text, encoding="utf-8"):
    Path("robot.cfg").write_bytes(text.encode(encoding))
    return MicArray.load("robot.cfg")


@pytest.mark.parametrize(
    ("line_end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "utf-8-sig")]
)
def test_positions_channels_rate_and_format(line_end, encoding):
    array = load(CONFIGURATION.replace("\n", line_end), encoding)
    assert array.positions.tolist() == POSITIONS and array.channels == (3, 1, 2)
    assert (array.device_channels, array.sample_rate, array.sample_format) == (4, 48000, "S32LE")


def test_it_describes_odas_raw_files_and_prints_as_our_own(capsys):
    array = load(CONFIGURATION)
    heard = with_hiss(arriving(voice(1, rate=48000), -120, 20, array, 48000))
    (pcm16(heard[:, [0, 1, 2, 0]] * [0, 1, 1, 1]).astype("<i4") << 16).tofile("take.raw")
    found = locate(capsys, "take.raw", "--array", "robot.cfg")
    assert len(found) > 10 and gap(found.azimuth_deg, -120).max() < 2
    Path("own.cfg").write_text(run(capsys, "arrays", "robot.cfg").out)
    assert np.array_equal(locate(capsys, "take.raw", "--array", "own.cfg"), found)


def test_as_in_odas_microphones_beyond_the_map_are_unused():
    assert load(CONFIGURATION.replace("[4, 2, 3]", "(1, 2)")).positions.tolist() == POSITIONS[:2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[4, 2, 3]", "[0, 1, 2]", "from 1 to raw.nChannels, which is 4"),
        ("[4, 2, 3]", "[1, 2, 3, 4]", "general.mics has 3"),
        ("[4, 2, 3]", "[4, 2 3]", "line 9: found '3', but it needs a comma or ]"),
        ("nBits = 32", "nBits = 8", "16, 24 or 32"),
        ("fS = 48000L;", "fS = 48000; fS = 16000;", "line 5: .* each name once"),
        ("-0.020, -0.035", "-0,020, -0,035", "decimal points"),
        ("+0.040", "+40.0", "millimetres"),
        ("mics =", "microphones =", "general.mics is missing"),
        ("();\n};", "();", "line 18: found the end, but it needs }"),
        ("version", '@include "mics.cfg"\nversion', "included file's text"),
        ("= ();", "= " + "(" * 5000, "needs a value"),
    ],
)
def test_a_mistake_is_named(old, new, words):
    with pytest.raises(FccError, match=f"'robot.cfg': .*{words}"):
        load(CONFIGURATION.replace(old, new))


def test_damage_gives_an_array_or_a_message():
    rng, refused = random.Random(0), 300
    for _ in range(300):
        at = rng.randrange(len(CONFIGURATION))
        stray = rng.choice('"(){}[];,=#/*x ')
        with suppress(FccError):
            load(CONFIGURATION[:at] + stray + CONFIGURATION[at + rng.randrange(9) :])
            refused -= 1
    assert 0 < refused < 300

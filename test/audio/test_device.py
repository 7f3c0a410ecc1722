"""Capture through real ALSA. This machine's own cards are never touched."""

import os
import signal
import subprocess
import threading
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pipewire_server
import pytest
from command_line import piped, run
from sound_server import DEVICE
from sounds import RATE, SQUARE, arriving, pcm16, voice, with_hiss

from fcc_ros import FccError, MicArray
from fcc_ros.audio.card import alsa, cards
from fcc_ros.audio.card.device import Device
from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.settings import BlockSettings, StreamSettings

BARE = MicArray(SQUARE.positions)
COUNTER = (np.arange(8000)[:, None] * 4 + np.arange(4)).astype(np.int16)
LISTING = """ 0 [Headphones     ]: bcm2835_headpho - bcm2835 Headphones
                      bcm2835 Headphones
 {number} [ArrayUAC10     ]: USB-Audio - ReSpeaker 4 Mic Array (UAC1.0)
                      SEEED ReSpeaker 4 Mic Array (UAC1.0) at usb-0000:01:00.0-1.3, full speed
"""


def capture(device=DEVICE):
    source = Device(device, BARE, StreamSettings(), BlockSettings())
    stop = threading.Event()  # or a device that never works would be retried for ever
    timer = threading.Timer(60, stop.set)
    timer.daemon = True
    timer.start()
    return source, source.blocks(StampClock(time.time_ns), stop, threading.Event())


@pytest.fixture(scope="module")
def alsa_home(tmp_path_factory):
    """An environment whose ALSA configuration has a few restricted devices."""
    if not Path("/usr/include/alsa/pcm_external.h").exists():
        pytest.skip("needs ALSA's headers: apt install libasound2-dev")
    home = tmp_path_factory.mktemp("home")
    plugin, sources = home / "plugins.so", Path(__file__).parent.glob("*_plugin.c")
    build = ["cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", plugin, *sources]
    subprocess.run([*build, "-lasound"], check=True, timeout=60)
    stereo = "".join(f"bindings.{n} {{ slave a; channel {n} }} " for n in range(2))
    kinds = ("busy", "forbidden", "card24", "broken")
    (home / ".asoundrc").write_text(
        "".join(f'pcm_type.{n}.lib "{plugin}"\npcm.{n}.type {n}\n' for n in kinds)
        + f'pcm.stereo {{ type multi; slaves.a {{ pcm "null"; channels 2 }} {stereo}}}\n'
    )
    return os.environ | {"HOME": str(home)}


def test_samples_come_back_bit_for_bit_with_unbroken_stamps(sound_server):
    sound_server.start(COUNTER)
    source, stream = capture()
    blocks = list(islice(stream, 40))[-16:]
    assert abs(time.time_ns() - blocks[-1].stamp) < 5e8
    samples = source.format.decode(b"".join(block.data for block in blocks))
    assert (samples % 4 == np.arange(4)).all()
    steps = np.diff(samples[:, 0].astype(int)) % 32000
    gaps = sum(block.after_gap for block in blocks)
    assert (steps != 4).sum() <= gaps <= 1
    assert np.median(np.diff([block.stamp for block in blocks])) == pytest.approx(64e6, rel=2e-3)


def test_a_slow_consumer_loses_old_audio_which_is_marked_and_counted(sound_server):
    sound_server.start(COUNTER)
    source, stream = capture()
    before = list(islice(stream, 20))[-1]
    time.sleep(2)
    after = next(block for block in stream if block.after_gap)
    assert source.overruns >= 1 and time.time_ns() - after.stamp < 1e9
    assert source.lost_samples >= (after.stamp - before.stamp) / 1e9 * RATE - 3 * 1024 > RATE


def test_a_24_bit_card_is_read_and_its_overrun_is_counted(alsa_home, monkeypatch):
    monkeypatch.setenv("ALSA_CONFIG_PATH", f"{alsa_home['HOME']}/.asoundrc")
    source, stream = capture("card24")
    blocks = list(islice(stream, 5))
    overruns = source.overruns
    time.sleep(0.6)  # The card's buffer holds 0.51 s.
    woken = time.time_ns()
    blocks += islice(stream, 5)
    assert source.format.sample_format.name == "S32LE" and source.overruns > overruns

    # Each sample holds its own number, in 24 bits.
    numbers = np.array([source.format.decode(block.data).ravel() >> 8 for block in blocks])
    assert (np.diff(numbers) % 2**24 == 1).all()
    missing = (numbers[1:, 0] - numbers[:-1, -1] - 1) % 2**24 // 4
    assert [block.after_gap for block in blocks[1:]] == list(missing > 0)
    assert source.lost_samples == pytest.approx(missing.sum(), abs=1024)
    assert blocks[-1].stamp > woken and missing.sum() > 0.5 * RATE


def test_a_stream_that_only_overruns_is_opened_again_after_a_pause(alsa_home, monkeypatch):
    monkeypatch.setenv("ALSA_CONFIG_PATH", f"{alsa_home['HOME']}/.asoundrc")
    files_in_pauses = []

    class StopAtThirdPause(threading.Event):
        def wait(self, timeout):
            assert timeout > 0.1
            files_in_pauses.append(len(os.listdir("/proc/self/fd")))
            if len(files_in_pauses) == 3:
                self.set()

    source, stop = Device("broken", BARE, StreamSettings(), BlockSettings()), StopAtThirdPause()
    timer = threading.Timer(20, stop.set)
    timer.start()
    assert not list(source.blocks(StampClock(time.time_ns), stop, threading.Event()))
    timer.cancel()
    assert len(files_in_pauses) == 3 and files_in_pauses[2] <= files_in_pauses[0]
    assert "fails at every read" in source.problem and source.overruns == 1


def test_pipewire_wakes_the_reader_only_for_audio(monkeypatch):
    with pipewire_server.private_pipewire() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        server.start(COUNTER)
        wanted = StreamFormat.expected(BARE, StreamSettings())
        with closing(alsa.Pcm(pipewire_server.DEVICE, wanted, 1024)) as pcm:
            next(filter(None, (pcm.read(timeout=1) for _ in range(1000))))
            reads = [pcm.read(timeout=5) for _ in range(20)]
    assert sum(map(bool, reads)) > 15


def test_a_stalled_device_is_reported(sound_server):
    sound_server.start(COUNTER)
    source = Device(DEVICE, BARE, StreamSettings(), BlockSettings())
    stream = source.blocks_until_failure(StampClock(time.time_ns), threading.Event())
    next(stream)
    sound_server.process.send_signal(signal.SIGSTOP)
    with pytest.raises(FccError, match="stalled"):
        list(islice(stream, 100))


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ("busy", "lets go after `pactl set-card-profile CARD off`"),
        ("forbidden", "no permission"),
        ("broken", "fails at every read: check that its sound server runs"),
        (
            "stereo",
            "too few channels: 2, where the array 'respeaker_usb_4mic' needs 6. "
            "Flash the ReSpeaker's 6-channel firmware",
        ),
        ("nothing_of_the_kind", "is absent"),
    ],
)
def test_each_failure_to_open_has_its_own_message(alsa_home, device, words):
    result = piped("check", "--device", device, env=alsa_home, text=True)
    assert result.returncode == 2 and words in result.stderr and result.stderr.count("\n") == 1


def test_devices_tells_what_one_supports(alsa_home):
    listing = piped("devices", "stereo", "busy", env=alsa_home, text=True).stdout
    assert "channels: 2; rates: 8000, 16000" in listing and "is busy" in listing
    assert "card24" in listing.partition("Other ALSA devices: ")[2]


def test_check_listens_to_a_device(sound_server, capsys):
    sound_server.start(pcm16(with_hiss(arriving(voice(2), 30)) * [1, 1, 0, 1]))
    Path("bare.yaml").write_text(BARE.to_yaml())
    out = run(
        capsys, "check", "--device", DEVICE, "--array", "bare.yaml", "--duration", 2, status=1
    ).out
    assert [line.split()[-1] for line in out.splitlines()[1:5]] == ["ok", "ok", "dead", "ok"]


@pytest.mark.parametrize("number", [1, 3])
@pytest.mark.parametrize("device", ["", "arrayuac10", "{number}", "hw:{number}", "hw:{number},0"])
def test_the_card_is_found_by_name_under_any_number(device, number):
    present = cards.parse_cards(LISTING.format(number=number))
    assert (
        cards.choose_device(device.format(number=number), SQUARE, present)
        == "hw:CARD=ArrayUAC10,DEV=0"
    )


def test_no_other_card_stands_in_and_two_alike_are_not_guessed_between():
    present = cards.parse_cards(LISTING.format(number=1))
    with pytest.raises(FccError, match=r"'Array' is absent.*Headphones \(card 0.*ArrayUAC10"):
        cards.choose_device("", MicArray.load("azure_kinect"), present)
    with pytest.raises(FccError, match="several sound cards.*ArrayUAC10_1"):
        cards.choose_device("", SQUARE, [*present, cards.Card(2, "ArrayUAC10_1", "ReSpeaker")])
    eye = [cards.Card(2, "CameraB409241", "USB Camera")]
    assert cards.choose_device("", MicArray.load("ps3_eye"), eye) == "hw:CARD=CameraB409241,DEV=0"


def test_an_array_without_a_card_needs_a_device():
    with pytest.raises(FccError, match="names no sound card"):
        capture("")


def test_a_card_that_returns_under_another_number_is_found_again(
    sound_server, tmp_path, monkeypatch
):
    """No test machine has a card, so ALSA's own `hw` is pointed at the sound server."""
    (tmp_path / "alsa.conf").write_text(
        "pcm.hw { @args [ CARD DEV ]; @args.CARD.type string; @args.DEV.type integer; type pulse\n"
        '  device { @func refer; name { @func concat; strings [ "sinks." $CARD ] } } }\n'
        'sinks.ArrayUAC10 "arr.monitor"\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setattr(cards, "CARD_LIST", tmp_path / "cards")
    source, stream = capture("hw:1")
    for number in (1, 3):
        cards.CARD_LIST.write_text(LISTING.format(number=number))
        sound_server.start(COUNTER + number)
        next(block for block in stream if source.format.decode(block.data)[0, 0] % 4 == number)
        sound_server.kill()
    assert source.lost_samples > 0

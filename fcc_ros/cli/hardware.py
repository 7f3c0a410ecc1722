"""`fcc_ros arrays` and `fcc_ros devices`, and what to ask of a device that no array describes."""

from __future__ import annotations

import argparse
import os
import re
import subprocess
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fcc_ros.audio.card import alsa, cards
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.cli.terminal import print_table, say
from fcc_ros.config.limits import MAX_CHANNELS, MAX_MICS
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.presets import preset_names
from fcc_ros.config.sample_format import SAMPLE_FORMATS
from fcc_ros.config.settings import ArraySettings, SourceSettings, StreamSettings
from fcc_ros.errors import FccError, printable, shown

_RATES = (8000, 16000, 22050, 32000, 44100, 48000, 96000)
_PERIOD = 256
_ODD_COUNTS = (1, 29, 31)  # of channels: no card offers them all
# Stands in for an array that is still to be found. It suits any stream of two channels or more.
UNMEASURED = MicArray(np.array([[0, 0], [0.1, 0]]), name="unmeasured", channels=(0, 1))


def arrays(arguments: argparse.Namespace) -> None:
    if arguments.name:
        print(MicArray.load(arguments.name).to_yaml(), end="")
        return
    rows = [["preset", "mics", "aperture", "channels", "rate", "format", "card"]]
    for array in map(MicArray.load, preset_names()):
        channels = f"{min(array.channels)}-{max(array.channels)} of {array.device_channels}"
        size = [str(array.mic_count), f"{100 * array.aperture:.1f} cm", channels]
        rows.append([array.name, *size, str(array.sample_rate), array.sample_format, array.card])
    print_table(rows)
    say("The presets were not checked on hardware: `fcc_ros calibrate` finds yours' orientation.")


def devices(arguments: argparse.Namespace) -> None:
    presets = [MicArray.load(name) for name in preset_names()]
    named = alsa.list_named_devices()
    present = alsa.list_cards()
    for card in present:
        print(printable(f"{card.device}: {card}"))
        print(printable(f"  {_abilities(card.device)}"))
        if fitting := [array.name for array in presets if card.fits(array.card)]:
            print(f"  may be: {', '.join(fitting)}")
    for name in arguments.names:
        print(printable(name))
        print(printable(f"  {_abilities(name)}"))
    if not present:
        print("There are no sound cards: check the cable, the driver and /dev/snd.")
    if named:
        print(printable(f"Other ALSA devices: {', '.join(named)}"))


def find_stream(given: dict[str, Any]) -> tuple[str, MicArray]:
    """Return the device's ALSA name, and an UNMEASURED array that asks it for all its channels."""
    present, name = alsa.list_cards(), SourceSettings.pick(given).device
    name = cards.choose_device(name, UNMEASURED, present) if name else _only_array(present)
    own = [card for card in present if name.removeprefix("plug") == card.device]
    wanted = StreamFormat.expected(UNMEASURED, StreamSettings.pick(given))
    count = ArraySettings.pick(given).device_channels or _channel_count(name, wanted)
    if count < 3:
        raise FccError(
            f"{shown(name)} has only {count} channel{'s' * (count > 1)}, and a walk needs three "
            "microphones or more: check the device, and that its firmware sends raw microphones"
        )
    stream = replace(UNMEASURED, device_channels=count, card=own[0].id if own else "")
    for preset in map(MicArray.load, preset_names()):
        # A driver that rotates the channels does so whoever has measured the array.
        if own and own[0].fits(preset.card) and preset.device_channels == count:
            keys = ("loopback_channels", "channels_hint", "sample_rate", "sample_format")
            return name, replace(stream, **{key: getattr(preset, key) for key in keys})
    return name, stream


def _only_array(present: list[cards.Card]) -> str:
    """Return the device of the one card that has the channels for a walk."""
    wanted, fitting, faults = StreamFormat.expected(UNMEASURED, StreamSettings()), [], ""
    for card in present:
        try:
            fitting += [card] * (_channel_count(card.device, wanted) > 2)
        except FccError as error:  # as for a card that only plays
            faults = str(error) if "is absent" not in str(error) else faults
    if len(fitting) > 1:
        raise FccError(
            f"several sound cards may be the array: {', '.join(map(str, fitting))}. "
            "Set device to the id of one"
        )
    if not fitting:
        raise FccError(
            faults or f"no sound card has three channels or more. {cards.what_is_there(present)}"
        )
    return fitting[0].device


def _channel_count(device: str, wanted: StreamFormat) -> int:
    """Return the most channels that the device really has."""

    def offers(count: int) -> bool:
        with suppress(FccError):
            return _granted(device, replace(wanted, channels=count)).channels == count
        return False

    device = re.sub("^plughw:", "hw:", device)
    least = _granted(device, wanted).channels  # which raises if it does not open at all
    if not all(map(offers, _ODD_COUNTS)):
        return next(filter(offers, range(MAX_CHANNELS, least, -1)), least)
    if count := _sound_servers_count(device):
        return count
    raise FccError(
        f"{shown(device)} grants any number of channels by copying them, so it does not tell its "
        "own: give --device-channels, or the card's hw: name"
    )


def _sound_servers_count(device: str) -> int:
    """Return the channels of the PulseAudio or PipeWire source behind a name, or 0."""

    def pactl(*words: str) -> str:
        return subprocess.run(["pactl", *words], capture_output=True, timeout=5).stdout.decode()

    if named := re.fullmatch(
        r'(?:pulse|pipewire|default)(?::(?:DEVICE=|NODE=)?"?(.*?)"?)?', device
    ):
        with suppress(OSError, ValueError, subprocess.TimeoutExpired):
            source = named[1] or os.getenv("PULSE_SOURCE") or pactl("get-default-source").strip()
            row = rf"(?m)^\d+\t{re.escape(source)}\t.* (\d+)ch "
            return (
                int(found[1]) if (found := re.search(row, pactl("list", "short", "sources"))) else 0
            )
    return 0


def _granted(device: str, wanted: StreamFormat) -> StreamFormat:
    with closing(alsa.Pcm(device, wanted, _PERIOD)) as pcm:
        return pcm.format


def _abilities(device: str) -> str:
    """Asks for one thing after another, and so lists what capture would really be granted."""
    try:
        base = _granted(device, StreamFormat(48000, 2, SAMPLE_FORMATS[0]))
    except FccError as error:
        return str(error)
    wishes = [replace(base, channels=count) for count in range(1, MAX_MICS + 1)]
    wishes += [replace(base, sample_rate=rate) for rate in _RATES]
    wishes += [replace(base, sample_format=kind) for kind in SAMPLE_FORMATS]
    offers = [base]
    for wish in wishes:
        with suppress(FccError):
            offers.append(_granted(device, wish))

    def listed(values: set[int] | set[str]) -> str:
        return ", ".join(map(str, sorted(values)))

    return (
        f"channels: {listed({offer.channels for offer in offers})}; "
        f"rates: {listed({offer.sample_rate for offer in offers})}; "
        f"formats: {listed({offer.sample_format.name for offer in offers})}"
    )

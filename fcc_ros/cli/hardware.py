"""`fcc_ros arrays` and `fcc_ros devices`."""

from __future__ import annotations

import argparse
from contextlib import closing, suppress
from dataclasses import replace

from fcc_ros.audio import alsa
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.cli.terminal import print_table, say
from fcc_ros.config.limits import MAX_MICS
from fcc_ros.config.mic_array import MicArray, preset_names
from fcc_ros.config.sample_format import SAMPLE_FORMATS
from fcc_ros.errors import FccError, printable

_RATES = (8000, 16000, 22050, 32000, 44100, 48000, 96000)
_PERIOD = 256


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
    cards = alsa.list_cards()
    for card in cards:
        print(printable(f"{card.device}: {card}"))
        print(printable(f"  {_abilities(card.device)}"))
        if fitting := [array.name for array in presets if card.fits(array.card)]:
            print(f"  may be: {', '.join(fitting)}")
    for name in arguments.names:
        print(printable(name))
        print(printable(f"  {_abilities(name)}"))
    if not cards:
        print("There are no sound cards: check the cable, the driver and /dev/snd.")
    if named:
        print(printable(f"Other ALSA devices: {', '.join(named)}"))


def _abilities(device: str) -> str:
    """Asks for one thing after another, and so lists what capture would really be granted."""

    def granted(wanted: StreamFormat) -> StreamFormat:
        with closing(alsa.Pcm(device, wanted, _PERIOD)) as pcm:
            return pcm.format

    try:
        base = granted(StreamFormat(48000, 2, SAMPLE_FORMATS[0]))
    except FccError as error:
        return str(error)
    wishes = [replace(base, channels=count) for count in range(1, MAX_MICS + 1)]
    wishes += [replace(base, sample_rate=rate) for rate in _RATES]
    wishes += [replace(base, sample_format=kind) for kind in SAMPLE_FORMATS]
    offers = [base]
    for wish in wishes:
        with suppress(FccError):
            offers.append(granted(wish))

    def listed(values: set[int] | set[str]) -> str:
        return ", ".join(map(str, sorted(values)))

    return (
        f"channels: {listed({offer.channels for offer in offers})}; "
        f"rates: {listed({offer.sample_rate for offer in offers})}; "
        f"formats: {listed({offer.sample_format.name for offer in offers})}"
    )

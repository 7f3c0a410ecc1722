"""Finds sound cards by name, because their numbers change between boots."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from fcc_ros.config.mic_array import MicArray
from fcc_ros.errors import FccError, shown

# Unlike ALSA's own list, this one also has the cards that the user may not open.
CARD_LIST = Path("/proc/asound/cards")


class Card(NamedTuple):
    number: int
    id: str
    name: str

    @property
    def device(self) -> str:
        return f"hw:CARD={self.id},DEV=0"

    def __str__(self) -> str:
        return f"{self.id} (card {self.number}, {self.name})"

    def fits(self, pattern: str) -> bool:
        """ALSA adds _1, _2... to the id of a second board of a kind."""
        return any(fnmatchcase(id, pattern) for id in (self.id, re.sub(r"_\d+$", "", self.id)))


def parse_cards(listing: str) -> list[Card]:
    rows = re.findall(r"(?m)^ *(\d+) \[(.+?) *\]: .*? - (.*)$", listing)
    return [Card(int(number), id, name.strip()) for number, id, name in rows]


def what_is_there(cards: list[Card]) -> str:
    present = f"Cards here: {', '.join(map(str, cards))}" if cards else "There are no sound cards"
    return f"{present}. Plug the array in, or set device; `fcc_ros devices` lists the choices"


def choose_device(device: str, array: MicArray, cards: list[Card]) -> str:
    """Return the ALSA name for the `device` setting, or else for the array's own card."""
    if not device:
        return _only([card for card in cards if card.fits(array.card)], array.card, cards).device
    if numbered := re.fullmatch(r"(\d+)|((?:plug)?hw):(\d+)(?:,(\d+))?", device):
        number = int(numbered[1] or numbered[3])
        card = _only([card for card in cards if card.number == number], device, cards)
        return f"{numbered[2] or 'hw'}:CARD={card.id},DEV={numbered[4] or 0}"
    named = [card for card in cards if device.lower() in (card.id.lower(), card.name.lower())]
    return _only(named, device, cards).device if named else device


def _only(matches: list[Card], wanted: str, cards: list[Card]) -> Card:
    if not matches:
        raise FccError(f"sound card {shown(wanted)} is absent. {what_is_there(cards)}")
    if len(matches) > 1:
        raise FccError(
            f"several sound cards fit {shown(wanted)}: {', '.join(map(str, matches))}. "
            "Set device to the id of one"
        )
    return matches[0]

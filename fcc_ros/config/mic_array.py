"""A microphone array: where its microphones are, and where they are in the stream."""

from __future__ import annotations

import math
import os
import re
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from fcc_ros.config import limits, odas, values
from fcc_ros.config.presets import find_preset, preset_names
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.config.settings import ArraySettings, check_sample_rate
from fcc_ros.config.text_file import read_text
from fcc_ros.config.yaml_file import parse_yaml, to_path
from fcc_ros.errors import FccError, nearest, shown, unknown_name

FORMAT_VERSION = 1
_LEAST_HEIGHT = 0.6  # of sphere_radius; a body is only roughly round
_OWN_KEY = r"""(?m)(^|[{,])\s*['"]?positions['"]?\s*:"""


@dataclass(frozen=True, eq=False)
class MicArray:
    """An array of 2 to 16 microphones. The arguments are the keys of an array file.

    positions: (mics, 3) or (mics, 2), metres; x forward, y left, z up.
    channels: each microphone's channel in the device's stream, from 0. Empty is in order.
    device_channels: channels in that stream. 0 allows any count that holds `channels`.
    sample_rate, sample_format: what to ask of the device.
    card: the ALSA card's id; * matches any text.
    loopback_channels: two neighbouring, silent channels that show a rotated channel order.
    channels_hint: the cure for a device that offers too few channels, or only silent ones.
    sphere_radius: metres, of a solid body about the origin that carries them. 0 is open air.
    inverted: the microphones whose polarity is reversed.
    delays: seconds by which each microphone's signal lags. Empty is none.
    """

    positions: NDArray[np.float64]
    _: KW_ONLY
    name: str = "custom"
    channels: tuple[int, ...] = ()
    device_channels: int = 0
    sample_rate: int = 16000
    sample_format: str = "S16LE"
    card: str = ""
    loopback_channels: tuple[int, ...] = ()
    channels_hint: str = ""
    sphere_radius: float = 0.0
    inverted: tuple[int, ...] = ()
    delays: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "positions": _check_positions(self.positions),
            "device_channels": values.to_int("device_channels", self.device_channels),
            "sample_rate": check_sample_rate(self.sample_rate),
            "sphere_radius": values.to_float("sphere_radius", self.sphere_radius),
            "delays": values.to_floats("delays", self.delays),
        }
        for key in ("name", "card", "channels_hint", "sample_format"):
            checked[key] = values.to_text(key, getattr(self, key))
        for key in ("channels", "loopback_channels", "inverted"):
            checked[key] = values.to_ints(key, getattr(self, key))
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        find_sample_format(self.sample_format)
        self._check_channels()
        self._check_body()
        self._check_wiring()

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> MicArray:
        """Return a preset, by its name, or the array in a YAML file or an ODAS configuration."""
        text = values.to_text("array", source)
        path = find_preset(text) or to_path(text)
        if not os.path.exists(path) and not path.suffix and len(path.parts) < 2:
            raise FccError(
                f"array {shown(text)} is neither a preset nor a file: did you mean "
                f"'{nearest(text, preset_names())}'? `fcc_ros arrays` lists the presets"
            )
        text = read_text(path)
        # Our own files may have any suffix.
        is_odas = path.suffix.lower() == odas.SUFFIX and not re.search(_OWN_KEY, text)
        content = None if is_odas else parse_yaml(text, shown(str(path)))
        try:
            keys = odas.parse_odas(text) if is_odas else _check_keys(content)
            return cls(**{"name": path.stem, **keys})
        except FccError as error:
            raise FccError(f"array file {shown(str(path))}: {error}") from None

    @classmethod
    def from_settings(cls, settings: ArraySettings) -> MicArray:
        if len(settings.mic_positions) % 3:
            raise FccError(
                f"mic_positions has {len(settings.mic_positions)} numbers: "
                "give x, y and z for each microphone"
            )
        try:
            flat = np.array(settings.mic_positions)
            array = cls(flat.reshape(-1, 3)) if flat.size else None
        except FccError as error:
            raise FccError(f"mic_positions: {error}") from None
        array = array or cls.load(settings.array)
        if settings.device_channels == array.mic_count < max(array.channels, default=0) + 1:
            array = replace(array, channels=(), loopback_channels=())  # the microphones alone
        return replace(
            array,
            channels=settings.channels or array.channels,
            device_channels=settings.device_channels or array.device_channels,
        )

    @property
    def mic_count(self) -> int:
        return len(self.positions)

    @property
    def stream_channels(self) -> int:
        """How many channels to ask of the device."""
        return self.device_channels or max(self.channels, default=self.mic_count - 1) + 1

    @property
    def baselines(self) -> NDArray[np.float64]:
        """(pairs, 3), metres: p_b - p_a for the pairs (0, 1), (0, 2), ..., (1, 2), ..."""
        return _baselines(self.positions)

    @property
    def aperture(self) -> float:
        """The largest spacing, metres."""
        return float(np.linalg.norm(self.baselines, axis=1).max())

    def channel_map(self, channel_count: int) -> tuple[int, ...]:
        """Return each microphone's channel in audio that has `channel_count` of them."""
        in_order = tuple(range(self.mic_count))
        if self.channels and not self.device_channels:
            if self.stream_channels <= channel_count <= limits.MAX_CHANNELS:
                return self.channels
        elif channel_count == self.device_channels:
            return self.channels or in_order
        if channel_count == self.mic_count:
            return in_order
        counts = sorted({self.mic_count, self.stream_channels})
        raise FccError(
            f"the audio has {channel_count} channel{'s' * (channel_count != 1)}, but the array "
            f"{shown(self.name)} needs {' or '.join(map(str, counts))}: choose the array that "
            "made it, or set channels and device_channels"
        )

    def mounted(self, yaw_offset: float, mirror: bool) -> MicArray:
        """Return the array with y negated if `mirror`, then turned by `yaw_offset` radians."""
        cos, sin, side = math.cos(yaw_offset), math.sin(yaw_offset), -1 if mirror else 1
        axes = np.array([[cos, sin, 0], [-sin * side, cos * side, 0], [0, 0, 1]])
        return replace(self, positions=self.positions @ axes)

    def to_yaml(self) -> str:
        """Return the text of an array file that holds this array."""
        content: dict[str, Any] = {"format_version": FORMAT_VERSION}
        for entry in fields(self):
            value = getattr(self, entry.name)
            if isinstance(value, np.ndarray):
                content[entry.name] = (value.round(6) + 0.0).tolist()
            elif value:
                content[entry.name] = list(value) if isinstance(value, tuple) else value
        return yaml.safe_dump(content, sort_keys=False, default_flow_style=None)

    def _check_channels(self) -> None:
        if self.device_channels and not (
            self.mic_count <= self.device_channels <= limits.MAX_CHANNELS
        ):
            raise FccError(
                f"device_channels must be from {self.mic_count}, the number of microphones, "
                f"to {limits.MAX_CHANNELS}, not {self.device_channels}"
            )
        if self.channels and len(self.channels) != self.mic_count:
            raise FccError(
                f"channels has {len(self.channels)} entries for {self.mic_count} microphones: "
                "give one for each"
            )
        count = self.device_channels or limits.MAX_CHANNELS
        for channel in self.channels + self.loopback_channels:
            if not 0 <= channel < count:
                raise FccError(
                    f"channel {channel} is out of range: channels count from 0 to {count - 1}, "
                    "one less than device_channels"
                )
            if self.channels.count(channel) > 1:
                raise FccError(f"channels repeats {channel}: give each microphone its own")
        loopback = self.loopback_channels
        if loopback and not (self.device_channels and loopback == (loopback[0], loopback[0] + 1)):
            raise FccError(
                "loopback_channels must be two neighbours such as [6, 7], with device_channels set"
            )

    def _check_body(self) -> None:
        radius, distances = self.sphere_radius, np.linalg.norm(self.positions, axis=1)
        if not 0 <= radius <= limits.MAX_APERTURE / 2:
            raise FccError(
                f"sphere_radius must be from 0 to {limits.MAX_APERTURE / 2:g}, in metres, "
                f"not {radius:g}"
            )
        if distances.min() < _LEAST_HEIGHT * radius:
            raise FccError(
                f"microphone {distances.argmin()} lies {distances.min():.3g} m from the origin, "
                f"deep inside sphere_radius {radius:g}: give the radius and not the diameter, and "
                "measure the positions from the body's centre"
            )

    def _check_wiring(self) -> None:
        for mic in self.inverted:
            if not 0 <= mic < self.mic_count or self.inverted.count(mic) > 1:
                raise FccError(
                    f"inverted must name microphones from 0 to {self.mic_count - 1}, each once, "
                    f"not {shown(list(self.inverted))}"
                )
        if self.delays and len(self.delays) != self.mic_count:
            raise FccError(
                f"delays has {len(self.delays)} entries for {self.mic_count} microphones: "
                "give one for each"
            )
        if any(abs(delay) > limits.MAX_CHANNEL_DELAY for delay in self.delays):
            raise FccError(
                f"delays must lie within {limits.MAX_CHANNEL_DELAY:g} s of 0, not "
                f"{shown(list(self.delays))}: they are seconds, so divide samples by the rate"
            )


def check_mic_count(count: int) -> None:
    if not limits.MIN_MICS <= count <= limits.MAX_MICS:
        raise FccError(
            f"an array needs {limits.MIN_MICS} to {limits.MAX_MICS} microphones, not {count}"
        )


def _baselines(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    first, second = np.triu_indices(len(positions), 1)
    return positions[second] - positions[first]


def _check_keys(content: Any) -> dict[str, Any]:
    example = "such as positions: [[0.03, 0, 0], [-0.03, 0, 0]]"
    if not isinstance(content, dict):
        raise FccError(f"it must hold keys and values, {example}")
    given = {key: value for key, value in content.items() if value is not None}
    version = values.to_int("format_version", given.pop("format_version", FORMAT_VERSION))
    if version != FORMAT_VERSION:
        raise FccError(f"format_version {version} is not known to this release: update fcc_ros")
    known = ["format_version", *(entry.name for entry in fields(MicArray))]
    for key in content:
        if key not in known:
            raise unknown_name("key", key, known)
    if "positions" not in given:
        raise FccError(f"positions is missing: add it, {example}")
    return given


def _check_positions(given: Any) -> NDArray[np.float64]:
    rows = list(given) if values.is_list(given) else [given]
    if not all(values.is_list(row) for row in rows):
        raise FccError("positions must hold one [x, y, z] or [x, y] for each microphone, in metres")
    check_mic_count(len(rows))
    points = [values.to_floats("positions", row) for row in rows]
    for mic, point in enumerate(points):
        if len(point) not in (2, 3):
            raise FccError(
                f"microphone {mic} has {len(point)} coordinates: give [x, y, z] or [x, y], "
                "with points for decimals"
            )
    positions = np.array([(*point, 0.0)[:3] for point in points])
    with np.errstate(over="ignore"):
        _check_spacings(np.linalg.norm(_baselines(positions), axis=1), len(positions))
    positions.flags.writeable = False
    return positions


def _check_spacings(spacings: NDArray[np.float64], mic_count: int) -> None:
    aperture = spacings.max()
    if aperture > limits.MAX_APERTURE * (1 + 1e-9):
        unit, divisor = ("centimetres", 100) if aperture < 30 else ("millimetres", 1000)
        raise FccError(
            f"the positions span {aperture:.3g} m, and the limit is {limits.MAX_APERTURE:g} m. "
            f"They must be in metres: if these are {unit}, divide them by {divisor}"
        )
    if spacings.min() < limits.MIN_SPACING:
        first, second = (mics[spacings.argmin()] for mics in np.triu_indices(mic_count, 1))
        raise FccError(
            f"microphones {first} and {second} coincide, or lie within "
            f"{limits.MIN_SPACING * 1000:g} mm: give each its own position, in metres"
        )

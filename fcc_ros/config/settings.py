"""Every setting, defined once. ROS parameters, flags and keyword arguments all derive from here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from fcc_ros.config import limits, values
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.errors import FccError, nearest, shown, unknown_name

_CONVERTERS: dict[type, Callable[[str, Any], Any]] = {
    bool: values.to_bool,
    int: values.to_int,
    float: values.to_float,
    str: values.to_text,
}


@dataclass(frozen=True)
class Setting:
    default: Any
    description: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[Any, ...] = ()
    live: bool = False  # may change while running
    convert: Callable[[str, Any], Any] | None = None  # needed for lists

    @property
    def allowed(self) -> str:
        """The valid values in words, or nothing if any value of the type will do."""
        if self.bounds:
            return f"{self.bounds[0]:.10g} to {self.bounds[1]:.10g} {self.unit}".strip()
        return ", ".join(map(str, self.choices))

    def check(self, name: str, given: Any) -> Any:
        """Return `given` in the setting's type, or raise FccError."""
        value = (self.convert or _CONVERTERS[type(self.default)])(name, given)
        if self.choices and isinstance(value, str):
            value = value.strip().lower()
        if self.choices and value not in self.choices:
            guess = nearest(value, map(str, self.choices), 0.5)
            hint = f": did you mean '{guess}'?" if guess else ""
            raise FccError(f"{name} must be one of {self.allowed}, not {shown(given)}{hint}")
        if self.bounds and not self.bounds[0] <= value <= self.bounds[1]:
            raise FccError(f"{name} must be from {self.allowed}, not {shown(value)}")
        return value


def _setting(default: Any, description: str, **details: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(default, description, **details)})


Group = TypeVar("Group", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """A group of settings. It cannot be made with a bad value."""

    def __post_init__(self) -> None:
        for name, setting in self.definitions().items():
            object.__setattr__(self, name, setting.check(name, getattr(self, name)))
        self._check_together()

    def _check_together(self) -> None:
        """Raise FccError for values that are valid alone but not together."""

    @classmethod
    def definitions(cls) -> dict[str, Setting]:
        return {entry.name: entry.metadata["setting"] for entry in fields(cls)}

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of `given` that belong to this group."""
        return {name: given[name] for name in cls.definitions() if name in given}

    @classmethod
    def pick(cls: type[Group], given: Mapping[str, Any]) -> Group:
        return cls(**cls.among(given))

    def updated(self: Group, changes: Mapping[str, Any]) -> Group:
        """Return a copy with `changes`, which must all be of settings that may change live."""
        refuse_unknown(changes, type(self))
        for name in changes:
            if not self.definitions()[name].live:
                raise FccError(
                    f"{name} cannot change while running: start again with the new value"
                )
        return replace(self, **changes)


@dataclass(frozen=True)
class ArraySettings(Settings):
    array: str = _setting(
        "respeaker_usb_4mic", "A preset's name, or the path of an array file or an ODAS .cfg."
    )
    mic_positions: tuple[float, ...] = _setting(
        (),
        "x, y, z of each microphone in one flat list, in place of array.",
        unit="m",
        convert=values.to_floats,
    )
    channels: tuple[int, ...] = _setting(
        (),
        "Each microphone's channel in the stream, from 0. Empty takes them from array.",
        convert=values.to_ints,
    )
    device_channels: int = _setting(
        0, "Channels in the stream. 0 takes them from array.", bounds=(0, limits.MAX_CHANNELS)
    )


@dataclass(frozen=True)
class StreamSettings(Settings):
    sample_rate: int = _setting(
        0,
        "Rate of a device, a raw file, or a topic without audio_info. 0 takes it from array.",
        unit="Hz",
        bounds=(0, limits.MAX_SAMPLE_RATE),
    )
    sample_format: str = _setting(
        "",
        "S16LE, S24LE, S24_32LE, S32LE or F32LE, for a device, a raw file, or a topic without "
        "audio_info. Empty takes it from array.",
    )
    frame_id: str = _setting("mic_array", "The tf frame of the array.")

    def _check_together(self) -> None:
        if self.sample_rate:
            check_sample_rate(self.sample_rate)
        if self.sample_format:
            find_sample_format(self.sample_format)


@dataclass(frozen=True)
class SourceSettings(Settings):
    source: str = _setting(
        "device",
        "Where audio comes from. demo is a synthetic talker; topic is another node or a bag.",
        choices=("device", "file", "demo", "topic"),
    )
    device: str = _setting(
        "", "An ALSA device, or a card's id or number. Empty finds the card that array names."
    )
    file: str = _setting("", "An audio file to play in real time. It implies source: file.")
    loop: bool = _setting(False, "Play the file again when it ends.")

    def _check_together(self) -> None:
        if self.file and self.source == "device":
            object.__setattr__(self, "source", "file")
        if self.source == "file" and not self.file:
            raise FccError("source is file, but file is empty: set file to a recording's path")


@dataclass(frozen=True)
class MuteSettings(Settings):
    mute: bool = _setting(
        False, "Close the card, drop the audio that is held, and publish nothing heard.", live=True
    )


@dataclass(frozen=True)
class BlockSettings(Settings):
    block_duration: float = _setting(
        0.064,
        "Audio in one message, and so between results. Rounded to whole hops of half a frame.",
        unit="s",
        bounds=(0.001, 2),
    )
    frame_size: int = _setting(
        0,
        "Samples in one FFT, a multiple of 4. 0 picks about 32 ms: 512 at 16 kHz.",
        bounds=(0, limits.MAX_FRAME_SIZE),
    )

    def _check_together(self) -> None:
        if self.frame_size and (self.frame_size % 4 or self.frame_size < limits.MIN_FRAME_SIZE):
            raise FccError(
                f"frame_size must be 0, or a multiple of 4 from {limits.MIN_FRAME_SIZE} up, "
                f"not {self.frame_size}"
            )


@dataclass(frozen=True)
class TdoaSettings(BlockSettings):
    method: str = _setting(
        "fcc", "How to correlate. gcc is the paper's baseline.", choices=("fcc", "gcc")
    )
    interpolation: int = _setting(2, "Lags a sample, for method: gcc.", choices=(1, 2, 4))
    rank: int = _setting(
        0, "Bases that FCC keeps, the paper's K. 0 picks it from the aperture.", bounds=(0, 1024)
    )
    weighting: str = _setting(
        "onset",
        "onset favours new, direct sound over echoes and steady noise. phat is the paper's method.",
        choices=("onset", "phat"),
    )
    alpha: float = _setting(
        0.1,
        "Share of the newest frame in the running average. 0.1 remembers about 0.15 s.",
        bounds=(0.001, 1),
        live=True,
    )
    min_frequency: float = _setting(
        0.0, "Lowest frequency used.", unit="Hz", bounds=(0, limits.MAX_SAMPLE_RATE / 2), live=True
    )
    max_frequency: float = _setting(
        0.0,
        "Highest frequency used. 0 is 8000 Hz for onset, and everything for phat.",
        unit="Hz",
        bounds=(0, limits.MAX_SAMPLE_RATE / 2),
        live=True,
    )
    background_duration: float = _setting(
        1.0,
        "A sound that stays steady this long becomes background. 0 is never.",
        unit="s",
        bounds=(0, 3600),
        live=True,
    )
    own_noise: str = _setting(
        "", "A file from fcc_ros learn: keeps the robot's own sounds out. Empty is off."
    )
    speed_of_sound: float = _setting(
        343.0, "343 is air at 20 degrees Celsius.", unit="m/s", bounds=(200, 2000)
    )
    yaw_offset: float = _setting(
        0.0,
        "Turns the array counter-clockwise, which adds to every azimuth.",
        unit="rad",
        bounds=(-6.3, 6.3),
    )
    mirror: bool = _setting(False, "Swap left and right (y becomes -y), before yaw_offset.")
    kernel: str = _setting(
        "auto",
        "Which code does the work. auto is the fastest that this processor runs.",
        choices=("auto", "avx2", "sse2", "neon", "generic", "numpy"),
    )

    def _check_together(self) -> None:
        super()._check_together()
        if self.max_frequency and self.min_frequency >= self.max_frequency:
            raise FccError(
                f"min_frequency ({self.min_frequency:g} Hz) must be below "
                f"max_frequency ({self.max_frequency:g} Hz)"
            )


@dataclass(frozen=True)
class DoaSettings(Settings):
    max_sources: int = _setting(
        1, "Directions reported at once.", bounds=(1, limits.MAX_SOURCES), live=True
    )
    min_confidence: float = _setting(
        0.05, "The silence gate: no direction is taken below it.", bounds=(0, 1), live=True
    )
    min_level_db: float = _setting(
        -120.0, "Fainter sources are not reported.", unit="dBFS", bounds=(-120, 0), live=True
    )
    tracking: bool = _setting(
        True, "Smooth directions, bridge pauses and keep each source's id.", live=True
    )
    ignore_sectors_deg: tuple[float, ...] = _setting(
        (),
        "Azimuths to ignore, as from, to, from, to... counter-clockwise. [150, -150] is the rear.",
        unit="deg",
        live=True,
        convert=values.to_floats,
    )
    min_elevation_deg: float = _setting(
        -90.0, "Sources below this are ignored.", unit="deg", bounds=(-90, 90), live=True
    )
    max_elevation_deg: float = _setting(
        90.0, "Sources above this are ignored.", unit="deg", bounds=(-90, 90), live=True
    )
    speech_first: bool = _setting(False, "Tell speech from other sounds, and report talkers first.")
    speech_only: bool = _setting(False, "Tell speech from other sounds, and report talkers alone.")
    speech_model: str = _setting(
        "", "Silero VAD's ONNX file. Empty takes it from the installed silero-vad package."
    )
    id_timeout: float = _setting(
        6.0,
        "A source that sounds again from the same place within this time has the same id.",
        unit="s",
        bounds=(0, 3600),
        live=True,
    )
    max_talk_duration: float = _setting(
        0.0,
        "A talker who has gone on this long is left out until it falls silent for 5 s. 0 is never.",
        unit="s",
        bounds=(0, 3600),
        live=True,
    )
    mount_position: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "x, y, z of the array in the odometry's child frame, whose axes the array's follow.",
        unit="m",
        convert=values.to_floats,
    )

    @property
    def speech(self) -> bool:
        return self.speech_first or self.speech_only

    def _check_together(self) -> None:
        if len(self.mount_position) != 3 or max(map(abs, self.mount_position)) > limits.MAX_MOUNT:
            raise FccError(
                f"mount_position must be x, y, z in metres, each {limits.MAX_MOUNT:g} at most, "
                f"such as [0.1, 0, 0.5], not {shown(list(self.mount_position))}"
            )
        sectors = self.ignore_sectors_deg
        if len(sectors) % 2 or any(abs(edge) > 360 for edge in sectors):
            raise FccError(
                "ignore_sectors_deg must be pairs of azimuths from -360 to 360, such as "
                f"[150, -150], not {shown(list(sectors))}"
            )
        if self.min_elevation_deg > self.max_elevation_deg:
            raise FccError(
                f"min_elevation_deg ({self.min_elevation_deg:g}) must not be above "
                f"max_elevation_deg ({self.max_elevation_deg:g})"
            )


@dataclass(frozen=True)
class OdometrySettings(Settings):
    odometry_topic: str = _setting(
        "", "A nav_msgs/Odometry topic: holds sources through turns, and places them. Empty is off."
    )


# A flag of the commands that listen to a device, and no parameter.
DURATION = Setting(4.0, "How long to listen to a device.", unit="s", bounds=(0.5, 600))


@dataclass(frozen=True)
class VoiceSettings(Settings):
    focus_deg: tuple[float, ...] = _setting(
        (),
        "Where to listen, as [azimuth] or [azimuth, elevation]. Empty follows the dominant source.",
        unit="deg",
        live=True,
        convert=values.to_floats,
    )
    focus_id: int = _setting(
        -1,
        "The voice stays with this source for as long as its id lasts. -1 is off.",
        bounds=(-1, 2**31 - 1),
        live=True,
    )
    voice_level_db: float = _setting(
        0.0,
        "Automatic gain brings each talker's speech to this RMS level. 0 is off.",
        unit="dBFS",
        bounds=(-60, 0),
        live=True,
    )
    utterance_pause: float = _setting(
        0.8, "A longer silence ends an utterance.", unit="s", bounds=(0.1, 10), live=True
    )
    max_utterance_duration: float = _setting(
        20.0, "A longer utterance is cut at a quiet moment.", unit="s", bounds=(2, 60), live=True
    )

    def _check_together(self) -> None:
        azimuth, elevation, *_ = *self.focus_deg, 0, 0
        if len(self.focus_deg) > 2 or abs(azimuth) > 360 or abs(elevation) > 90:
            raise FccError(
                "focus_deg must be an azimuth from -360 to 360, and perhaps an elevation from -90 "
                f"to 90, such as [30, 15], not {shown(list(self.focus_deg))}"
            )


def _like(group: type[Settings], name: str) -> Any:
    setting = group.definitions()[name]
    return field(default=setting.default, metadata={"setting": setting})


@dataclass(frozen=True)
class KernelSettings(Settings):
    """What doa_search must have as fcc_tdoa has it."""

    kernel: str = _like(TdoaSettings, "kernel")


@dataclass(frozen=True)
class BeamformerSettings(BlockSettings):
    """The switch, and what the beamformer must have as fcc_tdoa and doa_search have it."""

    voice: bool = _setting(False, "Add the beamformer, which publishes the talker's voice.")
    weighting: str = _like(TdoaSettings, "weighting")
    own_noise: str = _like(TdoaSettings, "own_noise")
    speed_of_sound: float = _like(TdoaSettings, "speed_of_sound")
    yaw_offset: float = _like(TdoaSettings, "yaw_offset")
    mirror: bool = _like(TdoaSettings, "mirror")
    kernel: str = _like(TdoaSettings, "kernel")
    max_sources: int = _like(DoaSettings, "max_sources")
    id_timeout: float = _like(DoaSettings, "id_timeout")


NODE_GROUPS: dict[str, tuple[type[Settings], ...]] = {
    "audio_capture": (SourceSettings, ArraySettings, StreamSettings, BlockSettings, MuteSettings),
    "fcc_tdoa": (ArraySettings, StreamSettings, TdoaSettings, MuteSettings),
    "doa_search": (DoaSettings, OdometrySettings, KernelSettings),
    "beamformer": (ArraySettings, StreamSettings, BeamformerSettings, VoiceSettings, MuteSettings),
}
# A node also takes the values in these nodes' sections, unless its own section has others.
LENDERS = {"doa_search": ("fcc_tdoa",), "beamformer": ("fcc_tdoa", "doa_search")}


def definitions(*groups: type[Settings]) -> dict[str, Setting]:
    return {name: setting for group in groups for name, setting in group.definitions().items()}


ALL_SETTINGS = definitions(*(group for groups in NODE_GROUPS.values() for group in groups))


def refuse_unknown(given: Mapping[str, Any], *groups: type[Settings]) -> None:
    known = definitions(*groups)
    for name in given:
        if name not in known:
            raise unknown_name("setting", name, known)


def check_sample_rate(given: Any) -> int:
    rate = values.to_int("sample_rate", given)
    if not limits.MIN_SAMPLE_RATE <= rate <= limits.MAX_SAMPLE_RATE:
        raise FccError(
            f"sample_rate must be from {limits.MIN_SAMPLE_RATE} to {limits.MAX_SAMPLE_RATE} Hz, "
            f"not {rate}: capture or resample at 16000"
        )
    return rate

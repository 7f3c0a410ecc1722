"""Samples to each pair's delay and angle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fcc_ros.config.mic_array import MicArray, check_mic_count
from fcc_ros.config.settings import TdoaSettings, check_sample_rate
from fcc_ros.dsp.delays.angles import SphereAngles
from fcc_ros.dsp.delays.mask import Interference
from fcc_ros.dsp.delays.native import NativeEngine
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.delays.plan import make_plan, make_tuning, top_bin_for
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.health.channels import ChannelGuard, describe_faults
from fcc_ros.dsp.health.faults import Fault
from fcc_ros.dsp.health.incoherence import describe_incoherence
from fcc_ros.dsp.health.rotation import UNKNOWN_ROTATION, RotationMonitor
from fcc_ros.dsp.kernel.variants import choose_kernel
from fcc_ros.dsp.records import HEALTH, Floats, Records, read_health
from fcc_ros.dsp.wiring import DelayLine
from fcc_ros.errors import FccError, shown

if TYPE_CHECKING:
    from fcc_ros.dsp.delays.reference import NumpyEngine

_KERNEL_TYPES = frozenset(map(np.dtype, ["int16", "int32", "float32", "float64"]))


class DelayEstimator:
    """The pipeline's first stage. fcc_ros.TdoaEstimator explains its use.

    interference: what the onset weights keep out. It needs a MicArray.
    """

    _SLACK = 0.0  # seconds by which a delay may exceed what the positions allow

    def __init__(
        self,
        array: MicArray | int,
        sample_rate: int,
        settings: TdoaSettings,
        interference: Interference | None = None,
    ) -> None:
        self.settings, self.interference = settings, interference
        self.kernel = choose_kernel(settings.kernel)
        self.array: MicArray | None = None
        if isinstance(array, MicArray):
            self.array = array.mounted(settings.yaw_offset, settings.mirror)
        elif isinstance(array, int):
            check_mic_count(array)
        else:
            raise FccError(f"array must be a MicArray, not {shown(array)}: see MicArray.load")
        self._mics = self.array or array
        self.restart(sample_rate)

    def restart(self, sample_rate: int) -> None:
        """Begin a new stream. If its rate is refused, all stays as it was."""
        self._start(Framing.choose(check_sample_rate(sample_rate), self.settings), self.settings)
        self.samples_taken = self._into_step = self._steps_done = 0
        self._channel_count = -1
        self.channels = np.arange(self.plan.mic_count, dtype=np.int32)
        self._recent_health = np.zeros((1, self.plan.mic_count), HEALTH)
        self._recent_health["trust"] = 1
        self._rotation: RotationMonitor | None = None
        self._delay_line: DelayLine | None = None

    def process(self, samples: ArrayLike) -> Pairs:
        """Take samples (n, channels), float or integer PCM. Return the steps that they complete."""
        pairs = self._pairs_for(samples)
        records, health = pairs.records, pairs.health
        if self.engine.process(pairs.samples, self.channels, records, health):
            for index in np.flatnonzero(health["fault"].any(axis=1)):
                self._guard.apply(records[index], health[index], self._steps_done + int(index))
        count, steps = len(pairs.samples), len(records)
        self.samples_taken += count
        self._into_step += count - steps * self._framing.step
        if not steps:
            return pairs
        self._steps_done += steps
        self._recent_health = health
        if self._sphere_angles:
            self._sphere_angles.apply(records)
        if self._rotation and self._rotation.sure_for < count:
            unsure = np.array(pairs.ends) <= count - self._rotation.sure_for
            records["weight"][unsure] = records["confidence"][unsure] = 0
        return pairs

    def to_floats(self, samples: NDArray[Any]) -> NDArray[np.float32]:
        """Return the microphones (n, mics) of Pairs.samples, with a full scale of 1."""
        floats = np.empty((len(samples), len(self.channels)), np.float32)
        self.engine.to_floats(samples, self.channels, floats)
        return floats

    def mark_gap(self, lost_samples: int = 0) -> None:
        """Say that audio is missing before the next sample, so that no frame spans the gap."""
        self.engine.mark_gap()
        self._into_step -= self._into_step % self._framing.hop
        self.samples_taken += lost_samples
        if self._rotation:
            self._rotation.look_again()
        if self._delay_line:
            self._delay_line.forget()

    def update(self, **settings: Any) -> None:
        """Change live settings. If one is refused, all stay as they were."""
        changed = self.settings.updated(settings)
        if top_bin_for(self._framing, changed) == self.plan.top_bin:
            self.engine.tune(make_tuning(self.plan, changed))
        else:
            self._start(self._framing, changed)
        self.settings = changed

    @property
    def health(self) -> Records:
        """(mics,), of the last step."""
        return self._recent_health[-1]

    @property
    def polarity(self) -> Floats:
        """(mics,): -1 for an inverted microphone, as the array says or as was found, or else 1."""
        found = self.engine.flipped() >> np.arange(len(self.channels)) & 1
        return self.plan.wiring.flipped(found > 0).signs

    @property
    def mics_in_use(self) -> NDArray[np.bool_]:
        """(mics,): whose pairs counted on the last step."""
        pairs = self.plan.blank_records[self._guard.pairs_in_use(self.health["fault"])]
        return np.isin(np.arange(len(self.channels)), [pairs["mic_a"], pairs["mic_b"]])

    @property
    def own_share(self) -> float | None:
        """The robot's part of about the last half second's sound, 0 to 1, if own_noise is set."""
        return self.engine.own_share() if self.interference else None

    @property
    def can_resolve(self) -> bool:
        """Whether enough microphones worked on the last step."""
        return self.resolves_with(self.health["fault"])

    def resolves_with(self, faults: ArrayLike) -> bool:
        """Whether enough microphones are left with these faults (mics,)."""
        return bool(self._guard.pairs_in_use(np.asarray(faults, HEALTH["fault"])).any())

    @property
    def problems(self) -> list[str]:
        """What was wrong with the microphones on the last step, each with its cure."""
        health, channels = read_health(self.health), self.channels.tolist()
        problems = describe_faults(health, channels, self.array)
        if not problems:
            problems = describe_incoherence(self.engine.peaks(), self.plan.blank_records, channels)
        elif not self.can_resolve and (self.health["fault"] != Fault.DEAD).any():
            problems.append("too few working microphones are left to give a direction")
        if self._rotation and self._rotation.is_lost:
            problems.insert(0, UNKNOWN_ROTATION)
        return problems

    def describe(self) -> str:
        """Return the method, its sizes and the code that runs it, in one line."""
        bases, settings = self.plan.bases, self.settings
        method = f"FCC with K = {bases.rank}" if bases else f"GCC with r = {settings.interpolation}"
        code = "NumPy" if self.kernel == "numpy" else f"the C kernel ({self.kernel})"
        return (
            f"{method} and {settings.weighting} weighting on {code}: {self.plan.mic_count} "
            f"microphones, {self._framing.sample_rate} Hz, frames of {self._framing.frame_size}"
            + (f", without {self.interference.describe()}" if self.interference else "")
        )

    def _start(self, framing: Framing, settings: TdoaSettings) -> None:
        plan = make_plan(self._mics, framing, settings, self.interference, self._SLACK)
        tuning = make_tuning(plan, settings)
        if self.kernel == "numpy":
            from fcc_ros.dsp.delays import reference

            self.engine: NumpyEngine | NativeEngine = reference.NumpyEngine(plan, tuning)
        else:
            self.engine = NativeEngine(plan, tuning, self.kernel)
        self.plan, self._framing = plan, framing
        self._into_step = 0
        self._guard = ChannelGuard(plan.blank_records, self._framing, self.array is not None)
        self._sphere_angles: SphereAngles | None = None
        if self.array and self.array.sphere_radius:
            self._sphere_angles = SphereAngles(
                self.array, plan.blank_records, settings.speed_of_sound
            )

    def _pairs_for(self, samples: ArrayLike) -> Pairs:
        """Check and align a call's samples, and make room for its steps."""
        block = to_kernel_type(samples)
        if block.shape[1] != self._channel_count:
            self._map_channels(block.shape[1])
        if self._rotation:
            block = self._rotation.undo(block)
        if self._delay_line:
            block = self._delay_line.process(block)
        step, blank = self._framing.step, self.plan.blank_records
        ends = range(step - self._into_step, len(block) + 1, step)
        records = np.empty((len(ends), len(blank)), blank.dtype)
        health = np.empty((len(ends), len(self.channels)), HEALTH)
        return Pairs(records, health, block, ends, self._framing.sample_rate, self.samples_taken)

    def _map_channels(self, count: int) -> None:
        if self.array:
            self.channels = np.array(self.array.channel_map(count), np.int32)
            rotates = self.array.loopback_channels and count > len(self.channels)
            self._rotation = RotationMonitor(self.array, self._framing) if rotates else None
            lags = self.plan.whole_lags
            self._delay_line = DelayLine(lags, self.channels) if np.ptp(lags) else None
        elif count != len(self.channels):
            raise FccError(
                f"the audio has {count} channels for {len(self.channels)} microphones: "
                "give one for each"
            )
        self._channel_count = count


def to_kernel_type(samples: ArrayLike) -> NDArray[Any]:
    """Return samples as an array (n, channels) that the kernel takes, or raise FccError."""
    try:
        block = np.asarray(samples)
    except ValueError:
        raise FccError("samples must have the same number of channels in every row") from None
    if block.ndim != 2:
        raise FccError(f"samples must have the shape (n, channels), not {block.shape}")
    if block.dtype not in _KERNEL_TYPES:
        if block.dtype.kind not in "iuf":
            raise FccError(f"samples must be float or integer PCM, not {block.dtype}")
        native = block.dtype.newbyteorder("=")
        # Levels do not matter to the result, and neither does the offset of unsigned PCM.
        block = block.astype(native if native in _KERNEL_TYPES else np.float64)
    flags = block.flags
    return block if flags.c_contiguous and flags.aligned else block.copy()

"""What to do about faulty microphones: which pairs to leave out, and what to tell the user."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.mic_array import MicArray
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.health import constants as const
from fcc_ros.dsp.health.faults import HARMLESS, SILENT_FAULTS, Fault
from fcc_ros.dsp.records import Health, Records, baselines_of
from fcc_ros.dsp.space import plane_wave_misfit, resolved_axes

_USELESS = (*SILENT_FAULTS, Fault.COPY)

ALL_DEAD = "all channels are dead: silent, with zero or constant samples"
_EXPLANATIONS = {
    Fault.DEAD: "is dead (constant samples): check its cable, its capture switch and channels",
    Fault.INVALID: "holds NaN or absurdly large samples: check sample_format and what sends them",
    Fault.COPY: "is a copy of channel {twin}: capture raw microphones, not a processed or "
    "upmixed stream",
    Fault.WEAK: "is weak, over 30 dB below the others: check its gain, its opening and channels",
    Fault.NOISY: "is noisy, over 12 dB above the others: check its cable and gain, and shield it "
    "from wind and vibration",
    Fault.CLIPPING: "is clipping: lower the capture gain",
    Fault.INVERTED: "is inverted against the others, and has been put right: swap its wires, or "
    "let `fcc_ros calibrate` write that into the array file",
}
_NOT_INVERTED = "is not inverted as the array file says, and has been put right: correct that key"


class ChannelGuard:
    """Leaves out the pairs of faulty microphones, while the rest can still resolve a direction."""

    def __init__(self, blank_records: Records, framing: Framing, placed: bool) -> None:
        self._first, self._second = blank_records["mic_a"], blank_records["mic_b"]
        self._baselines = baselines_of(blank_records)
        self._dimensions = len(resolved_axes(self._baselines))
        self._placed = placed
        self._holdoff_steps = const.COPY_HOLDOFF * framing.sample_rate / framing.step
        self._holdoff_until = -1.0
        self._choices: dict[bytes, NDArray[np.bool_]] = {}

    def apply(self, records: Records, health: Records, step_number: int) -> None:
        """Zero `weight` and `confidence` where pairs are left out of one step's records."""
        copies = health["fault"] == Fault.COPY
        all_alike = (health["twin"][1:] == 0).all()
        if copies.any() and not all_alike:
            if self._is_plane_wave(records):
                self._holdoff_until = step_number + self._holdoff_steps
            if step_number <= self._holdoff_until:
                health["fault"][copies] = Fault.OK
        left_out = ~self.pairs_in_use(health["fault"])
        records["weight"][left_out] = records["confidence"][left_out] = 0

    def pairs_in_use(self, faults: NDArray[np.int32]) -> NDArray[np.bool_]:
        """Return (pairs,). A weak, noisy or clipping microphone is better than no direction."""
        key = faults.tobytes()
        if key not in self._choices:
            if len(self._choices) > 64:
                self._choices.clear()
            in_use = np.zeros(len(self._first), bool)
            for good in (~np.isin(faults, _USELESS), np.isin(faults, HARMLESS)):
                pairs = good[self._first] & good[self._second]
                if len(resolved_axes(self._baselines[pairs])) >= self._dimensions:
                    in_use = pairs
            self._choices[key] = in_use
        return self._choices[key]

    def _is_plane_wave(self, records: Records) -> bool:
        """A simulated source, free of noise, gives equal samples where it arrives at once."""
        if records["correlation"].max(axis=1).min() < const.PLANE_WAVE_CORRELATION:
            return False
        return self._placed and plane_wave_misfit(records) < const.PLANE_WAVE_RESIDUAL


def describe_faults(health: Health, channels: Sequence[int], array: MicArray | None) -> list[str]:
    """Return a sentence, with its cure, for each fault."""
    if all(fault == Fault.DEAD for fault in health.fault):
        cure = (array and array.channels_hint) or "Unmute the capture and check channels"
        return [f"{ALL_DEAD}. {cure}"]
    problems = []
    for mic, (fault, twin) in enumerate(zip(health.fault, health.twin, strict=True)):
        if fault != Fault.OK and not (fault == Fault.COPY and twin > mic):
            words = _EXPLANATIONS[Fault(fault)].format(twin=channels[twin])
            if fault == Fault.INVERTED and array and mic in array.inverted:
                words = _NOT_INVERTED
            problems.append(f"channel {channels[mic]} (microphone {mic}) {words}")
    return problems

"""The layout of one pair's result. The kernel writes it, and /tdoa carries it unchanged."""

from __future__ import annotations

import math
import struct
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcc_ros.config.limits import MAX_LAGS, MAX_MICS
from fcc_ros.errors import FccError

_MOST_PAIRS = MAX_MICS * (MAX_MICS - 1) // 2
_GUESSED_FILL = 0.3  # of such a band, as speech fills it in a block
_GEOMETRY = ("x", "y", "z", "max_tdoa", "lag_step", "sphere_radius", "position_a")

Records = NDArray[np.void]
if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
else:  # NumPy 1.21 cannot subscript its scalar types
    Floats = np.ndarray

# Mirrors fcc_health. own_activity, how surely the robot sounds, is the same for all microphones.
HEALTH = np.dtype(
    [("power", "<f4"), ("fault", "<i4"), ("twin", "<i4"), ("trust", "<f4"), ("own_activity", "<f4")]
)
_HEALTH_ROW = struct.Struct("<" + "".join(HEALTH[name].char for name in HEALTH.names or ()))


class Health(NamedTuple):
    """The fields of HEALTH, each with a plain number for every microphone."""

    power: tuple[float, ...]
    fault: tuple[int, ...]
    twin: tuple[int, ...]
    trust: tuple[float, ...]
    own_activity: tuple[float, ...]


def read_health(records: Any) -> Health:
    """Take HEALTH (mics,), contiguous. NumPy is slow to convert a few numbers, so a Struct does."""
    return Health(*zip(*_HEALTH_ROW.iter_unpack(records), strict=True))


@lru_cache(maxsize=8)
def record_type(lags: int) -> np.dtype[np.void]:
    """Mirrors fcc_record in kernel/records.h. docs/reference.md describes the fields."""
    return np.dtype(
        [
            *((name, "<f4") for name in "xyz"),
            ("mic_a", "<u4"),
            ("mic_b", "<u4"),
            *((name, "<f4") for name in ["tdoa", "angle", "confidence", "max_tdoa", "lag_step"]),
            ("weight", "<f4"),
            ("correlation", "<f4", (lags,)),
            ("block_correlation", "<f4", (lags,)),
            ("autocorrelation", "<f4", (lags,)),
            ("bandwidth", "<f4"),
            ("sphere_radius", "<f4"),
            ("position_a", "<f4", (3,)),
            ("rms", "<f4"),
            ("onset_rms", "<f4"),
        ]
    )


@lru_cache(maxsize=8)
def _geometry_layout(dtype: np.dtype[np.void], count: int) -> struct.Struct:
    """Picks the fields of _GEOMETRY, and passes over the others."""
    codes = [f"{dtype[name].itemsize}{'xs'[name in _GEOMETRY]}" for name in dtype.names or ()]
    return struct.Struct("".join(codes) * count)


def geometry_of(records: Records) -> tuple[int, tuple[bytes, ...]]:
    """Return a value that changes with the baselines and the lags, cheaply enough for a step."""
    return records.itemsize, _geometry_layout(records.dtype, len(records)).unpack(records.tobytes())


def baselines_of(records: Records) -> NDArray[np.float64]:
    """Return (pairs, 3), metres."""
    return np.stack([records[axis] for axis in "xyz"], axis=-1).astype(float)


def has_every_pair(records: Records) -> bool:
    """Whether they run (0, 1), (0, 2), ..., (1, 2), ..., as positions_of needs."""
    pairs = np.transpose(np.triu_indices(int((records["mic_a"] == 0).sum()) + 1, 1))
    return np.array_equal(pairs, np.c_[records["mic_a"], records["mic_b"]])


def positions_of(records: Records) -> NDArray[np.float64]:
    """Return (mics, 3), metres."""
    first = records[records["mic_a"] == 0]
    return first["position_a"][0] + np.vstack([np.zeros(3), baselines_of(first)])


def slowness_of(records: Records) -> NDArray[np.float64]:
    """Return (pairs, 3), seconds: a pair's delay is its row times the source's unit vector."""
    baselines = baselines_of(records)
    return baselines * (records["max_tdoa"] / np.linalg.norm(baselines, axis=1))[:, None]


def checked_records(given: Records, default_weight: float) -> Records:
    """Return another program's records (pairs,) in our layout, or raise FccError.

    Without `weight` and `block_correlation`, every step counts in full, with its averaged curve.
    """
    shape = given["correlation"].shape
    if not (
        len(shape) == 2
        and 1 <= shape[0] <= _MOST_PAIRS
        and 7 <= shape[1] <= MAX_LAGS
        and shape[1] % 2
    ):
        raise FccError(
            f"it must hold 1 to {_MOST_PAIRS} curves of an odd length from 7 to {MAX_LAGS}"
        )
    records = np.zeros(len(given), record_type(shape[1]))
    if given.dtype == records.dtype:
        records[:] = given
    else:
        records["weight"], records["block_correlation"] = default_weight, given["correlation"]
        for name in set(records.dtype.names or ()) & set(given.dtype.names or ()):
            if given[name].shape != records[name].shape:
                raise FccError(f"its field {name} has the wrong length")
            records[name] = given[name]
    if not (np.abs(records.view("<f4")) < 1e12).all():
        raise FccError("it holds NaN or absurdly large values")
    steps, spacings = records["lag_step"], np.linalg.norm(baselines_of(records), axis=1)
    sized = (spacings > 1e-6) & (records["max_tdoa"] > 1e-9) & (steps == steps[0])
    if not (sized & (records["max_tdoa"] <= steps * shape[1])).all():
        raise FccError("its baselines, max_tdoa and lag_step do not fit its curves")
    if not (0 <= records["sphere_radius"][0] <= 1) or _lacks_positions(records):
        raise FccError("its sphere_radius does not fit its position_a and its pairs")
    if lacks_psf(given):
        records["autocorrelation"], records["bandwidth"] = _guess_sound(records)
    return records


def lacks_psf(given: Records) -> bool:
    """Whether the peak's shape must be guessed, as for a bag from 0.1.0."""
    return "autocorrelation" not in (given.dtype.names or ())


def _lacks_positions(records: Records) -> bool:
    """Paths round a sphere need every pair, in order, and no microphone at its centre."""
    if not records["sphere_radius"][0]:
        return False
    return not (
        has_every_pair(records) and np.linalg.norm(positions_of(records), axis=1).min() > 1e-4
    )


def _guess_sound(records: Records) -> tuple[Floats, float]:
    """Return an autocorrelation and a bandwidth for records that lack them.

    They are those of a flat band from 0 Hz whose peak is as sharp as the block's peaks.
    """
    curves, lag_step = records["block_correlation"], float(records["lag_step"][0])
    rows, peaks = np.arange(len(curves)), curves[:, 1:-1].argmax(axis=1) + 1
    flanks = (curves[rows, peaks - 1] + curves[rows, peaks + 1]).sum() / 2
    fall = 1 - flanks / max(curves[rows, peaks].sum(), 1e-9)
    top = float(np.clip(math.sqrt(6 * max(fall, 0)) / math.pi, 0.02, 1))  # of the lags' own band
    return np.sinc(top * np.arange(curves.shape[1])), _GUESSED_FILL * top / (2 * lag_step)

"""Seeded cases on which every build of the directions' kernel must equal NumPy."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation
from sounds import RATE, arriving, hum, in_room, padded, voice, white, with_hiss

from fcc_ros import MicArray, TdoaEstimator
from fcc_ros.config.settings import DoaSettings
from fcc_ros.dsp.directions.geometry import Geometry
from fcc_ros.dsp.directions.step import Timing, Tuning, Turn
from fcc_ros.dsp.directions.zone import Zone

CASES = range(12)
TIMING = Timing(0.064, 0.064, 0.04)


@cache
def make_case(seed):
    """Return a geometry, a tuning, a turn or None, and records (steps, pairs) of a busy room."""
    rng = np.random.default_rng(seed)
    mics, dimensions = [(4, 2), (5, 3), (3, 1), (6, 2), (2, 1), (9, 3)][seed % 6]
    positions = rng.uniform(-0.06, 0.06, (mics, 3)) * (np.arange(3) < dimensions)
    positions[:2, 0] = -0.05, 0.05
    radius = 0.06 if seed in (4, 6, 7) else 0
    if radius:
        positions *= 0.065 / np.linalg.norm(positions, axis=1, keepdims=True)
    positions = Rotation.from_rotvec([0.5 * (seed == 3), 0, seed]).apply(positions)
    array = MicArray(positions, sphere_radius=radius)
    samples = (
        in_room(padded(voice(1.2, seed), 0.4, 0.6), 40, 0.3, -6, seed, array)
        + arriving(padded(voice(1, seed + 50), 0.9, 0.3), 140, 10, array)
        + 0.1 * arriving(hum(2.2, seed), -100, 5, array)
        + (white(2.2, seed) * (np.arange(35200) % 16000 < 300))[:, None] * (seed % 2)
    )
    samples = with_hiss(samples, 1e-3)
    if seed == 9:
        samples[RATE:, 0] = 0
    records = TdoaEstimator(array, RATE, background_duration=0.3).process(samples).records
    zone = {"max_elevation_deg": 12} if seed % 3 == 0 else {}
    rotations = Rotation.from_rotvec(rng.normal(0, 0.01, (3, 3))).as_matrix()
    travel = rng.normal(0, 0.01, 3)
    turn = Turn(*rotations[:2].reshape(2, 9), rotations[2][2], travel) if seed > 6 else None
    geometry = Geometry(records[0])
    points = len(geometry.grid) if seed % 4 else geometry.coarse_points
    tuning = Tuning(Zone(DoaSettings(**zone)), 2 + seed % 4, points, [0.5, 0.1][seed % 2])
    return geometry, tuning, turn, records


def run(engine, tuning, turn, records):
    """Identify each leading track. Return rows of step, id and each field, and the bearings."""
    engine.tune(tuning)
    engine.set_timing(TIMING, turn)
    rows, bearings = [], []
    for step, pairs in enumerate(records):
        tracks = [track.source for track in engine.step(pairs)]
        if tracks and tracks[0].id < 0:
            engine.set_id(-1 - tracks[0].id, step)
        rows += [(step, max(t.id, -1), *t.direction, t.confidence, _bels(t)) for t in tracks]
        bearings += [(id, *direction, variance) for id, direction, variance in engine.bearings()]
    return np.reshape(rows, (-1, 7)), np.array(bearings)


def _bels(source):
    return np.nan if source.level_db is None else source.level_db / 10


def assert_same_sources(table, expected):
    assert len(expected) > 8 and table[:, :2].tolist() == expected[:, :2].tolist()
    np.testing.assert_allclose(table[:, 2:], expected[:, 2:], atol=2e-3)

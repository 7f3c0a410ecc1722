"""Arrays that are not as their file says, that sit on a head, or that are not level."""

import re
from dataclasses import replace

import numpy as np
import pytest
from bodies import on_sphere
from scipy.spatial.transform import Rotation
from sounds import (
    RATE,
    SQUARE,
    TETRAHEDRON,
    arriving,
    gap,
    in_room,
    ring,
    rows_of,
    track,
    voice,
    with_hiss,
)

from fcc_ros import Localizer, MicArray

TILTED = MicArray(Rotation.from_euler("y", -30, degrees=True).apply(SQUARE.positions.copy()))


@pytest.mark.parametrize("stretch", [1, 1.04, 1.12, 1.25])
@pytest.mark.parametrize(
    "array", [ring(3, 0.24), ring(8, 0.2), SQUARE, TETRAHEDRON], ids=["3", "8", "4", "3-D"]
)
def test_delays_that_are_too_long_keep_their_azimuth_and_are_named(array, stretch):
    for azimuth in (-150, 17, 95):
        localizer = Localizer(MicArray(array.positions / stretch), RATE)
        found = rows_of(localizer.process(with_hiss(arriving(voice(2), azimuth, 0, array))))
        assert len(found) > 28 and gap(found.azimuth, azimuth).max() < 2
        if stretch < 1.1:
            assert localizer.problems == []
            continue
        (problem,) = localizer.problems
        assert "sphere_radius" in problem and "calibrate" in problem
        assert int(re.search(r"(\d+) % longer", problem)[1]) == pytest.approx(
            100 * (stretch - 1), abs=3
        )


def test_the_warning_keeps_its_words_while_the_figure_wavers():
    array = ring(3, 0.24)
    localizer, said = Localizer(MicArray(array.positions / 1.2), RATE), set()
    for piece in np.array_split(with_hiss(in_room(voice(6), 40, 0.3, -3, 0, array)), 24):
        localizer.process(piece)
        said.update(localizer.problems)
    assert len(said) == 1


@pytest.mark.parametrize("azimuth", [-90, -70, -30, 0, 45, 80])
def test_two_ears_on_a_head(azimuth):
    head = replace(ring(2, 0.18), sphere_radius=0.09)
    localizer = Localizer(head, RATE)
    found = rows_of(localizer.process(with_hiss(on_sphere(voice(1.5), azimuth, head))))
    assert len(found) > 20 and np.median(gap(found.azimuth, azimuth)) < 10
    assert localizer.problems == []


@pytest.mark.parametrize("azimuth", [-160, -45, 10, 72])
def test_a_ring_round_a_head(azimuth):
    head = replace(ring(4, 0.18), sphere_radius=0.09)
    localizer = Localizer(head, RATE, max_sources=2)
    found = rows_of(localizer.process(with_hiss(on_sphere(voice(1.5), azimuth, head, 10))))
    assert len(found) > 20 and gap(found.azimuth, azimuth).max() < 5
    assert localizer.problems == []


def test_ears_on_a_head_that_the_file_does_not_name_get_its_key():
    ears = ring(2, 0.18)
    localizer = Localizer(ears, RATE)
    samples = with_hiss(on_sphere(voice(2), 85, replace(ears, sphere_radius=0.09)))
    assert gap(rows_of(localizer.process(samples)).azimuth, 85).max() < 10
    assert "sphere_radius" in localizer.problems[0]


def test_the_elevation_limits_choose_a_tilted_boards_side():
    samples = with_hiss(arriving(voice(1), 45, 0, TILTED))
    mirrored, chosen = (track(samples, TILTED, max_elevation_deg=top)[-1] for top in (90, 20))
    assert mirrored.elevation > 25 and gap(mirrored.azimuth, 45) > 10
    assert (chosen.azimuth, chosen.elevation) == pytest.approx((45, 0), abs=2)
    assert "another azimuth" in Localizer(TILTED, RATE).describe()
    assert "another azimuth" not in Localizer(SQUARE, RATE).describe()


def test_a_board_under_the_ceiling_searches_below():
    localizer = Localizer(SQUARE, RATE, max_elevation_deg=0)
    found = rows_of(localizer.process(with_hiss(arriving(voice(1), 45, -40))))[-1]
    assert (found.azimuth, found.elevation) == pytest.approx((45, -40), abs=1)
    assert "lower side" in localizer.describe()

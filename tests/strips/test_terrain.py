import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastic_registration.core import OptionError
from elastic_registration.core.geometry import Box
from elastic_registration.core.geometry.terrain import Terrain

PLACE = (1000.0, 10.0, 0.0, 2000.0, 0.0, -10.0)
EAST, NORTH = np.meshgrid(1005 + 10.0 * np.arange(60), 1995 - 10.0 * np.arange(40))
SLOPE = 0.25 * EAST - 0.5 * NORTH
INSIDE = np.random.default_rng(0).uniform([1100, 1700], [1500, 1900], (200, 2))


class Affine:
    def to_gdal(self):
        return PLACE


@pytest.mark.parametrize(
    "given_as",
    [
        Terrain(SLOPE, PLACE),
        (SLOPE, PLACE),
        [SLOPE.tolist(), list(PLACE)],
        (SLOPE, (1000, 1600, 1600, 2000)),
        (SLOPE, Affine()),
        {"heights": SLOPE, "geotransform": PLACE},
        (SLOPE.T, (1000, 0, 10, 2000, -10, 0)),
    ],
)
def test_every_plain_form_gives_the_same_heights(given_as):
    np.testing.assert_allclose(Terrain.of(given_as).at(INSIDE), INSIDE @ [0.25, -0.5], atol=1e-3)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (SLOPE, "does not say where the heights lie"),
        ((SLOPE[0], PLACE), r"shape \(60,\)"),
        ((SLOPE, (0, 0, 0, 0, 0, 0)), "GDAL's six numbers"),
        ((SLOPE, (1, 2, 3)), "GDAL's six numbers"),
        (("high", PLACE), "must be numbers"),
    ],
)
def test_refuses_what_is_no_terrain(wrong, message):
    with pytest.raises(OptionError, match=message):
        Terrain.of(wrong)


def test_voids_are_told_from_the_outside_and_filled_from_around():
    void = (np.abs(EAST - 1300) < 40) & (np.abs(NORTH - 1800) < 40)
    terrain = Terrain(np.ma.array(SLOPE, mask=void), PLACE)
    outside, in_void = terrain.gaps(np.array([[1300, 1800], [900, 1800], [1100, 1800]]))
    assert (outside.tolist(), in_void.tolist()) == ([False, True, False], [True, False, False])
    assert np.abs(terrain.at(INSIDE) - INSIDE @ [0.25, -0.5]).max() < 3


def test_cropping_and_thinning_keep_the_heights_in_place():
    part = Terrain(SLOPE, PLACE).cropped(Box(1060, 1660, 1540, 1940).outline(), finest=25)
    assert part.heights.shape == (15, 25)
    np.testing.assert_allclose(part.at(INSIDE), INSIDE @ [0.25, -0.5], atol=1e-3)


@given(st.integers(0, 999), st.floats(0.1, 6))
def test_a_ray_stops_at_its_first_crossing(seed, steepness):
    random = np.random.default_rng(seed)
    heights = 40 * steepness * np.sin(EAST / 40 + seed) * np.cos(NORTH / 55)
    terrain, leans = Terrain(heights, PLACE), random.uniform(-0.8, 0.8, (20, 2))
    found = terrain.first_hit(INSIDE[:20], leans)
    np.testing.assert_allclose(terrain.at(INSIDE[:20] + found[:, None] * leans), found, atol=1e-6)
    for height in np.linspace(found, heights.max(), 100):
        depth = terrain.at(INSIDE[:20] + height[:, None] * leans) - height
        assert depth.max() < 0.5 * steepness  # A step may graze a ridge, and no more.

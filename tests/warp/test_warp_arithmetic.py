"""Kernels, positions and fast sums against independent implementations."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from scipy.interpolate import RBFInterpolator

from elastic_registration.core import fit
from elastic_registration.core.geometry import Box
from elastic_registration.core.progress import SILENT
from elastic_registration.core.warp.resampling import RESAMPLINGS, Kernel, interpolate, to_type
from elastic_registration.core.warp.windows import Window
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.warp.engine import WarpOptions, warp_to_array
from elastic_registration.geodata.warp.geometry import GridPositions
from elastic_registration.geodata.warp.placement import place
from support.scenes import SIZE, UTM, coordinate_image, point_pairs, write_raster
from support.warping import noise


@pytest.mark.parametrize(
    ("method", "pixel_size"),
    [case for case in product(RESAMPLINGS, [0.8, 3.0]) if case != ("lanczos", 3.0)],
)
def test_kernels_agree_with_gdal(tmp_path, method, pixel_size):
    path = str(write_raster(tmp_path / "a.tif", noise(1, "f8"), (0, 1, 0, 300, 0, -1), UTM))
    grid = Grid(50, 50, (40.33, pixel_size, 0, 250.21, 0, -pixel_size), UTM, True)
    found, valid = warp_to_array(path, place(read_grid(path), "a", UTM), grid, WarpOptions(method))
    scale = min(1 / pixel_size, 1)
    expected = gdal.Warp(
        "",
        path,
        format="MEM",
        outputBounds=grid.bounds,
        width=50,
        height=50,
        resampleAlg=method.replace("nearest", "near"),
        warpOptions=[f"XSCALE={scale}", f"YSCALE={scale}"],
    ).ReadAsArray()
    assert valid.all()
    assert found[0] == pytest.approx(expected, abs=1e-3)


def test_a_widened_lanczos_kernel_follows_its_formula():
    values, position = noise(1, "f8", size=(60, 60)), np.array([[31.83], [27.29]])
    distance = (np.arange(60) + 0.5 - position) / 3
    across, down = np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3)
    found = interpolate(values, None, position, Kernel("lanczos", (3, 3)), SILENT)
    assert found[0, 0] == pytest.approx(down @ values[0] @ across / down.sum() / across.sum())


@given(st.sampled_from(["bilinear", "cubic"]), st.floats(0.2, 8), st.integers(0, 1000))
def test_a_ramp_is_reproduced_at_any_reduction(method, span, seed):
    positions = np.random.default_rng(seed).uniform(20, 40, (2, 50))
    kernel = Kernel(method, (span, 1 + span / 2))
    found = interpolate(coordinate_image((60, 60)), None, positions, kernel, SILENT)
    assert found == pytest.approx(positions)


@given(st.sampled_from(["u1", "i2", "u4", "i8"]), st.floats(-1e30, 1e30), st.integers(0, 5))
def test_rounding_stays_in_range_and_off_nodata(dtype, value, nodata):
    limits = np.iinfo(dtype)
    found = int(to_type(np.array([value]), np.dtype(dtype), None, nodata)[0])
    assert found != nodata
    assert found == pytest.approx(min(max(value, limits.min), limits.max), abs=1, rel=1e-12)


class Wobble:
    """Scan lines that slide sideways, with a kink: the inverse is known in closed form."""

    def __init__(self, amplitude, period, kink):
        self.slide = (
            lambda row: amplitude * np.sin(row * 2 * np.pi / period) + np.abs(row - kink) / 4
        )

    def forward(self, source):
        return np.column_stack([source[:, 0] + self.slide(source[:, 1]), -source[:, 1]])

    def inverse(self, positions):
        return np.column_stack([positions[:, 0] - self.slide(-positions[:, 1]), -positions[:, 1]])


@pytest.mark.slow
def test_positions_follow_wobble_and_kinks():
    """Some of the periods are in step with the nodes."""
    grid, window = Grid(480, 300), Window(200, 0, 1, 300)
    column = np.column_stack([np.full(300, 200.5), -0.5 - np.arange(300)])
    errors = []
    for settings in np.random.default_rng(0).uniform([0.1, 20, 0], [2, 90, 300], (80, 3)):
        geometry = Wobble(*settings)
        positions = GridPositions(geometry, Box(0, 0, *SIZE), grid, 0.1)
        found = positions.over(positions.solve(window, SILENT), window)[:, :, 0]
        errors.append(np.hypot(*(found - geometry.inverse(column).T)))
    assert np.percentile(errors, 99.9) <= 0.1


@pytest.mark.parametrize(("model", "kernel"), [("tps", "thin_plate_spline"), ("radial", "linear")])
def test_a_spline_with_many_centres_agrees_with_scipy(model, kernel):
    source, target = point_pairs(700, noise=0.5)
    points = np.random.default_rng(0).uniform([-100, -100], [500, 400], (8000, 2))
    offset = target.mean(axis=0)
    expected = RBFInterpolator(source, target - offset, kernel=kernel, degree=1)(points) + offset
    transform = fit(model, source, target)
    assert np.abs(transform.forward(points) - expected).max() < 1e-5
    assert np.abs(transform.forward(source) - target).max() < 1e-6


@pytest.mark.parametrize("model", ["tps", "triangles"])
def test_every_place_beside_a_fold_has_an_inverse(model):
    source, target = point_pairs(25)
    target[np.argmin(np.hypot(*(source - [200, 150]).T))] += [220, 0]
    transform = fit(model, source, target, domain=(0, 0, *SIZE))
    goals = transform.forward(Box(150, 100, 330, 220).lattice(90, 60).reshape(-1, 2))
    assert np.abs(transform.forward(transform.inverse(goals)) - goals).max() < 1e-4

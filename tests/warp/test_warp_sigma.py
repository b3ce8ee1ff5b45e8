"""The σ raster and its isolines."""

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core.models.registry import create_model
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.registration import prepare
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.geodata.warp.isolines import isolines
from elastic_registration.geodata.warp.output_grid import choose_grid
from elastic_registration.geodata.warp.sigma import write_sigma
from support.scenes import SIZE, control_points, point_pairs, write_raster
from support.warping import (
    beside_exact,
    inside,
    noise,
    pixel_centres,
    read,
    read_shown,
    warp,
    with_points,
)


@pytest.mark.slow
@pytest.mark.parametrize(("crs", "metres"), [("EPSG:32632", 1), ("EPSG:3857", 0.6354)])
def test_sigma_is_the_models_in_ground_metres_on_the_outputs_grid(run, tmp_path, crs, metres):
    image = with_points(write_raster(tmp_path / "scan.tif", noise()), noise=0.3)
    results = warp(run, image, model="collocation", TARGET_CRS=crs, SIGMA=tmp_path / "sigma.tif")
    assert read_grid(results["SIGMA"]) == read_grid(results["OUTPUT"])
    assert np.mean(np.isfinite(read(results["SIGMA"])[0]) != read_shown(results["OUTPUT"])) < 0.001
    found, exact = beside_exact({**results, "OUTPUT": results["SIGMA"]}, 3000)
    inner = inside(exact, 0.5)
    expected = metres * read_transform(results["TRANSFORM"]).transform.sigma(exact.T[inner])
    assert found[0, inner] == pytest.approx(expected, rel=0.02)
    dataset = gdal.Open(results["SIGMA"])
    assert dataset.GetRasterBand(1).GetUnitType() == "m"


class Cones:
    """σ that rises from each of some points, and counts how often it is asked."""

    def __init__(self, points):
        self.points, self.calls = points, 0

    def sigma(self, xy):
        self.calls += len(xy)
        return 1 + np.hypot(*(xy[:, None] - self.points).T).min(axis=0) / 100


@pytest.fixture(scope="module")
def cones(tmp_path_factory):
    size = 5 * SIZE[0], 5 * SIZE[1]
    source, target = point_pairs(12, size=size, bend=0)
    registration = prepare(control_points(source, target), Grid(*size)).fit(
        create_model("similarity")
    )
    surface, path = Cones(source), str(tmp_path_factory.mktemp("cones") / "sigma.tif")
    write_sigma(registration, surface, choose_grid(registration), path)
    return registration, surface, path


@pytest.mark.slow
def test_dips_at_the_points_are_kept_from_few_values(cones):
    registration, surface, path = cones
    assert surface.calls < 15_000
    grid, values = read_grid(path), read(path)[0]
    col, row = grid.to_pixels(registration.forward(surface.points)).astype(int).T
    assert values[row, col] == pytest.approx(1, abs=0.05)
    found, centres = values.ravel()[::97], pixel_centres(grid)[::97]
    shown = np.isfinite(found)
    assert found[shown] == pytest.approx(
        surface.sigma(registration.inverse(centres[shown])), rel=0.04
    )


def test_isolines_follow_their_level(cones):
    registration, surface, path = cones
    lines = isolines(path)
    assert {2.0, 3.0, 4.0} <= {line.level for line in lines}
    for level, points in lines:
        assert surface.sigma(registration.inverse(points)) == pytest.approx(level, rel=0.03)

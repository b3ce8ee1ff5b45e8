"""From files to an orthoimage whose values are the source positions that it was read at."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal, osr

import elastic_registration as er
from elastic_registration.core.geometry import is_finite, lengths
from elastic_registration.geodata.coordinates.crs import reproject
from elastic_registration.geodata.rasters import read_grid
from scripts.photographs import Ground, Photograph

CRS = "EPSG:32632"
HILLS = replace(Ground.hills(900), geotransform=(494_000, 60, 0, 5_206_000, 0, -60))
VIEW = Photograph.aimed(HILLS, 50, 120, 3500, size=(400, 300), focal=600.0, lens=0.03)


def write_ramps(path, width, height):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, 2, gdal.GDT_Float32)
    dataset.WriteArray(np.array(np.meshgrid(np.arange(width), np.arange(height))) + 0.5)
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photograph")
    dem = gdal.GetDriverByName("GTiff").Create(
        str(folder / "dem.tif"), 200, 200, 1, gdal.GDT_Float32
    )
    dem.SetGeoTransform(HILLS.geotransform)
    dem.SetProjection(osr.GetUserInputAsWKT(f"{CRS}+5773"))
    dem.WriteArray(HILLS.heights)
    points = np.hstack(VIEW.points(16, 0, noise=0))
    np.savetxt(folder / "points.csv", points, "%.5f", ",", header="col,row,x,y", comments="")
    return write_ramps(folder / "image.tif", *VIEW.size), folder / "points.csv", folder / "dem.tif"


def check_orthoimage(path, tolerance=0.12):
    """Visible ground shows its own pixel, and hidden ground nothing."""
    grid, values = read_grid(str(path)), gdal.Open(str(path)).ReadAsArray()
    column, row = np.random.default_rng(0).integers(0, [grid.width, grid.height], (1500, 2)).T
    places = reproject(grid.to_map(np.column_stack([column, row]) + 0.5), grid.crs, CRS)
    pixels, found = VIEW.pixels(places), values[:, row, column].T
    inside = ((pixels > 3) & (pixels < np.subtract(VIEW.size, 3))).all(axis=1)
    pixels, places, found = pixels[inside], places[inside], found[inside]
    hidden = lengths(VIEW.places(pixels) - places) > 1
    assert hidden.sum() > 20
    assert np.mean(is_finite(found) == hidden) < 0.02
    assert np.nanmax(lengths(found - pixels)) < tolerance


@pytest.mark.parametrize(
    "options",
    [{"pixel_size": 4}, {"tolerance": 0}, {"target_crs": "EPSG:4326", "fit_crs": CRS}],
    ids=["lattice", "exact", "turned"],
)
def test_each_place_shows_its_pixel_and_hidden_ground_is_nodata(files, tmp_path, options):
    image, points, dem = files
    given = {"points": points, "gcp_crs": CRS, "dem": dem, "resampling": "bilinear", **options}
    result = er.register(image, tmp_path / "ortho.tif", model="camera", **given)
    check_orthoimage(tmp_path / "ortho.tif")
    assert not result.warnings


@pytest.mark.slow
def test_processing_reports_the_camera_and_saves_it(files, run, tmp_path):
    image, points, dem = files
    report, saved = tmp_path / "report.html", tmp_path / "saved.json"
    inputs = {"INPUT": image, "GCP_FILE": points, "GCP_CRS": CRS, "DEM": dem, "FOCAL_LENGTH": 600}
    run("warp_camera", **inputs, OUTPUT=tmp_path / "small.tif", REPORT=report, TRANSFORM=saved)
    text = report.read_text("utf-8")
    assert f"{VIEW.position[0]:.0f}"[:-1] in text
    assert all(label in text for label in ("Flying height", "Tilt from", "Focal length"))
    run(
        "apply_to_raster", INPUT=image, OUTPUT=tmp_path / "again.tif", TRANSFORM=saved, RESAMPLING=1
    )
    check_orthoimage(tmp_path / "again.tif")

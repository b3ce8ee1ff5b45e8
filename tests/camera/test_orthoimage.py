"""From files to an orthoimage whose values are the source positions that it was read at."""

from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal, osr
from scipy import ndimage

import elastic_registration as er
from elastic_registration.core.geometry import is_finite, lengths, rms
from elastic_registration.geodata.coordinates.crs import reproject
from elastic_registration.geodata.rasters import read_grid
from scripts.photographs import Ground, Photograph

CRS = "EPSG:32632"
HILLS = replace(Ground.hills(900), geotransform=(494_000, 60, 0, 5_206_000, 0, -60))
VIEW = Photograph.aimed(HILLS, 50, 120, 3500, size=(400, 300), focal=600.0, lens=0.03)


def write(path, bands, geotransform=None, crs=CRS):
    driver, (count, height, width) = gdal.GetDriverByName("GTiff"), np.shape(bands)
    dataset = driver.Create(str(path), width, height, count, gdal.GDT_Float32)
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
    if geotransform:
        dataset.SetGeoTransform(geotransform)
        dataset.SetProjection(osr.GetUserInputAsWKT(crs))
    return path


def write_points(path, source, target):
    np.savetxt(path, np.hstack([source, target]), "%.5f", ",", header="col,row,x,y", comments="")
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photograph")
    ramps = np.array(np.meshgrid(*map(np.arange, VIEW.size))) + 0.5
    return (
        write(folder / "image.tif", ramps),
        write_points(folder / "points.csv", *VIEW.points(16, 0, noise=0)),
        write(folder / "dem.tif", [HILLS.heights], HILLS.geotransform, f"{CRS}+5773"),
    )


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_steep_oblique_view_is_matched_through_its_camera(files, tmp_path):
    view, place = replace(VIEW, size=(180, 140), focal=270.0), (496_000, 12, 0, 5_204_000, 0, -12)
    texture = 100 + 200 * ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(660, 660)), 2
    )
    image = write(tmp_path / "image.tif", [view.rendered(texture, place)])
    reference = write(tmp_path / "reference.tif", [texture], place)
    seeds = write_points(tmp_path / "seeds.csv", *view.points(6, 0, noise=1.5, spread=True))
    given = {"points": seeds, "gcp_crs": CRS, "dem": files[2]}
    result = er.coregister(image, reference, tmp_path / "ortho.tif", **given)
    ties, (pixels, places) = result.transform.transform.observations, view.points(50, 1, noise=0)
    assert np.median(lengths(view.pixels(ties.target) - ties.source)) < 0.1
    assert rms(result.transform.inverse(places) - pixels) < 0.15

"""An image whose values are its own coordinates comes out as the exact inverse."""

import numpy as np
import pytest

from elastic_registration.core.models.registry import MODELS
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.rasters import read_grid
from scripts.field_data import FIELD_OF_VIEW
from support.scenes import (
    SIZE,
    UTM,
    coordinate_image,
    point_pairs,
    true_map,
    write_points_file,
    write_raster,
)
from support.warping import (
    AVERAGE,
    BILINEAR,
    CUBIC,
    LANCZOS,
    beside_exact,
    inside,
    pixel_centres,
    read,
    warp,
    with_points,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def image(tmp_path):
    return with_points(write_raster(tmp_path / "coordinates.tif", coordinate_image()), noise=1.0)


def check(results, tolerance=0.1, size=SIZE, margin=0.6):
    """Within the tolerance, with no shift, no hole on the image and no ghost off it."""
    found, exact = beside_exact(results)
    inner = inside(exact, margin, size)
    errors = (found - exact)[:, inner]
    assert inner.sum() > 1000
    assert np.mean(np.hypot(*errors) <= tolerance) >= 0.999
    assert np.abs(np.nanmedian(errors, axis=1)).max() < tolerance / 10
    assert np.mean(np.isfinite(found[0]) & ~inside(exact, -0.2, size)) < 3e-4


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_every_model_is_within_the_tolerance(run, image, model):
    scanner = {"FIELD_OF_VIEW": 20} if model.needs_scanner else {}
    check(warp(run, image, model=model.name, RESAMPLING=BILINEAR, **scanner))


@pytest.mark.parametrize("tolerance", [0.005, 0.5])
def test_another_tolerance_is_held(run, image, tolerance):
    results = warp(run, image, model="radial", RESAMPLING=BILINEAR, TOLERANCE=tolerance)
    check(results, tolerance)


@pytest.mark.parametrize("resampling", [CUBIC, LANCZOS, AVERAGE])
def test_no_kernel_shifts_the_image(run, image, resampling):
    check(warp(run, image, RESAMPLING=resampling), margin=3)


def test_nearest_takes_the_pixel_that_holds_the_position(run, image):
    results = warp(run, image)
    found, exact = beside_exact(results)
    clear = inside(exact, 0.1) & (np.abs(exact - np.rint(exact)).min(axis=0) > 0.1)
    assert np.array_equal(found[:, clear], np.floor(exact[:, clear]) + 0.5)


@pytest.mark.parametrize(("pixel_size", "margin"), [(1.1, 0.6), (3.3, 3), (7, 5)])
def test_other_pixel_sizes_shift_nothing(run, image, pixel_size, margin):
    check(warp(run, image, RESAMPLING=BILINEAR, PIXEL_SIZE=pixel_size), margin=margin)


def test_a_source_that_is_averaged_down_first_is_not_shifted(run, image):
    results = warp(run, image, RESAMPLING=BILINEAR, PIXEL_SIZE=40)
    found, exact = beside_exact(results)
    assert np.abs(found - exact)[:, inside(exact, 25)].max() < 0.15


@pytest.mark.parametrize("model", ["tps", "triangles"])
def test_a_fold_shows_the_sheet_that_the_inverse_takes(run, log, image, model):
    source, target = point_pairs(25)
    middle = np.argmin(np.hypot(*(source - [200, 150]).T))
    target[middle] += [220, 0]
    points = write_points_file(image.with_name("folded.points"), source, target)
    check(warp(run, image, log, model, GCP_FILE=points, RESAMPLING=BILINEAR))
    assert "folds the image" in log.text


def test_places_with_no_inverse_stay_empty(run, image):
    source = point_pairs(30)[0]
    target = np.column_stack([(source[:, 0] + 15) ** 2 / 200, -source[:, 1] * 2]) + [5e5, 56e5]
    points = write_points_file(image.with_name("parabola.points"), source, target)
    extent = "499800,500900,5599380,5600020"
    parameters = {"GCP_FILE": points, "EXTENT": extent, "PIXEL_SIZE": 3.5, "RESAMPLING": BILINEAR}
    results = warp(run, image, model="polynomial", **parameters)
    assert np.isnan(beside_exact(results)[1]).any()
    check(results, margin=2.5)


def test_an_output_crs_other_than_the_fits(run, image):
    results = warp(run, image, RESAMPLING=BILINEAR, TARGET_CRS="EPSG:4326", FIT_CRS="EPSG:32632")
    check(results)
    found = read(results["OUTPUT"]).reshape(2, -1).T
    ground = reproject(pixel_centres(read_grid(results["OUTPUT"])), as_wkt("EPSG:4326"), UTM)
    assert np.nanmedian(np.hypot(*(true_map(found) - ground).T)) < 3


@pytest.mark.parametrize("relief", [False, True], ids=["wobble", "relief"])
def test_a_scanner_strip(run, fly, data, tmp_path, relief):
    dem = "landsat_dem/dem.tif"
    strip = fly(1, "landsat_dem/july2002.tif", dem) if relief else fly(1)
    raw = read_grid(str(strip / "raw.tif"))
    size = raw.width, raw.height
    results = warp(
        run,
        write_raster(tmp_path / "coordinates.tif", coordinate_image(size)),
        model="flightpath",
        GCP_FILE=strip / "gcps_190.points",
        FIELD_OF_VIEW=FIELD_OF_VIEW,
        RESAMPLING=BILINEAR,
        **({"DEM": data / dem} if relief else {}),
    )
    check(results, size=size, margin=2)

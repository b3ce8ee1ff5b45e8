import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from elastic_registration.core.geometry import rms
from elastic_registration.core.geometry.scanner import Scanner
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.dem import read_terrain
from elastic_registration.geodata.registration import prepare
from elastic_registration.geodata.transform_file import read_transform
from scripts.flights import CRS, PIXEL, Flight, hills
from support.scenes import control_points, coordinate_image, write_points_file, write_raster

HEIGHTS, PLACE = hills(120, reach=3000)
FLIGHT = Flight(lines=240, samples=300, scan_axis="columns", terrain=(HEIGHTS, PLACE))
SCANNER = {"FIELD_OF_VIEW": FLIGHT.field_of_view, "SCAN_AXIS": 1}


@pytest.fixture
def strip(tmp_path):
    image = write_raster(tmp_path / "strip.tif", coordinate_image(FLIGHT.size).astype("float32"))
    points = write_points_file(tmp_path / "picked.points", *FLIGHT.points(70), as_wkt(CRS))
    return {"INPUT": image, "GCP_FILE": points, "OUTPUT": tmp_path / "out.tif", "RESAMPLING": 1}


def write_dem(folder, heights=HEIGHTS, place=PLACE, crs=CRS, nodata=None):
    return write_raster(folder / "dem.tif", heights, place, crs, nodata)


def in_lon_lat(path):
    moved = path.with_name("lon_lat.tif")
    options = {"xRes": 1e-4, "yRes": 1e-4, "resampleAlg": "bilinear", "dstNodata": -9999}
    gdal.Warp(str(moved), str(path), dstSRS="EPSG:4326", **options).FlushCache()
    return moved


def warp_error(path):
    """Of a warped coordinate image: how far its pixels are from what they saw, in pixels."""
    dataset = gdal.Open(str(path))
    source = dataset.ReadAsArray()[:2, ::5, ::5].reshape(2, -1).T.astype(float)
    row, col = np.indices((dataset.RasterYSize, dataset.RasterXSize))[:, ::5, ::5].reshape(2, -1)
    inside = ((source > 2) & (source < np.array(FLIGHT.size) - 2)).all(axis=1)
    assert inside.sum() > 1500
    grid = Grid.of(dataset)
    placed = reproject(
        grid.to_map(np.column_stack([col, row])[inside] + 0.5), grid.crs, as_wkt(CRS)
    )
    return rms(placed - FLIGHT.ground(source[inside])[:, :2]) / PIXEL


@pytest.mark.slow
@pytest.mark.parametrize("model", ["flightpath", "collinearity"])
@pytest.mark.parametrize("target_crs", [CRS, "EPSG:3857"])
def test_a_dem_in_another_crs_removes_relief(run, log, strip, tmp_path, model, target_crs):
    dem, saved = in_lon_lat(write_dem(tmp_path)), tmp_path / "saved.json"
    run(f"warp_{model}", log, **strip, **SCANNER, DEM=dem, TARGET_CRS=target_crs, TRANSFORM=saved)
    assert log.warnings == []
    assert warp_error(strip["OUTPUT"]) < 0.15

    dem.unlink()
    again = tmp_path / "again.tif"
    run("apply_to_raster", INPUT=strip["INPUT"], TRANSFORM=saved, OUTPUT=again, RESAMPLING=1)
    assert warp_error(again) < 0.15
    assert read_transform(str(saved)).transform.mapping.curves()


def test_without_a_dem_the_ground_is_flat(run, log, strip):
    run("warp_collinearity", log, **strip, **SCANNER, TERMS="2-0-2-3-3-3", SECTIONS=2)
    assert warp_error(strip["OUTPUT"]) > 1
    assert "Residual σ by line" in log.text


@pytest.mark.slow
def test_warp_mesh(run, log, strip, tmp_path):
    dem, saved = write_dem(tmp_path), tmp_path / "saved.json"
    run("warp_collinearity", **strip, **SCANNER, DEM=dem, TRANSFORM=saved)
    exact = read_transform(str(saved))
    steps = np.arange(-1000, 2000, 50)
    nodes = np.stack(np.meshgrid(500_000 + steps, 5_200_000 + steps), axis=-1).reshape(-1, 2)
    source = exact.inverse(nodes)
    kept = Grid(*FLIGHT.size).pixel_box.contains(source) & (np.arange(len(nodes)) % 11 > 0)
    write_points_file(strip["GCP_FILE"], source[kept], nodes[kept], as_wkt(CRS))
    run("warp_mesh", log, **strip)
    assert log.warnings == []
    assert warp_error(strip["OUTPUT"]) < 0.2


@pytest.mark.slow
def test_a_dem_that_misses_part_of_the_strip(run, log, strip, tmp_path):
    run("warp_flightpath", log, **strip, **SCANNER, DEM=write_dem(tmp_path, HEIGHTS[:, :190]))
    assert any("The DEM does not cover" in w and "% of the strip" in w for w in log.warnings)
    assert not any("voids" in warning for warning in log.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("nodata", [-32768, None])
def test_a_dem_with_voids(run, log, strip, tmp_path, nodata):
    heights = HEIGHTS.copy()
    heights[130:136, 170:176] = -32768
    dem = write_dem(tmp_path, heights, nodata=nodata)
    run("warp_collinearity", log, **strip, **SCANNER, DEM=in_lon_lat(dem) if nodata else dem)
    assert [warning[:17] for warning in log.warnings] == ["The DEM has voids"]
    assert warp_error(strip["OUTPUT"]) < 0.15


@pytest.mark.parametrize(
    ("dem", "message"),
    [
        ({"crs": None}, "has no CRS"),
        ({"crs": "EPSG:32633"}, "does not cover the image"),
        ({"heights": HEIGHTS[:, :145]}, "does not cover the image"),
        ({"heights": HEIGHTS * np.nan}, "mostly voids"),
    ],
)
def test_a_useless_dem_is_refused(run, strip, tmp_path, dem, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("warp_flightpath", **strip, **SCANNER, DEM=write_dem(tmp_path, **dem))
    assert not strip["OUTPUT"].exists()


def test_heights_follow_the_units_of_the_dem_and_of_the_plane(tmp_path):
    path = write_dem(tmp_path, (HEIGHTS / 0.3048 - 100) * 10)
    dataset = gdal.Open(str(path), gdal.GA_Update)
    band = dataset.GetRasterBand(1)
    band.SetUnitType("ft"), band.SetScale(0.1), band.SetOffset(100)
    del band, dataset
    source, target = FLIGHT.points(20)
    job = prepare(
        control_points(source, target, as_wkt(CRS)),
        Grid(*FLIGHT.size),
        target_crs=as_wkt("EPSG:3857"),
        scanner=Scanner(70, 300, scan_axis="columns"),
    )
    mercator = 1 / np.cos(np.radians(46.95))
    found = read_terrain(str(path), job).at(job.fit_target)
    np.testing.assert_allclose(found, FLIGHT.ground(source)[:, 2] * mercator, rtol=0.003)

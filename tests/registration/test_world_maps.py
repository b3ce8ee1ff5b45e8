"""Whether points wrap at 180° follows from where they are on the image."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from elastic_registration.core.models.registry import create_model
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.registration import prepare
from support.scenes import write_raster

LON_LAT, MERCATOR = as_wkt("EPSG:4326"), as_wkt("EPSG:3857")
AFFINE = create_model("polynomial", degree=1)
WORLD = Grid(360, 180)
LAYOUTS = {
    "corners": [(0, 0), (360, 0), (360, 180), (0, 180)],
    "graticule": [(30, 30), (330, 30), (330, 150), (30, 150)],
    "cities": [(106, 49.3), (121.6, 124.6), (319.7, 54.3), (331.2, 123.9)],
    "three": [(20, 40), (340, 50), (300, 150)],
    "one side": [(200, 40), (340, 50), (300, 150), (220, 120)],
    "dense": [(col, row) for col in range(0, 361, 30) for row in range(30, 151, 30)],
}


def points_of(source, target, crs=LON_LAT):
    rows = enumerate(np.hstack([source, target]).tolist())
    return ControlPoints(tuple(ControlPoint(str(n), *row) for n, row in rows), crs)


def plate_carree(pixels, west):
    return np.array(pixels, dtype=float) * [1, -1] + [west, 90]


def written(lon_lat, lowest):
    """With longitudes from `lowest` to 360° further east."""
    lon = lon_lat[:, 0]
    inside = (lon >= lowest) & (lon <= lowest + 360)
    return np.column_stack([np.where(inside, lon, (lon - lowest) % 360 + lowest), lon_lat[:, 1]])


def assert_same_but_for_whole_turns(found, truth, turn=360, tolerance=1e-5):
    turns = np.round((found[0, 0] - truth[0, 0]) / turn)
    np.testing.assert_allclose(found - [turn * turns, 0], truth, rtol=0, atol=tolerance)


def file_of(folder, source, target):
    rows = "".join("{},{},{},{}\n".format(*row) for row in np.hstack([source, target]).tolist())
    (folder / "p.csv").write_text("#CRS: EPSG:4326\ncol,row,x,y\n" + rows)
    return folder / "p.csv"


@pytest.mark.parametrize("lowest", [-180, 0])
@pytest.mark.parametrize("west", [-180, 0, -30, 20])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_world_map_is_placed_however_it_is_centred_and_numbered(layout, west, lowest):
    source = np.array(LAYOUTS[layout], dtype=float)
    points = points_of(source, written(plate_carree(source, west), lowest))
    registration = prepare(points, WORLD).fit(AFFINE)
    probes = np.array([[0.5, 1], [100, 70], [359.5, 179]])
    placed = registration.forward(probes)
    assert_same_but_for_whole_turns(placed, plate_carree(probes, west))
    assert west != -180 or placed[0, 0] == pytest.approx(-179.5)
    np.testing.assert_allclose(registration.inverse(placed), probes, atol=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:3832", "+proj=mill +lon_0=180 +R=6378137"])
@pytest.mark.parametrize("west", [-180, -20])
@pytest.mark.parametrize("given_in_degrees", [False, True])
def test_a_world_map_in_a_cylindrical_projection(crs, west, given_in_degrees):
    crs, degree = as_wkt(crs), np.radians(6378137)
    lon_lat = written(plate_carree(LAYOUTS["graticule"], west), -180)
    target = reproject(lon_lat, LON_LAT, crs)
    source = np.column_stack([np.array(LAYOUTS["graticule"])[:, 0], 90 - target[:, 1] / degree])
    points = points_of(source, lon_lat) if given_in_degrees else points_of(source, target, crs)
    placed = prepare(points, WORLD, target_crs=crs).fit(AFFINE).forward(source)
    truth = target[0] + (source - source[0]) * [degree, -degree]
    assert_same_but_for_whole_turns(placed, truth, 360 * degree, 0.01)


@pytest.mark.slow
@given(
    west=st.floats(-180, 180),
    width=st.floats(0.1, 360),
    turn=st.floats(0, 6.28),
    count=st.integers(5, 30),
    has_image=st.booleans(),
)
def test_any_part_of_the_world_at_any_angle(west, width, turn, count, has_image):
    height = min(width, 120)
    shares = np.random.default_rng(count).uniform(size=(count, 2))
    truth = shares * [width, height] + [west, -height / 2]
    turned = ((shares - 0.5) * [width, height] @ [1, -1j]) * np.exp(1j * turn) / width
    source = 1000 + 1000 * np.column_stack([turned.real, turned.imag])
    points = points_of(source, written(truth, -180))
    job = prepare(points, Grid(2000, 2000) if has_image else None)
    assert_same_but_for_whole_turns(job.to_output(job.fit_target), truth)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("size", [0.5, 40])
def test_a_map_across_180_degrees_stays_small_even_if_it_is_mirrored(size, mirror):
    shares = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    truth, source = shares * size + [180, 0], 50 + 90 * shares * [mirror, -1]
    job = prepare(points_of(source, written(truth, -180)), Grid(100, 100))
    np.testing.assert_allclose(job.fit(AFFINE).forward(source), truth, atol=1e-6)


def test_two_points_on_an_upright_world_map():
    source = np.array([[30.0, 30], [330, 150]])
    job = prepare(points_of(source, plate_carree(source, -180)), WORLD)
    placed = job.fit(create_model("similarity")).forward(np.array([[180.0, 90]]))
    np.testing.assert_allclose(placed, [[0, 0]], atol=1e-6)


@pytest.mark.parametrize(("crs", "reach"), [("EPSG:3995", 2e6), ("EPSG:3031", 8e6)])
@pytest.mark.parametrize("count", [4, 20])
def test_a_polar_map_is_fitted_about_its_pole(crs, reach, count):
    def truth(pixels):
        return reproject((pixels - 100) * [1, -1] * reach / 100, as_wkt(crs), LON_LAT)

    corners = np.array([[20.0, 20], [180, 20], [180, 180], [20, 180]])
    source = np.vstack([corners, np.random.default_rng(1).uniform(5, 195, (count - 4, 2))])
    registration = prepare(points_of(source, truth(source)), Grid(200, 200)).fit(AFFINE)
    probes = np.random.default_rng(2).uniform(0, 200, (50, 2))
    np.testing.assert_allclose(registration.forward(probes), truth(probes), atol=1e-6)


def test_a_pacific_map_fills_a_greenwich_grid(run, tmp_path):
    cols = np.tile(np.arange(360, dtype="f4"), (1, 180, 1))
    source = np.array(LAYOUTS["cities"])
    output = run(
        "warp_tps",
        INPUT=write_raster(tmp_path / "world.tif", cols),
        GCP_FILE=file_of(tmp_path, source, written(plate_carree(source, 20), -180)),
        GRID=write_raster(tmp_path / "grid.tif", cols, (-180, 1, 0, 90, 0, -1), "EPSG:4326"),
        OUTPUT=tmp_path / "o.tif",
    )["OUTPUT"]
    np.testing.assert_array_equal(gdal.Open(output).ReadAsArray(), np.roll(cols[0], 200, axis=1))


def test_a_polar_map_is_warped_to_every_longitude(run, log, tmp_path):
    source = np.random.default_rng(3).uniform(5, 95, (8, 2))
    target = reproject((source - 50) * [4e4, -4e4], as_wkt("EPSG:3995"), LON_LAT)
    image = write_raster(tmp_path / "arctic.tif", np.ones((1, 100, 100), "f4"))
    points = file_of(tmp_path, source, target)
    output = run("warp_tps", log, INPUT=image, GCP_FILE=points, OUTPUT=tmp_path / "o.tif")["OUTPUT"]
    grid = read_grid(output)
    assert grid.bounds == pytest.approx((-180, 64.5, 180, 90), abs=1.5)
    assert (gdal.Open(output).ReadAsArray()[: int(15 / grid.pixel_size), 1:-1] == 1).all()
    assert not log.warnings


@pytest.mark.parametrize("model", ["tps", "polynomial"])
@pytest.mark.parametrize("is_cropped", [False, True])
@pytest.mark.parametrize(("west", "margin"), [(-180, 0), (20, 0), (-180, 20)])
def test_every_pixel_of_a_world_map_lands(run, tmp_path, west, margin, is_cropped, model):
    cols = np.tile(np.arange(360 + 2 * margin, dtype="f4"), (1, 180, 1))
    source = np.array(LAYOUTS["dense"], dtype=float)
    target = written(plate_carree(source, west), -180)
    output = run(
        f"warp_{model}",
        INPUT=write_raster(tmp_path / "world.tif", cols),
        GCP_FILE=file_of(tmp_path, source + np.array([margin, 0]), target),
        EXTENT=f"{west},{west + 360},-60,60" if is_cropped else None,
        OUTPUT=tmp_path / "o.tif",
    )["OUTPUT"]
    expected = cols[0, 30:150, margin : margin + 360] if is_cropped else cols[0]
    assert read_grid(output).bounds.xmin == pytest.approx(west if is_cropped else west - margin)
    np.testing.assert_array_equal(gdal.Open(output).ReadAsArray(), expected)

"""Where the output lies: its CRS, extent and pixels, and tiles of one transform."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from elastic_registration.core.geometry import Box
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject, spatial_reference
from elastic_registration.geodata.rasters import read_grid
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
    NEAREST,
    beside_exact,
    inside,
    names_in,
    noise,
    read,
    read_shown,
    scan,
    warp,
    with_points,
)

LON_LAT = as_wkt("EPSG:4326")


@pytest.fixture
def image(tmp_path):
    return scan(tmp_path, coordinate_image())


def as_extent(box, crs=""):
    return f"{box.xmin!r},{box.xmax!r},{box.ymin!r},{box.ymax!r}" + (f" [{crs}]" if crs else "")


def points_for(image, source, target, crs=UTM):
    return write_points_file(image.with_name("other.points"), source, target, crs)


def test_extent_and_pixel_size_come_from_the_fit(run, image):
    grid = read_grid(warp(run, image)["OUTPUT"])
    assert grid.pixel_size == pytest.approx(2, rel=0.01)
    truth = Box.around(true_map(Box(0, 0, *SIZE).outline(50)))
    assert grid.bounds == pytest.approx(truth, abs=5)


def test_epsg_25832_comes_out_as_itself(run, image):
    points = points_for(image, *point_pairs(), as_wkt("EPSG:25832"))
    output = warp(run, image, GCP_FILE=points)["OUTPUT"]
    assert spatial_reference(read_grid(output).crs).GetAuthorityCode(None) == "25832"
    assert QgsRasterLayer(output).crs().authid() == "EPSG:25832"


def test_a_given_extent_and_pixel_size_are_exact(run, image):
    box = Box(500_100.0, 5_599_600.0, 500_400.0, 5_599_900.0)
    grid = read_grid(warp(run, image, EXTENT=as_extent(box), PIXEL_SIZE=3)["OUTPUT"])
    assert (grid.width, grid.height, grid.bounds) == (100, 100, box)


def test_an_extent_in_another_crs(run, image):
    box = Box(500_100.0, 5_599_600.0, 500_400.0, 5_599_900.0)
    lon_lat = Box.around(reproject(box.outline(), UTM, LON_LAT))
    grid = read_grid(warp(run, image, EXTENT=as_extent(lon_lat, "EPSG:4326"))["OUTPUT"])
    assert grid.bounds == pytest.approx(box, abs=2.1)


def test_an_extent_beside_the_image_is_warned_of(run, log, image):
    output = warp(run, image, log, EXTENT="0,100,0,100")["OUTPUT"]
    assert np.isnan(read(output)).all()
    assert "No part of the image" in log.warnings[0]


def test_the_output_takes_a_turned_grid(run, image):
    geotransform = (500_000, 3, 0.5, 5_600_100, 0.4, -2)
    reference = write_raster(image.with_name("grid.tif"), noise(), geotransform, "EPSG:32632")
    results = warp(run, image, GRID=reference, RESAMPLING=BILINEAR)
    assert read_grid(results["OUTPUT"]) == read_grid(str(reference))
    found, exact = beside_exact(results)
    assert np.abs(found - exact)[:, inside(exact, 2)].max() < 0.1


def test_an_extent_cuts_the_grid_on_its_pixels(run, image):
    reference = write_raster(image.with_name("g.tif"), noise(), (5e5, 3, 0, 56e5, 0, -3), UTM)
    extent = "500100,500200,5599800,5599900"
    grid = read_grid(warp(run, image, GRID=reference, EXTENT=extent)["OUTPUT"])
    assert grid.bounds == (500_099, 5_599_799, 500_201, 5_599_901)


def test_a_grid_in_another_crs_than_the_output_is_refused(run, image):
    reference = write_raster(image.with_name("g.tif"), noise(), (5e5, 3, 0, 56e5, 0, -3), UTM)
    with pytest.raises(QgsProcessingException, match=r"EPSG:32632.*EPSG:4326.*Leave TARGET_CRS"):
        warp(run, image, GRID=reference, TARGET_CRS="EPSG:4326")


def test_a_raw_grid_gives_a_raw_output(run, image):
    reference = write_raster(image.with_name("raw.tif"), noise())
    source = point_pairs()[0]
    points = points_for(image, source, (source + [7, 3]) * [1, -1], "")
    output = warp(run, image, GCP_FILE=points, GRID=reference)["OUTPUT"]
    assert gdal.Open(output).GetGeoTransform(can_return_null=True) is None
    assert np.array_equal(read(output)[:, 3:, 7:], coordinate_image()[:, :-3, :-7])


def across_the_date_line(image):
    source = point_pairs()[0]
    longitudes = (179.8 + source[:, 0] / 1000 + 180) % 360 - 180
    target = np.column_stack([longitudes, -17 - source[:, 1] / 1000])
    return points_for(image, source, target, LON_LAT)


def test_points_on_both_sides_of_180_degrees(run, image):
    output = warp(run, image, GCP_FILE=across_the_date_line(image), RESAMPLING=BILINEAR)["OUTPUT"]
    assert read_grid(output).bounds == pytest.approx((179.8, -17.3, 180.2, -17), abs=0.0015)
    assert np.abs(read(output)[:, :300, :400] - coordinate_image())[:, 1:-1, 1:-1].max() < 0.15


@pytest.mark.parametrize(("west", "first_col"), [(179.7, -100), (-180.0, 200)])
def test_a_grid_on_either_side_of_180_degrees(run, image, west, first_col):
    geotransform = (west, 0.001, 0, -17, 0, -0.001)
    reference = write_raster(image.with_name("g.tif"), noise(), geotransform, LON_LAT)
    output = warp(run, image, GCP_FILE=across_the_date_line(image), GRID=reference)["OUTPUT"]
    assert read(output)[0, 150, 150] == first_col + 150.5


@pytest.mark.slow
def test_a_strong_warp_in_tiles_has_no_stripes_and_no_ghost(run, image):
    source = point_pairs(100)[0]
    bent = (250 + source[:, 1]) * np.exp(1j * source[:, 0] / 130)
    points = points_for(image, source, np.column_stack([bent.real, bent.imag]) + [5e5, 56e5])
    extent = "498400,500700,5599300,5600700"
    results = warp(run, image, GCP_FILE=points, EXTENT=extent, PIXEL_SIZE=1.1)
    found, exact = beside_exact(results)
    assert read_grid(results["OUTPUT"]).width > 2048
    assert np.isfinite(found[0, inside(exact, 0.1)]).all()
    assert np.isnan(found[0, ~inside(exact, -0.1)]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "resampling", "pixel_size"),
    [("tps", NEAREST, 0.7), ("triangles", CUBIC, 1.3), ("local", AVERAGE, 5.1)],
)
def test_extent_tiles_join_into_the_single_run(run, tmp_path, model, resampling, pixel_size):
    image = with_points(write_raster(tmp_path / "scan.tif", noise(2)), noise=1.0)
    settings = {"RESAMPLING": resampling, "PIXEL_SIZE": pixel_size}
    single = warp(run, image, model=model, **settings)
    grid = read_grid(single["OUTPUT"])
    cols, rows = [0, 77, grid.width], [0, grid.height // 2 + 3, grid.height]
    tiles = []
    for left, right in zip(cols, cols[1:]):
        for top, bottom in zip(rows, rows[1:]):
            box = Box.around(grid.to_map(np.array([[left, top], [right, bottom]])))
            tiles.append(str(tmp_path / f"tile-{left}-{top}.tif"))
            inputs = {"INPUT": image, "TRANSFORM": single["TRANSFORM"], "EXTENT": as_extent(box)}
            run("apply_to_raster", **inputs, **settings, OUTPUT=tiles[-1])
    gdal.BuildVRT(str(tmp_path / "joined.vrt"), tiles)
    assert np.array_equal(read(tmp_path / "joined.vrt"), read(single["OUTPUT"]))
    assert np.array_equal(read_shown(tmp_path / "joined.vrt"), read_shown(single["OUTPUT"]))


def polygon_layer(rings, crs):
    layer, feature = QgsVectorLayer("Polygon", "neatline", "memory"), QgsFeature()
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    feature.setGeometry(QgsGeometry.fromPolygonXY([[QgsPointXY(*p) for p in r] for r in rings]))
    layer.dataProvider().addFeatures([feature])
    return layer


@pytest.mark.parametrize("drawn", ["on the scan", "on the map"])
def test_a_neatline_clips_the_image_and_its_extent(run, image, drawn):
    rings = [Box(50, 40, 350, 260).outline(30), Box(100, 100, 150, 150).outline(30)]
    if drawn == "on the scan":
        layer = polygon_layer([ring[::30] * [1, -1] for ring in rings], "EPSG:3857")
    else:
        layer = polygon_layer([reproject(true_map(r), UTM, LON_LAT) for r in rings], "EPSG:4326")
    output = warp(run, image, NEATLINE=layer, RESAMPLING=BILINEAR)["OUTPUT"]
    shown = read(output).reshape(2, -1).T[read_shown(output).ravel()]
    assert Box.around(shown) == pytest.approx((50, 40, 350, 260), abs=0.5)
    assert not Box(100.5, 100.5, 149.5, 149.5).contains(shown).any()
    assert len(shown) == pytest.approx(300 * 220 - 50 * 50, rel=0.01)
    assert read_grid(output).bounds == pytest.approx(Box.around(true_map(rings[0])), abs=3)


def test_a_neatline_beside_the_image_is_refused(run, image):
    layer = polygon_layer([Box(9000, 9000, 9100, 9100).outline()], "EPSG:32632")
    with pytest.raises(QgsProcessingException, match="neatline does not touch"):
        warp(run, image, NEATLINE=layer)


def test_a_pixel_size_that_implies_a_vast_output_is_refused(run, image):
    before = names_in(image.parent)
    with pytest.raises(QgsProcessingException, match=r"would have 8\d\d,\d+ × 7\d\d,\d+ pixels"):
        warp(run, image, PIXEL_SIZE=0.001)
    assert names_in(image.parent) == before


@pytest.mark.parametrize("model", ["tps", "polynomial", "similarity"])
def test_a_wrong_point_that_implies_a_vast_output_is_refused(run, image, model):
    source, target = point_pairs()
    target[5, 1] -= 5_000_000
    with pytest.raises(QgsProcessingException, match=r"would have .* pixels.*wrong control point"):
        warp(run, image, model=model, GCP_FILE=points_for(image, source, target))


def test_overwriting_a_loaded_output_shows_the_new_result(run, image):
    import processing

    output = warp(run, image)["OUTPUT"]
    project, context = QgsProject(), QgsProcessingContext()
    layer = project.addMapLayer(QgsRasterLayer(output))
    layer.dataProvider().bandStatistics(1)
    context.setProject(project)
    write_raster(image, np.full((2, *SIZE[::-1]), 7.0))
    parameters = {"INPUT": str(image), "PIXEL_SIZE": 4, "OUTPUT": output}
    processing.run("elastic:warp_tps", parameters, context=context)
    assert layer.width() == read_grid(output).width < 300
    assert layer.dataProvider().sample(layer.extent().center(), 1) == (7.0, True)
    assert layer.dataProvider().bandStatistics(1).maximumValue == 7
